//! Recordings written from a script instead of measured, so that tests need no clock.
#![allow(dead_code)]

use std::ops::Range;

use serde_json::{Value, json};
use stagewise::{Recording, Report};

/// Each a tenth of a second.
pub const INTERVALS: usize = 24;

/// A channel is written `name`, or `name/2` for one of several from the same line.
#[derive(Clone, Default)]
pub struct Script {
    cores: usize,
    capacities: Vec<(String, Option<usize>)>,
    threads: Vec<Thread>,
    other_processes: f64,
}

/// Rates are per second; `cpu` and waits are shares of the thread's time. The rest is asleep.
#[derive(Clone, Default)]
pub struct Thread {
    name: Option<String>,
    cpu: f64,
    runnable: f64,
    ports: Vec<Port>,
    asleep_on: &'static str,
    waiting: Option<(String, &'static str)>,
}

#[derive(Clone)]
struct Port {
    channel: String,
    side: &'static str,
    during: Range<usize>,
    per_second: Value,
}

pub fn thread(name: &str) -> Thread {
    Thread {
        name: Some(name.into()).filter(|name: &String| !name.is_empty()),
        asleep_on: "seen_on_timer",
        ..Thread::default()
    }
}

impl Thread {
    pub fn cpu(self, cpu: f64) -> Self {
        Self { cpu, ..self }
    }

    pub fn runnable(self, runnable: f64) -> Self {
        Self { runnable, ..self }
    }

    /// `seen_on_timer`, `seen_on_futex`, or anything else for a device.
    pub fn asleep_on(self, asleep_on: &'static str) -> Self {
        Self { asleep_on, ..self }
    }

    fn port(mut self, side: &'static str, channel: &str, rate: f64, wait: f64) -> Self {
        let per_second = json!({ "items": rate, "wait_seconds": wait });
        self.ports.push(Port { channel: channel.into(), side, during: 0..INTERVALS, per_second });
        self
    }

    pub fn takes(self, channel: &str, rate: f64, wait: f64) -> Self {
        self.port("receive", channel, rate, wait)
    }

    pub fn sends(self, channel: &str, rate: f64, wait: f64) -> Self {
        self.port("send", channel, rate, wait)
    }

    /// Sets another counter of the last port, per second.
    pub fn with(mut self, counter: &str, per_second: f64) -> Self {
        self.ports.last_mut().unwrap().per_second[counter] = per_second.into();
        self
    }

    /// The last port is used only in these intervals.
    pub fn during(mut self, intervals: Range<usize>) -> Self {
        self.ports.last_mut().unwrap().during = intervals;
        self
    }

    /// At the end it has been waiting at its last port for five seconds.
    pub fn stuck(self) -> Self {
        let port = self.ports.last().unwrap();
        Self { waiting: Some((port.channel.clone(), port.side)), ..self }
    }
}

impl Script {
    pub fn on(cores: usize) -> Self {
        Self { cores, ..Self::default() }
    }

    /// A source, `workers` threads of `name` with so many seconds on and off the core, and a sink.
    pub fn farm(cores: usize, name: &str, workers: usize, on_core: f64, off_core: f64) -> Self {
        let rate = (workers as f64 / (on_core + off_core)).min(0.99 * cores as f64 / on_core);
        let each = rate / workers as f64;
        let worker = thread(&format!("{name}-1"))
            .takes("in", each, 0.0)
            .sends("out", each, 0.0)
            .cpu(each * on_core);
        let idle = 1.0 - rate * 1e-6;
        Self::on(cores)
            .with(thread("feed").sends("in", rate, idle).cpu(1.0 - idle))
            .times(workers, worker.runnable((1.0 - each * (on_core + off_core)).max(0.0)))
            .with(thread("main").takes("out", rate, idle).cpu(1.0 - idle))
    }

    pub fn with(self, thread: Thread) -> Self {
        self.times(1, thread)
    }

    pub fn times(mut self, count: usize, thread: Thread) -> Self {
        self.threads.extend(vec![thread; count]);
        self
    }

    /// 64 unless set.
    pub fn capacity(mut self, channel: &str, capacity: Option<usize>) -> Self {
        self.capacities.push((channel.into(), capacity));
        self
    }

    pub fn other_processes(self, cores: f64) -> Self {
        Self { other_processes: cores, ..self }
    }

    pub fn report(&self) -> Report {
        self.recording().report()
    }

    pub fn recording(&self) -> Recording {
        Recording::parse(self.json().to_string()).unwrap()
    }

