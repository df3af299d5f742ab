//! The inverse of `render::metrics`: one row of threads for each stage.

use std::collections::BTreeMap;

use super::instance::{Instance, Labels};
use crate::format::{
    Channel, Declared, Histogram, Host, Interval, MachineTally, Memory, PortTally, Process, Side,
    Tally, Thread, ThreadTally,
};

fn label<'a>(labels: &'a Labels, key: &str) -> &'a str {
    labels.get(key).map_or("", String::as_str)
}

fn side(labels: &Labels, key: &str) -> Side {
    if label(labels, key) == Side::Send.label() { Side::Send } else { Side::Receive }
}

pub(super) fn process(instance: &Instance) -> Process {
    let about =
        described(instance, "process_info", "").into_values().next().cloned().unwrap_or_default();
    let figure = |name: &str| latest(instance, name, &[]).unwrap_or(0.0);
    let cores = (figure("process_cores") as usize).max(1);
    let handoff = |part: &str| histogram(instance, "process_handoff_seconds", &[("part", part)]);
    let (stages, channels) = (
        described(instance, "stage_info", "stage"),
        described(instance, "channel_info", "channel"),
    );
    let mut process = Process {
        debug_build: false,
        program: label(&about, "program").into(),
        instance: instance.name.clone(),
        started: figure("process_start_time_seconds"),
        measuring: true,
        log: None,
        excerpt: None,
        tree: None,
        has_forked: false,
        waits: Vec::new(),
        all_wait: false,
        unhooked: Vec::new(),
        tasks: None,
        deadline: None,
        epoch: None,
        profile: None,
        traced: Vec::new(),
        memory: latest(instance, "process_resident_peak_bytes", &[])
            .map(|peak| Memory { peak: peak as u64, ..Memory::default() }),
        host: Host {
            os: label(&about, "os").into(),
            cpu: label(&about, "cpu").into(),
            cores,
            cpus: (figure("process_cpus") as usize).max(cores),
            quota: latest(instance, "process_quota_cores", &[]).filter(|&quota| quota > 0.0),
            physical_cores: Some(figure("process_physical_cores") as usize)
                .filter(|&cores| cores > 0),
            tick_seconds: figure("process_tick_seconds"),
            spin_seconds: figure("process_spin_seconds"),
            has_cpu_times: label(&about, "clocks") != "none",
            has_runnable_times: label(&about, "clocks") == "all",
            ..Host::default()
        },
        channels: channels
            .values()
            .enumerate()
            .map(|(site, labels)| channel(instance, site, labels))
            .collect(),
        threads: (0..).zip(stages.values().map(|labels| thread(instance, labels))).collect(),
        intervals: vec![Interval::default(); instance.intervals()],
        focus: 1,
        handoffs: crate::format::Handoffs {
            park: handoff("park"),
            wake: handoff("wake"),
            latency: handoff("latency"),
        },
        decisions: Vec::new(),
    };

    let stage_of = |labels: &Labels| {
        stages.keys().position(|name| *name == label(labels, "stage")).map(|s| s as u64)
    };
    let channel_of =
        |labels: &Labels| channels.keys().position(|name| *name == label(labels, "channel"));
    let intervals = &mut process.intervals;
    fill::<MachineTally>(instance, "process", intervals, |_, interval| Some(&mut interval.machine));
    fill::<ThreadTally>(instance, "stage", intervals, |labels, interval| {
        Some(&mut interval.threads.entry(stage_of(labels)?).or_default().time)
    });
    fill::<PortTally>(instance, "port", intervals, |labels, interval| {
        let ports =
            &mut interval.threads.entry(stage_of(labels)?).or_default().ports[side(labels, "side")];
        Some(ports.entry(channel_of(labels)?).or_default())
    });
    let lengths = instance.levels("channel_length_items").map(|series| (series, true));
    for ((labels, values), is_level) in lengths
        .chain(instance.increases("channel_queued_seconds_total").map(|series| (series, false)))
    {
        let Some(channel) = channel_of(labels) else { continue };
        for (interval, value) in intervals.iter_mut().zip(values) {
            let length = interval.lengths.entry(channel).or_default();
            *(if is_level { &mut length.last } else { &mut length.item_seconds }) = value;
            let peak = &mut process.channels[channel].peak_length;
            *peak = (*peak).max(length.last as u64);
        }
    }
    for (side, channel, port) in
        Interval::sum(&process.intervals).threads.values().flat_map(|usage| usage.each_port())
    {
        let total = &mut process.channels[channel].ends[side].items;
        *total = total.saturating_add(port.items.ceil() as u64);
    }
    process
}

