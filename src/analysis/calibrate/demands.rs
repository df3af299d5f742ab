//! Turns what the stages did into a [`Workload`].

use std::sync::Arc;

use super::split::{LEAST_SPOT_CHECKS, offered};
use super::times::time;
use super::workload::{Away, Call, Delegated, Flow, Link, Stage, Tokens, Workload};
use super::{Calibration, Holder, InFlight, Observed, Role, Split, handoffs, locks};
use crate::format::{PauseKind, Side};

/// No stage is taken to be faster than a channel operation.
const LEAST_SERVICE: f64 = 10e-9;
/// Fewer requests under way per worker than this rounds to one each.
const ONE_REQUEST_EACH: f64 = 1.5;
/// A cause of sleep that is seen this often clearly outweighs the other two.
const MOSTLY: f64 = 0.6;
/// Seconds. Only below this do the channel operations stand out from the noise of a service.
const TINY_SERVICE: f64 = 2e-6;
/// A sender that is quiet for this share of the steady part has finished, not paused.
const EARLY_FINISH: f64 = 0.15;
/// In a short run, items under way excuse at most this share of a count.
const MOST_UNDER_WAY: f64 = 0.2;
/// Counts in one interval are read at slightly different moments, and differ by this share.
const COUNT_ERROR: f64 = 0.002;
/// Items under way at the edges of the steady part account for the rest.
const NEARLY_ALL: f64 = 0.9;
/// A last stage with less than this of the others' share in the steady part ran before it.
const MOSTLY_EARLY: f64 = 0.7;
/// A stage that waits for other threads for this share of its service is held up by them.
const HELD_UP: f64 = 0.25;

pub(super) fn workload(calibration: &Calibration<'_>) -> Option<Workload> {
    let Calibration { process, shape, .. } = calibration;
    let modelled = calibration.modelled();
    let mut workload = Workload {
        stages: modelled.iter().map(|&s| stage(calibration, s)).collect(),
        links: (0..shape.roles.len()).map(|l| link(calibration, l)).collect(),
        locks: Vec::new(),
        cores: process.host.cores,
        throttle: super::throttle::throttle(process),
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
        let is_explained = locks::add_monopolised(calibration, s, i, &mut workload);
        // Several runs show the same waits better.
        if !is_explained && !calibration.scalings[s].waits_grow() {
            locks::add_hidden(calibration, s, i, &mut workload);
        }
    }
    order_reply_farms(&mut workload);
    handoffs::separate_sleeps(calibration, &mut workload);
    discount_early_work(calibration, &modelled, &mut workload);
    discount_early_exits(calibration, &modelled, &mut workload);
    workload.delegated = delegated(calibration, &workload);
    workload.stages.iter().any(|stage| stage.exits > 0.0).then_some(workload)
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
        tokens: if !l.primed && is_one_each(calibration, l) {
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

    let has_lanes = inputs.first().is_some_and(|&l| has_private_lanes(calibration, s, l));
    let on_core = observed
        .per_item(split.on_core - split.waking - split.sampling + handoffs::stolen_from_work(split))
        .max(LEAST_SERVICE);
    Stage {
        name: group.name.clone(),
        workers: *workers,
        scaling: Arc::new(calibration.scalings[s].clone()),
        replicable: group.replicable().or((*workers > 1).then_some(true)),
        ordered: group.declared.as_ref().is_some_and(|declared| declared.ordered),
        on_core: time(on_core, &observed.on_core),
        off_core: time(
            observed.per_item(split.off_core - split.at_locks).max(0.0),
            &observed.off_core,
        ),
        away: away(calibration, s),
        sleeps: false,
        holds: Vec::new(),

        operations: if on_core < TINY_SERVICE {
            (on_core - observed.on_core.mean()).max(0.0)
        } else {
            0.0
        },
        handoff_cpu: observed.per_item(split.waking + split.wait_cpu),
        skew: if has_lanes { calibration.skew(s) } else { 1.0 },
        lanes: has_lanes.then_some(*workers),
        inputs: inputs.into_iter().map(share_of).collect(),
        joins: shape.joins[s],
        outputs,
        calls: own_loops().map(call).collect(),
        replies: shape.loops.iter().any(|l| l.tails.contains(&s)),
        exits: ratio(exits.sum()),
        total_items: super::split::items(shape, s, &whole, observed.broadcasts),
    }
}

/// What a stage mostly waits for while it serves. Timed pauses say more than spot checks do.
fn away(calibration: &Calibration<'_>, s: usize) -> Away {
    let Calibration { process, layout, shape, .. } = calibration;
    let seen = layout.usage(layout.all(), s).time;
    let mostly =
        |count: f64| seen.seen_asleep >= LEAST_SPOT_CHECKS && count >= MOSTLY * seen.seen_asleep;
    let mostly_paused = |wanted: fn(PauseKind) -> bool| {
        let meant = calibration.pauses(s, wanted).into_iter();
        meant.map(|pause| pause.seconds).reduce(|a, b| a + b).is_some_and(|paused| {
            let split = Split::of(process, layout, shape, s, layout.all());
            paused > MOSTLY * (split.off_core - split.at_locks)
        })
    };
    match () {
        () if mostly_paused(PauseKind::is_sleep) => Away::Timers,
        () if mostly_paused(PauseKind::is_for_threads) => Away::Threads,
        () if mostly(seen.seen_on_timer) => Away::Timers,
        () if mostly(seen.seen_on_futex) => Away::Threads,
        () => Away::Devices,
    }
}

fn is_one_each(calibration: &Calibration<'_>, round: &super::shape::Loop) -> bool {
    round.tokens < ONE_REQUEST_EACH * calibration.observed[round.head].workers as f64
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
        sent == 0.0
            || (quiet.start < quiet.end && layout.seconds(quiet) > EARLY_FINISH * window.seconds)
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
        in_flight: shape
            .loops
            .iter()
            .find(|round| round.reply == l && !round.primed && !is_one_each(calibration, round))
            .map(|round| InFlight::new(round.tokens as usize, [round.request, l], layout)),
    }
}

