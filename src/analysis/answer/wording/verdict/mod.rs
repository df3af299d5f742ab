//! The sentences that open a report.

mod advice;
mod close_call;
mod parts;

use parts::Verdict;

use crate::analysis::answer::conclude::{Answer, Conclusion, Figure};
use crate::analysis::answer::diagnose::Finding;
use crate::analysis::answer::wording::assumptions::condition;
use crate::analysis::answer::wording::findings::not_replayed;
use crate::analysis::answer::wording::limit::{does, is_the_limit, lacking};
use crate::analysis::answer::wording::remedies::figure;
use crate::analysis::answer::wording::within;
use crate::analysis::calibrate::{Lack, Layout};
use crate::analysis::predict::replay::{Limit, NoReplay};
use crate::analysis::predict::{KeepingUp, Method};
use crate::common::text::{duration, number};
use crate::format::Deadline;
use crate::report::question::Scenario;
use crate::report::{Bottleneck, BottleneckKind, Stage, Throughput};

/// Less of a run than this share outside the pipeline is not worth a mention.
const NOTABLE_OUTSIDE: f64 = 0.1;

pub(crate) fn verdict(
    answer: &Answer<'_, '_>,
    limit: &Bottleneck,
    rates: &Throughput,
    stages: &[Stage],
) -> String {
    let verdict = Verdict { answer, limit, rates, stages };
    let calibration = answer.predictor.calibration;
    let sentences = match (&answer.conclusion, answer.goal) {
        (_, Some(goal)) if goal.limits.any() => vec![Some(within::verdict(answer, goal))],
        (&Conclusion::Lacking(lack), _) => {
            let busy = (limit.kind == BottleneckKind::Stage)
                .then(|| format!("{} it.", does(limit, None, "limit")));
            vec![busy, Some(lacking(lack, calibration))]
        }
        (Conclusion::Unexplained, _) => vec![Some(verdict.unexplained())],
        (Conclusion::KeepsUp(keeping_up), _) => {
            vec![verdict.took(), Some(verdict.keeps_up(keeping_up))]
        }
        (Conclusion::Limited, goal) if answer.now.scenario != Scenario::new() => {
            vec![
                verdict.took(),
                Some(verdict.changed()),
                goal.and_then(|goal| verdict.advice(goal)),
            ]
        }
        (Conclusion::Limited, goal) => vec![
            verdict.took(),
            Some(verdict.limit()),
            verdict.helped(),
            verdict.runner_up(),
            goal.and_then(|goal| verdict.advice(goal)),
        ],
    };
    with_stall(Vec::from_iter(sentences.into_iter().flatten()).join(" "), answer)
}

/// From outside, a program that has nothing to do looks like one that waits in vain.
fn with_stall(verdict: String, answer: &Answer<'_, '_>) -> String {
    let stall = answer.findings.iter().find_map(|finding| match finding {
        Finding::Stall(stall) => Some(stall),
        _ => None,
    });
    let lack = answer.predictor.steady.as_ref().err();
    let state = match stall {
        None => return verdict,
        Some(stall) if stall.is_deadlock() => "stalled in a deadlock",
        Some(_) if lack == Some(&Lack::Idle) => {
            return format!("{verdict} Threads are waiting; the first warning says where.");
        }
        Some(_) => "stalled or idle",
    };
    let stalled = format!("This program is {state}; the first warning says where.");
    match lack {
        Some(Lack::NoChannels) if answer.predictor.actors.is_none() => stalled,
        Some(_) => format!("{stalled} {verdict}"),
        None => format!("{stalled} Before that: {verdict}"),
    }
}

pub(crate) fn no_figure(why: NoReplay, layout: &Layout) -> String {
    match why {
        NoReplay::Deadlock(link) => {
            format!(
                "The program may deadlock: {} fills while nothing takes from it.",
                layout.links[link].described()
            )
        }
        NoReplay::Barrier(stage) => format!(
            "The workers of `{}` wait for each other at a `Barrier`, and one run does not show what \
             another number of them does to that. Record such a run, and ask about the two runs together.",
            layout.stages[stage].name
        ),
        NoReplay::Rounds => {
            "These threads wait for each other at a `Barrier`, and one run does not \
                             show what another number of them does to that."
                .into()
        }
        why => format!("No time is predicted, since {}.", not_replayed(why)),
    }
}

/// What follows the time that a run took.
pub(crate) fn until(Deadline { line, .. }: &Deadline) -> String {
    format!(", and works until the deadline at {line}: more speed gets more done in that time")
}

