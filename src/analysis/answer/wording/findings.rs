//! Findings as warnings.

use super::{causes, costs, limit, stall};
use crate::analysis::answer::diagnose::Finding;
use crate::analysis::calibrate::{Calibration, names};
use crate::analysis::predict::costs::Costs;
use crate::analysis::predict::replay::{Doubt, NoReplay, Otherwise};
use crate::analysis::predict::steady::WORTHWHILE;
use crate::common::text::{
    bytes, count, duration, fine_percent, long_duration, number, percent, plural,
};
use crate::format::log::BystanderKind;
use crate::format::{MAIN_THREAD, Pause, PauseKind, Process, Side};
use std::collections::BTreeMap;

/// A longer list of phases or threads would not be read.
const MAX_LISTED: usize = 4;

/// Where a stage waits longest for other threads, and for which share of its time.
fn pause(calibration: &Calibration<'_>, stage: usize) -> Option<(String, f64)> {
    let (Pause { kind, location, .. }, share) = calibration.main_pause(stage)?;
    let place = match kind {
        PauseKind::Sleep | PauseKind::Lock => return None,
        PauseKind::Join => format!("to join threads that {location} started"),
        PauseKind::Scope => format!("for the threads of the scope at {location}"),
        PauseKind::Condvar => format!("on a `Condvar` at {location}"),
        PauseKind::Barrier => format!("on a `Barrier` at {location}"),
        PauseKind::Read => format!("to read the `RwLock` of {location}"),
    };
    Some((place, share))
}

