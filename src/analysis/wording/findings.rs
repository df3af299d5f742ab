//! Findings as warnings.

use super::stall;
use crate::analysis::calibrate::Calibration;
use crate::analysis::diagnose::Finding;
use crate::recording::Side;
use crate::report::Warning;
use crate::text::{bytes, count, duration, number, percent, plural};

/// A longer list of phases would not be read.
const MAX_PHASES: usize = 4;

pub(crate) fn warning(finding: &Finding, calibration: &Calibration<'_>) -> Warning {
    Warning::new(finding.kind(), message(finding, calibration))
}

fn message(finding: &Finding, calibration: &Calibration<'_>) -> String {
    let Calibration { process, layout, shape, .. } = calibration;
    let name = |stage: usize| &layout.stages[stage].name;
    let described = |link: usize| layout.links[link].described();
    let all_cores = plural(process.host.cores, "core");
    match *finding {
        Finding::Stall(ref stall) => stall::describe(stall, layout),
        Finding::GrowingQueue { link, rate, peak, still_growing, has_reader, advised_capacity } => {
            let remedy = if has_reader {
                "If its sender can wait,"
            } else {
                "Nothing took from it meanwhile: start its receiver earlier, and only then"
            };
            format!(
                "The unbounded channel {} {} by {} items/s ({}/s, plus what the items own) and \
                 reached {}. {remedy} give it a capacity of {advised_capacity}.",
                described(link),
                if still_growing { "grows" } else { "grew" },
                number(rate),
                bytes(rate * layout.links[link].channel.item_bytes as f64),
                plural(peak as usize, "item"),
            )
        }
        Finding::UnusedCapacity { link, bytes: held } => format!(
            "{} has {} places and was never seen with more than {}. They hold {} from the start.",
            described(link),
            count(layout.links[link].channel.capacity.unwrap_or(0) as u64),
            plural(layout.links[link].channel.peak_length as usize, "item"),
            bytes(held),
        ),
        Finding::UnmeasuredEnd { link } => format!(
            "{} has an end that is not measured; what uses that end is missing here.",
            described(link)
        ),
        Finding::Polling { stage, link, side, tries, cores } => format!(
            "`{}` polls {}: {} tries came to nothing and burned {} of a core. That is counted as \
             waiting, not as service. A blocking `{}` costs nothing.",
            name(stage),
            described(link),
            count(tries as u64),
            percent(cores),
            if side == Side::Send { "send" } else { "recv" },
        ),
        Finding::Refusals { stage, link, refused, offered } => format!(
            "{} was full and refused {} of the {} items that `{}` offered ({}). Unless they were \
             sent again, they were dropped.",
            described(link),
            count(refused as u64),
            count(offered as u64),
            name(stage),
            percent(refused / offered),
        ),
        Finding::UnevenLoad { stage, link, skew } => format!(
            "The workers of `{}` are unevenly loaded from {}: the busiest works {} times as long \
             as their mean. One queue that they all share evens that out.",
            name(stage),
            described(link),
            number(skew),
        ),
        Finding::HiddenLock { stage, away } => format!(
            "The workers of `{}` are off the core {} of the time, and hold each other up there as \
             behind a lock. More of them will not scale. A `stagewise::lock::Mutex` in its place \
             would measure it.",
            name(stage),
            percent(away),
        ),
        Finding::UnmeasuredWait { stage, away } => format!(
            "`{}` spends {} of its time waiting for other threads or timers by means that are not \
             measured. That is counted as its service, but the real limit may lie behind it.",
            name(stage),
            percent(away),
        ),
        Finding::MixedRoles { stage, link } => format!(
            "The threads of `{}` both fill and empty {}, so they play several roles and are shown \
             as one stage. `Advisor::enter` tells the roles apart.",
            name(stage),
            described(link),
        ),
        Finding::FewBuffers { link, buffers, enough, rate } => format!(
            "Only {buffers} {} round the loop through {}, so the stages take turns instead of \
             overlapping. With {enough}: about {} items/s.",
            if buffers == 1 { "buffer goes" } else { "buffers go" },
            described(link),
            number(rate),
        ),
        Finding::Pieces { count } => format!(
            "The stages form {count} pieces with no measured channel between them, and the \
             throughput is their sum. If something else joins them, each item is counted that \
             many times."
        ),
        Finding::MovingBottleneck { ref phases } => {
            let phase = |&(stage, from): &(usize, f64)| {
                let input = shape.routes[stage].receive.first();
                let input = input.map(|&link| format!(", fed by {},", described(link)));
                format!("`{}`{} from {}", name(stage), input.unwrap_or_default(), duration(from))
            };
            let order: Vec<String> = phases.iter().take(MAX_PHASES).map(phase).collect();
            format!(
                "The bottleneck moves: {}. The prediction is for their average.",
                order.join(", then ")
            )
        }
        Finding::Unsteady { spread } => format!(
            "The run is not steady: its throughput varies by {} from part to part. Record one \
             phase, or for longer.",
            percent(spread)
        ),
        Finding::OtherProcesses { cores } => format!(
            "Other processes took {} of the {all_cores}. Predictions assume that they go on doing \
             so.",
            number(cores)
        ),
        Finding::UnseenThreads { cores } => format!(
            "Threads of this program that pass no items on measured channels used {} of the \
             {all_cores}. If the stages depend on their work, the real limit may be there.",
            number(cores),
        ),
        Finding::NoCpuTimes => missing_clock("CPU time per thread"),
        Finding::NoRunnableTimes => missing_clock("time spent waiting for a core"),
        Finding::Mismatch { modelled, observed } => format!(
            "As recorded, the model gives {} items/s and {} were observed. Something is missing \
             from it, so the ranges are wide.",
            number(modelled),
            number(observed),
        ),
    }
}

fn missing_clock(clock: &str) -> String {
    format!("This system does not give {clock}, so predictions for busy cores are rough.")
}
