//! The simulated queues: first one for each channel, and then one for each count that a signal keeps.

use std::collections::{BTreeMap, BTreeSet};

use super::changes::Changes;
use crate::analysis::calibrate::Calibration;
use crate::analysis::rules::actors::ActorStudy;
use crate::analysis::trace::Place;
use crate::analysis::trace::actors::What;
use crate::format::Side;
use crate::sim::Queue;

/// A thread puts so many items into a queue, or takes them.
#[derive(Clone, Copy)]
pub(super) struct Pass {
    pub side: Side,
    pub queue: usize,
    pub count: usize,
}

pub(super) struct Queues {
    pub all: Vec<Queue>,
    /// For each: the one that stands for it, and how many items are put into it.
    pub merged: Vec<usize>,
    pub sent: Vec<usize>,
}

/// What a thread does to queues at `place`, of which the first so many are `channels`.
pub(super) fn passes(study: &ActorStudy, channels: usize, place: Place) -> Vec<Pass> {
    let signals = [(Side::Receive, &study.signals.takes), (Side::Send, &study.signals.gives)];
    let tokens = signals.into_iter().flat_map(|(side, by_place)| {
        let tokens = by_place.get(&place).into_iter().flatten();
        tokens.map(move |tokens| Pass { side, queue: channels + tokens.queue, count: tokens.count })
    });
    match study.trace.item(place).what {
        What::Send(queue) | What::Offer(queue) => vec![Pass { side: Side::Send, queue, count: 1 }],
        What::Receive(queue) => vec![Pass { side: Side::Receive, queue, count: 1 }],
        What::Work(_) => Vec::new(),
        _ => tokens.collect(),
    }
}

/// Each set of queues of which every member of a `team` has its own, with its side of them.
pub(super) fn lanes(
    study: &ActorStudy,
    calibration: &Calibration<'_>,
    team: &[usize],
) -> Vec<(Side, Vec<usize>)> {
    let link_of = &calibration.layout.link_of;
    // By side, link and line: the members that use each queue.
    let mut users = BTreeMap::<_, BTreeMap<usize, BTreeSet<usize>>>::new();
    for place in team.iter().flat_map(|&member| study.trace.places(member)) {
        for Pass { side, queue, .. } in passes(study, link_of.len(), place) {
            let key = (side == Side::Send, link_of.get(queue), study.trace.item(place).line);
            users.entry(key).or_default().entry(queue).or_default().insert(place.0);
        }
    }
    let are_own = |queues: &BTreeMap<usize, BTreeSet<usize>>| {
        let members = BTreeSet::from_iter(queues.values().flatten());
        queues.len() > 1 && members.len() == queues.len() && queues.values().all(|u| u.len() == 1)
    };
    let side = |sends| if sends { Side::Send } else { Side::Receive };
    let own = users.into_iter().filter(|(_, queues)| are_own(queues));
    own.map(|(key, queues)| (side(key.0), queues.into_keys().collect())).collect()
}

/// The lanes of the `teams` that share their work anew become one queue.
pub(super) fn of<'a>(
    study: &ActorStudy,
    calibration: &Calibration<'_>,
    changes: &Changes,
    teams: impl Iterator<Item = &'a [usize]>,
) -> Queues {
    let (layout, channels) = (&calibration.layout, calibration.layout.link_of.len());
    let channel = |id: usize| {
        let link = layout.link_of[id];
        let asked =
            changes.rest.capacities.iter().rfind(|(name, _)| layout.find_link(name) == Ok(link));
        let asked = asked.map(|asked| asked.1).or(changes.rest.capacities.get("*"));
        let places = asked.copied().unwrap_or(layout.links[link].channel.capacity);
        let thinning = study.thinning.get(id).copied().unwrap_or(1.0).max(1.0);
        let capacity = places.map(|places| (places as f64 / thinning).ceil() as usize);
        Queue { capacity, ..Queue::default() }
    };
    let counts = study.signals.initial.iter().map(|&initial| Queue { initial, ..Queue::default() });
    let mut all = Vec::from_iter((0..channels).map(channel).chain(counts));
    let mut merged = Vec::from_iter(0..all.len());
    for (_, lanes) in teams.flat_map(|team| lanes(study, calibration, team)) {
        for &lane in &lanes[1..] {
            if std::mem::replace(&mut merged[lane], lanes[0]) == lane {
                let (other, one) = (all[lane], &mut all[lanes[0]]);
                one.initial += other.initial;
                one.capacity = one.capacity.zip(other.capacity).map(|(a, b)| a + b);
            }
        }
    }
    let (mut sent, mut received) = (vec![0; all.len()], vec![0; all.len()]);
    for place in (0..study.trace.bodies.len()).flat_map(|body| study.trace.places(body)) {
        for Pass { side, queue, count } in passes(study, channels, place) {
            (if side == Side::Send { &mut sent } else { &mut received })[merged[queue]] += count;
        }
    }
    // The other end may be a timer, or lack a few items where the log was thinned.
    for (q, queue) in all.iter_mut().enumerate() {
        queue.initial = queue.initial.max(received[q].saturating_sub(sent[q]));
        let left = (queue.initial + sent[q]).saturating_sub(received[q]);
        queue.capacity = queue.capacity.map(|places| places.max(left).max(queue.initial));
    }
    Queues { all, merged, sent }
}
