//! The sentences that open a report.

use super::advice::summary;
use crate::advice::{Goal, Scenario};
use crate::analysis::advise::Step;
use crate::analysis::calibrate::{Calibration, Lack, MAX_STAGES, Workload};
use crate::analysis::diagnose::Stall;
use crate::analysis::steady::WORTHWHILE;
use crate::report::{Bottleneck, BottleneckKind, Report, WarningKind};
use crate::text::{duration, number, plural};

pub(crate) fn lacking(lack: Lack, calibration: &Calibration<'_>) -> String {
    let process = calibration.process;
    let seconds = duration(calibration.layout.seconds(process.focus..process.intervals.len()));
    match lack {
        Lack::NotMeasuring => {
            "Nothing was measured: measuring is switched off or compiled out.".into()
        }
        Lack::NoChannels => {
            "This program made no measured channel, so there is no pipeline to report on.".into()
        }
        Lack::Idle => {
            format!("This program was idle: no item passed through its channels in {seconds}.")
        }
        Lack::TooLarge => {
            format!("This program has more than {MAX_STAGES} stages, which is too many to analyse.")
        }
        Lack::NoSteadyState => {
            "The routes between these stages have no steady state to predict.".into()
        }
        Lack::TooShort => format!(
            "This run is too short to predict from: {} reached the last stage in {seconds}. Give it more input, for a second or so.",
            plural(calibration.window.exits[process.focus..].iter().sum::<f64>() as usize, "item"),
        ),
    }
}

pub(crate) fn unexplained(report: &Report) -> String {
    format!(
        "Something that is not measured holds this pipeline to {} items/s. No stage is busy; they could do {}.",
        number(report.throughput.observed),
        number(report.throughput.predicted),
    )
}

/// The bottleneck as the subject of a sentence, and whether that is plural.
pub(super) fn subject(bottleneck: &Bottleneck, cores: Option<usize>) -> (String, bool) {
    let name = &bottleneck.name;
    match (bottleneck.kind, cores) {
        (BottleneckKind::Cores, Some(1)) => ("the one core".into(), false),
        (BottleneckKind::Cores, Some(cores)) => (format!("the {cores} cores"), true),
        (BottleneckKind::Cores, None) => ("the cores".into(), true),
        (BottleneckKind::Stage, _) => (format!("`{name}`"), false),
        (BottleneckKind::Buffer, _) => (format!("the size of `{name}`"), false),
        (BottleneckKind::Lock, _) if bottleneck.inferred => (format!("a {name}"), false),
        (BottleneckKind::Lock, _) => (format!("the lock `{name}`"), false),
        (BottleneckKind::Clients, _) => (format!("the number of clients (`{name}`)"), false),
        (BottleneckKind::Timer, _) if name.is_empty() => ("a timetable".into(), false),
        (BottleneckKind::Timer, _) => (format!("the timetable of `{name}`"), false),
        (BottleneckKind::Serial, _) => ("the time outside the pipeline".into(), false),
        (BottleneckKind::Item, _) => (format!("one long item in `{name}`"), false),
        (BottleneckKind::Unknown, _) => ("something that is not measured".into(), false),
    }
}

pub(super) fn is_the_limit(bottleneck: &Bottleneck) -> String {
    let (subject, many) = subject(bottleneck, None);
    format!("{subject} {} the limit", if many { "are" } else { "is" })
}

pub(super) fn capitalised(sentence: &str) -> String {
    let mut letters = sentence.chars();
    letters.next().map(|first| first.to_ascii_uppercase()).into_iter().chain(letters).collect()
}

pub(crate) fn predicted(report: &Report, workload: &Workload) -> String {
    let rates = &report.throughput;
    if report.scenario == Scenario::new() {
        let (subject, many) = subject(&report.bottleneck, Some(workload.cores));
        let (observed, predicted) = (number(rates.observed), number(rates.predicted));
        let verb = if many { "limit" } else { "limits" };
        return capitalised(&format!(
            "{subject} {verb} this pipeline to {observed} items/s (predicted {predicted})."
        ));
    }
    format!(
        "With {}: about {} items/s ({} to {}), against {} observed; then {}.",
        report.scenario,
        number(rates.predicted),
        number(rates.low),
        number(rates.high),
        number(rates.observed),
        is_the_limit(&report.bottleneck),
    )
}

pub(crate) fn advised(
    report: &Report,
    workload: &Workload,
    goal: &Goal,
    steps: &[(Step, f64)],
) -> String {
    let advice = &report.advice;
    let (rate, limit) = (number(advice.throughput), is_the_limit(&advice.bottleneck));
    let subject = (report.scenario == Scenario::new()).then_some(report.bottleneck.name.as_str());
    let steps = summary(steps, subject);
    let advice_text = match (goal.target, goal.threads) {
        (_, Some(threads))
            if !advice.feasible && workload.threads() > threads && steps.is_empty() =>
        {
            format!(
                "A budget of {} cannot be met: the stages need more than that just to exist.",
                plural(threads, "thread")
            )
        }
        (Some(target), _) if !advice.feasible => format!(
            "{} items/s cannot be reached: the best is about {rate}, and then {limit}. It would take {} of this process.",
            number(target),
            plural(advice.replicas.unwrap_or(1), "replica"),
        ),
        (Some(target), _) if steps.is_empty() => {
            format!("It reaches {} items/s as it is.", number(target))
        }
        (Some(target), _) => format!(
            "To reach {} items/s: {steps}. That gives about {rate}; then {limit}.",
            number(target)
        ),
        _ if steps.is_empty() && report.warning(WarningKind::FewBuffers).is_some() => {
            "Put more buffers into that loop; the warning says how many.".into()
        }
        _ if steps.is_empty() => "No change of workers or capacities is worth making.".into(),
        _ if (1.0 / WORTHWHILE..WORTHWHILE)
            .contains(&(advice.throughput / report.throughput.predicted)) =>
        {
            format!(
                "More workers would not help, and fewer will do. {steps}: still about {rate} items/s."
            )
        }
        _ => format!("{steps}: about {rate} items/s; then {limit}."),
    };
    format!("{} {advice_text}", predicted(report, workload))
}

/// Adds a stall to `verdict`. From outside, a program that has nothing to do looks like one that
/// waits in vain.
pub(crate) fn stalled(verdict: &str, stall: &Stall, lack: Option<Lack>) -> String {
    let state = match lack {
        _ if !stall.cycle.is_empty() => "stalled in a deadlock",
        Some(Lack::Idle) => {
            return format!("{verdict} Threads are waiting; the first warning says where.");
        }
        _ => "stalled or idle",
    };
    let before = if lack.is_none() { "Before that: " } else { "" };
    format!("This program is {state}; the first warning says where. {before}{verdict}")
}
