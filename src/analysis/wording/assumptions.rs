//! What a promise rests on, and what to run next.

use crate::analysis::assumptions::Assumed;
use crate::analysis::calibrate::STEP;
use crate::common::text::plural;
use crate::report::{Assumption, AssumptionKind, Detail, Report};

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
        Some(Assumed { stage, .. }) => {
            format!(", if the workers of `{stage}` do not slow each other")
        }
        None => String::new(),
    }
}

/// The sentence, with a space before it, for advice that goes as far as the runs justify.
pub(super) fn next_run(report: &Report, assumed: &[Assumed]) -> String {
    let limit = &report.advice.bottleneck;
    let workers = report.stage(&limit.name).map(|stage| stage.workers);
    match (assumed.iter().find(|assumed| assumed.is_full_step), workers) {
        (Some(Assumed { stage, workers, .. }), _) => format!(
            " Run `{stage}` with {} next, to learn from both runs whether more would help (for files, with `--also`).",
            plural(*workers, "worker")
        ),
        (None, Some(workers)) if limit.detail == Detail::Unseen => format!(
            " One run cannot tell whether that serves more: run `{}` with {} next, to learn from both runs (for files, with `--also`).",
            limit.name,
            plural(STEP * workers, "worker")
        ),
        _ => String::new(),
    }
}
