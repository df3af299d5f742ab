//! The wall time of any setting, by replaying the best run with what all runs show.

use std::cell::RefCell;
use std::collections::BTreeMap;

use super::history::{EQUAL, History, Point, covers, distance, lies_on_the_way, with};
use super::roles::{self, Role, Target};
use crate::analysis::calibrate::Calibration;
use crate::analysis::predict::replay::Replay;
use crate::analysis::{Learned, learn};
use crate::format::Process;
use crate::report::question::knob::Setting;

/// The setting to aim for takes at most so many times as long as the shortest run.
const CLOSE: f64 = 1.012;
/// A smaller gain between two replays is their own scatter.
const SCATTER: f64 = 1.005;
/// Settings that are closer than this factor differ by too few threads to be worth a run.
pub(super) const WORTH_A_RUN: f64 = 1.12;

pub(super) enum Proposal {
    Run(Setting),
    None,
    /// The runs contradict the model's best setting.
    Overruled,
}

pub(super) struct Model<'a> {
    history: &'a History,
    roles: &'a [Role],
    base: &'a Point,
    replay: Replay<'a>,
    known: RefCell<BTreeMap<Setting, Option<f64>>>,
}

/// Whether the two differ only in knobs that have a role.
fn is_comparable(roles: &[Role], a: &[u64], b: &[u64]) -> bool {
    (0..a.len()).all(|knob| a[knob] == b[knob] || roles.iter().any(|role| role.knob == knob))
}

/// A recording at `point`, and what the other runs add to it.
pub(super) fn recording_at<'a>(
    history: &'a History,
    roles: &[Role],
    point: &Point,
) -> Option<(&'a Process, Learned)> {
    let mut runs = history.runs.iter().rev().filter(|run| run.setting == point.setting);
    let (process, own) = runs.find_map(|run| run.recorded())?;
    let others =
        history.runs.iter().filter(|run| is_comparable(roles, &run.setting, &point.setting));
    let others = others.filter_map(|run| run.recorded()).map(|recorded| recorded.1);
    Some((
        process,
        learn(own, &Vec::from_iter(others.filter(|other| own.check_same(other).is_ok()))),
    ))
}

/// `ask` gets `None` if there is nothing to replay, or no knob has a role.
pub(super) fn consult<T>(
    history: &History,
    roles: &[Role],
    base: &Point,
    ask: impl FnOnce(Option<&Model<'_>>) -> T,
) -> T {
    let recording = recording_at(history, roles, base).filter(|_| !roles.is_empty());
    let calibration =
        recording.as_ref().map(|(process, learned)| Calibration::knowing(process, learned));
    let replay =
        calibration.as_ref().and_then(Replay::of).filter(|replay| replay.as_recorded.is_ok());
    ask(replay
        .map(|replay| Model { history, roles, base, replay, known: RefCell::default() })
        .as_ref())
}

impl Model<'_> {
    pub fn knows(&self, knob: usize) -> bool {
        self.roles.iter().any(|role| role.knob == knob)
    }

    pub fn seconds(&self, setting: &[u64]) -> Option<f64> {
        let replayed = || {
            let changed =
                self.roles.iter().filter(|role| setting[role.knob] != self.base.setting[role.knob]);
            let scenario = roles::scenario(&Vec::from_iter(changed.cloned()), setting);
            // The command may do more than the process that was recorded.
            let besides = self.base.wall() - self.replay.recorded.wall.observed;
            let seconds = self.replay.seconds(&scenario.into())?;
            Some((seconds + besides).max(seconds / 2.0))
        };
        is_comparable(self.roles, setting, &self.base.setting).then_some(())?;
        *self.known.borrow_mut().entry(setting.to_vec()).or_insert_with(replayed)
    }

    fn time(&self, setting: &[u64]) -> f64 {
        self.seconds(setting).unwrap_or(f64::INFINITY)
    }

    fn knobs(&self) -> impl Iterator<Item = usize> {
        (0..self.history.knobs.len()).filter(|&knob| self.knows(knob))
    }

    /// Workers go one step beyond the most that were run. Places assume nothing.
    fn reach(&self, knob: usize) -> u64 {
        let sets_workers =
            |role: &Role| role.knob == knob && matches!(role.target, Target::Workers(_));
        let most = self.history.points.iter().map(|point| point.setting[knob]).max().unwrap_or(0);
        match self.roles.iter().any(sets_workers) {
            true => self.history.stepped(knob, most, 1),
            false => self.history.knobs[knob].most(),
        }
    }

    /// A setting that should be faster than the base, or as fast with fewer threads.
    pub fn proposal(&self) -> Proposal {
        let (history, base) = (self.history, &self.base.setting);
        let (now, fastest) = (self.time(base), self.fastest());
        let proposal = match self.time(&fastest) {
            shortest if (now / shortest).ln() > EQUAL => self.cheapest(fastest, shortest * CLOSE),
            shortest => self.cheapest(base.clone(), (shortest * CLOSE).max(now * SCATTER)),
        };
        // It does not get better beyond a run that was worse.
        let rules_out = |point: &Point| {
            (covers(&proposal, base) || covers(base, &proposal))
                && lies_on_the_way(base, &point.setting, &proposal)
                && history.is_slower(point, self.base)
        };
        let adds_nothing = |point: &Point| {
            let is_faster = self.time(&proposal) < point.wall() * (1.0 - EQUAL);
            point.setting == proposal
                || (distance(&point.setting, &proposal) < WORTH_A_RUN && !is_faster)
        };
        match () {
            () if history.points.iter().any(rules_out) => Proposal::Overruled,
            () if history.points.iter().any(adds_nothing) => Proposal::None,
            () => Proposal::Run(proposal),
        }
    }

    fn fastest(&self) -> Setting {
        let mut fastest = self.base.setting.clone();
        let consider = |fastest: &mut Setting, other: Setting| {
            if self.time(&other) * SCATTER < self.time(fastest) {
                *fastest = other;
            }
        };
        // Two stages that are both the limit gain only together.
        let all =
            self.knobs().fold(fastest.clone(), |all, knob| with(&all, knob, self.reach(knob)));
        consider(&mut fastest, all);
        for k in self.knobs() {
            let (knob, reach) = (&self.history.knobs[k], self.reach(k));
            let halves = std::iter::successors(Some(reach), |&value| {
                knob.below(value / 2 + 1).filter(|&half| half < value)
            });
            for value in halves {
                let other = with(&fastest, k, value);
                consider(&mut fastest, other);
            }
            let middle = fastest[k] as f64;
            for wanted in [middle / 2.0_f64.sqrt(), middle * 2.0_f64.sqrt()] {
                let other = with(&fastest, k, knob.nearest(wanted).min(reach));
                consider(&mut fastest, other);
            }
        }
        fastest
    }

    /// Lowers each knob as far as the `allowed` seconds let it.
    fn cheapest(&self, mut setting: Setting, allowed: f64) -> Setting {
        for k in self.knobs() {
            let knob = &self.history.knobs[k];
            let mut least = knob.least();
            while least < setting[k] {
                let middle = knob.below(least.midpoint(setting[k]) + 1).unwrap_or(least);
                if self.time(&with(&setting, k, middle)) <= allowed {
                    setting[k] = middle;
                } else {
                    least = knob.above(middle).unwrap_or(setting[k]);
                }
            }
        }
        setting
    }
}
