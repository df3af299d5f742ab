//! Turns what the stages did into a [`Workload`].

use super::split::offered;
use super::workload::{Away, Call, Delegated, Flow, Link, Stage, Tokens, Workload};
use super::{Calibration, Observed, Role, handoffs, locks};
use crate::model::sim::{Shape, Time};
use crate::recording::{Histogram, Interval, Side};

/// No stage is taken to be faster than a channel operation.
const LEAST_SERVICE: f64 = 10e-9;
const SLICES: usize = 128;

pub(super) fn workload(calibration: &Calibration<'_>) -> Option<Workload> {
    let Calibration { process, shape, observed, .. } = calibration;
    let modelled: Vec<usize> =
        (0..observed.len()).filter(|&s| calibration.is_modelled(s)).collect();
    let mut workload = Workload {
        stages: modelled.iter().map(|&s| stage(calibration, s)).collect(),
        links: (0..shape.roles.len()).map(|l| link(calibration, l)).collect(),
        locks: Vec::new(),
        cores: process.host.cores,
        background: calibration.rivals().total(),
        delegated: None,
        tick: process.host.tick_seconds,
        handoff: handoffs::costs(calibration),
    };
    // An input that no modelled stage feeds never runs dry.
    let fed: Vec<usize> = workload.routes();
    for stage in &mut workload.stages {
        stage.inputs.retain(|input| fed.contains(&input.link));
        stage.joins &= stage.inputs.len() > 1;
        stage.outputs.retain(|output| fed.contains(&output.link));
        stage.calls.retain(|call| fed.contains(&call.request.link));
    }
    for (i, &s) in modelled.iter().enumerate() {
        locks::add_measured(calibration, s, i, &mut workload);
        locks::add_hidden(calibration, s, i, &mut workload);
    }
    order_reply_farms(&mut workload);
    handoffs::separate_sleeps(calibration, &mut workload);
    discount_early_work(calibration, &modelled, &mut workload);
    discount_early_exits(calibration, &modelled, &mut workload);
    workload.delegated = delegated(calibration, &workload);
    workload.stages.iter().any(|stage| stage.exits > 0.0).then_some(workload)
}

/// Cores that the stages could not use.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Rivals {
    pub other_processes: f64,
    pub unseen_threads: f64,
    pub polling: f64,
}

impl Rivals {
    fn total(self) -> f64 {
        self.other_processes + self.unseen_threads + self.polling
    }
}

impl Calibration<'_> {
    /// Whether a stage takes part in the flow of items.
    pub fn is_modelled(&self, stage: usize) -> bool {
        self.observed[stage].items > 0.0
    }

    pub fn rivals(&self) -> Rivals {
        /// Less than this many cores is within the error of the kernel's counters.
        const NOISE: f64 = 0.08;
        let steady = self.window.intervals.clone();
        let machine = Interval::sum_machine(&self.layout.intervals[steady.clone()]);
        let host = &self.process.host;
        let cores = |seconds: f64| {
            Some(seconds / machine.elapsed_seconds).filter(|&cores| cores > NOISE).unwrap_or(0.0)
        };
        let beyond_quota = (host.cpus - host.cores) as f64 * machine.elapsed_seconds;
        let modelled = || (0..self.observed.len()).filter(|&s| self.is_modelled(s));
        let seen: f64 =
            modelled().map(|s| self.layout.usage(steady.clone(), s).time.cpu_seconds).sum();
        let polling = |s: usize| {
            self.observed[s].split.share(self.observed[s].split.poll_cpu)
                * self.observed[s].workers as f64
        };
        Rivals {
            other_processes: cores(
                machine.host_busy_seconds
                    - machine.cpu_seconds
                    - machine.stolen_seconds
                    - beyond_quota,
            )
            .min(host.cores as f64),
            unseen_threads: cores(machine.cpu_seconds - machine.sampler_seconds - seen)
                .min(host.cores as f64),
            // A polling worker gives its core back as soon as it has work.
            polling: modelled().map(polling).sum::<f64>().min(host.cores as f64 / 2.0),
        }
    }
}