pub(crate) fn message(finding: &Finding, costs: &Costs<'_>) -> String {
    let calibration = costs.calibration;
    let Calibration { process, layout, shape, .. } = calibration;
    let name = |stage: usize| &layout.stages[stage].name;
    let described = |link: usize| layout.links[link].described();
    let all_cores = plural(process.host.cores, "core");
    match *finding {
        Finding::Distorted(share) => format!(
            "Measuring took about {} of the time that this program had on the cores, so it ran \
             slower than it does unmeasured. Its times and its advice may both be wrong.",
            percent(share)
        ),
        Finding::DebugBuild => DEBUG_BUILD.into(),
        Finding::Cause(ref cause, without) => {
            let then = without.map(|seconds| format!(": about {}", duration(seconds)));
            format!("{}{}.", causes::describe(cause, layout), then.unwrap_or_default())
        }
        Finding::OutsideLimit { stage, rate, enough } => format!(
            "The waits of `{}` grow with its workers: what it waits for served {} items/s with the \
             most of them. Workers beyond {enough} only queue for it.",
            name(stage),
            number(rate),
        ),
        Finding::SlowTogether { stage, workers, factor } => format!(
            "The workers of `{}` slow each other on the cores: with {workers} of them an item takes \
             {} times the CPU time. Look for a cache line or a spin lock that they share.",
            name(stage),
            number(factor),
        ),
        Finding::ContendedChannel { stage, link, threads } => format!(
            "The {threads} threads of `{}` contend for one channel, {}: their items take no longer \
             than a hand-off, and more threads make that slower. Send batches, or use fewer threads.",
            name(stage),
            described(link),
        ),
        Finding::Stall(ref stall) => stall::describe(stall, layout),
        Finding::GrowingQueue {
            link,
            rate,
            item_memory,
            peak,
            still_growing,
            has_reader,
            is_in_loop,
            advised_capacity,
        } => {
            let remedy = match (has_reader, is_in_loop) {
                (false, _) => format!("Nothing took from it meanwhile: start its receiver earlier, and only then give it a capacity of {advised_capacity}."),
                (_, true) => "It is part of a loop, where a bound could deadlock: limit what enters the loop.".into(),
                _ => format!("If its sender can wait, give it a capacity of {advised_capacity}."),
            };
            let growth = rate * item_memory.unwrap_or(layout.links[link].channel.item_bytes as f64);
            let memory = process.memory.as_ref().filter(|_| still_growing && item_memory.is_some());
            let left = memory.and_then(|memory| {
                let whose = if memory.in_container { "container" } else { "machine" };
                let room = memory.room? as f64;
                Some(format!(
                    " At that rate the {} that the {whose} has left are gone in {}.",
                    bytes(room),
                    long_duration(room / growth)
                ))
            });
            format!(
                "The unbounded channel {} {} by {} items/s ({}/s{}) and reached {}.{} {remedy}",
                described(link),
                if still_growing { "grows" } else { "grew" },
                number(rate),
                bytes(growth),
                if item_memory.is_some() { "" } else { ", plus what the items own" },
                plural(peak as usize, "item"),
                left.unwrap_or_default(),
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
        Finding::Refusals { stage, link, refused, offered, is_certain, in_bursts } => format!(
            "{} was full and refused {} of the {} items that `{}` offered ({}). {}{}",
            described(link),
            count(refused as u64),
            count(offered as u64),
            name(stage),
            fine_percent(refused / offered),
            if is_certain {
                "It is not seen to send them again."
            } else {
                "Unless they were sent again, they were dropped."
            },
            if in_bursts {
                " Its receivers have time to spare: the bursts are larger than the buffer."
            } else {
                ""
            },
        ),
        Finding::UnevenLoad { stage, link, skew } => format!(
            "The workers of `{}` are unevenly loaded from {}: the busiest works {} times as long \
             as their mean. One queue that they all share evens that out.",
            name(stage),
            described(link),
            number(skew),
        ),
        Finding::HiddenLock { stage, .. } | Finding::UnmeasuredWait { stage, .. }
            if let Some((place, share)) = pause(calibration, stage) =>
        {
            format!(
                "`{}` spends {} of its time waiting {place}. That is counted as its service, but \
                 more workers may only wait there too.",
                name(stage),
                percent(share),
            )
        }
        Finding::HiddenLock { stage, away } => format!(
            "The workers of `{}` are off the core {} of the time, and seem to wait for each other \
             there, as behind a lock. A run with more workers will show whether they do, and a \
             `stagewise::lock::Mutex` in the lock's place would measure it.",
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
            "The threads of `{}` both fill and empty {}. They are shown as one stage, of which \
             any worker can do any job. If they play fixed roles, give those names of their own.",
            name(stage),
            described(link),
        ),
        Finding::FewBuffers(ref few) => format!("{}.", causes::few_buffers(few, layout)),
        Finding::Capacity(ref remark) => costs::remark(remark, costs),
        Finding::Lacking(lack) => limit::lacking(lack, calibration),
        Finding::Pieces { count } => format!(
            "The stages form {count} groups with no measured channel between them. Groups that pass \
             equally many items at the same time are counted as one pipeline. The throughputs of the \
             others are added up."
        ),
        Finding::MovingBottleneck { ref phases } => {
            let phase = |&(stage, from): &(usize, f64)| {
                let input = shape.routes[stage].receive.first();
                let input = input.map(|&link| format!(", fed by {},", described(link)));
                format!("`{}`{} from {}", name(stage), input.unwrap_or_default(), duration(from))
            };
            let order: Vec<String> = phases.iter().take(MAX_LISTED).map(phase).collect();
            format!(
                "The bottleneck moves: {}. The prediction is for their average.",
                order.join(", then ")
            )
        }
        Finding::Unsteady { spread } => format!(
            "The run is not steady: its throughput varies by {} from part to part. {}",
            percent(spread),
            if process.log.is_some() {
                "The wall time allows for that."
            } else {
                "Record one phase, or for longer."
            }
        ),
        Finding::OtherProcesses { cores } => format!(
            "Other processes took {} of the {all_cores}. Predictions assume that they go on doing \
             so.",
            number(cores)
        ),
        Finding::NicedWork { cores } => format!(
            "Processes with a positive `nice` took {} of the {all_cores}. Predictions assume that they \
             give way, and the ranges allow for their keeping that much.",
            number(cores)
        ),
        Finding::UnseenThreads { cores } => format!(
            "Threads of this program that pass no items on measured channels{} used {} of the \
     {all_cores}. If the stages depend on their work, the real limit may be there.",
            bystanders(process),
            number(cores),
        ),
        Finding::LongItem { stage, seconds, items } => format!(
            "`{}` has {}, and {} {}. A worker cannot share an item, so more workers cannot make the \
     run shorter than that. Split the work into smaller items.",
            name(stage),
            plural(items, "item"),
            if items == 1 { "it takes" } else { "the longest takes" },
            duration(seconds),
        ),
        Finding::Brief => {
            "The pipeline ran too briefly to show a throughput, and most of a run this short \
     is starting and ending."
                .into()
        }
        Finding::Doubt(ref found, predicted) => doubt(found, name(found.stage), predicted),
        Finding::Unhooked(ref package) => unhooked(package),
        Finding::UnseenPool { ref name, threads } => format!(
            "No items of `{name}` were seen, so this run cannot show how much of its work \
             {threads} threads can share. They may gain nothing, and the range allows for that. Run it with \
             {threads} threads to find out."
        ),
        Finding::Helped { ref helpers, cores } => format!(
            "`{}` waits for {}, which used {} of the {all_cores}. More workers help only while \
             those have time to spare. If your program sets their number, try raising that.",
            name(helpers.stage),
            limit::helpers(helpers),
            number(cores),
        ),
        Finding::MayDeadlock { link } => format!(
            "With that capacity the program may deadlock: {} fills while nothing takes from it.",
            described(link)
        ),
        Finding::NotReplayed(why) => format!(
            "The wall time is scaled from the steady throughput, and so is rough: {}.",
            not_replayed(why)
        ),
        Finding::ReplayMismatch { replayed, observed } => format!(
            "Played again unchanged, the run takes {} and not the {} that it did. Something is \
     missing from the log, so the range is wide.",
            duration(replayed),
            duration(observed),
        ),
        Finding::TinyItems { stage, seconds } => format!(
            "Even `{}` takes only {} for an item, so much depends on hand-offs and on threads that \
     contend for a channel, which one run shows poorly. Send batches.",
            name(stage),
            duration(seconds),
        ),
        Finding::NoCpuTimes => missing_clock("CPU time per thread"),
        Finding::NoRunnableTimes => missing_clock("time spent waiting for a core"),
        Finding::NoLoad => missing_clock("the load of other processes"),
        Finding::NoSpotChecks => {
            "The system does not show this process what its threads sleep on, which happens if \
             it has changed its user or has switched core dumps off. A wait for a lock then looks like one for a device."
                .into()
        }
        Finding::Throttled(quota) => format!(
            "The run used up its CPU quota of {} cores, and its threads were stopped for that. \
             Raise the quota: more threads cannot compute more.",
            number(quota)
        ),
        Finding::Mismatch { modelled, observed } => format!(
            "As recorded, the model gives {} items/s and {} were observed. Something is missing \
             from it, so a change is predicted relative to what was observed, and the ranges are wide.",
            number(modelled),
            number(observed),
        ),
    }
}

pub(super) fn not_replayed(why: NoReplay) -> &'static str {
    match why {
        NoReplay::TooManyThreads => "the run had too many threads or channels to log",
        NoReplay::Resized => "a farm changed its size during the run",
        NoReplay::OtherProgram | NoReplay::Barrier(_) | NoReplay::Rounds => {
            "the log of the run cannot show such a change"
        }
        NoReplay::Deadlock(_) | NoReplay::Unfinished => {
            "the run does not get to its end when it is played again"
        }
        NoReplay::Unlike => {
            "the run takes nothing like its recorded time when it is played again unchanged"
        }
    }
}

/// It comes before all else in a report.
pub(crate) const DEBUG_BUILD: &str = "This is a debug build, whose proportions are not those of a \
    release: its limit and its advice may both be wrong. Build with `--release`, and measure again.";

pub(crate) fn unhooked(package: &str) -> String {
    format!(
        "{package} was built without hooks, since stagewise does not know that version. Waits \
         inside it were not seen, and may pass for work."
    )
}

fn doubt(doubt: &Doubt, stage: &str, predicted: f64) -> String {
    let (open, otherwise) = match doubt.otherwise {
        Otherwise::ServesNoMore => (
            "waits for something that is not measured, such as a server, a disk or a lock",
            "that serves no more at once than it did in this run",
        ),
        Otherwise::CatchesUp => (
            "is held up by this change, and woke too seldom to show whether it makes up for lost time",
            "it keeps a timetable",
        ),
        Otherwise::Batches => (
            "is woken for every small message, which costs much once the cores are busy",
            "the program then sends fewer and larger ones",
        ),
        Otherwise::IsCut => (
            "has one item for each of its workers, so the program may cut its work by their number",
            "more workers get smaller items, and those bring no work of their own such as a result to merge",
        ),
        Otherwise::DoesNotDivide => {
            ("also does work that passes no item", "more threads cannot share that")
        }
        Otherwise::HasFewKeys => (
            "has a channel for each worker, and its items seem to be dealt by a key that the run does not show",
            "all that one worker was dealt has to stay together",
        ),
        Otherwise::Retries => (
            "never found its channel full, so the run does not show what it does with a refused item",
            "it tries again",
        ),
    };
    let then = match (doubt.seconds / predicted).ln().abs() < WORTHWHILE.ln() {
        true => "the time stays about the same".into(),
        false => format!("the run takes about {}", duration(doubt.seconds)),
    };
    format!("`{stage}` {open}. If {otherwise}, {then}. Run it with the change to find out.")
}

fn missing_clock(clock: &str) -> String {
    format!("This system does not give {clock}, so predictions for busy cores are rough.")
}

/// The names of the busiest threads that use no channel, in brackets.
fn bystanders(process: &Process) -> String {
    /// Those with less than one part in so many of the busiest's time are known for their waits.
    const NOTABLE_PARTS: u64 = 50;
    let mut by_name: BTreeMap<String, u64> = BTreeMap::new();
    for bystander in process.log.iter().flat_map(|log| &log.bystanders) {
        let name = if bystander.kind == BystanderKind::MainThread {
            MAIN_THREAD.to_owned()
        } else {
            names::of_bystander(bystander)
        };
        *by_name.entry(name).or_default() +=
            bystander.work.iter().map(|work| work.cpu).fold(0, u64::saturating_add);
    }
    let least = by_name.values().max().map_or(0, |most| most / NOTABLE_PARTS);
    by_name.retain(|name, cpu| !name.is_empty() && *cpu >= least);
    let mut names = Vec::from_iter(by_name);
    names.sort_by_cached_key(|&(_, cpu)| std::cmp::Reverse(cpu));
    let names = Vec::from_iter(names.iter().take(MAX_LISTED).map(|(name, _)| format!("`{name}`")));
    if names.is_empty() { String::new() } else { format!(" ({})", names.join(", ")) }
}
