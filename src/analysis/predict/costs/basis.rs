//! What figures of delay, loss and memory rest on.

use super::outlook::{Cost, Costs};
use crate::analysis::calibrate::FULL_CORES;
use crate::analysis::calibrate::Observed;
use crate::analysis::predict::replay::{Delays, Replay};
use crate::analysis::predict::{Experiment, Rework};
use crate::analysis::rules::Carrying;
use crate::report::question::Scenario;

/// A queue that grows to so many times what it held is mostly guessed.
const MUCH_LONGER: f64 = 2.0;
/// And if that is by more than so many items, their memory may matter.
const MANY_MORE: f64 = 16.0;
/// Bytes. A smaller change of the peak is not worth a doubt.
const NOTABLE_BYTES: f64 = 8e6;
/// A delay of less than so many times the error of its times is rough.
const ROUGH: f64 = 5.0;
/// A source is held up if it waits to send for more than this share of its time, or has to try
/// again for more than this share of its items.
const HELD_UP: f64 = 0.1;

/// A loss that may be off by more than this share of the offers is not given.
const LOSS_ERROR: f64 = 0.03;

/// Stages and links are given by their numbers in the layout.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Basis {
    /// The stage does not send one item for each that it takes.
    Carrying(usize, Carrying),
    /// Many items were only counted, in stretches of so many seconds.
    Interpolated(f64),
    /// Seconds.
    Excerpt(f64),
    /// The source waited for room, and so did not show its own pace.
    HeldUp(usize),
    /// The source would be held up, and did not show whether it then catches up.
    MayCatchUp(usize),
    /// The delay ends before a link whose few items may be batches.
    Unfollowed {
        stage: usize,
        link: usize,
    },
    NeverRefused {
        stage: usize,
        link: usize,
    },
    Retries {
        stage: usize,
        link: usize,
    },
    /// The loss turns on how quickly a source gets its items out, which measuring has changed.
    DrawnOut,
    /// Without a log, nothing shows whether refused items were sent again.
    Uncounted,
    UnknownItem(usize),
    StillRunning,
}

pub(crate) struct Bases {
    pub delay: Vec<Basis>,
    pub loss: Vec<Basis>,
    pub memory: Vec<Basis>,
}

