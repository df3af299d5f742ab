//! Builds the report on an async program.

use super::goals::has_terms;
use super::stall::{self, Stall};
use super::{question, sentences, tables};
use crate::analysis::answer::tables::run_of;
use crate::analysis::answer::wording::findings::{DEBUG_BUILD, unhooked};
use crate::analysis::predict::Rate;
use crate::analysis::predict::tasks::{TaskPredictor, limit};
use crate::analysis::search::tasks::{self as search, Advised};
use crate::analysis::trace::seconds;
use crate::analysis::{Question, Tier};
use crate::common::error::Result;
use crate::report::question::Scenario;
use crate::report::{
    Bottleneck, Delay, Headroom, Loss, Memory, Report, Run, Stage, Throughput, Warning, WarningKind,
};

use super::conclude::Answer;

/// The error is a question that does not fit the recording.
pub(crate) fn analyse(
    predictor: &TaskPredictor<'_>,
    question: Question<'_>,
    tier: Tier,
) -> Result<Report> {
    let process = predictor.calibration.process;
    let (asked, goal) = match question {
        Question::Predict(scenario) => (question::resolved(scenario, predictor)?, None),
        Question::Advise(goal) => {
            question::check(goal, predictor)?;
            (
                question::resolved(&Scenario { cores: goal.cores, ..Scenario::new() }, predictor)?,
                Some(goal),
            )
        }
    };
    let stall =
        process.log.is_none().then(|| stall::find(predictor.tasks, &process.waits)).flatten();
    let keeps_up = predictor.server.as_ref().is_some_and(|server| !server.is_full());
    let stages = tables::stages(predictor);
    let busiest =
        stages.iter().filter(|_| stall.is_none()).map(|stage| stage.throughput).fold(0.0, f64::max);
    let rate = predictor.server.as_ref().map_or(busiest, |server| server.throughput);
    let searched = goal
        .filter(|goal| stall.is_none() && (!keeps_up || has_terms(goal)) && tier != Tier::Analytic);
    let Advised { plan, is_missed, fixes } =
        searched.map(|goal| search::advice(predictor, &asked, goal, rate)).unwrap_or_default();
    let answer = Answer {
        rate,
        goal,
        is_missed,
        fixes,
        planned: search::with(predictor, &asked, &plan),
        predictor,
        asked,
        plan,
        stall,
    };
    Ok(answer.report(stages, tier))
}

