//! What a program means by its timers.

use std::collections::{BTreeMap, HashMap, HashSet};

use crate::analysis::trace::median;
use crate::analysis::trace::tasks::{Key, Pace, Strand, TaskTrace, What};
use crate::format::tasks::Kind;

/// Seconds. tokio rounds a deadline up to a millisecond, and so does its sleep. Any more is a busy
/// runtime's doing, which the replay finds by itself.
const ROUNDING: f64 = 2.3e-3;
/// Seconds. Deadlines that lie equally far ahead to within this were computed from the present.
const SAME_LEAD: f64 = 20e-6;
/// For so many of them. The rest were held up between the two calls.
const NEARLY_ALL: f64 = 0.8;
/// With fewer sleeps than this, a task may simply have that much to do.
const LEAST_LOOKS: usize = 3;

#[derive(Debug, Default)]
pub(crate) struct Timers {
    /// Those that only interrupt a wait for something else, as for a progress line or a flush.
    pub idle: HashSet<usize>,
    /// Tasks that look again and again whether others are done, and so last as long as those do.
    pub watchers: HashSet<usize>,
    /// The sites whose deadlines are a timetable, each with the time of its first use.
    pub timetables: BTreeMap<usize, f64>,
    usual_lateness: f64,
}

impl Timers {
    /// What is left of a timer's recorded lateness on a runtime that is free.
    pub fn lateness(&self, recorded: f64) -> f64 {
        if recorded > 0.0 && recorded <= ROUNDING { recorded } else { self.usual_lateness }
    }
}

pub(super) fn find(trace: &TaskTrace) -> Timers {
    let prompt =
        trace.timers.iter().map(|timer| timer.late).filter(|&late| late > 0.0 && late <= ROUNDING);
    Timers {
        idle: trace.strands.iter().flat_map(|strand| idle(trace, strand)).collect(),
        watchers: watchers(trace),
        timetables: timetables(trace),
        usual_lateness: median(prompt).unwrap_or(ROUNDING / 2.0),
    }
}

/// A timer is idle if the strand goes back to the wait that it ended. Beside a signal, such as one to
/// stop, it may be what sets the strand's pace, and so must also lead to no operation.
fn idle(trace: &TaskTrace, strand: &Strand) -> Vec<usize> {
    let (mut found, mut streams, mut signals) =
        (Vec::new(), HashSet::from([Key::Lasting]), HashSet::new());
    let mut leads_to_nothing = true;
    for step in strand.steps.iter().rev().filter(|step| !step.is_plain()) {
        match step.what {
            What::Timer(timer) => {
                let is_rival = |key: &Key| {
                    let key = if let Key::Task(_) = key { &Key::AnyTask } else { key };
                    streams.contains(key) || (leads_to_nothing && signals.contains(key))
                };
                found.extend(trace.timers[timer].rivals.iter().any(is_rival).then_some(timer));
            }
            What::Take(message) => _ = streams.insert(Key::Object(trace.messages[message].queue)),
            What::Join(_) | What::JoinAny(_) => _ = streams.insert(Key::AnyTask),
            What::Got { object: Some(object), .. } if trace.objects[object].kind == Kind::Queue => {
                streams.insert(Key::Object(object));
            }
            What::Got { object: Some(object), .. } | What::Acquire { object, .. } => {
                signals.insert(Key::Object(object));
            }
            _ => {}
        }
        leads_to_nothing =
            matches!(step.what, What::Timer(_) | What::Got { .. } | What::Acquire { .. });
    }
    found
}

/// The only task of its stage, which does nothing but sleep, and ends within a sleep of being joined.
fn watchers(trace: &TaskTrace) -> HashSet<usize> {
    let mut sizes: HashMap<&str, usize> = HashMap::new();
    trace.strands.iter().for_each(|strand| *sizes.entry(&strand.stage).or_default() += 1);
    let joins = trace.steps().filter_map(|(_, step)| match step.what {
        What::Join(task) => Some((task, step.seconds())),
        _ => None,
    });
    let is_watcher = |&(task, waited): &(usize, f64)| {
        let task = &trace.strands[task];
        let deeds = || task.steps.iter().filter(|step| !step.is_plain());
        task.kind == Kind::Task
            && sizes[&*task.stage] == 1
            && deeds().all(|step| matches!(step.what, What::Timer(_)))
            && deeds().count() >= LEAST_LOOKS
            && waited > 0.0
            && deeds().any(|sleep| waited <= sleep.seconds() + ROUNDING)
    };
    joins.filter(is_watcher).map(|(task, _)| task).collect()
}

fn timetables(trace: &TaskTrace) -> BTreeMap<usize, f64> {
    let mut calls: BTreeMap<usize, Vec<(f64, f64)>> = BTreeMap::new();
    for timer in &trace.timers {
        if let Pace::Deadline { site, asked } = timer.pace {
            calls.entry(site).or_default().push((asked, timer.deadline - asked));
        }
    }
    let first_use = |(site, calls): (usize, Vec<(f64, f64)>)| {
        let lead = median(calls.iter().map(|call| call.1))?;
        let alike = calls.iter().filter(|call| (call.1 - lead).abs() <= SAME_LEAD).count();
        let first = calls.iter().map(|call| call.0).reduce(f64::min)?;
        ((alike as f64) < NEARLY_ALL * calls.len() as f64).then_some((site, first))
    };
    calls.into_iter().filter_map(first_use).collect()
}
