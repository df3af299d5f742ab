//! Steers round the settings at which the command failed.

use super::history::{EQUAL, History, distance, lies_on_the_way};
use crate::report::question::knob::Setting;

/// `to`, or what to run in its place, given that `from` works. One failure may be of that setting
/// alone. Two with no success beyond them are a limit, which is then closed in on.
pub(super) fn avoid(history: &History, from: &[u64], to: Setting) -> Option<Setting> {
    let on_the_way = history.failures().filter(|failed| lies_on_the_way(from, failed, &to));
    let nearest = on_the_way.min_by(|a, b| distance(from, a).total_cmp(&distance(from, b)));
    let Some(failed) = nearest else { return Some(to) };
    let is_beyond = |setting: &Setting| lies_on_the_way(from, failed, setting);
    let moved = |place: &dyn Fn(f64, f64) -> f64| -> Setting {
        let value = |k: usize| history.knobs[k].nearest(place(from[k] as f64, failed[k] as f64));
        (0..from.len()).map(value).collect()
    };
    let is_new = |setting: &Setting| !history.has_tried(setting);
    if history.points.iter().any(|point| is_beyond(&point.setting)) {
        let beside = |k: usize| {
            history.knobs[k].above(failed[k]).filter(|_| failed[k] != from[k]).unwrap_or(failed[k])
        };
        return [to.clone(), (0..from.len()).map(beside).collect()].into_iter().find(is_new);
    }
    let further = moved(&|from, failed| {
        if failed > from {
            2.0 * failed
        } else if failed < from {
            failed / 2.0
        } else {
            from
        }
    });
    let is_limit = history.failures().filter(|other| is_beyond(other)).count() > 1;
    let past = [to.clone(), further].into_iter().filter(|_| !is_limit).find(is_new);
    past.or(Some(moved(&f64::midpoint))
        .filter(|half| is_new(half) && distance(half, from).ln() > EQUAL))
}
