//! Which instances make up the fleet at the end of a range, each once.

use std::cmp::Reverse;

use super::instance::Instance;
use crate::cli::output::complain;

/// One that has missed more than a scrape, allowing for the steps of the query, has ended.
const SILENT_SCRAPES: f64 = 2.5;
/// So has one with nothing new in this share of the range.
const SILENT_SHARE: f64 = 1.0 / 3.0;
/// However short the range, silence says nothing until a scrape is clearly overdue.
const OVERDUE_SCRAPES: f64 = 1.5;

/// Says why each of the others is left out. `range` is in seconds.
pub(super) fn of(instances: &[Instance], range: f64) -> Vec<&Instance> {
    let newest = instances.iter().filter_map(Instance::last_seen).fold(0.0, f64::max);
    let still_runs = |instance: &Instance| {
        let spacing = instance.spacing();
        let patience =
            (SILENT_SHARE * range).min(SILENT_SCRAPES * spacing).max(OVERDUE_SCRAPES * spacing);
        let is_replaced = |seen: f64| {
            instances
                .iter()
                .any(|other| other.last_seen().is_some() && other.first_seen() > Some(seen))
        };
        instance.last_seen().is_some_and(|seen| newest - seen <= patience && !is_replaced(seen))
    };
    let mut most_scraped_first = Vec::from_iter(instances);
    most_scraped_first.sort_by_key(|instance| Reverse(instance.intervals()));
    let mut members: Vec<&Instance> = Vec::new();
    for instance in most_scraped_first {
        let name = &instance.name;
        if !still_runs(instance) {
            complain(&format!("{name} is left out: it has no new data at the end of the range"));
        } else if let Some(same) = members.iter().find(|member| is_same_process(member, instance)) {
            complain(&format!("{name} is left out: it is the same process as {}", same.name));
        } else {
            members.push(instance);
        }
    }
    members.sort_by_key(|member| &member.name);
    members
}

/// A start time has microseconds, unless a coarse clock or a relay has rounded it.
fn is_same_process(a: &Instance, b: &Instance) -> bool {
    let same_start = a.started().filter(|&started| b.started() == Some(started));
    same_start.is_some_and(|started| started.fract() != 0.0 || a.address == b.address)
}
