//! What becomes of the items in a run, recorded or played: their delay, their loss and their queues.

use std::collections::BTreeMap;

use super::build::{Changes, SMALL_CAPACITY};
use super::carrying::Carrying;
use super::estimate::{Estimate, Replay};
use super::follow::{self, Delays, Part};
use super::run::nanos;
use super::trace::Trace;
use crate::analysis::calibrate::{Calibration, Role};
use crate::format::Side;
use crate::model::INSTANT;
use crate::report::question::Scenario;
use crate::sim::replay::WaitFor;

/// Where each item stands for many, a delay must span so many of those to be known.
const RESOLVED: f64 = 10.0;
/// And this share of it must lie in queues that were not made longer for the replay's sake.
const MOSTLY: f64 = 0.8;
/// A backlog beyond this is too long to play, and its delay is all but its length.
const MOST_BACKLOG: usize = 20_000;

#[derive(Clone, Debug, Default)]
pub(crate) struct Flow {
    pub delays: Option<Delays>,
    /// Offers that were dropped, over all that could have been.
    pub loss: f64,
    /// The items that got into the pipeline, for each second that it ran.
    pub rate: f64,
    /// Each link's length after each change: seconds and items.
    pub lengths: BTreeMap<usize, Vec<(f64, f64)>>,
    /// A queue that can drop items has room left and grows all the while, which only puts the loss off.
    pub falls_behind: bool,
    /// False if items were thinned so far that their delay and loss are lost.
    pub is_sharp: bool,
    /// Seconds by which the times of many items may be off, since the log only counted them.
    pub blur: f64,
    /// A link that filled while nothing could empty it.
    pub deadlock: Option<usize>,
}

