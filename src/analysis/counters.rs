//! A recording as metrics.
//!
//! The counters are the recording's own, summed by stage, so that the command can rebuild a
//! recording from a time range of them.

use super::calibrate::Layout;
use crate::format::{Histogram, Interval, Process, Recording, Side, Tally};
use crate::report::metric::{Metric, Reading};

/// Bounds the label sets. Stages beyond it are left out, and counted.
const MAX_STAGES: usize = 64;
/// The same for channels.
const MAX_CHANNELS: usize = 128;

type Labels<'a> = [(&'static str, &'a str)];

/// `label` tells its process from others.
pub(crate) fn counters(recording: &Recording, label: Option<&str>) -> Vec<Metric> {
    let mut families = Families::default();
    for (i, process) in recording.processes.iter().enumerate() {
        families.process = match recording.processes.len() {
            1 => label.map(str::to_owned),
            _ => Some(format!("{} #{}", process.instance, i + 1)),
        };
        families.add_process(process);
    }
    families.metrics
}

#[derive(Default)]
struct Families {
    metrics: Vec<Metric>,
    process: Option<String>,
}

impl Families {
    fn add_process(&mut self, process: &Process) {
        let layout = Layout::of(process);
        let (host, whole) = (&process.host, Interval::sum(&layout.intervals));
        let clocks = ["none", "cpu", "all"]
            [usize::from(host.has_cpu_times) + usize::from(host.has_runnable_times)];
        let about = [
            ("program", &*process.program),
            ("os", &*host.os),
            ("cpu", &*host.cpu),
            ("clocks", clocks),
        ];
        self.gauge("process_info", "The program and its host", &about, 1.0);
        self.gauge("process_start_time_seconds", "When measuring began", &[], process.started);
        self.gauge("process_cores", "Cores that affinity and quota allow", &[], host.cores as f64);
        if let Some(quota) = host.quota {
            self.gauge("process_quota_cores", "A CPU quota that is no whole number", &[], quota);
        }
        if let Some(cores) = host.physical_cores {
            self.gauge(
                "process_physical_cores",
                "The cores behind hyper-threads",
                &[],
                cores as f64,
            );
        }
        self.gauge("process_cpus", "CPUs that the process may be put on", &[], host.cpus as f64);
        self.gauge("process_tick_seconds", "The scheduler's tick", &[], host.tick_seconds);
        self.gauge(
            "process_spin_seconds",
            "How long a channel spins before it yields",
            &[],
            host.spin_seconds,
        );
        let omitted = layout.stages.len().saturating_sub(MAX_STAGES)
            + layout.links.len().saturating_sub(MAX_CHANNELS);
        self.gauge(
            "process_omitted_parts",
            "Stages and channels beyond the limit on labels",
            &[],
            omitted as f64,
        );
        self.counters("process", &[], whole.machine);
        let (cost, item_memory) = super::check::observed(process);
        for (percentile, seconds) in
            cost.delays.iter().flat_map(|delays| [("50", delays.p50), ("99", delays.p99)])
        {
            self.gauge(
                "process_delay_seconds",
                "From an item's first send to the last stage, or to its reply",
                &[("percentile", percentile)],
                seconds,
            );
        }
        cost.loss.inspect(|&share| {
            self.gauge("process_loss_ratio", "The share of offers that were dropped", &[], share)
        });
        cost.memory.inspect(|&bytes| {
            self.gauge("process_resident_peak_bytes", "The most resident memory so far", &[], bytes)
        });
        let handoffs = &process.handoffs;
        for (part, histogram) in
            [("park", &handoffs.park), ("wake", &handoffs.wake), ("latency", &handoffs.latency)]
        {
            self.histogram(
                "process_handoff_seconds",
                "The cost of parking and waking",
                &[("part", part)],
                histogram,
            );
        }

        for (s, stage) in layout.stages.iter().enumerate().take(MAX_STAGES) {
            let name = ("stage", stage.plain_name.as_str());
            let threads = || stage.threads.iter().map(|id| &process.threads[id]);
            let declared = stage.declared.clone().unwrap_or_default();
            let replicable =
                declared.replicable.map_or("unknown".into(), |known| known.to_string());
            let first = if threads().any(|thread| thread.first == Some(Side::Send)) {
                Side::Send
            } else {
                Side::Receive
            };
            let about = [
                name,
                ("replicable", &replicable),
                ("ordered", &declared.ordered.to_string()),
                ("first", first.label()),
            ];
            self.gauge("stage_info", "What the program says about the stage", &about, 1.0);
            self.gauge(
                "stage_workers",
                "Running threads",
                &[name],
                threads().filter(|thread| !thread.ended).map(|thread| thread.count as f64).sum(),
            );
            let usage = whole.threads.get(&(s as u64)).cloned().unwrap_or_default();
            self.counters("stage", &[name], usage.time);
            for (side, link, port) in usage.each_port().filter(|port| port.1 < MAX_CHANNELS) {
                self.counters(
                    "port",
                    &[name, ("channel", &layout.links[link].channel.name), ("side", side.label())],
                    port,
                );
            }
            for (i, part) in ["whole", "on_core", "off_core"].into_iter().enumerate() {
                let gaps = Histogram::merged(
                    threads().map(|t| [&t.gaps, &t.gaps_on_core, &t.gaps_off_core][i]),
                );
                self.histogram(
                    "stage_gap_seconds",
                    "Serving time between a worker's channel operations",
                    &[name, ("part", part)],
                    &gaps,
                );
            }
        }

        for (l, link) in layout.links.iter().enumerate().take(MAX_CHANNELS) {
            let channel = &link.channel;
            let name = ("channel", channel.name.as_str());
            let kind = if channel.is_lock {
                "lock"
            } else if channel.folded {
                "short_lived"
            } else {
                "queue"
            };
            self.gauge(
                "channel_info",
                "Where the channel was made",
                &[name, ("location", &channel.location), ("kind", kind)],
                1.0,
            );
            self.gauge(
                "channel_item_size_bytes",
                "The size of one item",
                &[name],
                channel.item_bytes as f64,
            );
            if let Some(bytes) = item_memory[l].filter(|_| !channel.is_lock) {
                self.gauge(
                    "channel_item_memory_bytes",
                    "What a queued item holds, its heap included",
                    &[name],
                    bytes,
                );
            }
            if let Some(capacity) = channel.capacity {
                let lanes = if channel.folded { 1.0 } else { link.lanes.len() as f64 };
                self.gauge(
                    "channel_capacity_items",
                    "Places in the channel",
                    &[name],
                    capacity as f64 * lanes,
                );
            }
            let length = whole.lengths.get(&l).copied().unwrap_or_default();
            self.gauge("channel_length_items", "Items in the channel", &[name], length.last);
            self.add(
                "channel_queued_seconds_total",
                "Time that items spent in the channel",
                &[name],
                Reading::Counter(length.item_seconds),
            );
            for side in Side::BOTH {
                let labels = [name, ("side", side.label())];
                self.histogram(
                    "channel_spacing_seconds",
                    "Time between items",
                    &labels,
                    &channel.ends[side].spacing,
                );
            }
        }
    }

    fn gauge(&mut self, name: &str, help: &'static str, labels: &Labels<'_>, value: f64) {
        self.add(name, help, labels, Reading::Gauge(value));
    }

    fn counters<T: Tally>(&mut self, group: &str, labels: &Labels<'_>, tally: T) {
        for ((field, help), value) in T::FIELDS.iter().zip(tally.values()) {
            self.add(&format!("{group}_{field}_total"), help, labels, Reading::Counter(value));
        }
    }

    fn histogram(
        &mut self,
        name: &str,
        help: &'static str,
        labels: &Labels<'_>,
        times: &Histogram,
    ) {
        self.add(name, help, labels, Reading::Histogram(times.clone()));
    }

    fn add(&mut self, name: &str, help: &'static str, labels: &Labels<'_>, reading: Reading) {
        let process = self.process.as_deref().map(|process| ("process", process));
        let labels =
            process.iter().chain(labels).map(|&(key, text)| (key, text.to_owned())).collect();
        self.metrics.push(Metric { name: name.to_owned(), help, labels, reading });
    }
}
