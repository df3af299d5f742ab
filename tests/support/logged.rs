//! Recordings of runs that have ended, written from a script. Times in a script are milliseconds.
#![allow(dead_code)]

use serde_json::{Value, json};
use stagewise::Recording;

const INTERVALS: usize = 20;

#[derive(Clone, Default)]
pub struct Run {
    cores: usize,
    wall: f64,
    capacities: Vec<(&'static str, usize)>,
    patience: Option<(&'static str, f64)>,
    threads: Vec<Thread>,
    bystanders: Vec<Value>,
}

#[derive(Clone, Default)]
pub struct Thread {
    name: String,
    start: f64,
    pub now: f64,
    /// Work since the last entry.
    cpu: f64,
    asleep: f64,
    entries: Vec<Entry>,
    tick: Option<f64>,
    /// The threads that its barrier is for.
    parties: Option<usize>,
    asleep_on: &'static str,
    /// What `cargo stagewise` would have seen: the flag for the present gap, and the pauses.
    rest: u8,
    pauses: Vec<Value>,
    /// When each wait for a core ended, and its length.
    core_waits: Vec<(f64, f64)>,
    stays: bool,
}

#[derive(Clone)]
struct Entry {
    event: &'static str,
    channel: &'static str,
    cpu: f64,
    asleep: f64,
    rest: u8,
    waited: f64,
    /// Its operation took so long without waiting.
    displaced: f64,
    at: f64,
    /// Items that were only counted: side, channel, how many.
    counted: Vec<(&'static str, &'static str, u64)>,
}

pub fn thread(name: impl ToString, start: f64) -> Thread {
    let name = name.to_string();
    Thread { name, start, now: start, asleep_on: "seen_on_timer", ..Thread::default() }
}

impl Thread {
    pub fn computes(&mut self, millis: f64) -> &mut Self {
        (self.cpu, self.now) = (self.cpu + millis, self.now + millis);
        self
    }

    pub fn sleeps(&mut self, millis: f64) -> &mut Self {
        (self.asleep, self.now) = (self.asleep + millis, self.now + millis);
        self
    }

    /// After a sleep. The kernel books it when it ends.
    pub fn waits_for_a_core(&mut self, millis: f64) -> &mut Self {
        self.core_waits.push((self.now + millis, millis));
        self.sleeps(millis)
    }

    /// Within its last operation.
    pub fn loses_its_core(&mut self, millis: f64) -> &mut Self {
        self.now += millis;
        self.entries.last_mut().unwrap().displaced = millis;
        self.core_waits.push((self.now, millis));
        self
    }

    pub fn sleeps_until(&mut self, time: f64) -> &mut Self {
        self.sleeps((time - self.now).max(0.0))
    }

    /// Sleeps until `time` in a pause of this kind. A thread is started at the line of its name.
    pub fn pauses(&mut self, kind: &str, location: &str, time: f64) -> &mut Self {
        self.has_paused(kind, location, time - self.now);
        self.rest =
            [("sleep", 4), ("join", 8)].iter().find(|rest| rest.0 == kind).map_or(0, |rest| rest.1);
        self.sleeps_until(time)
    }

    /// So much of its time asleep was in pauses of this kind.
    pub fn has_paused(&mut self, kind: &str, location: &str, millis: f64) -> &mut Self {
        self.pauses.push(json!({ "kind": kind, "location": location, "seconds": millis / 1e3 }));
        self
    }

    /// An operation, by its letter in the log, that waits until `time` if that is still to come.
    pub fn does(&mut self, event: &'static str, channel: &'static str, time: f64) -> &mut Self {
        let waited = (time - self.now).max(0.0);
        self.now += waited;
        let [cpu, asleep] = [&mut self.cpu, &mut self.asleep].map(std::mem::take);
        self.entries.push(Entry {
            event,
            channel,
            cpu,
            asleep,
            rest: std::mem::take(&mut self.rest),
            waited,
            displaced: 0.0,
            at: self.now,
            counted: Vec::new(),
        });
        self
    }

    pub fn sends(&mut self, channel: &'static str) -> &mut Self {
        self.does("s", channel, 0.0)
    }

    pub fn takes(&mut self, channel: &'static str, time: f64) -> &mut Self {
        self.does("r", channel, time)
    }

    pub fn finds_closed(&mut self, channel: &'static str, time: f64) -> &mut Self {
        self.does("c", channel, time)
    }

    /// Waits at the run's one barrier, of so many `parties`, until `time`.
    pub fn meets(&mut self, parties: usize, time: f64) -> &mut Self {
        self.parties = Some(parties);
        self.does("m", "", time)
    }

    pub fn ticks(&mut self, period: f64, time: f64) -> &mut Self {
        self.tick = Some(period);
        self.does("t", "", time)
    }

    /// The work since the last entry had so many more operations in it.
    pub fn counts(&mut self, counted: &[(&'static str, &'static str, u64)]) -> &mut Self {
        self.does("n", "", 0.0).entries.last_mut().unwrap().counted = counted.to_vec();
        self
    }

    /// It is still there when the run ends, as a pool's threads are.
    pub fn stays(&mut self) -> &mut Self {
        self.stays = true;
        self
    }

    /// `seen_on_futex`, or anything else for a device.
    pub fn asleep_on(&mut self, what: &'static str) -> &mut Self {
        self.asleep_on = what;
        self
    }

    pub fn each<T>(
        &mut self,
        items: impl IntoIterator<Item = T>,
        mut step: impl FnMut(&mut Self, T) -> &mut Self,
    ) -> &mut Self {
        items.into_iter().for_each(|item| _ = step(self, item));
        self
    }
}

impl Entry {
    fn items(&self) -> Vec<(&'static str, &'static str, u64)> {
        let side = if "sSf".contains(self.event) { "send" } else { "receive" };
        let own = (!self.channel.is_empty()).then_some((
            side,
            self.channel,
            u64::from("sSrR".contains(self.event)),
        ));
        own.into_iter().chain(self.counted.iter().copied()).collect()
    }
}

fn nanos(millis: f64) -> u64 {
    (millis * 1e6) as u64
}

fn add(total: &mut Value, more: f64) {
    *total = (total.as_f64().unwrap_or(0.0) + more).into();
}

impl Run {
    pub fn lasting(wall: f64) -> Self {
        Self { cores: 2, wall, ..Self::default() }
    }

    /// It lasts until its last thread has ended.
    pub fn of<'a>(threads: impl IntoIterator<Item = &'a mut Thread>) -> Self {
        threads.into_iter().fold(Self::lasting(0.0), |run, thread| {
            Self { wall: run.wall.max(thread.now + 0.001), ..run }.with(thread)
        })
    }

    pub fn with(mut self, thread: &mut Thread) -> Self {
        self.threads.push(thread.does("n", "", 0.0).clone());
        self
    }

    /// Unbounded unless set.
    pub fn capacity(mut self, channel: &'static str, capacity: usize) -> Self {
        self.capacities.push((channel, capacity));
        self
    }

    /// Sends to `channel` give up after this time.
    pub fn patience(self, channel: &'static str, millis: f64) -> Self {
        Self { patience: Some((channel, millis)), ..self }
    }

    /// Work without channels, of `cpu` in all, spread from `from` to `to`.
    pub fn beside(mut self, kind: &str, name: &str, from: f64, to: f64, cpu: f64) -> Self {
        let at = |step: u32| nanos(from + (to - from) * f64::from(step) / 20.0);
        let work = |step| json!({ "from": at(step), "to": at(step + 1), "cpu": nanos(cpu / 20.0), "runnable": 0 });
        self.bystanders.push(
            json!({ "kind": kind, "name": name, "work": (0..20).map(work).collect::<Value>() }),
        );
        self
    }

    /// `feed` queues all `jobs` at `start`, and one `work` sleeps through them.
    pub fn farm(start: f64, jobs: &[f64], after: f64) -> Self {
        Self::lasting(start + jobs.iter().sum::<f64>() + after + 0.001)
            .with(thread("feed", start).each(jobs, |t, _| t.sends("jobs")))
            .with(
                thread("work-0", start)
                    .each(jobs, |t, &job| t.takes("jobs", 0.0).sleeps(job))
                    .finds_closed("jobs", 0.0),
            )
    }

    /// `workers` threads share `items` jobs, each of `cpu` on a core and `wait` off it.
    pub fn shared(items: usize, workers: usize, cpu: f64, wait: f64) -> Self {
        let each = items / workers;
        let run = Self::lasting(each as f64 * (cpu + wait) + 0.001)
            .with(thread("feed", 0.0).each(0..each * workers, |t, _| t.sends("jobs")));
        (0..workers).fold(run, |run, w| {
            run.with(
                thread(format!("work-{w}"), 0.0)
                    .each(0..each, |t, _| t.takes("jobs", 0.0).computes(cpu).sleeps(wait))
                    .finds_closed("jobs", 0.0),
            )
        })
    }

    pub fn recording(&self) -> Recording {
        Recording::parse(self.json().to_string()).unwrap()
    }

    pub fn json(&self) -> Value {
        let items =
            || self.threads.iter().flat_map(|thread| &thread.entries).flat_map(Entry::items);
        let mut names: Vec<&str> = Vec::new();
        items().for_each(|item| names.extend(Some(item.1).filter(|name| !names.contains(name))));
        let number = |name: &str| names.iter().position(|&known| known == name).unwrap_or(0);
        let channel = |(site, name): (usize, &&str)| {
            let end = |side: &str| {
                let items: u64 = items()
                    .filter(|item| (item.0, item.1) == (side, name))
                    .map(|item| item.2)
                    .sum();
                let patience = self
                    .patience
                    .filter(|set| (side, *name) == ("send", set.0))
                    .map(|set| set.1 / 1e3);
                json!({ "items": items, "handles": 0, "spacing": [], "patience": patience })
            };
            json!({
                "name": name, "location": format!("src/main.rs:{site}"), "site": site, "is_lock": false, "folded": false,
                "partial": false, "item_bytes": 8, "peak_length": 1, "ends": { "send": end("send"), "receive": end("receive") },
                "capacity": self.capacities.iter().find(|set| set.0 == *name).map(|set| set.1),
            })
        };
        let row = |(id, thread): (usize, &Thread)| {
            let first = thread.entries.iter().flat_map(Entry::items).next().map(|item| item.0);
            let row = json!({
                "name": thread.name, "stage": null, "count": 1, "first": first, "ended": !thread.stays, "waiting": null,
                "quiet_seconds": 0, "gaps": [], "gaps_on_core": [], "gaps_off_core": [],
                "started_at": thread.name, "pauses": thread.pauses,
            });
            (id.to_string(), row)
        };
        let log = |(id, thread): (usize, &Thread)| {
            let entry = |entry: &Entry| {
                let flags =
                    u8::from(entry.asleep > 0.0) + 2 * u8::from(entry.waited > 0.0) + entry.rest;
                let counted = entry
                    .counted
                    .iter()
                    .map(|c| json!({ "c": number(c.1), "s": c.0, "n": c.2, "w": 0, "t": 0 }));
                let (gap, channel) =
                    (nanos(entry.cpu) + nanos(entry.asleep), number(entry.channel));
                json!([
                    gap,
                    nanos(entry.cpu),
                    nanos(entry.waited + entry.displaced),
                    entry.event,
                    channel,
                    flags,
                    counted.collect::<Value>()
                ])
            };
            let timers =
                thread.tick.map(|period| json!({ "id": 1, "period": nanos(period), "own": false }));
            let waits = thread.entries.iter().filter(|entry| entry.event == "m").count();
            let barriers = thread.parties.map(|parties| {
                json!({ "id": 1, "parties": parties, "location": "src/main.rs:7", "waits": waits })
            });
            json!({
                "thread": id, "start": nanos(thread.start), "ended": !thread.stays, "made_channels": false, "queued": 0,
                "timers": Vec::from_iter(timers), "barriers": Vec::from_iter(barriers),
                "entries": thread.entries.iter().map(entry).collect::<Value>(),
            })
        };
        json!({ "format": "stagewise-recording", "version": 1, "processes": [{
            "program": "scripted", "instance": "host:1", "started": 1e9, "measuring": true,
            "host": {
                "name": "host", "os": "Linux", "cpu": "a processor", "memory_bytes": 0, "cores": self.cores, "cpus": self.cores,
                "tick_seconds": 0.001, "spin_seconds": 2e-6, "has_cpu_times": true, "has_runnable_times": true,
            },
            "channels": names.iter().enumerate().map(channel).collect::<Value>(),
            "threads": self.threads.iter().enumerate().map(row).collect::<Value>(),
            "intervals": self.intervals(&number),
            "handoffs": { "park": [], "wake": [], "latency": [] },
            "log": {
                "wall": nanos(self.wall), "measured_from": 0, "overflowed": false, "making": [], "bystanders": self.bystanders,
                "threads": self.threads.iter().enumerate().map(log).collect::<Value>(),
            },
        }] })
    }

    fn intervals(&self, number: &dyn Fn(&str) -> usize) -> Vec<Value> {
        let length = self.wall / INTERVALS as f64;
        let empty =
            json!({ "machine": { "elapsed_seconds": length / 1e3 }, "threads": {}, "lengths": {} });
        let mut intervals = vec![empty; INTERVALS];
        let mut queued = std::collections::BTreeMap::<usize, f64>::new();
        for (i, interval) in intervals.iter_mut().enumerate() {
            let (from, to) = (i as f64 * length, (i + 1) as f64 * length);
            let within = |start: f64, end: f64| (end.min(to) - start.max(from)).max(0.0) / 1e3;
            for (id, thread) in self.threads.iter().enumerate() {
                let mut usage = json!({ "time": { "alive_seconds": within(thread.start, thread.now) }, "ports": { "send": {}, "receive": {} } });
                for wait in thread.core_waits.iter().filter(|wait| (from..to).contains(&wait.0)) {
                    add(&mut usage["time"]["runnable_seconds"], wait.1 / 1e3);
                }
                for entry in &thread.entries {
                    let began = entry.at - entry.waited;
                    let cpu = within(began - entry.cpu, began);
                    add(&mut usage["time"]["cpu_seconds"], cpu);
                    add(&mut interval["machine"]["cpu_seconds"], cpu);
                    if within(began - entry.cpu - entry.asleep, began - entry.cpu) > 0.0 {
                        (usage["time"]["seen_asleep"], usage["time"][thread.asleep_on]) =
                            (1.into(), 1.into());
                    }
                    for (side, channel, items) in entry.items() {
                        let port = &mut usage["ports"][side][number(channel).to_string()];
                        let items = if ((entry.at / length) as usize).min(INTERVALS - 1) == i {
                            items as f64
                        } else {
                            0.0
                        };
                        add(&mut port["items"], items);
                        let is_now = ((entry.at / length) as usize).min(INTERVALS - 1) == i;
                        for (events, key) in [("S", "optional_items"), ("f", "misses")] {
                            if is_now && entry.event == events {
                                add(&mut port[key], 1.0);
                            }
                        }
                        add(&mut port["wait_seconds"], within(began, entry.at));
                        *queued.entry(number(channel)).or_default() +=
                            if side == "send" { items } else { -items };
                    }
                }
                interval["threads"][id.to_string()] = usage;
            }
            let queue = |(channel, items): (&usize, &f64)| {
                (
                    channel.to_string(),
                    json!({ "item_seconds": items.max(0.0) * length / 1e3, "last": items.max(0.0) }),
                )
            };
            interval["lengths"] = queued.iter().map(queue).collect();
        }
        intervals
    }
}
