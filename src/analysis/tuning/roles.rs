//! Which stages and channels each knob sets, from how their sizes follow it.

use std::collections::BTreeMap;

use super::history::History;
use crate::report::question::{MAX_WORKERS, Scenario};

/// In a short run some workers end before the last have started, and only this share is seen.
const SEEN_TOGETHER: f64 = 0.7;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Target {
    Workers(String),
    Capacity(String),
}

/// The target's size is `factor` times the knob, and `offset`.
#[derive(Clone, Debug)]
pub(crate) struct Role {
    pub knob: usize,
    pub target: Target,
    factor: f64,
    offset: f64,
}

pub(super) fn find(history: &History) -> Vec<Role> {
    let mut sizes: BTreeMap<Target, Vec<(&[u64], f64)>> = BTreeMap::new();
    for run in &history.runs {
        let Some((_, evidence)) = run.recorded() else { continue };
        let workers =
            evidence.workers().map(|(name, workers)| (Target::Workers(name.clone()), workers));
        let capacities = evidence.capacities.iter();
        let capacities = capacities.map(|(name, &places)| (Target::Capacity(name.clone()), places));
        for (target, size) in workers.chain(capacities) {
            sizes.entry(target).or_default().push((&run.setting, size as f64));
        }
    }
    let role = |(target, seen): (Target, Vec<(&[u64], f64)>)| {
        let fits = (0..history.knobs.len()).filter_map(|knob| fit(knob, &target, &seen));
        // Knobs that moved together both fit; the plainer rule is the one that a person wrote.
        fits.min_by_key(|role| (role.offset != 0.0, role.factor != 1.0, role.factor.fract() != 0.0))
    };
    sizes.into_iter().filter_map(role).collect()
}

fn fit(knob: usize, target: &Target, seen: &[(&[u64], f64)]) -> Option<Role> {
    let mut points =
        Vec::from_iter(seen.iter().map(|&(setting, size)| (setting[knob] as f64, size)));
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    let first = points[0];
    let second = points.iter().find(|point| point.0 > first.0);
    let line = second.map(|second| (second.1 - first.1) / (second.0 - first.0));
    let line = line.map(|factor| (factor, first.1 - factor * first.0));
    let least = if matches!(target, Target::Workers(_)) { SEEN_TOGETHER } else { 1.0 };
    let holds = |&(factor, offset): &(f64, f64)| {
        let is_near = |&(value, size): &(f64, f64)| {
            let expected = (factor * value + offset).round();
            (least * expected..=expected).contains(&size)
        };
        // Every other stage has one worker too.
        factor > 0.0 && points.iter().all(is_near) && points.iter().any(|point| point.1 > 1.0)
    };
    let (factor, offset) = [(1.0, 0.0)].into_iter().chain(line).find(holds)?;
    Some(Role { knob, target: target.clone(), factor, offset })
}

pub(super) fn scenario(roles: &[Role], setting: &[u64]) -> Scenario {
    roles.iter().fold(Scenario::new(), |scenario, role| {
        let size = (role.factor * setting[role.knob] as f64 + role.offset).round() as usize;
        match &role.target {
            Target::Workers(stage) => scenario.workers(stage, size.clamp(1, MAX_WORKERS)),
            Target::Capacity(channel) => scenario.capacity(channel, size),
        }
    })
}
