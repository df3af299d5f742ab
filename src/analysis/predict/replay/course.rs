//! What each thread waited for and when, in the recorded run or in a replay. Times are seconds.

use std::collections::{BTreeMap, BTreeSet};

use super::build::{Built, Origin};
use crate::analysis::calibrate::Layout;
use crate::analysis::rules::Script;
use crate::analysis::rules::gates::Gates;
use crate::analysis::trace::Op;
use crate::format::log::Event;
use crate::format::{ChannelId, Side};
use crate::sim::{Played, Wait, WaitFor};

#[derive(Clone, Debug)]
pub(crate) struct Course {
    pub wall: f64,
    pub(super) lines: Vec<Line>,
    /// The factor by which its times were stretched to fit `wall`.
    pub(super) stretch: f64,
    /// The items in each channel at the start.
    pub(super) backlog: BTreeMap<ChannelId, usize>,
    /// Channels whose items are taken in the order that they had before a farm.
    pub(super) ordered: BTreeSet<ChannelId>,
    /// For each queue that the waits name: the recorded channel that it stands for.
    pub(super) channels: Vec<Option<ChannelId>>,
}

impl Course {
    /// The queues of a link. New ones stand in for the recorded ones.
    pub(super) fn lanes(&self, link: usize, layout: &Layout) -> usize {
        let queues = self.channels.iter().flatten().filter(|&&c| layout.link_of[c] == link).count();
        let recorded = layout.links[link].lanes.len();
        if queues > recorded { queues - recorded } else { recorded }
    }

    /// Each link's length after each change: seconds and items.
    pub(super) fn lengths(&self, layout: &Layout) -> BTreeMap<usize, Vec<(f64, f64)>> {
        let mut changes: BTreeMap<usize, Vec<(f64, f64)>> = BTreeMap::new();
        let waits = self.lines.iter().flat_map(|line| &line.waits).filter(|wait| wait.items > 0.0);
        let passed = waits.filter_map(|wait| match wait.what {
            WaitFor::Item(channel) => Some((channel, wait.to, -f64::from(wait.items))),
            WaitFor::Room(channel) => Some((channel, wait.to, wait.items.into())),
            _ => None,
        });
        let queued = self.backlog.iter().map(|(&channel, &items)| (channel, 0.0, items as f64));
        for (channel, time, change) in queued.chain(passed) {
            if let Some(&link) = self.channels[channel].map(|channel| &layout.link_of[channel]) {
                changes.entry(link).or_default().push((time, change));
            }
        }
        for changes in changes.values_mut() {
            changes.sort_by(|a, b| a.0.total_cmp(&b.0));
            let mut length = 0.0;
            for change in changes {
                length += change.1;
                change.1 = length.max(0.0).round();
            }
        }
        changes
    }
}

/// One thread.
#[derive(Clone, Debug)]
pub(super) struct Line {
    pub name: String,
    pub stage: Option<usize>,
    /// It stands for a buffer, and is no thread.
    pub is_hidden: bool,
    /// All of its time is the stage's, before its first item and after its last too.
    pub is_in_pool: bool,
    pub start: f64,
    pub end: f64,
    pub waits: Vec<Wait>,
    /// From and to. Only a timeline tells these from work and from other waits.
    pub at_locks: Vec<(f64, f64)>,
}

/// `gates` were found with each thread as a crew of its own.
pub(super) fn recorded(script: &Script, gates: &Gates) -> Course {
    let mut lines = Vec::new();
    for (t, thread) in script.threads.iter().enumerate() {
        let mut waits = Vec::new();
        for (i, op) in thread.ops.iter().enumerate() {
            let pause =
                |from: f64, to: f64, what| Wait { from, to: to.max(from), what, items: 0.0 };
            if let Some(&(_, after)) = gates.joins.get(&(t, i)) {
                let to = op.began - after;
                waits.push(pause(
                    (op.from + (op.on - after).max(0.0)).min(to),
                    to,
                    WaitFor::Threads,
                ));
            } else if let Some(due) = op.guess.due.filter(|&due| due <= op.began) {
                waits.push(pause(op.from, due, WaitFor::Timer));
            }
            // A poll's work was set to nothing, since it is waiting.
            let polled = i > 0 && thread.ops[i - 1].event == Event::Empty && op.work() == 0.0;
            let from = if polled { op.from } else { op.began };
            waits.extend(
                awaited(op).map(|what| Wait { items: op.items as f32, ..pause(from, op.at, what) }),
            );
        }
        let at_locks = thread.ops.iter().filter(|op| op.at_lock > 0.0);
        lines.push(Line {
            at_locks: at_locks.map(|op| (op.began - op.at_lock, op.began)).collect(),
            name: thread.name.clone(),
            stage: thread.stage,
            is_hidden: false,
            is_in_pool: thread.is_in_pool,
            start: thread.start,
            end: thread.end,
            waits,
        });
    }
    let backlog = script.backlog.clone().unwrap_or_default();
    let channels = (0..script.thinning.len()).map(Some).collect();
    Course { wall: script.wall, lines, stretch: 1.0, backlog, ordered: BTreeSet::new(), channels }
}

