//! The verdict, the remedies and the advice for an async program.

use super::goals::has_terms;
use super::sentences;
use super::stall::Stall;
use crate::analysis::answer::wording::limit::capitalised;
use crate::analysis::calibrate::numbers::Size;
use crate::analysis::predict::Rate;
use crate::analysis::predict::steady::WORTHWHILE;
use crate::analysis::predict::tasks::{Knob, limit};
use crate::analysis::search::tasks::{self as search, TaskFix};
use crate::common::text::bytes;
use crate::report::question::Scenario;
use crate::report::{Advice, Bottleneck, Change, Remedy, RemedyKind};

use super::conclude::Answer;

impl Answer<'_> {
    pub fn verdict(&self, limit: &Bottleneck, advice: &Advice) -> String {
        let Self { predictor, asked, .. } = self;
        if self.stall.is_some() {
            return sentences::STALLED.into();
        }
        if let Some(goal) =
            self.goal.filter(|goal| has_terms(goal) && predictor.no_figure().is_none())
        {
            return format!(
                "{} {}",
                sentences::opening(predictor, self.rate),
                self.for_goal(goal, advice)
            );
        }
        let now = match (predictor.speeds(asked), &predictor.server) {
            (Err(why), _) => {
                format!("With {asked} there is no figure. {}", sentences::no_figure(&why))
            }
            (Ok(Rate { expected, low, high }), _) if *asked != Scenario::new() => {
                let ends = if predictor.seconds().is_some() { [high, low] } else { [low, high] };
                let end = |speed: f64| match predictor.deadline() {
                    Some(_) => format!("{speed:.1}"),
                    None => self.figure(speed),
                };
                let ([from, to], then) = (ends.map(end), sentences::then(limit));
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
            !matches!(
                best.0,
                TaskFix::Setting(..)
                    | TaskFix::Faster(_)
                    | TaskFix::Function(..)
                    | TaskFix::Bound(..)
            )
        });
        let best = best.filter(|best| Some(best.1) > predictor.speed(&self.planned));
        let left_alone = self.goal.and_then(|_| sentences::left_alone(predictor));
        let change = match (best, &advice.summary) {
            (Some((fix, speed)), _) => Some(self.sentence(fix, *speed)),
            (None, Some(summary)) => {
                let next =
                    (advice.bottleneck != *limit).then(|| sentences::then(&advice.bottleneck));
                Some(format!("{}{}.", summary.trim_end_matches('.'), next.unwrap_or_default()))
            }
            (None, None) => (self.goal.is_some() && !self.fixes.is_empty() && left_alone.is_none())
                .then(|| "No other setting would make it faster.".into()),
        };
        let parts = [sentences::opening(predictor, self.rate), now]
            .into_iter()
            .chain(sentences::served_outside(predictor))
            .chain(change)
            .chain(left_alone);
        Vec::from_iter(parts.chain(predictor.server.as_ref().and_then(sentences::other_processes)))
            .join(" ")
    }

    fn sentence(&self, fix: &TaskFix<'_>, speed: f64) -> String {
        let (predictor, scenario) =
            (self.predictor, fix.applied(self.predictor, self.asked.clone()));
        let memory = predictor.memory(&scenario).zip(predictor.memory(&Scenario::new()));
        let memory = memory.filter(|_| matches!(fix, TaskFix::Bound(..)));
        let sampled = match *fix {
            TaskFix::Unlock(line) if !predictor.options.locks[line].0 => {
                self.functions().work_under(line)
            }
            TaskFix::MoveBlocking(stage) => {
                let times = &predictor.options.stages[stage];
                self.functions().long_polls(stage, times.blocking > times.on_core)
            }
            _ => String::new(),
        };
        format!(
            "{}: {}about {}{}{}.{sampled}",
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

    pub fn remedies(&self) -> Vec<Remedy> {
        let predictor = self.predictor;
        let remedy = |&(ref fix, speed): &(TaskFix<'_>, f64)| {
            let of_stage = |stage: &str| predictor.options.stages[stage].at.clone();
            let (kind, at) = match *fix {
                TaskFix::Setting(knob, _) => {
                    let number = search::size_of(predictor, knob).and_then(Size::written);
                    (
                        RemedyKind::Setting,
                        number.map(|number| number.at.clone()).or(knob.setting.at.clone()),
                    )
                }
                TaskFix::Bound(ref line, _) => (RemedyKind::Setting, Some(line.clone())),
                TaskFix::Unlock(line) => (RemedyKind::Unlock, Some(line.into())),
                TaskFix::Unorder(line) => (RemedyKind::Unorder, Some(line.into())),
                TaskFix::MoveBlocking(stage) => (RemedyKind::MoveBlocking, of_stage(stage)),
                TaskFix::Function(ref function, _) => {
                    (RemedyKind::Faster, Some(function.at.clone()))
                }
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

    pub fn advice(&self, now: &Bottleneck) -> Advice {
        let Self { predictor, plan, planned, rate, .. } = self;
        let speeds = predictor.speeds(planned).unwrap_or_default();
        let wall = self.wall(speeds).filter(|_| speeds.expected > 0.0);
        let delivered = rate * predictor.delivered(planned);
        let changed = search::with(predictor, &Scenario::new(), plan);
        let capacities =
            changed.capacities.iter().filter_map(|(line, &places)| Some((line, places?)));
        // A channel that is given its first bound is not among the settings.
        let bounds =
            capacities.clone().filter(|(line, _)| predictor.numbers.size(line, true).is_none());
        let named =
            |(line, places): (&String, usize)| (predictor.channel_name(line).to_owned(), places);
        let change = |&(knob, value): &(&Knob, usize)| {
            let others = Vec::from_iter(
                plan.iter().copied().filter(|other| other.0.setting != knob.setting),
            );
            let without = predictor
                .speed(&search::with(predictor, &self.asked, &others))
                .unwrap_or(speeds.expected);
            Change {
                action: capitalised(&sentences::setting(predictor, knob, value)),
                gain: rate * (speeds.expected - without).max(0.0),
                saves: predictor
                    .seconds()
                    .map(|seconds| (seconds / without - seconds / speeds.expected).max(0.0)),
            }
        };
        let mut changes = Vec::from_iter(plan.iter().map(change));
        changes.sort_by(|a, b| b.gain.total_cmp(&a.gain));
        let steps = Vec::from_iter(
            plan.iter().map(|&(knob, value)| sentences::setting(predictor, knob, value)),
        )
        .join(", and ");
        let in_the_code = self.fixes.iter().filter(|fix| !matches!(fix.0, TaskFix::Setting(..)));
        Advice {
            workers: changed.workers.clone(),
            capacities: capacities.map(named).collect(),
            limits: changed.settings.clone(),
            settings: predictor
                .numbers
                .by_name(&changed)
                .into_iter()
                .chain(bounds.map(named))
                .collect(),
            summary: (!plan.is_empty()).then(|| {
                format!(
                    "{}: about {}{}.",
                    capitalised(&steps),
                    self.figure(speeds.expected),
                    self.condition(planned)
                )
            }),
            throughput: delivered * speeds.expected,
            low: delivered * speeds.low,
            high: delivered * speeds.high,
            wall: wall.map(|wall| wall.predicted),
            wall_low: wall.map(|wall| wall.low),
            wall_high: wall.map(|wall| wall.high),
            delay: predictor.delay(planned),
            loss: predictor.loss(planned),
            memory: predictor.memory(planned).map(|peak| peak as u64),
            bottleneck: if plan.is_empty() { now.clone() } else { limit(predictor, planned) },
            changes,
            next_steps: in_the_code.map(|(fix, speed)| self.sentence(fix, *speed)).collect(),
            feasible: !self.is_missed,
            ..Advice::default()
        }
    }
}
