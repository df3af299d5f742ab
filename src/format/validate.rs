//! Refuses recordings that contradict themselves or would take unbounded work to analyse.

use super::actors::{Actors, Deed, MAX_ACTORS, MAX_STEPS};
use super::log::{Event, Log};
use super::profile::{Frame, MAX_FRAMES, MAX_SAMPLES, Profile, Sample};
use super::source::MAX_TRACED;
use super::tasks::{self, MAX_EVENTS, MAX_READINGS, MAX_RUNTIMES, MAX_WATCHED, MAX_WINDOWS, Tasks};
use super::{Histogram, Interval, MAX_PAUSES, MAX_WAITS, Process, Side, Tally};
use crate::common::error::{Result, ensure};

const MAX_PROCESSES: usize = 20_000;
pub(crate) const MAX_CHANNELS: usize = 8_192;
pub(crate) const MAX_THREADS: usize = 20_000;
/// Of the channels from one line that are alive together, any more are recorded as one.
pub(crate) const MAX_LANES: usize = 256;
pub(crate) const MAX_CORES: usize = 4_096;
/// Cores: a millisecond in each second is the least that Linux allows.
const LEAST_QUOTA: f64 = 1e-3;
const MAX_INTERVALS: usize = 2_000;
/// No count or time is larger, and none that is not 0 is smaller: quotients then stay finite.
const LARGEST: f64 = 1e18;
const SMALLEST: f64 = 1e-30;

/// Before it is parsed: an object of a few bytes can take twenty times as much memory.
pub(super) fn size(json: &str) -> Result<()> {
    /// More than the largest file holds that a program has written.
    const MAX_OBJECTS: usize = 3_000_000;
    within("JSON objects", json.bytes().filter(|&byte| byte == b'{').count(), 1, MAX_OBJECTS)
}

pub(super) fn processes(processes: &[Process]) -> Result<()> {
    within("processes", processes.len(), 1, MAX_PROCESSES)?;
    for (i, process) in processes.iter().enumerate() {
        check(process)
            .map_err(|error| error.at(format_args!("damaged recording: processes[{i}]")))?;
    }
    Ok(())
}

