//! The failures that people really have, and the places where we cannot see enough.

use super::analytic::Analysis;
use super::search::{WORTHWHILE, roomy_capacity};
use super::{Scenario, stall};
use crate::calibrate::workload::{Away, Tokens};
use crate::calibrate::{Calibration, Role, Split, Workload, hidden_lock_name};
use crate::recording::Side;
use crate::report::{Warning, WarningKind as Kind};
use crate::text::{bytes, count, duration, number, percent, plural};

pub(crate) fn warnings(calibration: &Calibration<'_>) -> Vec<Warning> {
    let mut found = Findings { calibration, warnings: Vec::new() };
    if let Some(stall) = stall::describe(calibration) {
        found.add(Kind::Stalled, stall);
    }
    for link in 0..calibration.layout.links.len() {
        found.growing_queue(link);
        found.unused_capacity(link);
        found.unseen_end(link);
    }
    for stage in 0..calibration.layout.stages.len() {
        found.misses(stage);
    }
    if let Ok(workload) = &calibration.workload {
        for stage in (0..calibration.observed.len()).filter(|&stage| calibration.is_modelled(stage))
        {
            found.uneven_load(stage);
            found.hidden_waits(stage, workload);
        }
        found.few_buffers(workload);
        found.pieces();
        found.phases();
        found.rivals();
    }
    found.warnings
}

struct Findings<'a> {
    calibration: &'a Calibration<'a>,
    warnings: Vec<Warning>,
}

