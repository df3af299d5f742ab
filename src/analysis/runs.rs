//! What several runs of one program show together: how each stage's times depend on its workers.

use std::collections::{BTreeMap, BTreeSet};

use super::calibrate::{Calibration, Lack, Learned, Role, Sample, Scaling};
use super::predict::replay::Replay;
use crate::common::error::{Result, bail, ensure};
use crate::common::text::{count, duration};
use crate::format::{Process, Side};

/// Runs on one input may differ by this share of their items, besides a stop message each.
pub(super) const SAME_COUNT: f64 = 0.02;
/// Items that are so many times cheaper with no fewer workers are other items.
pub(super) const OTHER_ITEMS: f64 = 1.7;
/// Seconds. Shorter times depend more on hand-offs than on the items.
const TELLING_TIME: f64 = 100e-6;
/// A stage that is found on a timer in this share of its waits sleeps as long on any day.
const MOSTLY: f64 = 0.8;

/// The refusal of a run with other stages or another build.
pub(super) const OTHER_PROGRAM: &str = "it is a run of a different program";
/// That of a run with other work.
pub(super) const OTHER_INPUT: &str = "it is a run on a different input";
/// With other workers, another number of items need not mean another input.
const OR_PACKED: &str = ". Or the program packs its work into other messages when it has other \
    workers; `stagewise tune` compares such runs by their times";

/// Which program ran.
#[derive(Clone, Debug)]
pub(super) struct Build {
    program: String,
    is_debug: bool,
}

/// All that is needed of one run.
#[derive(Clone, Debug)]
pub(crate) struct Evidence {
    build: Build,
    stages: BTreeMap<String, StageEvidence>,
    /// The source files that made its channels. Locks are left out: one may show only once
    /// threads have waited for it.
    files: BTreeSet<String>,
    /// For a run that has ended: the items on each route, by the link's name.
    items: Option<BTreeMap<String, u64>>,
    threads: usize,
}

#[derive(Clone, Copy, Debug)]
struct StageEvidence {
    steady: Sample,
    /// Without the workers' start-up, and with all items. `None` if there is no log.
    whole: Option<Sample>,
    /// Its time per item depends on the size of its batches, or it has no items to go by.
    is_mute: bool,
    sleeps: bool,
    is_source: bool,
    has_one_item_each: bool,
}

impl Build {
    pub fn of(process: &Process) -> Self {
        Self { program: process.program.clone(), is_debug: process.debug_build }
    }

    pub fn check_same(&self, other: &Self) -> Result<()> {
        ensure!(
            self.program == other.program,
            "{OTHER_PROGRAM}: `{}`, and not `{}`",
            other.program,
            self.program
        );
        ensure!(
            self.is_debug == other.is_debug,
            "{OTHER_PROGRAM}: only one of the two is a debug build"
        );
        Ok(())
    }
}

impl Evidence {
    pub fn of(process: &Process) -> Result<Self> {
        let calibration = Calibration::of(process);
        let Calibration { layout, shape, scalings, .. } = &calibration;
        ensure!(
            matches!(calibration.workload, Ok(_) | Err(Lack::TooShort | Lack::NoSteadyState)),
            "no item was measured in it, so there is nothing to learn from"
        );
        let replay = Replay::of(&calibration).filter(|replay| replay.has_log);
        let stage = |s: usize| {
            let seen = layout.usage(layout.all(), s).time;
            let whole = replay.as_ref().and_then(|replay| {
                let (sample, facts) = (replay.sample(s)?, &replay.study.facts[&s]);
                Some(Sample { off_core: sample.off_core + facts.timed / facts.items, ..sample })
            });
            let evidence = StageEvidence {
                steady: scalings[s].own,
                whole,
                is_mute: replay
                    .as_ref()
                    .is_some_and(|replay| replay.batchers().any(|stage| stage == s))
                    || (whole.is_none() && !calibration.is_modelled(s)),
                sleeps: seen.seen_on_timer > MOSTLY * seen.seen_asleep,
                is_source: shape.routes[s].receive.is_empty(),
                has_one_item_each: (replay.as_ref().and_then(|replay| replay.study.facts.get(&s)))
                    .is_some_and(|facts| facts.has_one_item_each()),
            };
            (layout.stages[s].name.clone(), evidence)
        };
        let is_first = |&l: &usize| {
            let from_source = |s: usize| shape.routes[s].receive.is_empty();
            shape.roles[l] == Role::Route && shape.users(l, Side::Send).all(from_source)
        };
        let sent = |l: usize| {
            let channel = &layout.links[l].channel;
            // A refused offer was made all the same.
            let refused = |&s: &usize| {
                let port = layout.usage(layout.all(), s).port(Side::Send, l);
                (port.misses - port.retries).max(0.0) as u64
            };
            let refused: u64 =
                layout.links[l].users.send.keys().map(refused).fold(0, u64::saturating_add);
            (channel.name.clone(), channel.ends.send.items.saturating_add(refused))
        };
        let file = |location: &str| location.split(':').next().unwrap_or_default().to_owned();
        Ok(Self {
            build: Build::of(process),
            stages: (0..layout.stages.len()).map(stage).collect(),
            files: (process.channels.iter().filter(|channel| !channel.is_lock))
                .map(|channel| file(&channel.location))
                .collect(),
            items: process
                .log
                .as_ref()
                .map(|_| (0..layout.links.len()).filter(is_first).map(sent).collect()),
            threads: scalings.iter().map(|scaling| scaling.own.workers).sum(),
        })
    }