/// `count / items`, made a whole number or the inverse of one if only items under way hide that.
fn snap(count: f64, items: f64, workers: usize) -> f64 {
    if count <= 0.0 || items <= 0.0 {
        return 0.0;
    }
    let (large, small) = (count.max(items), count.min(items));
    let whole = (large / small).round();
    let slack = (whole * (workers + 1) as f64).min(MOST_UNDER_WAY * large) + COUNT_ERROR * large;
    match (large - whole * small).abs() <= slack {
        true if count >= items => whole,
        true => 1.0 / whole,
        false => count / items,
    }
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
        if share < NEARLY_ALL && observed[s].steady_items < NEARLY_ALL * stage.total_items {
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
        if steady_share(stage, s) < MOSTLY_EARLY * usual {
            stage.exits *= steady_share(stage, s) / usual;
        }
    }
}

/// When stages wait for threads that we cannot see, or for child processes, the CPU time of those
/// is spent on the items.
fn delegated(calibration: &Calibration<'_>, workload: &Workload) -> Option<Delegated> {
    let rivals = calibration.rivals();
    let waits = |fits: fn(Away) -> bool| {
        workload.stages.iter().any(|stage| fits(stage.away) && stage.off_core.mean > stage.cpu())
    };
    let cores = f64::from(waits(|away| away == Away::Threads)) * rivals.unseen_threads
        + f64::from(waits(|away| away != Away::Timers)) * rivals.children;
    let per_item = cores * calibration.window.seconds / calibration.window.items;
    (cores > 0.0).then_some(Delegated { cores, per_item })
}

/// Marks the stages that wait for threads which are neither measured nor seen at work for them,
/// unless another run shows how those cope with more.
pub(super) fn mark_held(calibration: &mut Calibration<'_>) {
    let modelled = calibration.modelled();
    let Calibration { layout, scalings, workload: Ok(workload), .. } = calibration else { return };
    for (stage, s) in workload.stages.iter_mut().zip(modelled) {
        let seen = layout.usage(layout.all(), s).time;
        let waiting = stage.off_core.mean * seen.seen_on_futex / seen.seen_asleep.max(1.0);
        let is_explained = workload.delegated.is_some()
            || workload.locks.iter().any(|lock| lock.inside.as_ref() == Some(&stage.name));
        if seen.seen_on_futex >= LEAST_SPOT_CHECKS
            && waiting > HELD_UP * stage.service()
            && !stage.is_source()
            && !is_explained
            && !scalings[s].has_several_runs()
        {
            scalings[s].holder = Some(Holder::Unseen);
            stage.scaling = Arc::new(scalings[s].clone());
        }
    }
}