impl Answer<'_> {
    fn report(&self, stages: Vec<Stage>, tier: Tier) -> Report {
        let Self { predictor, asked, rate, .. } = self;
        let bottleneck =
            if self.stall.is_some() { Bottleneck::default() } else { limit(predictor, asked) };
        let (speeds, advice) = (predictor.speeds(asked), self.advice(&bottleneck));
        let Rate { expected, low, high } = speeds.clone().unwrap_or_default();
        let modelled = match &predictor.server {
            Some(server) => server.modelled(asked).unwrap_or(0.0),
            None => {
                predictor
                    .seconds()
                    .zip(predictor.replayed())
                    .map_or(1.0, |(wall, replayed)| wall / replayed)
                    * rate
                    * expected
            }
        };
        let rate = &(rate * predictor.delivered(asked));
        let predicted = if *asked == Scenario::new() { modelled } else { rate * expected };
        let is_unread =
            predictor.server.as_ref().is_some_and(|server| server.has_unread_requests());
        let functions = self.functions();
        let withheld = [
            ("wall", speeds.as_ref().err().map(sentences::no_figure)),
            ("delay", is_unread.then(|| sentences::UNREAD.into())),
            ("functions", functions.missing()),
        ];
        let stages = functions.stages(stages);
        let speed = |changed: Scenario| Some(predictor.speed(&changed)? / predictor.speed(asked)?);
        let of_advice =
            self.goal.filter(|_| tier != Tier::Analytic && self.stall.is_none()).map(|_| {
                (
                    functions.of_the_limit(&bottleneck),
                    functions.notes(&bottleneck, &stages, asked, speed),
                )
            });
        let (dearest, function_notes) = of_advice.unwrap_or_default();
        let delay = predictor.delay(&Scenario::new()).map(|observed| Delay {
            observed,
            predicted: predictor.delay(asked),
            rests_on: predictor.server.iter().map(|_| sentences::OF_REQUESTS.into()).collect(),
        });
        let memory = |scenario: &Scenario| predictor.memory(scenario).map(|peak| peak as u64);
        let assumed = self.assumed(&self.planned).into_iter().map(|assumed| assumed.0);
        Report {
            verdict: self.verdict(&bottleneck, &advice),
            remedies: self.remedies(),
            wall: speeds.ok().and_then(|speeds| self.wall(speeds)),
            throughput: Throughput {
                observed: self.rate,
                predicted,
                modelled,
                low: (rate * low).min(predicted),
                high: (rate * high).max(predicted),
                analytic: predictor.server.as_ref().map_or(0.0, |server| server.capacity(asked).1),
            },
            latency: delay
                .as_ref()
                .and_then(|delay| delay.predicted.as_ref())
                .map_or(0.0, |times| times.mean),
            loss: self.loss(),
            memory: memory(&Scenario::new()).map(|observed| Memory {
                observed,
                predicted: memory(asked),
                rests_on: Vec::new(),
            }),
            withheld: withheld
                .into_iter()
                .filter_map(|(key, why)| Some((key.to_owned(), why?)))
                .collect(),
            channels: tables::channels(predictor),
            locks: functions.locks(tables::locks(predictor)),
            functions: dearest,
            function_notes,
            stages,
            settings: predictor.numbers.settings(),
            sizes: predictor.options.knobs.iter().map(|knob| knob.setting.clone()).collect(),
            assumptions: assumed.collect(),
            headroom: predictor.server.as_ref().filter(|server| !server.is_full()).map(|server| {
                let (bottleneck, throughput) = server.capacity(asked);
                Headroom { factor: throughput / rate, throughput, bottleneck }
            }),
            warnings: self.warnings(),
            scenario: asked.clone(),
            run: self.run(),
            bottleneck,
            advice,
            delay,
            ..Report::default()
        }
    }

    fn loss(&self) -> Option<Loss> {
        let predictor = self.predictor;
        let (observed, predicted) =
            (predictor.loss(&Scenario::new())?, predictor.loss(&self.asked));
        let is_sure = observed > 0.0 && !predictor.may_retry();
        let low = |loss: f64| if is_sure { loss } else { 0.0 };
        (observed > 0.0 || predicted > Some(0.0)).then(|| Loss {
            observed,
            predicted,
            observed_low: low(observed),
            predicted_low: predicted.map(low),
            rests_on: Vec::from_iter((!is_sure).then(|| sentences::IF_DROPPED.into())),
        })
    }

    fn warnings(&self) -> Vec<Warning> {
        let (predictor, process) = (self.predictor, self.predictor.calibration.process);
        let found = [
            (WarningKind::Stalled, self.stall.as_ref().map(Stall::message)),
            (WarningKind::DebugBuild, process.debug_build.then(|| DEBUG_BUILD.into())),
            (WarningKind::GrowingQueue, predictor.backlog().as_ref().map(sentences::backlog)),
            (WarningKind::UnseenWork, predictor.unseen_waits().map(sentences::unseen_waits)),
        ];
        let unhooked = process
            .unhooked
            .iter()
            .map(|package| (WarningKind::UnseenWork, Some(unhooked(package))));
        found
            .into_iter()
            .chain(unhooked)
            .filter_map(|(kind, message)| Some(Warning::new(kind, message?)))
            .collect()
    }

    fn run(&self) -> Run {
        let predictor = self.predictor;
        let traces = || predictor.traces();
        Run {
            seconds: seconds(predictor.tasks.until),
            steady_from: traces().next().map_or(0.0, |first| first.from),
            steady_to: traces().last().map_or(0.0, |last| last.from + last.seconds),
            simulated: predictor.server.is_none(),
            replayed: predictor.replayed(),
            is_of_tasks: true,
            ..run_of(predictor.calibration)
        }
    }
}
