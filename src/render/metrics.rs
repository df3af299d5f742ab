//! A recording in the Prometheus text format.
//!
//! The counters are the recording's own, summed by stage, so that the command can rebuild a
//! recording from a time range of them.

use std::collections::BTreeMap;

use crate::calibrate::Layout;
use crate::recording::{Histogram, Interval, Process, Recording, Side, Tally};
use crate::text::{printable, shorten};

/// These bound the label sets. Stages and channels beyond them are left out, and counted.
const MAX_STAGES: usize = 64;
const MAX_CHANNELS: usize = 128;
/// Bucket bounds double from 125 ns to about 17 s.
const FIRST_BOUND: f64 = 125e-9;
const BUCKETS: i32 = 28;

type Labels<'a> = [(&'a str, &'a str)];

impl Recording {
    /// The counters and histograms in the Prometheus text format, for your own endpoint or for a
    /// text file collector. Opens no port.
    pub fn to_prometheus(&self) -> String {
        let mut families = Families::default();
        for (i, process) in self.processes.iter().enumerate() {
            families.process =
                (self.processes.len() > 1).then(|| format!("{} #{}", process.instance, i + 1));
            families.add_process(process);
        }
        families.text.into_values().collect()
    }
}

pub(crate) fn side_label(side: Side) -> &'static str {
    if side == Side::Send { "send" } else { "receive" }
}

#[derive(Default)]
struct Families {
    text: BTreeMap<String, String>,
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
            let name = ("stage", stage.name.as_str());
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
                ("first", side_label(first)),
            ];
            self.gauge("stage_info", "What the program says about the stage", &about, 1.0);
            self.gauge(
                "stage_workers",
                "Running threads",
                &[name],
                threads().filter(|thread| !thread.ended).count() as f64,
            );
            let usage = whole.threads.get(&(s as u64)).cloned().unwrap_or_default();
            self.counters("stage", &[name], usage.time);
            for (side, link, port) in usage.each_port().filter(|port| port.1 < MAX_CHANNELS) {
                self.counters(
                    "port",
                    &[
                        name,
                        ("channel", &layout.links[link].channel.name),
                        ("side", side_label(side)),
                    ],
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
            self.sample(
                "channel_queued_seconds_total",
                "counter",
                "Time that items spent in the channel",
                "",
                &[name],
                length.item_seconds,
            );
            for side in Side::BOTH {
                let labels = [name, ("side", side_label(side))];
                self.histogram(
                    "channel_spacing_seconds",
                    "Time between items",
                    &labels,
                    &channel.ends[side].spacing,
                );
            }
        }
    }

    fn gauge(&mut self, name: &str, help: &str, labels: &Labels<'_>, value: f64) {
        self.sample(name, "gauge", help, "", labels, value);
    }

    fn counters<T: Tally>(&mut self, group: &str, labels: &Labels<'_>, tally: T) {
        for ((field, help), value) in T::FIELDS.iter().zip(tally.values()) {
            self.sample(&format!("{group}_{field}_total"), "counter", help, "", labels, value);
        }
    }

    fn histogram(&mut self, name: &str, help: &str, labels: &Labels<'_>, histogram: &Histogram) {
        for bound in (0..BUCKETS).map(|i| FIRST_BOUND * 2f64.powi(i)).chain([f64::INFINITY]) {
            let below: f64 = histogram
                .0
                .iter()
                .take_while(|bucket| bucket.0 <= bound)
                .map(|bucket| bucket.1 as f64)
                .sum();
            let le = if bound.is_finite() { bound.to_string() } else { "+Inf".into() };
            self.sample(
                name,
                "histogram",
                help,
                "_bucket",
                &[labels, &[("le", &le)]].concat(),
                below,
            );
        }
        self.sample(name, "histogram", help, "_sum", labels, histogram.sum());
        self.sample(name, "histogram", help, "_count", labels, histogram.count());
    }

    fn sample(
        &mut self,
        name: &str,
        kind: &str,
        help: &str,
        suffix: &str,
        labels: &Labels<'_>,
        value: f64,
    ) {
        let label = |&(key, text): &(&str, &str)| {
            format!(
                "{key}=\"{}\"",
                printable(&shorten(text, 200)).replace('\\', "\\\\").replace('"', "\\\"")
            )
        };
        let process = self.process.as_deref().map(|process| ("process", process));
        let labels: Vec<String> = process.iter().chain(labels).map(label).collect();
        let labels =
            if labels.is_empty() { String::new() } else { format!("{{{}}}", labels.join(",")) };
        let header =
            || format!("# HELP stagewise_{name} {help}.\n# TYPE stagewise_{name} {kind}\n");
        *self.text.entry(name.to_owned()).or_insert_with(header) +=
            &format!("stagewise_{name}{suffix}{labels} {}\n", value + 0.0);
    }
}