fn awaited(op: &Op) -> Option<WaitFor> {
    match op.event.side() {
        _ if op.event == Event::Full && op.lossy => Some(WaitFor::Refusal(op.channel)),
        Some(Side::Send) => Some(WaitFor::Room(op.channel)),
        _ if op.event == Event::Empty => Some(WaitFor::Emptied(op.channel)),
        Some(Side::Receive) => Some(WaitFor::Item(op.channel)),
        None if op.event == Event::Met => Some(WaitFor::Barrier(op.channel)),
        None => op.waited().then_some(WaitFor::Timer),
    }
}

/// `stage_names` are the layout's. All times are stretched so that the run takes `wall`.
pub(super) fn played(
    script: &Script,
    played: Played,
    Built { origins, channels, locks, .. }: Built,
    stage_names: &[&str],
    wall: f64,
    backlog: BTreeMap<ChannelId, usize>,
) -> Course {
    let stretch = wall / played.wall.max(crate::model::INSTANT);
    let mut lines = Vec::new();
    for crew in played.tracks.chunk_by(|a, b| a.crew == b.crew) {
        let origin = &origins[crew[0].crew];
        let (name, stage) = match origin {
            Origin::Threads(threads) => {
                let first = &script.threads[threads.start];
                let is_kept = crew.len() == 1 && threads.len() == 1;
                (
                    first
                        .stage
                        .filter(|_| !is_kept)
                        .map_or(first.name.clone(), |s| stage_names[s].to_owned()),
                    first.stage,
                )
            }
            Origin::Helpers(number) => {
                let helpers = &script.helpers[*number];
                let name = helpers.names.iter().find(|name| !name.is_empty()).cloned();
                (
                    name.unwrap_or_else(|| format!("helper of {}", stage_names[helpers.stage])),
                    Some(helpers.stage),
                )
            }
            Origin::Reorder(stage) => (String::new(), Some(*stage)),
        };
        for (i, track) in crew.iter().enumerate() {
            let scaled = |wait: &Wait| {
                let thinning = match wait.what {
                    WaitFor::Item(queue) | WaitFor::Room(queue) | WaitFor::Refusal(queue) => {
                        channels[queue].map(|channel| script.thinning[channel])
                    }
                    _ => None,
                };
                Wait {
                    from: wait.from * stretch,
                    to: wait.to * stretch,
                    items: wait.items * thinning.unwrap_or(1.0) as f32,
                    ..*wait
                }
            };
            let is_at_a_lock =
                |wait: &&Wait| matches!(wait.what, WaitFor::Item(queue) if locks.contains(&queue));
            let at_locks = track.waits.iter().filter(is_at_a_lock).map(scaled);
            lines.push(Line {
                at_locks: at_locks.map(|wait| (wait.from, wait.to)).collect(),
                name: if crew.len() > 1 { format!("{name}-{i}") } else { name.clone() },
                stage,
                is_hidden: matches!(origin, Origin::Reorder(_)),
                is_in_pool: matches!(origin, Origin::Threads(t) if script.threads[t.start].is_in_pool),
                start: track.start * stretch,
                end: track.end * stretch,
                waits: track.waits.iter().map(scaled).collect(),
            });
        }
    }
    Course {
        wall,
        lines,
        stretch: stretch / script.scale,
        backlog,
        ordered: script.ordered.clone(),
        channels,
    }
}
