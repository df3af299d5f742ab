//! The sentences that open a report.

use super::advice::promise;
use super::assumptions::{condition, next_run};
use crate::analysis::advise::{KeepingUp, Recommendation};
use crate::analysis::assumptions::Assumed;
use crate::analysis::calibrate::{Calibration, Lack, MAX_STAGES, Workload};
use crate::analysis::diagnose::Stall;
use crate::analysis::steady::WORTHWHILE;
use crate::common::text::{duration, number, plural};
use crate::report::question::{Goal, Scenario};
use crate::report::{Bottleneck, BottleneckKind, Detail, Report, WarningKind};

pub(crate) fn lacking(lack: Lack, calibration: &Calibration<'_>) -> String {
    let process = calibration.process;
    let seconds = duration(calibration.layout.seconds(process.focus..process.intervals.len()));
    let fork = match process.has_forked {
        true => {
            " It made a child by `fork`. If the work went there, as in a daemon, run it in the foreground."
        }
        false => "",
    };
    match lack {
        Lack::NotMeasuring => {
            "Nothing was measured: measuring is switched off or compiled out.".into()
        }
        Lack::NoChannels => {
            format!(
                "This program made no measured channel, so there is no pipeline to report on.{fork}"
            )
        }
        Lack::Idle => {
            format!(
                "This program was idle: no item passed through its channels in {seconds}.{fork}"
            )
        }
        Lack::TooLarge => {
            format!("This program has more than {MAX_STAGES} stages, which is too many to analyse.")
        }
        Lack::Tasks => format!(
            "Async tasks pass the items of `{}`, and stagewise cannot model tasks yet. The counts and \
             queue lengths are right. The stages are the threads that ran the tasks.",
            process.channel_of_tasks().map_or("", |channel| &channel.name),
        ),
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
    let (subject, many) = subject(&report.bottleneck, None);
    capitalised(&format!(
        "{subject} {} this pipeline to {} items/s. No stage is busy; they could do {}.",
        if many { "hold" } else { "holds" },
        number(report.throughput.observed),
        number(report.throughput.modelled),
    ))
}

pub(crate) fn keeps_up(report: &Report, keeping_up: &KeepingUp) -> String {
    let KeepingUp { source, may_be_held, headroom, needed } = keeping_up;
    let held = may_be_held.then(|| {
        format!(
            " If `{source}` waits for a disk or a server, a warm cache or more workers for it may \
             speed it up: one run cannot tell."
        )
    });
    let spare = needed.iter().filter_map(|(name, &needed)| {
        let workers = report.stage(name)?.workers;
        Some(format!(" At this load `{name}` needs only {needed} of its {workers} workers."))
    });
    format!(
        "`{source}` sets the pace, at {} items/s, and the rest keeps up. There is headroom for about {} \
         times this load, {} items/s; then {}.{}{}",
        number(report.throughput.observed),
        number(headroom.factor),
        number(headroom.throughput),
        is_the_limit(&headroom.bottleneck),
        held.unwrap_or_default(),
        spare.take(2).collect::<String>(),
    )
}

/// The bottleneck as the subject of a sentence, and whether that is plural.
pub(super) fn subject(bottleneck: &Bottleneck, cores: Option<usize>) -> (String, bool) {
    let name = &bottleneck.name;
    match &bottleneck.detail {
        Detail::None => {}
        Detail::Inferred => return (format!("a {name}"), false),
        Detail::Unseen => return (format!("something unmeasured that `{name}` waits for"), false),
        Detail::Outside => return (format!("what `{name}` waits for"), false),
        Detail::PollSleep => return (format!("the sleep of `{name}` after an empty poll"), false),
        Detail::Burst => return (format!("bursts larger than the buffer `{name}`"), true),
        Detail::InFlight(stage) => {
            return (format!("the number of items that `{stage}` keeps under way"), false);
        }
        Detail::Making(channel) => {
            return (format!("the cost of making the channel `{channel}`"), false);
        }
    }
    match (bottleneck.kind, cores) {
        (BottleneckKind::Cores, Some(1)) => ("the one core".into(), false),
        (BottleneckKind::Cores, Some(cores)) => (format!("the {cores} cores"), true),
        (BottleneckKind::Cores, None) => ("the cores".into(), true),
        (BottleneckKind::Stage, _) => (format!("`{name}`"), false),
        (BottleneckKind::Buffer, _) => (format!("the size of `{name}`"), false),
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

/// With the model's figure beside it, as a check. One that is far off is left to its warning.
pub(super) fn observed_rate(report: &Report) -> String {
    let rates = &report.throughput;
    let check = (rates.predicted == rates.modelled)
        .then(|| format!(" (predicted {})", number(rates.modelled)));
    format!("{} items/s{}", number(rates.observed), check.unwrap_or_default())
}

pub(crate) fn predicted(report: &Report, workload: &Workload, assumed: &[Assumed]) -> String {
    let rates = &report.throughput;
    if report.scenario == Scenario::new() {
        let (subject, many) = subject(&report.bottleneck, Some(workload.cores));

        let verb = if many { "limit" } else { "limits" };
        return capitalised(&format!(
            "{subject} {verb} this pipeline to {}.",
            observed_rate(report)
        ));
    }
    format!(
        "With {}: about {} items/s ({} to {}), against {} observed{}; then {}.",
        report.scenario,
        number(rates.predicted),
        number(rates.low),
        number(rates.high),
        number(rates.observed),
        condition(assumed),
        is_the_limit(&report.bottleneck),
    )
}

pub(crate) fn advised(
    report: &Report,
    workload: &Workload,
    goal: &Goal,
    recommendation: &Recommendation,
    assumed: &[Assumed],
) -> String {
    let advice = &report.advice;
    let (rate, limit) = (number(advice.throughput), is_the_limit(&advice.bottleneck));
    let subject = (report.scenario == Scenario::new()).then_some(report.bottleneck.name.as_str());
    let subject = subject.filter(|_| report.bottleneck.detail == Detail::None);
    let (steps, condition) = promise(&recommendation.steps, subject, assumed);
    let before = if report.scenario == Scenario::new() {
        report.throughput.observed
    } else {
        report.throughput.predicted
    };
    let offered = recommendation
        .hurried
        .first()
        .map(|source| format!(" `{source}` keeps its own pace, and has to offer that much."));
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
            let verb = if offered.is_some() { "can take" } else { "reaches" };
            format!("It {verb} {} items/s as it is.", number(target))
        }
        (Some(target), _) => format!(
            "To reach {} items/s: {steps}. That gives about {rate}{condition}; then {limit}.",
            number(target)
        ),
        _ if steps.is_empty() && report.warning(WarningKind::FewBuffers).is_some() => {
            "Put more buffers into that loop; the warning says how many.".into()
        }
        _ if steps.is_empty() && advice.bottleneck.detail == Detail::Unseen => String::new(),
        _ if steps.is_empty() => "No change of workers or capacities is worth making.".into(),
        _ if (1.0 / WORTHWHILE..WORTHWHILE).contains(&(advice.throughput / before)) => {
            format!(
                "More workers would not help, and fewer will do. {steps}: still about {rate} items/s."
            )
        }
        _ => format!("{steps}: about {rate} items/s{condition}; then {limit}."),
    };
    let next = if goal.threads.is_none() && goal.target.is_none() {
        next_run(report, assumed)
    } else {
        String::new()
    };
    let verdict = format!("{} {advice_text}", predicted(report, workload, &[]));
    format!("{}{}{next}", verdict.trim_end(), offered.unwrap_or_default())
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
