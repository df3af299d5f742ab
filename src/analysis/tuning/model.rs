//! The wall time of any setting, by replaying the best run with what all runs show.

use std::cell::RefCell;
use std::collections::BTreeMap;

use super::forecaster::{self, Forecaster};
use super::history::{EQUAL, History, Point, covers, distance, lies_on_the_way};
use super::roles::{self, Role};
use crate::analysis::search::{Size, best_sizes};
use crate::analysis::together::Together;
use crate::report::SettingKind;
use crate::report::question::knob::Setting;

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
    forecaster: &'a Forecaster<'a>,
    /// The seconds of the base's recording.
    recorded: f64,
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
) -> Option<Together<'a>> {
    let (_, own) = history.recorded().rfind(|(run, _)| run.setting == point.setting)?;
    let mut together = Together::of(own).ok()?;
    for (run, other) in history.recorded() {
        if !std::ptr::eq(own, other) && is_comparable(roles, &run.setting, &point.setting) {
            // One that is refused teaches nothing, and its time counts all the same.
            let _ = together.add(other);
        }
    }
    Some(together)
}

/// `ask` gets `None` if there is nothing to replay, or no knob has a role.
pub(super) fn consult<T>(
    history: &History,
    roles: &[Role],
    base: &Point,
    ask: impl FnOnce(Option<&Model<'_>>) -> T,
) -> T {
    let Some(together) = (!roles.is_empty()).then(|| recording_at(history, roles, base)).flatten()
    else {
        return ask(None);
    };
    together.knowing(|knowledge| {
        forecaster::consult(together.process, knowledge, |forecaster| {
            let model = |recorded| Model {
                history,
                roles,
                base,
                forecaster,
                recorded,
                known: RefCell::default(),
            };
            ask(forecaster.seconds.map(model).as_ref())
        })
    })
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
            let besides = self.base.wall() - self.recorded;
            let seconds = self.recorded / (self.forecaster.speed)(&scenario)?;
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
        let sets_workers = |role: &Role| role.knob == knob && role.size.load.is_some();
        let most = self.history.points.iter().map(|point| point.setting[knob]).max().unwrap_or(0);
        match self.roles.iter().any(sets_workers) {
            true => self.history.stepped(knob, most, 1),
            false => self.history.knobs[knob].most(),
        }
    }

    /// A setting that should be faster than the base, or as fast with fewer threads.
    pub fn proposal(&self) -> Proposal {
        let (history, base) = (self.history, &self.base.setting);
        let proposal = self.searched();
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

    /// The best setting that the search finds, with each value raised to one that its knob allows.
    fn searched(&self) -> Setting {
        let knobs = Vec::from_iter(self.knobs());
        let size = |&knob: &usize| Size {
            now: self.base.setting[knob] as usize,
            least: match &self.history.knobs[knob] {
                own if own.written.is_some() => self.base.setting[knob] as usize,
                own => own.least().max(1).min(self.base.setting[knob]) as usize,
            },
            most: self.reach(knob).max(self.base.setting[knob]) as usize,
            load: self.load(knob),
        };
        let setting = |values: &[usize]| {
            let mut setting = self.base.setting.clone();
            for (&knob, &value) in knobs
                .iter()
                .zip(values)
                .filter(|&(&knob, &value)| value as u64 != self.base.setting[knob])
            {
                setting[knob] = self.history.knobs[knob].at_least(value as f64);
            }
            setting
        };
        let (sizes, now) = (Vec::from_iter(knobs.iter().map(size)), self.base.wall());
        setting(&best_sizes(&sizes, now, |values| Some(now / self.seconds(&setting(values))?)))
    }

    /// How much of a knob's value is at work in the busiest stage that it sets, if it sets any.
    fn load(&self, knob: usize) -> Option<f64> {
        let load = |role: &Role| {
            let setting = &role.size.setting;
            let size = self
                .forecaster
                .numbers
                .size(&setting.name, setting.kind == SettingKind::Capacity)?;
            Some(size.load? / size.setting.value.max(1) as f64 * self.base.setting[knob] as f64)
        };
        self.roles.iter().filter(|role| role.knob == knob).filter_map(load).reduce(f64::max)
    }
}