fn check(process: &Process) -> Result<()> {
    within("channels", process.channels.len(), 0, MAX_CHANNELS)?;
    within("threads", process.threads.len(), 0, MAX_THREADS)?;
    within("intervals", process.intervals.len(), 0, MAX_INTERVALS)?;
    within("focus", process.focus, 0, process.intervals.len())?;
    within("cores", process.host.cores, 1, MAX_CORES)?;
    within("cpus", process.host.cpus, process.host.cores, MAX_CORES)?;
    within("physical cores", process.host.physical_cores.unwrap_or(1), 1, process.host.cores)?;
    ensure!(
        process
            .host
            .quota
            .is_none_or(|quota| (LEAST_QUOTA..=process.host.cores as f64).contains(&quota)),
        "the host's quota is not a possible one"
    );
    amounts("host", [process.host.tick_seconds, process.host.spin_seconds, process.started])?;
    ensure!(
        process.host.tick_seconds.max(process.host.spin_seconds) <= 1.0,
        "the host's tick or spin is over 1 s"
    );
    amounts("decisions", process.decisions.iter().map(|decision| decision.at))?;
    let handoffs = &process.handoffs;
    [&handoffs.park, &handoffs.wake, &handoffs.latency].into_iter().try_for_each(histogram)?;
    for channel in &process.channels {
        within("site", channel.site, 0, MAX_CHANNELS)?;
        within("capacity", channel.capacity.unwrap_or(0), 0, isize::MAX as usize)?;
        counts("peak_length", [channel.peak_length])?;
        for end in [&channel.ends.send, &channel.ends.receive] {
            counts("items", [end.items])?;
            within("handles", end.handles, 0, u32::MAX as usize)?;
            histogram(&end.spacing)?;
            amounts("patience", end.patience)?;
        }
    }
    for (id, thread) in &process.threads {
        within("a thread's count", thread.count, 1, u32::MAX as usize)?;
        amounts("quiet_seconds", [thread.quiet_seconds])?;
        within("a thread's pauses", thread.pauses.len(), 0, MAX_PAUSES)?;
        amounts("pauses", thread.pauses.iter().map(|pause| pause.seconds))?;
        ensure!(
            thread.waiting.is_none_or(|(channel, _)| channel < process.channels.len()),
            "thread {id} waits on a channel that is not listed"
        );
        [&thread.gaps, &thread.gaps_on_core, &thread.gaps_off_core]
            .into_iter()
            .try_for_each(histogram)?;
    }
    within("traced numbers", process.traced.len(), 0, MAX_TRACED)?;
    ensure!(
        process.traced.iter().all(|number| number.factor > 0),
        "a traced number has the factor 0"
    );
    within("waits", process.waits.len(), 0, MAX_WAITS)?;
    amounts("waits", process.waits.iter().map(|wait| wait.seconds))?;
    for (i, interval) in process.intervals.iter().enumerate() {
        check_interval(process, interval)
            .map_err(|error| error.at(format_args!("intervals[{i}]")))?;
    }
    for (name, log, is_cut) in [("log", &process.log, false), ("excerpt", &process.excerpt, true)] {
        let Some(log) = log else { continue };
        ensure!(log.cut.is_some() == is_cut, "{name}: only an excerpt has a cut, and it needs one");
        check_log(process, log).map_err(|error| error.at(name))?;
    }
    process.profile.iter().try_for_each(check_profile).map_err(|error| error.at("profile"))?;
    process.tasks.iter().try_for_each(check_tasks).map_err(|error| error.at("tasks"))?;
    if let Some(memory) = &process.memory {
        within("memory samples", memory.samples.len(), 0, MAX_INTERVALS)?;
        counts("memory", [memory.peak, memory.mapped])?;
        for sample in &memory.samples {
            let lengths = sample.lengths.iter().map(|length| length.1);
            counts("memory", lengths.chain([sample.most]))?;
        }
        let mut lengths = memory.samples.iter().flat_map(|sample| &sample.lengths);
        ensure!(
            lengths.all(|length| length.0 < process.channels.len()),
            "memory: a sample has a channel that is not listed"
        );
    }
    let whole = Interval::sum(&process.intervals);
    for side in Side::BOTH {
        let mut counted = vec![0.0; process.channels.len()];
        for (&channel, port) in whole.threads.values().flat_map(|usage| &usage.ports[side]) {
            counted[channel] += port.items;
        }
        for (channel, counted) in process.channels.iter().zip(counted) {
            let total = channel.ends[side].items;
            ensure!(
                counted <= total as f64 * (1.0 + 1e-9),
                "the intervals count {counted} items on `{}`, and its total is {total}",
                channel.name
            );
        }
    }
    Ok(())
}

fn check_interval(process: &Process, interval: &Interval) -> Result<()> {
    amounts("machine", interval.machine.values())?;
    ensure!(interval.seconds() >= 1e-9, "it has no length");
    let listed = |channel: usize| {
        ensure!(channel < process.channels.len(), "channel {channel} is not listed");
        Ok(())
    };
    for (&channel, length) in &interval.lengths {
        listed(channel)?;
        amounts("lengths", [length.item_seconds, length.last])?;
    }
    let mut threads = 0.0;
    for (id, usage) in &interval.threads {
        ensure!(process.threads.contains_key(id), "thread {id} is not listed");
        amounts("time", usage.time.values())?;
        threads += usage.time.alive_seconds / interval.seconds();
        for (_, channel, port) in usage.each_port() {
            listed(channel)?;
            amounts("ports", port.values())?;
        }
    }
    ensure!(
        threads <= 2.0 * MAX_THREADS as f64,
        "it has {} threads alive; the limit is {MAX_THREADS}",
        crate::common::text::exact(threads.round())
    );
    Ok(())
}