impl Costs<'_> {
    /// A source that mostly waits, for a timer or for the world.
    fn is_paced(&self, stage: usize) -> bool {
        let split = &self.calibration.observed[stage].split;
        split.off_core > split.on_core
            && self.replay().is_some_and(|replay| replay.carrying()[&stage] == Carrying::Source)
    }

    fn was_held_up(&self, stage: usize, replay: &Replay<'_>) -> bool {
        let Observed { split, usage, .. } = &self.calibration.observed[stage];
        let retries = usage.ports.send.iter().any(|(&link, port)| {
            replay.study.offerings.get(&(stage, link)).is_some_and(|offering| !offering.drops)
                && port.misses > HELD_UP * port.items
        });
        retries || split.share(split.blocked) > HELD_UP
    }

    /// The paced sources that `changes` leave too little room, each with that link.
    pub fn held_up_by(&self, changes: &Scenario) -> impl Iterator<Item = (usize, usize)> {
        let links = self.calibration.layout.links.iter().enumerate();
        let cut = links.filter(|(l, link)| {
            changes
                .capacity_of(&link.channel.name)
                .flatten()
                .is_some_and(|places| (places as f64) < self.recorded.peaks[*l])
        });
        let drops = |at: &(usize, usize)| {
            self.replay()
                .and_then(|replay| replay.study.offerings.get(at))
                .is_some_and(|offering| offering.drops)
        };
        let senders =
            cut.flat_map(|(l, link)| link.users.send.keys().map(move |&stage| (stage, l)));
        senders.filter(move |at| self.is_paced(at.0) && !drops(at))
    }

    /// The links whose length `asked` changes by enough to matter, and whose items are of unknown size.
    fn unknown_items(&self, asked: &Cost) -> impl Iterator<Item = usize> {
        (0..asked.peaks.len()).filter(|&link| {
            let (then, now) = (asked.peaks[link], self.recorded.peaks[link]);
            let matters = then > MUCH_LONGER * now + MANY_MORE
                || (then - now).abs() * self.item_cost(link) > NOTABLE_BYTES;
            matters && self.item_memory(link).is_none()
        })
    }

    /// Whether a queue that `stage` sends to grows much longer in `asked`.
    fn gets_room(&self, stage: usize, asked: &Cost) -> bool {
        (0..asked.peaks.len()).any(|link| {
            self.calibration.layout.links[link].users.send.contains_key(&stage)
                && asked.peaks[link] > MUCH_LONGER * self.recorded.peaks[link] + MANY_MORE
        })
    }

    /// The delays of `asked`, unless a source that never showed its own pace decides them.
    pub fn sure_delays<'c>(&self, asked: &'c Cost) -> Option<&'c Delays> {
        let replay = self.replay()?;
        let is_unknown = |(&stage, &carrying): (&usize, &Carrying)| {
            carrying == Carrying::Source
                && self.was_held_up(stage, replay)
                && self.gets_room(stage, asked)
        };
        asked.delays.as_ref().filter(|_| !replay.carrying().iter().any(is_unknown))
    }

    /// The loss of `asked`, unless it would be another if its sources were not slowed.
    ///
    /// Measuring draws a burst out, and so does the fresh memory of a growing queue. Workers that
    /// fill the cores keep a source waiting, for longer in a replay than in a run.
    pub fn sure_loss(&self, asked: &Cost) -> Option<f64> {
        let (loss, Some(experiment)) = (asked.loss?, &asked.experiment) else { return asked.loss };
        let Scenario { workers, cores, .. } = &experiment.scenario;
        let estimate = self.replay()?.estimate(experiment).ok()?.ok();
        let is_crowded = !workers.is_empty()
            && estimate.is_some_and(|estimate| estimate.cores_in_use >= FULL_CORES);
        let cores = cores.unwrap_or(self.calibration.process.host.cores) + usize::from(is_crowded);
        let scenario = experiment.scenario.clone().cores(cores);
        let unslowed = self.with(&Experiment { scenario, rework: Some(Rework::QuickSources) })?;
        Some(loss).filter(|_| unslowed.loss.is_some_and(|other| (other - loss).abs() <= LOSS_ERROR))
    }

    /// The memory of `asked`, unless that would be a guess.
    pub fn sure_memory(&self, asked: &Cost) -> Option<f64> {
        asked.memory.filter(|_| self.unknown_items(asked).next().is_none())
    }

    /// For the figures of the recorded run and of `asked`.
    pub fn basis(&self, asked: Option<&Cost>) -> Bases {
        let (mut delay, mut loss, mut memory) = (Vec::new(), Vec::new(), Vec::new());
        let Some(replay) = self.replay() else {
            loss.extend((self.recorded.loss > Some(0.0)).then_some(Basis::Uncounted));
            return Bases { delay, loss, memory };
        };
        // The time in a batch depends on the pauses of its source, seen or not.
        let has_batches = replay.carrying().values().any(|&carrying| carrying == Carrying::Batch);
        for (&stage, &carrying) in replay.carrying() {
            let is_freed = |asked: &Cost| {
                (asked.pace > 1.0 + HELD_UP && (has_batches || self.is_paced(stage)))
                    || self.gets_room(stage, asked)
            };
            let was_held = carrying == Carrying::Source && self.was_held_up(stage, replay);
            delay.extend((was_held && asked.is_some_and(is_freed)).then_some(Basis::HeldUp(stage)));
            let is_slowed = asked.is_some_and(|asked| asked.pace < 1.0 - HELD_UP);
            delay.extend(
                (is_slowed && replay.may_keep_time(stage)).then_some(Basis::MayCatchUp(stage)),
            );
            delay.extend(replay.unfollowed(stage).map(|link| Basis::Unfollowed { stage, link }));
            let is_one_for_one =
                matches!(carrying, Carrying::Source | Carrying::Relay | Carrying::Buffer);
            delay.extend((!is_one_for_one).then_some(Basis::Carrying(stage, carrying)));
        }
        delay.extend(
            self.recorded.excerpt.or(asked.and_then(|asked| asked.excerpt)).map(Basis::Excerpt),
        );
        let is_rough = |cost: &&Cost| {
            cost.delays.as_ref().is_some_and(|delays| delays.p50 < ROUGH * cost.blur)
        };
        delay.extend(
            [&self.recorded]
                .into_iter()
                .chain(asked)
                .find(is_rough)
                .map(|cost| Basis::Interpolated(cost.blur)),
        );
        for (&(stage, link), offering) in &replay.study.offerings {
            let is_lost = asked.is_some_and(|asked| asked.loss > Some(0.0));
            loss.extend(
                (!offering.is_seen && is_lost).then_some(Basis::NeverRefused { stage, link }),
            );
            loss.extend((!offering.drops).then_some(Basis::Retries { stage, link }));
        }
        let is_unsure = |asked: &Cost| asked.loss.is_some() && self.sure_loss(asked).is_none();
        loss.extend(asked.is_some_and(is_unsure).then_some(Basis::DrawnOut));
        memory.extend(
            asked.into_iter().flat_map(|asked| self.unknown_items(asked)).map(Basis::UnknownItem),
        );
        memory.extend(
            (asked.is_some() && self.calibration.process.log.is_none())
                .then_some(Basis::StillRunning),
        );
        Bases { delay, loss, memory }
    }
}
