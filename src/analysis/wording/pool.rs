//! The verdict on a run that waits for a pool without channels.

use super::advice::promise;
use super::assumptions::{condition, next_run};
use super::verdict::{capitalised, is_the_limit, subject};
use crate::analysis::advise::Step;
use crate::analysis::assumptions::Assumed;
use crate::common::text::duration;
use crate::report::question::Scenario;
use crate::report::{AssumptionKind, Report, Wall};

/// `steps` are the advice, if that was asked for.
pub(crate) fn verdict(
    report: &Report,
    wall: Wall,
    steps: Option<&[(Step, f64)]>,
    assumed: &[Assumed],
) -> String {
    let condition = match assumed {
        [Assumed { kind: AssumptionKind::RunsInParallel, .. }] => {
            ", if its work divides evenly".into()
        }
        _ => condition(assumed),
    };
    let now = if report.scenario == Scenario::new() {
        let (limit, many) = subject(&report.bottleneck, Some(report.run.cores));
        capitalised(&format!("{limit} {} it.", if many { "limit" } else { "limits" }))
    } else {
        let [time, low, high] = [wall.predicted, wall.low, wall.high].map(duration);
        format!(
            "With {}: about {time} ({low} to {high}){}; then {}.",
            report.scenario,
            if steps.is_none() { &condition } else { "" },
            is_the_limit(&report.bottleneck)
        )
    };
    let advice = steps.map(|steps| match steps {
        [] => " No change of workers is worth making.".into(),
        _ => format!(
            " {}: about {}{condition}; then {}.{}",
            promise(steps, Some(&report.bottleneck.name), &[]).0,
            duration(report.advice.wall.unwrap_or(wall.predicted)),
            is_the_limit(&report.advice.bottleneck),
            next_run(report, assumed)
        ),
    });
    format!("This run took {}. {now}{}", duration(wall.observed), advice.unwrap_or_default())
}

pub(crate) fn doubt(pool: &str, threads: usize) -> String {
    format!(
        "`{pool}` uses no measured channel, so this run cannot show how much of its work \
         {threads} threads can share. The range reaches to none. A run with {threads} will tell."
    )
}
