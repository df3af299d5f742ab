//! Builds the report on an async program.

use std::collections::BTreeMap;

use super::stall::{self, Stall};
use super::{question, sentences, tables};
use crate::analysis::answer::tables::run_of;
use crate::analysis::answer::wording::findings::{DEBUG_BUILD, unhooked};
use crate::analysis::answer::wording::limit::capitalised;
use crate::analysis::calibrate::Calibration;
use crate::analysis::predict::Rate;
use crate::analysis::predict::steady::WORTHWHILE;
use crate::analysis::predict::tasks::{Knob, TaskPredictor, limit};
use crate::analysis::search::tasks::{self as search, TaskFix};
use crate::analysis::trace::seconds;
use crate::analysis::trace::tasks::{Step, Strand, What};
use crate::analysis::{Question, Tier};
use crate::common::error::Result;
use crate::common::text::bytes;
use crate::format::tasks::Kind;
use crate::report::question::Scenario;
use crate::report::{
    Advice, Assumption, Bottleneck, Change, Delay, DelayTimes, Headroom, Loss, Memory, Remedy,
    RemedyKind, Report, Run, SettingKind, Throughput, Wall, Warning, WarningKind,
};

/// Tasks that are at work for less than this share of the run do not decide its length.
const SLIGHT: f64 = 0.2;
/// Threads that pass so many items for each wait of a task are what the program consists of.
const FAR_MORE: u64 = 10;
/// Fewer blocking tasks than this only wrap work whose own threads tell more.
const MANY_BLOCKING: usize = 10;
/// The quantile that stands for a long delay.
const P99: f64 = 0.99;

/// `None` unless the program's work is that of its tasks. A pipeline of threads is told by its own
/// analysis, even if a runtime stands beside it.
pub(crate) fn predictor<'a>(calibration: &'a Calibration<'a>) -> Option<TaskPredictor<'a>> {
    let process = calibration.process;
    let predictor = TaskPredictor::of(calibration)?;
    let channels = process.channels.iter().filter(|channel| !channel.is_lock);
    let items: u64 = channels.map(|channel| channel.ends.receive.items).sum();
    let is_async = |(strand, step): &(&Strand, &Step)| {
        !matches!(strand.kind, Kind::Thread | Kind::Blocking)
            || matches!(step.what, What::Timer(_) | What::Outside { .. })
    };
    let steps = || {
        predictor.traces().flat_map(|trace| trace.steps()).filter(is_async).map(|(_, step)| step)
    };
    let logged: f64 = predictor.traces().map(|trace| trace.seconds).sum();
    let at_work: f64 = steps().filter(|step| step.serves()).map(Step::seconds).sum();
    let waits = steps().filter(|step| !step.is_plain() && step.seconds() > 0.0).count();
    let is_pipeline = calibration.workload.is_ok() && items > FAR_MORE * waits as u64;
    let strands = predictor.traces().flat_map(|trace| &trace.strands);
    let spawns_blocking =
        strands.filter(|strand| strand.kind == Kind::Blocking && !strand.is_cancelled).count()
            >= MANY_BLOCKING;
    let is_theirs =
        !is_pipeline && (at_work >= SLIGHT * logged || spawns_blocking || process.log.is_none());
    (is_theirs || predictor.server.is_some()).then_some(predictor)
}

struct Answer<'a> {
    predictor: &'a TaskPredictor<'a>,
    /// Items or requests per second, as recorded.
    rate: f64,
    asked: Scenario,
    plan: Vec<(&'a Knob, usize)>,
    /// What was asked, with the plan.
    planned: Scenario,
    fixes: Vec<(TaskFix<'a>, f64)>,
    stall: Option<Stall<'a>>,
}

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
    let stall = process.log.is_none().then(|| stall::find(predictor.tasks)).flatten();
    let keeps_up = predictor.server.as_ref().is_some_and(|server| !server.is_full());
    let searched = goal.filter(|_| stall.is_none() && !keeps_up && tier != Tier::Analytic);
    let plan = searched.map(|goal| search::plan(predictor, &asked, goal)).unwrap_or_default();
    let stages = tables::stages(predictor);
    let busiest =
        stages.iter().filter(|_| stall.is_none()).map(|stage| stage.throughput).fold(0.0, f64::max);
    let answer = Answer {
        rate: predictor.server.as_ref().map_or(busiest, |server| server.throughput),
        fixes: searched.map(|_| search::remedies(predictor, &asked, &plan)).unwrap_or_default(),
        planned: search::with(&asked, &plan),
        predictor,
        asked,
        plan,
        stall,
    };
    Ok(Report { stages, ..answer.report(goal.is_some()) })
}