fn stage(calibration: &Calibration<'_>, s: usize) -> Stage {
    let Calibration { layout, shape, observed: all, .. } = calibration;
    let (group, observed, routes) = (&layout.stages[s], &all[s], &shape.routes[s]);
    let Observed { usage, split, workers, .. } = observed;
    let whole = layout.usage(layout.all(), s);
    // A stage that feeds first and drains later sends nothing in the steady part.
    let counted =
        if routes.send.iter().all(|&l| usage.items(Side::Send, l) > 0.0) { usage } else { &whole };
    let served = super::split::items(shape, s, counted, observed.broadcasts);
    let ratio = |count: f64| snap(count, served, *workers);
    let flow =
        |link: usize| Flow { link, per_item: ratio(offered(counted.port(Side::Send, link))) };

    let own_loops = || shape.loops.iter().filter(|l| l.head == s);
    let call = |l: &super::shape::Loop| Call {
        request: flow(l.request),
        reply: l.reply,
        tokens: if !l.primed && l.tokens < 1.5 * *workers as f64 {
            Tokens::OnePerWorker
        } else {
            Tokens::Fixed(l.tokens as usize)
        },
    };
    let mut outputs: Vec<Flow> = routes
        .send
        .iter()
        .copied()
        .filter(|&link| own_loops().all(|l| l.request != link))
        .map(flow)
        .collect();
    let total: f64 = routes.send.iter().map(|&link| offered(counted.port(Side::Send, link))).sum();
    if outputs.len() > 1 && outputs.len() == routes.send.len() && ratio(total) == 1.0 {
        outputs.iter_mut().for_each(|output| {
            output.per_item = offered(counted.port(Side::Send, output.link)) / total
        });
    }
    let mut inputs: Vec<usize> = routes.receive.clone();
    inputs
        .sort_by(|&a, &b| whole.items(Side::Receive, b).total_cmp(&whole.items(Side::Receive, a)));
    let share_of = |link: usize| {
        let takers =
            shape.users(link, Side::Receive).map(|taker| layout.links[link].users.receive[&taker]);
        Flow { link, per_item: whole.items(Side::Receive, link) / takers.sum::<f64>() }
    };
    let exits = shape
        .exits
        .iter()
        .filter(|exit| exit.0 == s)
        .map(|&(_, side, link)| counted.items(side, link));

    let on_core = observed
        .per_item(split.on_core - split.waking - split.sampling + handoffs::stolen_from_work(split))
        .max(LEAST_SERVICE);
    let seen = whole.time;
    let mostly = |count: f64| seen.seen_asleep >= 3.0 && count >= 0.6 * seen.seen_asleep;
    Stage {
        name: group.name.clone(),
        workers: *workers,
        recorded_workers: *workers,
        replicable: group
            .declared
            .as_ref()
            .and_then(|d| d.replicable)
            .or((*workers > 1).then_some(true)),
        ordered: group.declared.as_ref().is_some_and(|declared| declared.ordered),
        on_core: time(on_core, &observed.on_core),
        off_core: time(
            observed.per_item(split.off_core - split.at_locks).max(0.0),
            &observed.off_core,
        ),
        away: match () {
            () if mostly(seen.seen_on_timer) => Away::Timers,
            () if mostly(seen.seen_on_futex) => Away::Threads,
            () => Away::Devices,
        },
        sleeps: false,
        holds: Vec::new(),
        // Beside a longer service the difference is only noise.
        operations: if on_core < 2e-6 { (on_core - observed.on_core.mean()).max(0.0) } else { 0.0 },
        handoff_cpu: observed.per_item(split.waking + split.wait_cpu),
        skew: inputs
            .first()
            .filter(|&&l| has_private_lanes(calibration, s, l))
            .map_or(1.0, |_| calibration.skew(s)),
        inputs: inputs.into_iter().map(share_of).collect(),
        joins: shape.joins[s],
        outputs,
        calls: own_loops().map(call).collect(),
        replies: shape.loops.iter().any(|l| l.tails.contains(&s)),
        exits: ratio(exits.sum()),
        total_items: super::split::items(shape, s, &whole, observed.broadcasts),
    }
}

impl Calibration<'_> {
    /// The busiest worker's serving time over the mean of the stage's workers.
    pub fn skew(&self, stage: usize) -> f64 {
        let group = &self.layout.stages[stage];
        let one_row_each = group.threads.len() == self.observed[stage].workers;
        let serving = |thread: &u64| {
            let intervals = self.process.intervals[self.observed[stage].intervals.clone()].iter();
            let time = |usage: &crate::recording::Usage| {
                usage.time.alive_seconds
                    - usage.each_port().map(|(_, _, port)| port.wait_seconds).sum::<f64>()
            };
            intervals
                .filter_map(|interval| interval.threads.get(thread))
                .map(time)
                .sum::<f64>()
                .max(0.0)
        };
        let loads: Vec<f64> = group.threads.iter().map(serving).collect();
        let mean = loads.iter().sum::<f64>() / loads.len() as f64;
        if one_row_each && mean > 0.0 {
            loads.iter().fold(mean, |a, &b| a.max(b)) / mean
        } else {
            1.0
        }
    }
}

fn has_private_lanes(calibration: &Calibration<'_>, stage: usize, link: usize) -> bool {
    let link = &calibration.layout.links[link];
    let workers = calibration.observed[stage].workers;
    !link.channel.folded && workers > 1 && link.lanes.len() >= workers
}