fn check_log(process: &Process, log: &Log) -> Result<()> {
    /// Nanoseconds or items: 36 years, and a few of them still add up without overflow.
    const MOST: u128 = 1 << 60;
    const MAX_ENTRIES: usize = 500_000;
    const MAX_LOGS: usize = 2_000;
    within("threads", log.threads.len() + log.bystanders.len(), 0, MAX_LOGS)?;
    let entries = || log.threads.iter().flat_map(|thread| &thread.entries);
    let work = || log.bystanders.iter().flat_map(|bystander| &bystander.work);
    let rows = entries().map(|entry| 1 + entry.counted.len()).sum::<usize>() + work().count();
    within("entries", rows, 0, MAX_ENTRIES)?;
    let sum = |values: &[u64]| values.iter().map(|&value| u128::from(value)).sum::<u128>();
    ensure!(
        log.wall > 0 && sum(&[log.wall, log.measured_from]) < MOST,
        "it has no possible length"
    );
    let listed = |channel: usize| channel < process.channels.len();
    let mut items = 0;
    for thread in &log.threads {
        let id = thread.thread;
        ensure!(process.threads.contains_key(&id), "thread {id} is not listed");
        let mut end = sum(&[thread.start]);
        for entry in &thread.entries {
            let known = match entry.event {
                Event::Tick | Event::OptionalTick => (entry.channel as usize) < thread.timers.len(),
                Event::Met => (entry.channel as usize) < thread.barriers.len(),
                event => event.side().is_none() || listed(entry.channel as usize),
            };
            ensure!(
                known && entry.counted.iter().all(|counted| listed(counted.channel as usize)),
                "thread {id} uses a channel, timer or barrier that is not listed"
            );
            let waited: u128 = entry.counted.iter().map(|counted| sum(&[counted.waited])).sum();
            ensure!(
                entry.cpu <= entry.gap && waited <= entry.gap.into(),
                "thread {id} has a gap that is shorter than its parts"
            );
            items +=
                entry.counted.iter().map(|c| sum(&[c.items, c.waits, c.refused])).sum::<u128>();
            end += sum(&[entry.gap, entry.took]);
        }
        ensure!(end <= log.wall.into(), "thread {id} outlives the run");
    }
    for &(channel, queued) in log.cut.iter().flat_map(|cut| &cut.backlog) {
        ensure!(listed(channel), "its backlog is in a channel that is not listed");
        items += sum(&[queued]);
    }
    ensure!(items < MOST, "it counts more items than are possible");
    ensure!(
        work().all(|w| w.from < w.to
            && w.to <= log.wall
            && sum(&[w.cpu, w.runnable, w.waiting]) < MOST),
        "it has work outside the run"
    );
    ensure!(
        log.making.iter().all(|&(channel, took)| listed(channel) && took <= log.wall),
        "it makes a channel that is not listed, or for longer than the run"
    );
    log.actors.iter().try_for_each(|actors| check_actors(actors, log.wall))
}

fn check_actors(Actors { lines, threads }: &Actors, wall: u64) -> Result<()> {
    within("actors", threads.len(), 0, MAX_ACTORS)?;
    within("steps", threads.iter().map(|thread| thread.steps.len()).sum(), 0, MAX_STEPS)?;
    within("lines", lines.len(), 1, 2 * MAX_STEPS)?;
    for thread in threads {
        let (id, mut end) = (thread.id, u128::from(thread.start));
        within("a pool's size", thread.seat.map_or(1, |seat| seat.size), 1, MAX_ACTORS)?;
        for step in &thread.steps {
            let made_at = if matches!(step.deed, Deed::Lock | Deed::Read) { step.other } else { 0 };
            ensure!(
                (step.line.max(made_at) as usize) < lines.len(),
                "actor {id} names a line that is not listed"
            );
            ensure!(
                step.cpu.saturating_add(step.waited) <= step.gap,
                "actor {id} has a gap that is shorter than its parts"
            );
            end += u128::from(step.gap) + u128::from(step.took);
        }
        ensure!(end <= wall.into(), "actor {id} outlives the run");
    }
    Ok(())
}