impl Answer<'_> {
    fn report(&self, is_advice: bool) -> Report {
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
        let predicted = if *asked == Scenario::new() { modelled } else { rate * expected };
        let is_unread =
            predictor.server.as_ref().is_some_and(|server| server.has_unread_requests());
        let withheld = [
            ("wall", speeds.as_ref().err().map(sentences::no_figure)),
            ("delay", is_unread.then(|| sentences::UNREAD.into())),
        ];
        let delay = self.delay(&Scenario::new()).map(|observed| Delay {
            observed,
            predicted: self.delay(asked),
            rests_on: predictor.server.iter().map(|_| sentences::OF_REQUESTS.into()).collect(),
        });
        let memory = |scenario: &Scenario| predictor.memory(scenario).map(|peak| peak as u64);
        let assumed = self.assumed(&self.planned).into_iter().map(|assumed| assumed.0);
        Report {
            verdict: self.verdict(&bottleneck, &advice, is_advice),
            remedies: self.remedies(),
            wall: speeds.ok().and_then(|speeds| self.wall(speeds)),
            throughput: Throughput {
                observed: *rate,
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
            locks: tables::locks(predictor),
            settings: predictor.options.knobs.iter().map(|knob| knob.setting.clone()).collect(),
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

    fn wall(&self, Rate { expected, low, high }: Rate) -> Option<Wall> {
        let observed = self.predictor.seconds()?;
        Some(Wall {
            observed,
            predicted: observed / expected,
            low: observed / high,
            high: observed / low,
            outside: 0.0,
        })
    }

    fn figure(&self, speed: f64) -> String {
        sentences::figure(self.predictor, self.rate, speed)
    }

    /// Each with its clause, if the scenario gains.
    fn assumed(&self, scenario: &Scenario) -> Vec<(Assumption, String)> {
        let gains = self.predictor.speed(scenario) >= Some(WORTHWHILE);
        if gains { sentences::assumptions(self.predictor, scenario) } else { Vec::new() }
    }

    fn condition(&self, scenario: &Scenario) -> String {
        self.assumed(scenario).into_iter().next().map(|assumed| assumed.1).unwrap_or_default()
    }

    fn verdict(&self, limit: &Bottleneck, advice: &Advice, is_advice: bool) -> String {
        let Self { predictor, asked, .. } = self;
        if self.stall.is_some() {
            return sentences::STALLED.into();
        }
        let now = match (predictor.speeds(asked), &predictor.server) {
            (Err(why), _) => {
                format!("With {asked} there is no figure. {}", sentences::no_figure(&why))
            }
            (Ok(Rate { expected, low, high }), _) if *asked != Scenario::new() => {
                let ends = if predictor.seconds().is_some() { [high, low] } else { [low, high] };
                let ([from, to], then) =
                    (ends.map(|speed| self.figure(speed)), sentences::then(limit));
                let same = if predictor.seconds().is_some() { " for the same work" } else { "" };
                format!(
                    "With {asked}: about {} ({from} to {to}){same}{}{then}.",
                    self.figure(expected),
                    self.condition(asked)
                )
            }
            (_, Some(server)) if !server.is_full() => sentences::headroom(server),
            _ if let Some(why) = predictor.no_figure() => {
                format!("Nothing can be advised. {}", sentences::no_figure(&why))
            }
            _ => sentences::limit(predictor, limit),
        };
        let best = self.fixes.first().filter(|best| {
            !matches!(best.0, TaskFix::Setting(..) | TaskFix::Faster(_) | TaskFix::Bound(..))
        });
        let best = best.filter(|best| Some(best.1) > predictor.speed(&self.planned));
        let change = match (best, &advice.summary) {
            (Some((fix, speed)), _) => Some(self.sentence(fix, *speed)),
            (None, Some(summary)) => {
                let next =
                    (advice.bottleneck != *limit).then(|| sentences::then(&advice.bottleneck));
                Some(format!("{}{}.", summary.trim_end_matches('.'), next.unwrap_or_default()))
            }
            (None, None) => (is_advice && !self.fixes.is_empty())
                .then(|| "No other setting would make it faster.".into()),
        };
        let parts = [sentences::opening(predictor, self.rate), now].into_iter().chain(change);
        Vec::from_iter(parts.chain(predictor.server.as_ref().and_then(sentences::other_processes)))
            .join(" ")
    }

    fn sentence(&self, fix: &TaskFix<'_>, speed: f64) -> String {
        let (predictor, scenario) = (self.predictor, fix.applied(self.asked.clone()));
        let memory = predictor.memory(&scenario).zip(predictor.memory(&Scenario::new()));
        let memory = memory.filter(|_| matches!(fix, TaskFix::Bound(..)));
        format!(
            "{}: {}about {}{}{}.",
            capitalised(&sentences::action(predictor, fix)),
            if speed < WORTHWHILE { "still " } else { "" },
            self.figure(speed),
            memory
                .map(|(after, before)| format!(
                    ", with {} of memory and not {}",
                    bytes(after),
                    bytes(before)
                ))
                .unwrap_or_default(),
            self.condition(&scenario),
        )
    }

    fn remedies(&self) -> Vec<Remedy> {
        let predictor = self.predictor;
        let remedy = |&(ref fix, speed): &(TaskFix<'_>, f64)| {
            let of_stage = |stage: &str| predictor.options.stages[stage].at.clone();
            let (kind, at) = match *fix {
                TaskFix::Setting(knob, _) => (RemedyKind::Setting, knob.setting.at.clone()),
                TaskFix::Bound(ref line, _) => (RemedyKind::Setting, Some(line.clone())),
                TaskFix::Unlock(line) => (RemedyKind::Unlock, Some(line.into())),
                TaskFix::Unorder(line) => (RemedyKind::Unorder, Some(line.into())),
                TaskFix::MoveBlocking(stage) => (RemedyKind::MoveBlocking, of_stage(stage)),
                TaskFix::Faster(stage) => (RemedyKind::Faster, of_stage(stage)),
            };
            Remedy {
                wall: predictor.seconds().map(|seconds| seconds / speed),
                throughput: predictor.seconds().is_none().then_some(self.rate * speed),
                message: self.sentence(fix, speed),
                is_the_advice: matches!(fix, TaskFix::Setting(..)) && self.plan.len() == 1,
                kind,
                at,
            }
        };
        let unblock =
            self.stall.as_ref().and_then(Stall::full_channel).map(|(line, places)| Remedy {
                kind: RemedyKind::Setting,
                at: Some(line.into()),
                wall: None,
                throughput: None,
                message: sentences::unblock(line, places),
                is_the_advice: false,
            });
        self.fixes.iter().map(remedy).chain(unblock).collect()
    }

    fn advice(&self, now: &Bottleneck) -> Advice {
        let Self { predictor, plan, planned, rate, .. } = self;
        let speeds = predictor.speeds(planned).unwrap_or_default();
        let wall = self.wall(speeds).filter(|_| speeds.expected > 0.0);
        let of_kinds = |kinds: &[SettingKind]| {
            let own = plan
                .iter()
                .filter(|(knob, _)| kinds.is_empty() || kinds.contains(&knob.setting.kind));
            BTreeMap::from_iter(own.map(|(knob, value)| (knob.setting.name.clone(), *value)))
        };
        let change = |&(knob, value): &(&Knob, usize)| {
            let others = Vec::from_iter(
                plan.iter().copied().filter(|other| other.0.setting != knob.setting),
            );
            let without =
                predictor.speed(&search::with(&self.asked, &others)).unwrap_or(speeds.expected);
            Change {
                action: capitalised(&sentences::setting(knob, value)),
                gain: rate * (speeds.expected - without).max(0.0),
                saves: predictor
                    .seconds()
                    .map(|seconds| (seconds / without - seconds / speeds.expected).max(0.0)),
            }
        };
        let mut changes = Vec::from_iter(plan.iter().map(change));
        changes.sort_by(|a, b| b.gain.total_cmp(&a.gain));
        let steps =
            Vec::from_iter(plan.iter().map(|&(knob, value)| sentences::setting(knob, value)))
                .join(", and ");
        let in_the_code = self.fixes.iter().filter(|fix| !matches!(fix.0, TaskFix::Setting(..)));
        Advice {
            workers: of_kinds(&[SettingKind::Workers, SettingKind::Threads]),
            capacities: of_kinds(&[SettingKind::Capacity]),
            settings: of_kinds(&[]),
            summary: (!plan.is_empty()).then(|| {
                format!(
                    "{}: about {}{}.",
                    capitalised(&steps),
                    self.figure(speeds.expected),
                    self.condition(planned)
                )
            }),
            throughput: rate * speeds.expected,
            low: rate * speeds.low,
            high: rate * speeds.high,
            wall: wall.map(|wall| wall.predicted),
            wall_low: wall.map(|wall| wall.low),
            wall_high: wall.map(|wall| wall.high),
            delay: self.delay(planned),
            memory: predictor.memory(planned).map(|peak| peak as u64),
            bottleneck: if plan.is_empty() { now.clone() } else { limit(predictor, planned) },
            changes,
            next_steps: in_the_code.map(|(fix, speed)| self.sentence(fix, *speed)).collect(),
            feasible: true,
            ..Advice::default()
        }
    }

    fn delay(&self, scenario: &Scenario) -> Option<DelayTimes> {
        let delays = self.predictor.delays(scenario);
        let at = |share: f64| delays.get((share * delays.len() as f64) as usize).copied();
        let mean = delays.iter().sum::<f64>() / delays.len() as f64;
        Some(DelayTimes {
            p50: *delays.get(delays.len() / 2)?,
            p99: at(P99)?,
            mean,
            parts: Vec::new(),
        })
    }

    fn loss(&self) -> Option<Loss> {
        let objects = self.predictor.traces().flat_map(|trace| &trace.objects);
        let refusing = objects.filter(|object| object.kind == Kind::Places && object.refusals > 0);
        let (refused, sent) =
            refusing.fold((0, 0), |sum, places| (sum.0 + places.refusals, sum.1 + places.turns));
        let observed = (refused > 0).then(|| refused as f64 / (refused + sent) as f64)?;
        let predicted = (self.asked == Scenario::new()).then_some(observed);
        let rests_on = vec![sentences::IF_DROPPED.into()];
        Some(Loss {
            observed,
            predicted,
            observed_low: 0.0,
            predicted_low: predicted.map(|_| 0.0),
            rests_on,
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
            ..run_of(predictor.calibration)
        }
    }
}
