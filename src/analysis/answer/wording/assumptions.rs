//! What a promise rests on, and what to run next.

use crate::analysis::calibrate::STEP;
use crate::analysis::predict::assumptions::Assumed;
use crate::common::text::plural;
use crate::report::question::Asker;
use crate::report::{Assumption, AssumptionKind, Bottleneck, Detail, Stage};

pub(crate) fn assumption(assumed: &Assumed) -> Assumption {
    let Assumed { kind, stage, at_once, .. } = assumed;
    let message = match kind {
        _ if let Some(physical) = assumed.sharing => format!(
            "{at_once} workers of `{stage}` share {} as hyper-threads, of which a core's second \
             adds a quarter. No run has shown that.",
            plural(physical, "core")
        ),
        AssumptionKind::OutsideKeepsUp => {
            format!("What `{stage}` waits for can serve {at_once} at once. No run has shown that.")
        }
        AssumptionKind::RunsInParallel => format!(
            "{at_once} workers of `{stage}` on the cores do not slow each other, as a shared cache \
             line or the memory's bandwidth would. No run has shown that."
        ),
    };
    Assumption { kind: *kind, stage: stage.clone(), message }
}

/// The clause for the one that matters, with its comma; or nothing.
pub(super) fn condition(assumed: &[Assumed]) -> String {
    match assumed.first() {
        Some(Assumed { kind: AssumptionKind::OutsideKeepsUp, stage, at_once, .. }) => {
            format!(", if what `{stage}` waits for can serve {at_once} at once")
        }
        Some(Assumed { may_not_divide: true, .. }) => ", if its work divides evenly".into(),
        Some(Assumed { stage, .. }) => {
            format!(", if the workers of `{stage}` do not slow each other")
        }
        None => String::new(),
    }
}

/// For advice that goes as far as the runs justify, and then has this `limit`.
pub(super) fn next_run(
    limit: &Bottleneck,
    stages: &[Stage],
    assumed: &[Assumed],
    asker: Asker,
) -> Option<String> {
    let how = match asker {
        Asker::Command => {
            "`cargo stagewise` learns from both runs, and so does `stagewise` with `--also`"
        }
        Asker::Library => "`Runs::also` learns from both runs",
    };
    if let Some(Assumed { stage, workers, .. }) =
        assumed.iter().find(|assumed| assumed.is_full_step)
    {
        return Some(format!(
            "Even more may help, but this run cannot show that. Run `{stage}` with {} next: {how}.",
            plural(*workers, "worker")
        ));
    }
    let stage =
        stages.iter().find(|stage| stage.name == limit.name && limit.detail == Detail::Unseen)?;
    Some(format!(
        "One run cannot tell whether that serves more: run `{}` with {} next. Then {how}.",
        stage.name,
        plural(STEP * stage.workers, "worker")
    ))
}
