//! Makes every guess about one log.

use std::collections::BTreeMap;

use super::batches::{self, Batching};
use super::bystanders::{self, Background};
use super::carrying::{self, Routes};
use super::crews::{self, Generation, StageFacts};
use super::dealing::{self, Dealing};
use super::in_flight::{self, Keeper};
use super::{
    Rule, Script, arrivals, calls, drains, offers, order, polls, progress, rate_limit, set_time,
};
use crate::analysis::calibrate::Calibration;
use crate::analysis::trace::{self, Offerings, Trace};
use crate::format::log::Log;

pub(crate) struct Study {
    pub script: Script,
    pub rules: Vec<Rule>,
    pub offerings: Offerings,
    pub background: Background,
    pub generations: Vec<Generation>,
    /// For each generation.
    pub batching: Vec<Option<Batching>>,
    pub dealing: Vec<Option<Dealing>>,
    pub keepers: Vec<Keeper>,
    pub routes: Routes,
    /// By the layout's stages.
    pub facts: BTreeMap<usize, StageFacts>,
    /// The program works for a set time, and not through a set input.
    pub is_for_a_set_time: bool,
}

impl Study {
    /// `as_it_went` sees the script while that still has the recorded order.
    pub fn of<T>(
        calibration: &Calibration<'_>,
        log: &Log,
        as_it_went: impl FnOnce(&Script) -> T,
    ) -> (Self, T) {
        let process = calibration.process;
        let offerings = offers::find(calibration, process.log.as_ref().unwrap_or(log));
        let (trace, pools) =
            calls::read(calibration, log, |log| trace::read(calibration, log, &offerings));
        let mut rules = habits(&trace);
        let (beside, background) = bystanders::find(&trace, &rules, calibration, log);
        rules.extend(beside);
        let is_for_a_set_time = set_time::deadline(process).is_some()
            || set_time::find(&trace, &rules, log.actors.as_ref());

        let script = Script::of(trace, pools, &rules);
        let seen = as_it_went(&script);
        let script = script.in_order(&rules);
        let generations = crews::generations(&script, calibration);
        let batching =
            Vec::from_iter(generations.iter().map(|g| batches::find(&script, g, process)));
        let facts = crews::facts(&script, &generations);
        let study = Self {
            routes: carrying::find(&script, calibration, &generations, &batching),
            keepers: in_flight::find(&script, calibration, &facts),
            dealing: generations.iter().map(|g| dealing::find(&script, g)).collect(),
            script,
            rules,
            offerings,
            background,
            generations,
            batching,
            facts,
            is_for_a_set_time,
        };
        (study, seen)
    }

    /// The slowest stage and its seconds per item, if even those are comparable to a hand-off's.
    pub fn tiny_items(&self) -> Option<(usize, f64)> {
        /// Seconds. For items that take less than this, a hand-off can cost as much again.
        const TINY: f64 = 3e-6;
        let stages = self.facts.iter().map(|(&stage, facts)| (stage, facts.per_item()));
        let slowest = stages.max_by(|a, b| a.1.total_cmp(&b.1));
        slowest.filter(|slowest| slowest.1 < TINY && self.script.scale > 1.0)
    }
}

/// The rules about measured threads. A sleep that is a wait for something else keeps no timetable.
pub(super) fn habits(trace: &Trace) -> Vec<Rule> {
    let mut rules = drains::find(trace);
    rules.extend(polls::find_retries(trace));
    rules.extend(rate_limit::find(trace));
    rules.extend(arrivals::find(trace, &rules));
    rules.extend(polls::find(trace));
    rules.extend(polls::find_outside_paces(trace));
    rules.extend(progress::find(trace));
    rules.extend(order::find(trace));
    rules
}