impl Replay<'_> {
    pub fn recorded_flow(&self) -> Flow {
        self.flow_in(&self.recorded.trace, &Changes::default(), self.recorded.wall.observed)
    }

    /// `None` if the replay cannot tell. An excerpt is played even where nothing changes.
    pub fn flow(&self, scenario: &Scenario) -> Option<Flow> {
        let changes = self.changes(scenario).ok()??;
        if self.study.run.backlog.is_none() {
            let estimate = self.estimate(scenario).ok()??;
            let flow = self.flow_in(&estimate.trace, &changes, estimate.wall.predicted);
            return Some(Flow { deadlock: estimate.deadlock, ..flow });
        }
        // What was queued at the start is the old configuration's doing. The new one starts with
        // empty queues, and is played again with those full that it never catches up with.
        let Self { calibration, study, .. } = self;
        let recorded =
            study.run.backlog.iter().flatten().map(|(&channel, &items)| (channel, items));
        let link_of = &calibration.layout.link_of;
        let is_in_loop =
            |channel: usize| calibration.shape.is_in_circle(link_of[channel], &calibration.layout);
        let kept = recorded.clone().filter(|queue| is_in_loop(queue.0)).collect();
        let mut changes = Changes { backlog: Some(kept), ..changes };
        let flow = self.played_flow(&changes)?;
        let behind = flow.lengths.iter().filter(|(_, lengths)| never_empties(lengths));
        let lanes = behind.flat_map(|(&link, _)| &calibration.layout.links[link].lanes);
        let full = lanes.filter(|&&channel| !is_in_loop(channel)).map(|&channel| {
            let was = recorded.clone().find(|queue| queue.0 == channel).map_or(0, |queue| queue.1);
            (channel, self.capacity(link_of[channel], &changes).unwrap_or(was).min(MOST_BACKLOG))
        });
        let full = Vec::from_iter(full);
        if full.is_empty() {
            return Some(flow);
        }
        changes.backlog.get_or_insert_default().extend(full);
        self.played_flow(&changes)
    }

    fn played_flow(&self, changes: &Changes) -> Option<Flow> {
        let estimate = self.play(changes)?;
        let flow = self.flow_in(&estimate.trace, changes, estimate.wall.predicted);
        Some(Flow { deadlock: estimate.deadlock, ..flow })
    }

    pub fn is_unchanged(&self, scenario: &Scenario) -> bool {
        self.changes(scenario).is_ok_and(|changes| changes == Some(Changes::default()))
    }

    /// Of every link, in `scenario`.
    pub fn capacities(&self, scenario: &Scenario) -> Option<Vec<Option<usize>>> {
        let changes = self.changes(scenario).ok()??;
        Some(
            (0..self.calibration.layout.links.len())
                .map(|link| self.capacity(link, &changes))
                .collect(),
        )
    }

    fn capacity(&self, link: usize, changes: &Changes) -> Option<usize> {
        let recorded = self.calibration.layout.links[link].channel.capacity;
        changes.capacities.get(&link).copied().unwrap_or(recorded)
    }

    pub fn carrying(&self) -> &BTreeMap<usize, Carrying> {
        &self.study.rules.stages
    }

    /// Whether the run leaves open if `stage` sleeps until set times or for set times.
    pub fn may_keep_time(&self, stage: usize) -> bool {
        let mut threads = self.study.run.threads.iter();
        threads.any(|thread| thread.stage == Some(stage) && thread.may_keep_time())
    }

    /// The links on which `stage` sends a few items that own memory, and are not followed.
    pub fn unfollowed(&self, stage: usize) -> impl Iterator<Item = usize> {
        let Calibration { layout, shape, .. } = self.calibration;
        let is_last = self.study.rules.exits.iter().any(|exit| exit.0 == stage);
        (0..layout.links.len()).filter(move |&l| {
            let link = &layout.links[l];
            is_last
                && shape.roles[l] == Role::Signal
                && !link.channel.plain_items
                && link.users.send.get(&stage) > Some(&0.0)
        })
    }

    /// The share of the offers that were dropped, and the items that got in and stayed in.
    fn offered(&self, trace: &Trace) -> (f64, f64) {
        let (layout, shape) = (&self.calibration.layout, &self.calibration.shape);
        let (mut refused, mut offered) = (0.0, 0.0);
        let mut entered = trace.backlog.values().sum::<usize>() as f64;
        for (stage, waits) in trace.lines.iter().filter_map(|line| Some((line.stage?, &line.waits)))
        {
            let is_source = self.carrying()[&stage] == Carrying::Source;
            for wait in waits {
                let (WaitFor::Room(channel) | WaitFor::Refusal(channel)) = wait.what else {
                    continue;
                };
                let Some(&link) = layout.link_of.get(channel) else { continue };
                let items = f64::from(wait.items);
                entered +=
                    f64::from(is_source && self.study.rules.links[channel].is_some()) * items;
                if shape.roles[link] != Role::Signal
                    && self.offerings().contains_key(&(stage, link))
                {
                    offered += items;
                    refused += f64::from(wait.what == WaitFor::Refusal(channel)) * items;
                }
            }
        }
        (refused / f64::max(offered, 1.0), (entered - refused).max(1.0))
    }

    /// The items that get through in `estimate`, over those that did in the recorded run.
    pub fn delivered(&self, estimate: &Estimate) -> f64 {
        let share = |trace: &Trace| (1.0 - self.offered(trace).0).max(INSTANT);
        if self.offerings().is_empty() {
            1.0
        } else {
            share(&estimate.trace) / share(&self.recorded.trace)
        }
    }

    fn flow_in(&self, trace: &Trace, changes: &Changes, wall: f64) -> Flow {
        let (layout, run) = (&self.calibration.layout, &self.study.run);
        let mut lengths = trace.lengths(layout);
        for (&link, lengths) in &mut lengths {
            let lanes = &layout.links[link];
            let room = self.capacity(link, changes).filter(|_| !lanes.channel.folded);
            let room =
                room.map_or(f64::INFINITY, |places| places as f64 * lanes.lanes.len() as f64);
            lengths.iter_mut().for_each(|point| point.1 = point.1.min(room));
        }
        let grows = |link: usize| {
            let (lengths, room) = (lengths.get(&link)?, self.capacity(link, changes)?);
            Some(never_empties(lengths) && lengths.iter().all(|point| point.1 < room as f64))
        };
        let falls_behind = self
            .offerings()
            .iter()
            .any(|(at, offering)| offering.drops && grows(at.1) == Some(true));
        let (loss, entered) = self.offered(trace);
        let rate = entered / (wall - self.recorded.wall.outside).max(INSTANT);

        // Of a run that was thinned or condensed, only the delay in long queues is left.
        let is_whole = run.backlog.is_some() || (run.scale <= 1.0 && !run.is_condensed);
        let is_long = |link: usize| {
            let is_roomy = |places: usize| places as f64 >= SMALL_CAPACITY as f64 * run.scale;
            self.capacity(link, changes).is_none_or(is_roomy)
                && lengths
                    .get(&link)
                    .is_some_and(|all| all.iter().any(|point| point.1 >= RESOLVED * run.scale))
        };
        let is_resolved = |delays: &Delays| {
            let long = delays
                .shares
                .iter()
                .filter(|share| matches!(share.0, Part::Queue(link) if is_long(link)));
            delays.p50 >= RESOLVED * (run.scale / rate).max(run.blur)
                && long.map(|share| share.1).sum::<f64>() >= MOSTLY
        };
        let delays = (is_whole || lengths.keys().copied().any(is_long))
            .then(|| follow::delays(trace, &self.study.rules, self.calibration))
            .flatten()
            .filter(|delays| is_whole || is_resolved(delays));
        let is_sharp = is_whole || delays.is_some();
        Flow { delays, loss, rate, lengths, falls_behind, is_sharp, blur: run.blur, deadlock: None }
    }

    /// When a source last sent an item, by the log's clock.
    pub fn last_entry(&self) -> Option<u64> {
        let is_source = |stage: usize| self.carrying()[&stage] == Carrying::Source;
        let sources =
            self.study.run.threads.iter().filter(|thread| thread.stage.is_some_and(is_source));
        let sends = sources.flat_map(|thread| &thread.ops).filter(|op| op.passes(Side::Send));
        sends.filter(|op| self.study.rules.links[op.channel].is_some()).map(|op| nanos(op.at)).max()
    }
}

/// Whether a queue was never empty in the second half of the time in which it was filled.
fn never_empties(lengths: &[(f64, f64)]) -> bool {
    let Some(last_put) = lengths.windows(2).rposition(|pair| pair[1].1 > pair[0].1) else {
        return false;
    };
    let filling = &lengths[..last_put + 2];
    let middle = filling[0].0.midpoint(filling[last_put + 1].0);
    filling[filling.partition_point(|point| point.0 < middle).saturating_sub(1)..]
        .iter()
        .all(|point| point.1 > 0.0)
}