fn link(calibration: &Calibration<'_>, l: usize) -> Link {
    let Calibration { layout, shape, window, observed, .. } = calibration;
    let channel = &layout.links[l].channel;
    let mut owners = shape.users(l, Side::Receive).chain(shape.users(l, Side::Send));
    let finished_early = |s: usize| {
        let quiet = observed[s].intervals.end.max(window.intervals.start)..window.intervals.end;
        let sent = layout.usage(window.intervals.clone(), s).items(Side::Send, l);
        sent == 0.0 || (quiet.start < quiet.end && layout.seconds(quiet) > 0.15 * window.seconds)
    };
    Link {
        name: channel.name.clone(),
        capacity: channel.capacity,
        private_to: owners
            .find(|&s| has_private_lanes(calibration, s, l))
            .map(|s| layout.stages[s].name.clone()),
        folded: channel.folded,
        backlog: shape.roles[l] == Role::Route && shape.users(l, Side::Send).all(finished_early),
        batch: 1,
    }
}

/// `count / items`, made a whole number or the inverse of one if only items under way hide that.
fn snap(count: f64, items: f64, workers: usize) -> f64 {
    if count <= 0.0 || items <= 0.0 {
        return 0.0;
    }
    let (large, small) = (count.max(items), count.min(items));
    let whole = (large / small).round();
    let slack = (whole * (workers + 1) as f64).min(0.2 * large) + 0.002 * large;
    match (large - whole * small).abs() <= slack {
        true if count >= items => whole,
        true => 1.0 / whole,
        false => count / items,
    }
}

pub(super) fn time(mean: f64, histogram: &Histogram) -> Time {
    let sampled = histogram.mean();
    let scale = |slice: f64| (slice / sampled) as f32;
    // Samples that missed most of the time say nothing about its shape.
    let telling = histogram.0.len() > 3 && sampled > 0.2 * mean;
    let shape = if telling {
        Shape::Measured(histogram.slices(SLICES).into_iter().map(scale).collect())
    } else {
        Shape::Fixed
    };
    Time { mean, shape }
}

/// A farm whose results go to one-shot channels that a join reads in turn delivers in order.
fn order_reply_farms(workload: &mut Workload) {
    let joined = workload.stages.iter().filter(|stage| stage.joins).flat_map(|stage| &stage.inputs);
    let in_turn: Vec<usize> =
        joined.map(|input| input.link).filter(|&link| workload.links[link].folded).collect();
    for stage in &mut workload.stages {
        stage.ordered |= stage.outputs.iter().any(|output| in_turn.contains(&output.link));
    }
}

/// Work that a stage did before the steady part takes its time but no core within it.
fn discount_early_work(calibration: &Calibration<'_>, modelled: &[usize], workload: &mut Workload) {
    let Calibration { layout, observed, window, .. } = calibration;
    for (stage, &s) in workload.stages.iter_mut().zip(modelled) {
        let steady = |side: Side, link: usize| -> f64 {
            layout.links[link].users[side]
                .keys()
                .map(|&u| layout.usage(window.intervals.clone(), u).items(side, link))
                .sum()
        };
        let backlog = stage
            .outputs
            .iter()
            .map(|output| output.link)
            .find(|&link| workload.links[link].backlog);
        let Some(share) =
            backlog.map(|link| steady(Side::Send, link) / steady(Side::Receive, link))
        else {
            continue;
        };
        if share < 0.9 && observed[s].steady_items < 0.9 * stage.total_items {
            stage.off_core.mean += stage.on_core.mean * (1.0 - share);
            stage.on_core.mean *= share;
            stage.handoff_cpu *= share;
            // Its size has no bearing on the steady part.
            stage.replicable = Some(false);
        }
    }
}

/// A last stage that had most of its items before the steady part adds only the rest to it.
fn discount_early_exits(
    calibration: &Calibration<'_>,
    modelled: &[usize],
    workload: &mut Workload,
) {
    let steady_share =
        |stage: &Stage, s: usize| calibration.observed[s].steady_items / stage.total_items.max(1.0);
    let last_stages = workload.stages.iter().zip(modelled).filter(|(stage, _)| stage.exits > 0.0);
    let usual = last_stages.map(|(stage, &s)| steady_share(stage, s)).fold(0.0, f64::max);
    for (stage, &s) in workload.stages.iter_mut().zip(modelled) {
        if steady_share(stage, s) < 0.7 * usual {
            stage.exits *= steady_share(stage, s) / usual;
        }
    }
}

/// When stages wait for threads that we cannot see, those threads' CPU is spent on the items.
fn delegated(calibration: &Calibration<'_>, workload: &Workload) -> Option<Delegated> {
    let cores = calibration.rivals().unseen_threads;
    let waits_for_them =
        |stage: &Stage| stage.away == Away::Threads && stage.off_core.mean > stage.cpu();
    let per_item = cores * calibration.window.seconds / calibration.window.items;
    (cores > 0.0 && workload.stages.iter().any(waits_for_them))
        .then_some(Delegated { cores, per_item })
}