fn check_profile(Profile { functions, frames, samples, .. }: &Profile) -> Result<()> {
    within("samples", samples.len(), 0, MAX_SAMPLES)?;
    within("frames", frames.len().max(functions.len()), 0, MAX_FRAMES)?;
    counts("samples", samples.iter().flat_map(|sample| [sample.at, sample.weight]))?;
    let is_listed = |(frame, number): (&Frame, u32)| {
        frame.caller.is_none_or(|caller| caller < number)
            && (frame.function as usize) < functions.len()
    };
    ensure!(frames.iter().zip(0..).all(is_listed), "a frame's caller or function is not listed");
    let is_whole = |sample: &Sample| (sample.frame as usize) < frames.len() && sample.weight > 0;
    ensure!(samples.iter().all(is_whole), "a sample has no frame or no weight");
    ensure!(samples.is_sorted_by_key(|sample| sample.at), "its samples are out of order");
    Ok(())
}

fn check_tasks(tasks: &Tasks) -> Result<()> {
    let Tasks { sites, runtimes, until, windows, readings, alive, .. } = tasks;
    let events = || windows.iter().flat_map(|window| &window.events);
    within("windows", windows.len(), 0, if tasks.is_whole { 1 } else { MAX_WINDOWS })?;
    within("events", events().count(), 0, MAX_EVENTS)?;
    within("sites", sites.len(), 0, MAX_EVENTS)?;
    within("runtimes", runtimes.len(), 0, MAX_RUNTIMES)?;
    within("pools", tasks.pools.len(), 0, MAX_RUNTIMES)?;
    runtimes
        .iter()
        .chain(&tasks.pools)
        .try_for_each(|&threads| within("a runtime's threads", threads, 1, MAX_THREADS))?;
    within("readings", readings.len(), 0, MAX_READINGS)?;
    within("live tasks", alive.len(), 0, MAX_WATCHED)?;
    counts("times", [*until, tasks.cpu, tasks.unwatched as u64])?;
    counts(
        "readings",
        readings.iter().flat_map(|reading| [reading.at, reading.requests, reading.cpu]),
    )?;
    ensure!(*until > 0 && readings.is_sorted_by(|a, b| a.at < b.at), "its times are out of order");
    ensure!(windows.is_sorted_by_key(|window| window.from), "its windows are out of order");
    let named = alive.iter().flat_map(|task| task.awaits.into_iter().chain([task.site]));
    let mut named = named.chain(events().map(|event| event.site));
    ensure!(named.all(|site| (site as usize) < sites.len()), "it names a site that is not listed");
    for window in windows {
        let is_inside = |event: &tasks::Event| (window.from..=*until).contains(&event.at);
        ensure!(
            !window.events.is_empty() && window.events.iter().all(is_inside),
            "a window is empty, or has an event outside its time"
        );
    }
    Ok(())
}

fn within(what: &str, value: usize, least: usize, most: usize) -> Result<()> {
    ensure!(
        (least..=most).contains(&value),
        "{what}: {value} is outside the limits of {least} to {most}"
    );
    Ok(())
}

fn amounts(what: &str, values: impl IntoIterator<Item = f64>) -> Result<()> {
    for value in values {
        ensure!(
            value == 0.0 || (SMALLEST..=LARGEST).contains(&value),
            "{what}: {value:e} is not a possible amount"
        );
    }
    Ok(())
}

fn counts(what: &str, values: impl IntoIterator<Item = u64>) -> Result<()> {
    /// Of items or bytes. Those of all processes still add up without overflow.
    const MOST: u64 = 1 << 53;
    for value in values {
        ensure!(value <= MOST, "{what}: {value} is not a possible count");
    }
    Ok(())
}

fn histogram(histogram: &Histogram) -> Result<()> {
    amounts("a histogram", histogram.0.iter().map(|bucket| bucket.0))?;
    ensure!(histogram.0.is_sorted_by(|a, b| a.0 < b.0), "a histogram's buckets are out of order");
    ensure!(histogram.0.iter().all(|bucket| bucket.1 > 0), "a histogram lists an empty bucket");
    Ok(())
}