    /// Fails with the reason if `other` is not of the same program on the same input.
    pub fn check_same(&self, other: &Self) -> Result<()> {
        self.build.check_same(&other.build)?;
        if let Some(file) = self.files.symmetric_difference(&other.files).next() {
            bail!("{OTHER_PROGRAM}: only one of the two makes channels in {file}");
        }
        for (ours, theirs) in [(self, other), (other, self)] {
            let mut working = ours.stages.iter().filter(|(_, stage)| !stage.is_mute);
            if let Some((name, _)) = working.find(|(name, _)| !theirs.stages.contains_key(*name)) {
                bail!("{OTHER_PROGRAM}: only one of the two has a stage `{name}`");
            }
        }
        for (name, &ours) in self.items.iter().flatten() {
            let Some(&theirs) = other.items.as_ref().and_then(|items| items.get(name)) else {
                continue;
            };
            let slack = self.threads.abs_diff(other.threads) as f64 + SAME_COUNT * ours as f64;
            ensure!(
                ours.abs_diff(theirs) as f64 <= slack,
                "{OTHER_INPUT}: {} items were offered to `{name}`, and not {}{}",
                count(theirs),
                count(ours),
                if self.threads == other.threads { "" } else { OR_PACKED }
            );
        }
        for (name, ours) in self.stages.iter().filter(|(_, stage)| !stage.is_source) {
            let Some((a, b)) = other.stages.get(name).and_then(|theirs| ours.beside(theirs)) else {
                continue;
            };
            let sleeps = ours.sleeps && other.stages[name].sleeps;
            let time = |sample: Sample| if sleeps { sample.service() } else { sample.on_core };
            let is_cheaper = |more: Sample, fewer: Sample| {
                more.workers > fewer.workers
                    && time(fewer) > (OTHER_ITEMS * time(more)).max(TELLING_TIME)
            };
            let are_same_items = !is_cheaper(a, b) && !is_cheaper(b, a);
            ensure!(
                are_same_items || !(ours.has_one_item_each && other.stages[name].has_one_item_each),
                "it has other items: the program cuts its work into one for each worker of `{name}`. \
                 `stagewise tune` compares such runs by their times"
            );
            ensure!(
                are_same_items,
                "{OTHER_INPUT}: an item takes {} in `{name}`, and not {}",
                duration(time(b)),
                duration(time(a))
            );
        }
        Ok(())
    }
}

impl StageEvidence {
    /// The samples of both, taken in the same way.
    fn beside(&self, other: &Self) -> Option<(Sample, Sample)> {
        (!self.is_mute && !other.is_mute)
            .then(|| self.whole.zip(other.whole).unwrap_or((self.steady, other.steady)))
    }
}

/// For the stages of `own` that another run shows with other workers.
pub(crate) fn learn(own: &Evidence, others: &[&Evidence]) -> Learned {
    let scaling = |(name, ours): (&String, &StageEvidence)| {
        let theirs = others.iter().filter_map(|other| other.stages.get(name));
        let theirs = Vec::from_iter(theirs.filter(|theirs| ours.beside(theirs).is_some()));
        let all_whole = theirs.iter().copied().chain([ours]).all(|stage| stage.whole.is_some());
        let sample =
            |stage: &StageEvidence| stage.whole.filter(|_| all_whole).unwrap_or(stage.steady);
        let scaling = Scaling::new(sample(ours), theirs.into_iter().map(sample));
        scaling.has_several_runs().then(|| (name.clone(), scaling))
    };
    own.stages.iter().filter_map(scaling).collect()
}