/// The labels of an info metric, by the value of `key`. Where they changed, the newest count.
fn described<'a>(instance: &'a Instance, name: &str, key: &str) -> BTreeMap<&'a str, &'a Labels> {
    let mut series: Vec<_> = instance.levels(name).collect();
    series.sort_by_key(|(_, levels)| levels.iter().rposition(|&level| level > 0.0));
    series.into_iter().map(|(labels, _)| (label(labels, key), labels)).collect()
}

fn matches(labels: &Labels, wanted: &[(&str, &str)]) -> bool {
    wanted.iter().all(|(key, value)| label(labels, key) == *value)
}

fn latest(instance: &Instance, name: &str, wanted: &[(&str, &str)]) -> Option<f64> {
    instance.levels(name).find(|(labels, _)| matches(labels, wanted))?.1.last().copied()
}

/// Adds each counter of a group to the tally that `place` finds for its labels.
fn fill<T: Tally>(
    instance: &Instance,
    group: &str,
    intervals: &mut [Interval],
    place: impl for<'a> Fn(&Labels, &'a mut Interval) -> Option<&'a mut T>,
) {
    for (field, (name, _)) in T::FIELDS.iter().enumerate() {
        for (labels, increases) in instance.increases(&format!("{group}_{name}_total")) {
            for (interval, increase) in
                intervals.iter_mut().zip(increases).filter(|(_, increase)| *increase > 1e-12)
            {
                if let Some(value) =
                    place(labels, interval).and_then(|tally| tally.values_mut().nth(field))
                {
                    *value += increase;
                }
            }
        }
    }
}

/// What was added within the range. Each bucket's values are put at its middle, and all are then
/// scaled to have the right sum.
fn histogram(instance: &Instance, name: &str, wanted: &[(&str, &str)]) -> Histogram {
    let in_range = |suffix: &str| {
        let name = format!("{name}_{suffix}");
        let series = instance.increases(&name).filter(|(labels, _)| matches(labels, wanted));
        series
            .map(|(labels, added)| {
                (label(labels, "le").parse().unwrap_or(f64::INFINITY), added[1..].iter().sum())
            })
            .collect::<Vec<(f64, f64)>>()
    };
    let mut bounds = in_range("bucket");
    bounds.retain(|bound| bound.0 > 0.0);
    bounds.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut below = (0.0, 0.0);
    let bucket = |(bound, count): (f64, f64)| {
        let (lower, before) = std::mem::replace(&mut below, (bound, count));
        let middle = if bound.is_finite() { bound / std::f64::consts::SQRT_2 } else { 2.0 * lower };
        (middle, (count - before) as u64)
    };
    let histogram =
        Histogram(bounds.into_iter().map(bucket).filter(|bucket| bucket.1 > 0).collect());
    match in_range("sum").first() {
        Some(&(_, sum)) if sum > 0.0 && histogram.sum() > 0.0 => {
            histogram.scaled((sum / histogram.sum()).clamp(0.5, 2.0))
        }
        _ => histogram,
    }
}

fn thread(instance: &Instance, labels: &Labels) -> Thread {
    let stage = ("stage", label(labels, "stage"));
    let gaps = |part: &str| histogram(instance, "stage_gap_seconds", &[stage, ("part", part)]);
    let workers = instance
        .levels("stage_workers")
        .filter(|(labels, _)| matches(labels, &[stage]))
        .flat_map(|(_, levels)| levels);
    Thread {
        stage: Some(Declared {
            name: stage.1.into(),
            replicable: label(labels, "replicable").parse().ok(),
            ordered: label(labels, "ordered") == "true",
        }),
        count: workers.fold(1.0, f64::max) as usize,
        first: Some(side(labels, "first")),
        gaps: gaps("whole"),
        gaps_on_core: gaps("on_core"),
        gaps_off_core: gaps("off_core"),
        ..Thread::default()
    }
}

fn channel(instance: &Instance, site: usize, labels: &Labels) -> Channel {
    let name = ("channel", label(labels, "channel"));
    let mut channel = Channel {
        name: name.1.into(),
        location: label(labels, "location").into(),
        site,
        is_lock: label(labels, "kind") == "lock",
        folded: label(labels, "kind") == "short_lived",
        capacity: latest(instance, "channel_capacity_items", &[name]).map(|places| places as usize),
        item_bytes: latest(instance, "channel_item_size_bytes", &[name]).unwrap_or(0.0) as usize,
        ..Channel::default()
    };
    for side in Side::BOTH {
        channel.ends[side].spacing =
            histogram(instance, "channel_spacing_seconds", &[name, ("side", side.label())]);
    }
    channel
}
