//! A recommendation in words.

use super::assumptions::condition;
use crate::analysis::advise::{Hint, IfSerial, Recommendation, Step};
use crate::analysis::assumptions::Assumed;
use crate::analysis::steady::WORTHWHILE;
use crate::common::text::{duration, number, percent, plural};
use crate::report::question::Scenario;
use crate::report::{Advice, AssumptionKind, Change};

/// What is left for a serial stage that no other change helps.
const REWORK: &str = "make it cheaper or split it in two.";

pub(crate) fn advice(recommendation: &Recommendation) -> Advice {
    let Recommendation { figures, steps, .. } = recommendation;
    let change = |(step, gain): &(Step, f64)| Change {
        action: format!("Give {}", given(step, None)),
        gain: *gain,
        saves: None,
        keeps_limit: false,
    };
    Advice {
        changes: steps.iter().map(change).collect(),
        next_steps: next_steps(recommendation, &|_| None),
        ..figures.clone()
    }
}

/// The wall time of a scenario, if the run has ended.
type Seconds<'a> = &'a dyn Fn(Scenario) -> Option<f64>;

pub(crate) fn next_steps(recommendation: &Recommendation, seconds: Seconds<'_>) -> Vec<String> {
    let Recommendation { figures, steps, if_serial, hints, .. } = recommendation;
    let otherwise = if_serial.iter().map(|(stages, step)| otherwise(stages, step, seconds));
    let hints = hints.iter().filter_map(|next| hint(next, figures.scenario(), seconds));
    let hints = hints.map(|mut hint| match steps.is_empty() {
        true => hint,
        false => {
            hint[..1].make_ascii_lowercase();
            format!("After these changes, {hint}")
        }
    });
    otherwise.chain(hints).collect()
}

/// The steps as one clause, and the condition that follows the figure. Only one of the two says "if".
pub(super) fn promise(
    steps: &[(Step, f64)],
    subject: Option<&str>,
    assumed: &[Assumed],
) -> (String, String) {
    let is_said = |first: &Assumed| {
        first.kind == AssumptionKind::RunsInParallel
            && matches!(steps.first(), Some((Step::Workers { stage, may_be_serial: true, .. }, _)) if *stage == first.stage)
    };
    if assumed.first().is_none_or(is_said) {
        return (summary(steps, subject), String::new());
    }
    let mut steps = steps.to_vec();
    for (step, _) in &mut steps {
        if let Step::Workers { may_be_serial, .. } = step {
            *may_be_serial = false;
        }
    }
    (summary(&steps, subject), condition(assumed))
}

/// The steps as one clause. `subject` is a stage that was just named, and can be called "it".
fn summary(steps: &[(Step, f64)], subject: Option<&str>) -> String {
    match steps {
        [] => String::new(),
        [(only, _)] => format!("Give {}", given(only, subject)),
        [(first, _), (second, _)] => {
            format!("Give {}, and give {}", given(first, None), given(second, None))
        }
        [(first, _), rest @ ..] => {
            format!("Give {}, and make the {} more changes below", given(first, None), rest.len())
        }
    }
}

/// What follows "give".
pub(super) fn given(step: &Step, subject: Option<&str>) -> String {
    match step {
        Step::Workers { stage, from, to, are_clients, may_be_serial } => format!(
            "{} {} instead of {from}{}",
            if subject == Some(stage) { "it".into() } else { format!("`{stage}`") },
            plural(*to, if *are_clients { "client" } else { "worker" }),
            if *may_be_serial { ", if it can run in parallel" } else { "" },
        ),
        Step::Capacity { channel, from, to } => {
            format!("the channel `{channel}` a capacity of {to} instead of {from}")
        }
    }
}

/// On top of the changes `made`. `None` if the whole run would be no shorter.
fn hint((hint, rate): &(Hint, f64), made: Scenario, seconds: Seconds<'_>) -> Option<String> {
    let change = match hint {
        Hint::FasterOnCores { stage, share } => format!(
            "`{stage}` does {} of the work on the cores. If it were twice as fast",
            percent(*share)
        ),
        Hint::Faster { stage } => format!("If `{stage}` were twice as fast"),
        Hint::ShorterHold { lock } => format!("With half the work moved out of `{lock}`"),
        Hint::Batch { size, share } => format!(
            "Hand-offs take {} of the CPU time. With items sent in batches of {size}",
            percent(*share)
        ),
        Hint::Fuse { first, second } => {
            format!("With `{first}` and `{second}` fused into one stage")
        }
    };
    let time = match hint {
        Hint::Faster { stage } | Hint::FasterOnCores { stage, .. } => {
            seconds(made.clone().faster(stage, 100.0))
        }
        _ => None,
    };
    let is_in_vain = time.is_some_and(|after| seconds(made).is_some_and(|before| after >= before));
    (!is_in_vain).then(|| format!("{change}: about {}.", outcome(time, *rate)))
}

/// The time of a run that has ended, or else its rate.
fn outcome(seconds: Option<f64>, rate: f64) -> String {
    seconds.map_or(format!("{} items/s", number(rate)), duration)
}

fn otherwise(stages: &[String], step: &IfSerial, seconds: Seconds<'_>) -> String {
    // The steady part may gain where the whole run does not.
    let is_in_vain = |changes: &Scenario| {
        let times = seconds(Scenario::new()).zip(seconds(changes.clone()));
        times.is_some_and(|(before, after)| before < after * WORTHWHILE)
    };
    let step = match step {
        IfSerial::Only(_, changes, _) if is_in_vain(changes) => REWORK.into(),
        IfSerial::Only(steps, changes, rate) => format!(
            "only give {}: about {}.",
            Vec::from_iter(steps.iter().map(|step| given(step, None))).join(", and "),
            outcome(seconds(changes.clone()), *rate)
        ),
        IfSerial::Rework(best) => {
            let best = best.as_ref().and_then(|best| hint(best, Scenario::new(), seconds));
            best.map_or(REWORK.into(), |best| format!("{REWORK} {best}"))
        }
    };
    format!("If `{}` cannot run in parallel, {step}", stages.join("` or `"))
}