impl Findings<'_> {
    fn add(&mut self, kind: Kind, message: String) {
        const MOST_OF_A_KIND: usize = 5;
        if self.warnings.iter().filter(|warning| warning.kind == kind).count() < MOST_OF_A_KIND {
            self.warnings.push(Warning { kind, message });
        }
    }

    fn growing_queue(&mut self, l: usize) {
        const LEAST_ITEMS: f64 = 64.0;
        let Calibration { process, layout, window, workload, .. } = self.calibration;
        let link = &layout.links[l];
        let channel = &link.channel;
        let length =
            |i: usize| layout.intervals[i].lengths.get(&l).map_or(0.0, |length| length.last);
        let recent = process.focus..layout.intervals.len();
        let Some(top) = recent.clone().rev().max_by(|&a, &b| length(a).total_cmp(&length(b)))
        else {
            return;
        };
        let before = process.focus.checked_sub(1).map_or(0.0, length);
        let start = (process.focus..=top)
            .rfind(|&i| length(i) <= before)
            .map_or(process.focus, |i| i + 1)
            .min(top);
        let grown = length(top) - before;
        let sent: f64 = link
            .users
            .send
            .keys()
            .map(|&s| layout.usage(recent.clone(), s).items(Side::Send, l))
            .sum();
        let seconds = layout.seconds(start..top + 1);
        let still = length(recent.end - 1) >= 0.9 * length(top);
        let lasting = still && seconds > 0.5 * layout.seconds(recent);
        if channel.capacity.is_some()
            || channel.folded
            || grown < LEAST_ITEMS
            || (grown < 0.15 * sent && !lasting)
        {
            return;
        }
        let rate = grown / seconds;
        let capacity =
            workload.as_ref().map_or(64, |workload| roomy_capacity(workload, l, window.rate()));
        let growing = start..top.max(start + 1);
        let taken = |&s: &usize| layout.usage(growing.clone(), s).items(Side::Receive, l) > 0.0;
        let remedy = if still || link.users.receive.keys().any(taken) {
            format!("If its sender can wait, give it a capacity of {capacity}.")
        } else {
            format!(
                "Nothing took from it meanwhile: start its receiver earlier, and only then give it a capacity of {capacity}."
            )
        };
        let message = format!(
            "The unbounded channel {} {} by {} items/s ({}/s, plus what the items own) and reached {}. \
             {remedy}",
            link.described(),
            if still { "grows" } else { "grew" },
            number(rate),
            bytes(rate * channel.item_bytes as f64),
            plural(length(top) as usize, "item"),
        );
        self.add(Kind::GrowingQueue, message);
    }

    fn unused_capacity(&mut self, l: usize) {
        /// crossbeam keeps a stamp beside each place.
        const STAMP: f64 = 8.0;
        let link = &self.calibration.layout.links[l];
        let channel = &link.channel;
        let capacity = channel.capacity.unwrap_or(0) as u64;
        let held = capacity as f64 * link.lanes.len() as f64 * (channel.item_bytes as f64 + STAMP);
        if held >= 131_072.0
            && channel.peak_length < capacity / 20
            && !channel.partial
            && self.calibration.workload.is_ok()
        {
            let message = format!(
                "{} has {} places and was never seen with more than {}. They hold {} from the start.",
                link.described(),
                count(capacity),
                plural(channel.peak_length as usize, "item"),
                bytes(held),
            );
            self.add(Kind::UnusedCapacity, message);
        }
    }

    fn unseen_end(&mut self, l: usize) {
        let link = &self.calibration.layout.links[l];
        let ends = &link.channel.ends;
        if link.channel.partial
            || (!link.channel.is_lock && ends.send.items == 0 && ends.receive.items > 0)
        {
            let message = format!(
                "{} has an end that is not measured; what uses that end is missing here.",
                link.described()
            );
            self.add(Kind::UnseenWork, message);
        }
    }

    /// Polling, and items that a full channel refused.
    fn misses(&mut self, s: usize) {
        let Calibration { process, layout, shape, .. } = self.calibration;
        let recent = process.focus..layout.intervals.len();
        let (usage, name) = (layout.usage(recent.clone(), s), &layout.stages[s].name);
        let split = Split::of(process, layout, shape, s, recent.clone());
        for (side, link, port) in usage.each_port() {
            let channel = layout.links[link].described();
            let timing_out = port.misses > 3.0 * port.items && port.misses <= port.waits;
            let burnt = port.poll_cpu_seconds + if timing_out { split.wait_cpu } else { 0.0 };
            let cores = burnt / layout.seconds(recent.clone());
            let is_input = shape.roles[link] != Role::Signal || shape.routes[s].send.is_empty();
            if cores > 0.05 && port.misses > 100.0 && is_input {
                let call = if side == Side::Send { "send" } else { "recv" };
                let message = format!(
                    "`{name}` polls {channel}: {} tries came to nothing and burned {} of a core. That is counted \
                     as waiting, not as service. A blocking `{call}` costs nothing.",
                    count(port.misses as u64),
                    percent(cores),
                );
                self.add(Kind::Polling, message);
            }
            let refused = port.misses - port.retries;
            if side == Side::Send && refused >= 1.0 {
                let message = format!(
                    "{channel} was full and refused {} of the {} items that `{name}` offered ({}). \
                     Unless they were sent again, they were dropped.",
                    count(refused as u64),
                    count((refused + port.items) as u64),
                    percent(refused / (refused + port.items)),
                );
                self.add(Kind::DroppedItems, message);
            }
        }
    }

    fn uneven_load(&mut self, s: usize) {
        let Calibration { layout, shape, observed, .. } = self.calibration;
        let skew = self.calibration.skew(s);
        let busiest = skew * observed[s].split.share(observed[s].split.serving());
        let input = shape.routes[s]
            .receive
            .first()
            .filter(|_| observed[s].items >= 20.0 * observed[s].workers as f64);
        if let Some(&input) = input.filter(|_| skew > 1.35 && busiest > 0.6) {
            let message = format!(
                "The workers of `{}` are unevenly loaded from {}: the busiest works {} times as long as their mean. \
                 One queue that they all share evens that out.",
                layout.stages[s].name,
                layout.links[input].described(),
                number(skew),
            );
            self.add(Kind::UnevenLoad, message);
        }
    }

    fn hidden_waits(&mut self, s: usize, workload: &Workload) {
        let Calibration { layout, shape, observed, .. } = self.calibration;
        let (name, split) = (&layout.stages[s].name, &observed[s].split);
        let away = percent(split.share(split.off_core - split.at_locks));
        let stage = workload.stages.iter().find(|stage| stage.name == *name);
        if workload.locks.contains(&hidden_lock_name(name)) {
            let message = format!(
                "The workers of `{name}` are off the core {away} of the time, and hold each other up there as behind a \
                 lock. More of them will not scale. A `stagewise::lock::Mutex` in its place would measure it."
            );
            self.add(Kind::HiddenLock, message);
        } else if stage.is_some_and(|stage| stage.away == Away::Threads)
            && split.share(split.off_core - split.at_locks) > 0.25
        {
            let message = format!(
                "`{name}` spends {away} of its time waiting for other threads or timers by means that are not measured. \
                 That is counted as its service, but the real limit may lie behind it."
            );
            self.add(Kind::UnseenWork, message);
        }
        let talks_to_itself = |l: &usize| {
            shape.roles[*l] == Role::Internal && layout.links[*l].users.receive.contains_key(&s)
        };
        if let Some(link) = (0..layout.links.len()).find(talks_to_itself) {
            let message = format!(
                "The threads of `{name}` both fill and empty {}, so they play several roles and are shown as one \
                 stage. `Advisor::enter` tells the roles apart.",
                layout.links[link].described(),
            );
            self.add(Kind::MixedRoles, message);
        }
    }

    fn few_buffers(&mut self, workload: &Workload) {
        let rate = |workload: &Workload| {
            Analysis::of(workload, true).map_or(0.0, |analysis| analysis.throughput)
        };
        for call in workload.stages.iter().flat_map(|stage| &stage.calls).take(8) {
            let Tokens::Fixed(buffers) = call.tokens else { continue };
            let link = &self.calibration.layout.links[call.reply];
            let with = |n: usize| {
                workload
                    .with(&Scenario::new().capacity(&link.channel.name, n))
                    .map_or(0.0, |w| rate(&w))
            };
            let plenty = buffers.saturating_add(4 * workload.threads());
            let best = with(plenty);
            if best >= (WORTHWHILE + 0.05) * rate(workload) {
                let doubled =
                    std::iter::successors(Some(buffers + 1), |&n| Some(n + n.div_ceil(3)));
                let enough = doubled
                    .take_while(|&n| n < plenty)
                    .find(|&n| with(n) >= 0.97 * best)
                    .unwrap_or(plenty);
                let message = format!(
                    "Only {} round the loop through {}, so the stages take turns instead of overlapping. \
                     With {enough}: about {} items/s.",
                    if buffers == 1 {
                        "1 buffer goes".into()
                    } else {
                        format!("{buffers} buffers go")
                    },
                    link.described(),
                    number(with(enough)),
                );
                self.add(Kind::FewBuffers, message);
            }
        }
    }

    /// Stages that no chain of measured channels joins.
    fn pieces(&mut self) {
        let Calibration { layout, shape, observed, .. } = self.calibration;
        let mut piece: Vec<usize> = (0..observed.len()).collect();
        for (link, _) in layout
            .links
            .iter()
            .zip(&shape.roles)
            .filter(|(_, role)| !matches!(role, Role::Signal | Role::Lock))
        {
            let joined: Vec<usize> = link
                .users
                .send
                .keys()
                .chain(link.users.receive.keys())
                .map(|&s| piece[s])
                .collect();
            piece
                .iter_mut()
                .filter(|piece| joined.contains(piece))
                .for_each(|piece| *piece = joined[0]);
        }
        let pieces: std::collections::BTreeSet<usize> = (0..piece.len())
            .filter(|&s| self.calibration.is_modelled(s))
            .map(|s| piece[s])
            .collect();
        if pieces.len() > 1 {
            let message = format!(
                "The stages form {} pieces with no measured channel between them, and the throughput is their sum. \
             If something else joins them, each item is counted that many times.",
                pieces.len()
            );
            self.add(Kind::UnseenWork, message);
        }
    }

    fn phases(&mut self) {
        let Calibration { process, layout, shape, window, observed, .. } = self.calibration;
        // Per block, the stage that is nearly always busy while no other is.
        let limit = |block: &std::ops::Range<usize>| {
            let busy = |s: usize| {
                let split = Split::of(process, layout, shape, s, block.clone());
                let active = observed[s].intervals.end >= block.end
                    || observed[s].intervals.end >= window.intervals.end;
                (
                    if active && self.calibration.is_modelled(s) {
                        split.share(split.on_core + split.off_core)
                    } else {
                        0.0
                    },
                    s,
                )
            };
            let mut loads: Vec<(f64, usize)> = (0..observed.len()).map(busy).collect();
            loads.sort_by(|a, b| b.0.total_cmp(&a.0));
            matches!(loads[..], [first, second, ..] if first.0 > 0.85 && second.0 < 0.65)
                .then(|| (loads[0].1, block.start))
        };
        let limits: Vec<(usize, usize)> = window.blocks.iter().filter_map(limit).collect();
        let mut phases: Vec<(usize, usize)> = limits
            .chunk_by(|a, b| a.0 == b.0)
            .filter(|run| run.len() >= 2)
            .map(|run| run[0])
            .collect();
        phases.dedup_by_key(|phase| phase.0);
        if phases.len() > 1 {
            let phase = |&(s, start): &(usize, usize)| {
                let input = shape.routes[s]
                    .receive
                    .first()
                    .map(|&l| format!(", fed by {},", layout.links[l].described()));
                format!(
                    "`{}`{} from {}",
                    layout.stages[s].name,
                    input.unwrap_or_default(),
                    duration(layout.seconds(0..start))
                )
            };
            let order = phases.iter().take(4).map(phase).collect::<Vec<_>>().join(", then ");
            self.add(
                Kind::MovingBottleneck,
                format!("The bottleneck moves: {order}. The prediction is for their average."),
            );
        }
        if window.spread > 0.25 || phases.len() > 1 {
            let message = format!(
                "The run is not steady: its throughput varies by {} from part to part. Record one phase, or for longer.",
                percent(window.spread)
            );
            self.add(Kind::Unsteady, message);
        }
    }

    fn rivals(&mut self) {
        let (rivals, host) = (self.calibration.rivals(), &self.calibration.process.host);
        let cores = plural(host.cores, "core");
        if rivals.other_processes > 0.12 * host.cores as f64 {
            let taken = number(rivals.other_processes);
            let message = format!(
                "Other processes took {taken} of the {cores}. Predictions assume that they go on doing so."
            );
            self.add(Kind::CoresTaken, message);
        }
        if rivals.unseen_threads > 0.2 {
            let message = format!(
                "Threads of this program that pass no items on measured channels used {} of the {cores}. \
                 If the stages depend on their work, the real limit may be there.",
                number(rivals.unseen_threads),
            );
            self.add(Kind::UnseenWork, message);
        }
        if !host.has_runnable_times || !host.has_cpu_times {
            let missing = if host.has_cpu_times {
                "time spent waiting for a core"
            } else {
                "CPU time per thread"
            };
            self.add(
                Kind::MissingClocks,
                format!(
                    "This system does not give {missing}, so predictions for busy cores are rough."
                ),
            );
        }
    }
}
