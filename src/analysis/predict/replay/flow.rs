//! What becomes of the items in a run, recorded or played: their delay, their loss and their queues.

use std::collections::BTreeMap;

use super::build::SMALL_CAPACITY;
use super::changes::Changes;
use super::course::Course;
use super::follow::{self, Delays, Part};
use super::{Estimate, Replay};
use crate::analysis::calibrate::{Calibration, Role};
use crate::analysis::predict::Experiment;
use crate::analysis::rules::carrying::Carrying;
use crate::analysis::trace::nanos;
use crate::format::Side;
use crate::model::INSTANT;
use crate::sim::WaitFor;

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
}

impl Replay<'_> {
    pub fn recorded_flow(&self) -> Flow {
        self.flow_in(&self.recorded.course, &Changes::default(), self.recorded.wall.observed)
    }

    /// `None` if the replay cannot tell. An excerpt is played even where nothing changes.
    pub fn flow(&self, experiment: &Experiment) -> Option<Flow> {
        let changes = self.changes(experiment).ok()??;
        if self.study.script.backlog.is_none() {
            let estimate = self.estimate(experiment).ok()?.ok()?;
            return Some(self.flow_in(&estimate.course, &changes, estimate.wall.predicted));
        }
        // What was queued at the start is the old configuration's doing. The new one starts with
        // empty queues, and is played again with those full that it never catches up with.
        let Self { calibration, study, .. } = self;
        let recorded =
            study.script.backlog.iter().flatten().map(|(&channel, &items)| (channel, items));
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
        let ([likely, _], _) = self.stretched(changes);
        let (course, _) = self.course(&likely, changes).ok()?;
        Some(self.flow_in(&course, changes, course.wall))
    }

    pub fn is_unchanged(&self, experiment: &Experiment) -> bool {
        self.changes(experiment).is_ok_and(|changes| changes == Some(Changes::default()))
    }

    /// Of every link, in `experiment`.
    pub fn capacities(&self, experiment: &Experiment) -> Option<Vec<Option<usize>>> {
        let changes = self.changes(experiment).ok()??;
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
        &self.study.routes.stages
    }

    /// Whether the run leaves open if `stage` sleeps until set times or for set times.
    pub fn may_keep_time(&self, stage: usize) -> bool {
        self.study.script.may_keep_time().any(|other| other == stage)
    }

    /// The links on which `stage` sends a few items that own memory, and are not followed.
    pub fn unfollowed(&self, stage: usize) -> impl Iterator<Item = usize> {
        let Calibration { layout, shape, .. } = self.calibration;
        let is_last = self.study.routes.exits.iter().any(|exit| exit.0 == stage);
        (0..layout.links.len()).filter(move |&l| {
            let link = &layout.links[l];
            is_last
                && shape.roles[l] == Role::Signal
                && !link.channel.plain_items
                && link.users.send.get(&stage) > Some(&0.0)
        })
    }

    /// The share of the offers that were dropped, and the items that got in and stayed in.
    fn offered(&self, course: &Course) -> (f64, f64) {
        let (layout, shape) = (&self.calibration.layout, &self.calibration.shape);
        let (mut refused, mut offered) = (0.0, 0.0);
        let mut entered = course.backlog.values().sum::<usize>() as f64;
        for (stage, waits) in
            course.lines.iter().filter_map(|line| Some((line.stage?, &line.waits)))
        {
            let is_source = self.carrying()[&stage] == Carrying::Source;
            for wait in waits {
                let (WaitFor::Room(queue) | WaitFor::Refusal(queue)) = wait.what else {
                    continue;
                };
                let Some(channel) = course.channels[queue] else { continue };
                let link = layout.link_of[channel];
                let items = f64::from(wait.items);
                entered +=
                    f64::from(is_source && self.study.routes.links[channel].is_some()) * items;
                if shape.roles[link] != Role::Signal
                    && self.study.offerings.contains_key(&(stage, link))
                {
                    offered += items;
                    refused += f64::from(wait.what == WaitFor::Refusal(queue)) * items;
                }
            }
        }
        (refused / f64::max(offered, 1.0), (entered - refused).max(1.0))
    }

    /// The items that get through in `estimate`, over those that did in the recorded run.
    pub fn delivered(&self, estimate: &Estimate) -> f64 {
        let share = |course: &Course| (1.0 - self.offered(course).0).max(INSTANT);
        if self.study.offerings.is_empty() {
            1.0
        } else {
            share(&estimate.course) / share(&self.recorded.course)
        }
    }

    fn flow_in(&self, course: &Course, changes: &Changes, wall: f64) -> Flow {
        let (layout, script) = (&self.calibration.layout, &self.study.script);
        let mut lengths = course.lengths(layout);
        for (&link, lengths) in &mut lengths {
            let lanes = &layout.links[link];
            let room = self.capacity(link, changes).filter(|_| !lanes.channel.folded);
            let room = room
                .map_or(f64::INFINITY, |places| places as f64 * course.lanes(link, layout) as f64);
            lengths.iter_mut().for_each(|point| point.1 = point.1.min(room));
        }
        let grows = |link: usize| {
            let (lengths, room) = (lengths.get(&link)?, self.capacity(link, changes)?);
            Some(never_empties(lengths) && lengths.iter().all(|point| point.1 < room as f64))
        };
        let falls_behind = self
            .study
            .offerings
            .iter()
            .any(|(at, offering)| offering.drops && grows(at.1) == Some(true));
        let (loss, entered) = self.offered(course);
        let rate = entered / (wall - self.recorded.wall.outside).max(INSTANT);

        // Of a run that was thinned or condensed, only the delay in long queues is left.
        let is_whole = script.backlog.is_some() || (script.scale <= 1.0 && !script.is_condensed);
        let is_long = |link: usize| {
            let is_roomy = |places: usize| places as f64 >= SMALL_CAPACITY as f64 * script.scale;
            self.capacity(link, changes).is_none_or(is_roomy)
                && lengths
                    .get(&link)
                    .is_some_and(|all| all.iter().any(|point| point.1 >= RESOLVED * script.scale))
        };
        let is_resolved = |delays: &Delays| {
            let long = delays
                .shares
                .iter()
                .filter(|share| matches!(share.0, Part::Queue(link) if is_long(link)));
            delays.p50 >= RESOLVED * (script.scale / rate).max(script.blur)
                && long.map(|share| share.1).sum::<f64>() >= MOSTLY
        };
        let delays = (is_whole || lengths.keys().copied().any(is_long))
            .then(|| follow::delays(course, &self.study.routes, self.calibration))
            .flatten()
            .filter(|delays| is_whole || is_resolved(delays));
        let is_sharp = is_whole || delays.is_some();
        Flow { delays, loss, rate, lengths, falls_behind, is_sharp, blur: script.blur }
    }

    /// When a source last sent an item, by the log's clock.
    pub fn last_entry(&self) -> Option<u64> {
        let is_source = |stage: usize| self.carrying()[&stage] == Carrying::Source;
        let sources =
            self.study.script.threads.iter().filter(|thread| thread.stage.is_some_and(is_source));
        let sends = sources.flat_map(|thread| &thread.ops).filter(|op| op.passes(Side::Send));
        sends
            .filter(|op| self.study.routes.links[op.channel].is_some())
            .map(|op| nanos(op.at))
            .max()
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
