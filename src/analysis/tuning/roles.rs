//! Which sizes each knob sets: by the source where that says, and else from how they follow it.

use std::collections::BTreeMap;

use super::history::History;
use crate::analysis::calibrate::numbers::Size;
use crate::report::SettingKind;
use crate::report::question::{MAX_WORKERS, Scenario};

/// In a short run some workers end before the last have started, and only this share is seen.
const SEEN_TOGETHER: f64 = 0.7;

/// The size is `factor` times the knob, and `offset`.
#[derive(Clone, Debug)]
pub(crate) struct Role {
    pub knob: usize,
    pub size: Size,
    factor: f64,
    offset: f64,
}

pub(super) fn find(history: &History) -> Vec<Role> {
    let mut sizes: BTreeMap<(bool, &str), (&Size, Vec<_>)> = BTreeMap::new();
    for (run, _) in history.recorded() {
        for size in run.numbers.iter().flat_map(|numbers| &numbers.sizes) {
            let key = (size.setting.kind == SettingKind::Capacity, &*size.setting.name);
            sizes
                .entry(key)
                .or_insert((size, Vec::new()))
                .1
                .push((&run.setting[..], size.setting.value as f64));
        }
    }
    let name = |knob: usize| history.knobs[knob].written.as_ref().map(|written| &written.name);
    let is_traced = |knob| {
        sizes
            .values()
            .any(|(size, _)| size.written().is_some_and(|own| Some(&own.name) == name(knob)))
    };
    let untraced = Vec::from_iter((0..history.knobs.len()).filter(|&knob| !is_traced(knob)));
    let role = |(size, seen): &(&Size, Vec<(&[u64], f64)>)| {
        if let Some(number) = size.written() {
            let knob = (0..history.knobs.len()).find(|&knob| name(knob) == Some(&number.name))?;
            return Some(Role {
                knob,
                size: (*size).clone(),
                factor: number.factor.into(),
                offset: number.offset.into(),
            });
        }
        let fits = untraced.iter().filter_map(|&knob| fit(knob, size, seen));
        // Knobs that moved together both fit; the plainer rule is the one that a person wrote.
        fits.min_by_key(|role| (role.offset != 0.0, role.factor != 1.0, role.factor.fract() != 0.0))
    };
    sizes.values().filter_map(role).collect()
}

fn fit(knob: usize, size: &Size, seen: &[(&[u64], f64)]) -> Option<Role> {
    let mut points =
        Vec::from_iter(seen.iter().map(|&(setting, size)| (setting[knob] as f64, size)));
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    let first = points[0];
    let second = points.iter().find(|point| point.0 > first.0);
    let line = second.map(|second| (second.1 - first.1) / (second.0 - first.0));
    let line = line.map(|factor| (factor, first.1 - factor * first.0));
    let least = if size.setting.kind == SettingKind::Workers { SEEN_TOGETHER } else { 1.0 };
    let holds = |&(factor, offset): &(f64, f64)| {
        let is_near = |&(value, size): &(f64, f64)| {
            let expected = (factor * value + offset).round();
            (least * expected..=expected).contains(&size)
        };
        // Every other stage has one worker too.
        factor > 0.0 && points.iter().all(is_near) && points.iter().any(|point| point.1 > 1.0)
    };
    let (factor, offset) = [(1.0, 0.0)].into_iter().chain(line).find(holds)?;
    Some(Role { knob, size: size.clone(), factor, offset })
}

pub(super) fn scenario(roles: &[Role], setting: &[u64]) -> Scenario {
    roles.iter().fold(Scenario::new(), |scenario, role| {
        let size = (role.factor * setting[role.knob] as f64 + role.offset).round() as usize;
        let setting = &role.size.setting;
        setting.set(
            scenario,
            if setting.kind == SettingKind::Capacity { size } else { size.clamp(1, MAX_WORKERS) },
        )
    })
}