    pub fn json(&self) -> Value {
        let ports = || self.threads.iter().flat_map(|thread| &thread.ports);
        let mut lanes: Vec<&str> = Vec::new();
        ports().for_each(|port| {
            lanes.extend(Some(port.channel.as_str()).filter(|name| !lanes.contains(name)))
        });
        let lane = |name: &str| lanes.iter().position(|&lane| lane == name).unwrap();
        let items = |name: &str, side: &str, until: usize| -> f64 {
            let own = ports().filter(|port| port.channel == name && port.side == side);
            own.map(|p| {
                p.per_second["items"].as_f64().unwrap()
                    * 0.1
                    * (p.during.start..p.during.end.min(until)).len() as f64
            })
            .sum()
        };
        let length = |name: &str, until: usize| {
            (items(name, "send", until) - items(name, "receive", until)).max(0.0).round()
        };
        let site_name = |name: &str| {
            name.rsplit_once('/')
                .filter(|(_, n)| n.parse::<u8>().is_ok())
                .map_or(name, |(site, _)| site)
                .to_owned()
        };
        let channel = |name: &&str| {
            let site = lanes.iter().position(|lane| site_name(lane) == site_name(name)).unwrap();
            let end = |side| json!({ "items": items(name, side, INTERVALS).ceil() as u64, "handles": 1, "spacing": [] });
            json!({
                "name": site_name(name), "location": format!("src/main.rs:{}", 10 + site), "site": site,
                "is_lock": name.starts_with("lock"), "folded": name.starts_with("reply"), "partial": false, "item_bytes": 24,
                "capacity": self.capacities.iter().find(|set| set.0 == site_name(name)).map_or(Some(64), |set| set.1),
                "peak_length": length(name, INTERVALS) as u64, "ends": { "send": end("send"), "receive": end("receive") },
            })
        };
        let quiet =
            if self.threads.iter().any(|thread| thread.waiting.is_some()) { 5.0 } else { 0.0 };
        let row = |(id, thread): (usize, &Thread)| {
            let waiting = thread.waiting.as_ref().map(|(channel, side)| (lane(channel), side));
            let row = json!({
                "name": thread.name, "stage": null, "count": 1, "first": thread.ports.first().map(|port| port.side), "ended": false,
                "waiting": waiting, "quiet_seconds": quiet, "gaps": [], "gaps_on_core": [], "gaps_off_core": [],
            });
            (id.to_string(), row)
        };
        let interval = |i: usize| {
            let usage = |(id, thread): (usize, &Thread)| {
                let mut ports = json!({ "send": {}, "receive": {} });
                for port in thread.ports.iter().filter(|port| port.during.contains(&i)) {
                    let tenth = port
                        .per_second
                        .as_object()
                        .unwrap()
                        .iter()
                        .map(|(key, n)| (key.clone(), n.as_f64().unwrap() / 10.0));
                    ports[port.side][lane(&port.channel).to_string()] = tenth.collect();
                }
                let mut time = json!({
                    "alive_seconds": 0.1, "cpu_seconds": thread.cpu / 10.0, "runnable_seconds": thread.runnable / 10.0, "seen_asleep": 1,
                });
                time[thread.asleep_on] = 1.into();
                (id.to_string(), json!({ "time": time, "ports": ports }))
            };
            let cpu: f64 = self.threads.iter().map(|thread| thread.cpu / 10.0).sum();
            let queued = |(id, name): (usize, &&str)| {
                (
                    id.to_string(),
                    json!({ "item_seconds": length(name, i + 1) / 10.0, "last": length(name, i + 1) }),
                )
            };
            json!({
                "machine": { "elapsed_seconds": 0.1, "cpu_seconds": cpu, "host_busy_seconds": cpu + self.other_processes / 10.0 },
                "threads": self.threads.iter().enumerate().map(usage).collect::<Value>(),
                "lengths": lanes.iter().enumerate().map(queued).collect::<Value>(),
            })
        };
        json!({ "format": "stagewise-recording", "version": 1, "processes": [{
            "program": "scripted", "instance": "host:1", "started": 1e9, "measuring": true,
            "host": {
                "name": "host", "os": "Linux", "cpu": "a processor", "memory_bytes": 0, "cores": self.cores, "cpus": self.cores,
                "tick_seconds": 0.004, "spin_seconds": 2e-6, "has_cpu_times": true, "has_runnable_times": true,
            },
            "channels": lanes.iter().map(channel).collect::<Value>(),
            "threads": self.threads.iter().enumerate().map(row).collect::<Value>(),
            "intervals": (0..INTERVALS).map(interval).collect::<Value>(),
            "handoffs": { "park": [], "wake": [], "latency": [] },
        }] })
    }
}

/// A chain of `length` sleeping stages on one source line, of which the middle one is the slowest.
pub fn chain(length: usize) -> Script {
    let stage = |i: usize| {
        let idle = if i == length / 2 { 0.0 } else { 0.5 };
        let thread = if i > 0 {
            thread("").takes(&format!("hop/{}", i - 1), 500.0, idle)
        } else {
            thread("")
        };
        if i + 1 < length {
            thread.sends(&format!("hop/{i}"), 500.0, if i == 0 { idle } else { 0.0 })
        } else {
            thread
        }
    };
    (0..length).fold(Script::on(4), |script, i| script.with(stage(i).cpu(0.005)))
}

/// Text that would be markup, a formula or a terminal code if it were not escaped.
pub const HOSTILE: &str = "=</script><b>\"q'\\\n\u{1b}[2J]-->&x";