impl Verdict<'_, '_> {
    fn took(&self) -> Option<String> {
        let predictor = self.answer.predictor;
        let wall =
            self.answer.now.wall().or(predictor.replay.map(|replay| replay.recorded.wall))?;
        let rest = match () {
            () if let Some(deadline) = predictor.deadline() => until(deadline),
            () if predictor.seconds().is_none() => {
                ", and seems to work for a set time: more speed gets more done, and does not end it sooner".into()
            }
            () if wall.outside >= NOTABLE_OUTSIDE * wall.observed => {
                format!(", {} of it outside the pipeline", duration(wall.outside))
            }
            () => String::new(),
        };
        Some(format!("This run took {}{rest}.", duration(wall.observed)))
    }

    fn unexplained(&self) -> String {
        format!(
            "{} this pipeline to {} items/s. No stage is busy, and the stages could pass {} items/s.",
            does(self.limit, None, "hold"),
            number(self.rates.observed),
            number(self.rates.modelled),
        )
    }

    fn keeps_up(&self, KeepingUp { source, may_be_held, headroom, needed }: &KeepingUp) -> String {
        let held = may_be_held.then(|| {
            format!(
                " If `{source}` waits for a disk or a server, a warm cache or more workers for it may \
                 speed it up: one run cannot tell."
            )
        });
        let spare = self.stages.iter().filter_map(|Stage { name, workers, .. }| {
            Some(format!(
                " At this load `{name}` needs only {} of its {workers} workers.",
                needed.get(name)?
            ))
        });
        format!(
            "`{source}` sets the pace, at {} items/s, and the rest keeps up. There is headroom for about {} \
             times this load, {} items/s; then {}.{}{}",
            number(self.rates.observed),
            number(headroom.factor),
            number(headroom.throughput),
            is_the_limit(&headroom.bottleneck),
            held.unwrap_or_default(),
            spare.take(2).collect::<String>(),
        )
    }

    fn limit(&self) -> String {
        let Answer { predictor, now, goal, .. } = self.answer;
        let limits = does(self.limit, Some(predictor.calibration.process.host.cores), "limit");
        let has_target = goal.is_some_and(|goal| goal.target.is_some());
        let is_outside =
            now.wall().is_some_and(|wall| wall.outside >= NOTABLE_OUTSIDE * wall.observed);
        match (self.limit.kind, now.estimate().map(|estimate| estimate.limit)) {
            (BottleneckKind::Item, Some(Limit::Item { seconds, .. })) => {
                format!("One item took {} in `{}`.", duration(seconds), self.limit.name)
            }
            (BottleneckKind::Item, _) if let Method::Actors(estimate) = &now.method => {
                format!("One item took {} in `{}`.", duration(estimate.longest), self.limit.name)
            }
            (BottleneckKind::Serial, _) if now.cause.is_none() && is_outside => {
                "That time is the limit, and none of the stages is.".into()
            }
            (kind, _)
                if kind != BottleneckKind::Serial
                    && now.solution.is_some()
                    && (predictor.is_steady() || has_target) =>
            {
                // The model's figure is a check. One that is far off is left to its warning.
                let Throughput { observed, predicted, modelled, .. } = *self.rates;
                let check =
                    (predicted == modelled).then(|| format!(" (predicted {})", number(modelled)));
                format!(
                    "{limits} this pipeline to {} items/s{}.",
                    number(observed),
                    check.unwrap_or_default()
                )
            }
            _ => format!("{limits} it."),
        }
    }

    fn changed(&self) -> String {
        let Answer { predictor, now, goal, assumed, .. } = self.answer;
        let Throughput { observed, predicted, low, high, .. } = *self.rates;
        let outcome = match now.wall.filter(|wall| predictor.seconds().is_some() || wall.is_err()) {
            Some(Err(why)) => {
                return format!(
                    "With {} there is no figure. {}",
                    now.scenario,
                    no_figure(why, &predictor.calibration.layout)
                );
            }
            Some(Ok(wall)) => {
                let [time, low, high] = [wall.predicted, wall.low, wall.high].map(duration);
                let is_steady = predictor.is_steady() && now.solution.is_some();
                let rate = is_steady.then(|| format!(", at {} items/s", number(predicted)));
                format!("{time} ({low} to {high}) for the same work{}", rate.unwrap_or_default())
            }
            None if let work @ Figure::Work(_) = self.answer.figure(now) => figure(work),
            None => {
                let [rate, low, high, observed] = [predicted, low, high, observed].map(number);
                format!("{rate} items/s ({low} to {high}), against {observed} observed")
            }
        };
        let condition = condition(if goal.is_none() { assumed } else { &[] });
        format!(
            "With {}: about {outcome}{condition}; then {}.",
            now.scenario,
            is_the_limit(self.limit)
        )
    }
}
