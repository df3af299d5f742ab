//! Tasks that all wait for each other.

use std::collections::{BTreeMap, BTreeSet};

use crate::analysis::trace::seconds;
use crate::analysis::trace::tasks::is_own_line;
use crate::common::text::{duration, plural};
use crate::format::tasks::{Alive, Kind, Site, Tasks};
use crate::format::{Awaited, Wait};

/// Seconds without a poll before a wait counts as a stall.
pub(super) const PATIENCE: f64 = 0.5;
/// The same beside a task that wakes for a timer, which might also be slow work that the others wait for.
const PATIENCE_WITH_TIMERS: f64 = 2.0;
/// Only so many groups of tasks are named.
const MAX_NAMED: usize = 8;

pub(super) struct Stall<'a> {
    seconds: f64,
    /// So many tasks of the first site wait for the second.
    waiters: Vec<(&'a Site, &'a Site, usize)>,
    /// Those of threads, at locks of std or parking_lot.
    blocked: Vec<&'a Wait>,
    /// The tasks that have woken for a timer meanwhile.
    ticking: BTreeSet<&'a str>,
}

/// It is one if every task of the project waits for another, or only wakes for a timer now and then.
pub(super) fn find<'a>(tasks: &'a Tasks, waits: &'a [Wait]) -> Option<Stall<'a>> {
    let is_at_a_lock = |wait: &&Wait| {
        wait.seconds >= PATIENCE
            && matches!(wait.on, Awaited::Lock { .. } | Awaited::Readers { .. })
    };
    let blocked = Vec::from_iter(waits.iter().filter(is_at_a_lock));
    let site = |number: u32| &tasks.sites[number as usize];
    let is_own =
        |task: &&Alive| site(task.site).kind == Kind::Thread || is_own_line(&site(task.site).line);
    let (mut idle, mut groups) = (f64::INFINITY, BTreeMap::new());
    let is_timed =
        |task: &&Alive| task.awaits.is_some_and(|awaited| site(awaited).kind == Kind::Timer);
    let (timed, others): (Vec<&Alive>, Vec<&Alive>) =
        tasks.alive.iter().filter(is_own).partition(is_timed);
    for task in others {
        idle = idle.min(seconds(task.idle));
        let awaited = match task.awaits {
            Some(awaited) => awaited,
            // It is in the poll that blocks, or gets no thread because of that.
            None if !blocked.is_empty() => continue,
            None => return None,
        };
        match site(awaited) {
            Site { line, kind, .. } if is_own_line(line) || *kind == Kind::JoinSet => {
                *groups.entry((task.site, awaited)).or_insert(0) += 1;
            }
            // Ctrl-C ends a hang, and does not resolve it.
            Site { line, .. } if line.contains("/signal/") => {}
            _ => return None,
        }
    }
    let mut waiters = Vec::from_iter(
        groups.into_iter().map(|((task, awaited), count)| (site(task), site(awaited), count)),
    );
    // A wait for a task only follows from that task's own.
    let is_a_join = |site: &Site| matches!(site.kind, Kind::Task | Kind::Blocking | Kind::JoinSet);
    waiters.sort_by_key(|waiter| is_a_join(waiter.1));
    // One that has not woken since the others stopped may be about to let them go on.
    let only_tick = idle >= PATIENCE_WITH_TIMERS
        && timed.iter().all(|task| 2.0 * seconds(task.idle) < idle)
        && (waiters.iter().any(|waiter| !is_a_join(waiter.1)) || !blocked.is_empty());
    (timed.is_empty() || only_tick).then_some(())?;
    let ticking = timed.iter().map(|task| &*site(task.site).line).collect();
    let is_stalled =
        idle >= PATIENCE && idle.is_finite() && !(waiters.is_empty() && blocked.is_empty());
    is_stalled.then_some(Stall { seconds: idle, waiters, blocked, ticking })
}

impl Stall<'_> {
    pub fn message(&self) -> String {
        let sentence = |&(task, awaited, count): &(&Site, &Site, usize)| {
            let who = match task.kind {
                Kind::Thread => format!("{} in `block_on`", plural(count, "thread")),
                _ => format!("{} from {}", plural(count, "task"), task.line),
            };
            let Site { line, size, .. } = awaited;
            let what = match awaited.kind {
                Kind::Places => format!(
                    "to send on the channel from {line}, which is full with {}",
                    plural(*size as usize, "message")
                ),
                Kind::Queue => format!(
                    "to receive from the channel from {line}, which is empty and still has a sender"
                ),
                Kind::Channel => format!("at the channel from {line}"),
                Kind::Semaphore => {
                    format!("for a permit of the semaphore from {line}, which has {size}")
                }
                Kind::Mutex | Kind::RwLock => format!("for the lock from {line}"),
                Kind::Task | Kind::Blocking => format!("for the end of a task from {line}"),
                Kind::JoinSet => "for the tasks of a `JoinSet`".into(),
                Kind::Oneshot => format!("for a reply on the `oneshot` channel from {line}"),
                Kind::Watch => format!("for a change on the `watch` channel from {line}"),
                Kind::Broadcast => format!("for a message on the `broadcast` channel from {line}"),
                _ => format!("for the `Notify` from {line}"),
            };
            format!(" {who} {} {what}.", if count == 1 { "waits" } else { "wait" })
        };
        let at_a_lock = |&Wait { on, at, .. }: &&Wait| match on {
            Awaited::Lock { made_at, taken_at, .. } => {
                format!(
                    " A thread is blocked at {at} by the lock from {made_at}, which was taken at {taken_at}."
                )
            }
            _ => format!(" A thread is blocked at {at} by a lock that readers hold."),
        };
        let waits = self.blocked.iter().map(at_a_lock).chain(self.waiters.iter().map(sentence));
        let waits: String = waits.take(MAX_NAMED).collect();
        let place =
            |line: &&str| if line.is_empty() { "`block_on`".into() } else { line.to_string() };
        let ticking = match &Vec::from_iter(self.ticking.iter().take(MAX_NAMED).map(place))[..] {
            [] => String::new(),
            lines => format!(", except to wake for a timer (from {})", lines.join(", ")),
        };
        format!("No task has gone on for {}{ticking}.{waits}", duration(self.seconds))
    }

    /// A full channel, and the places with which each of its waiting senders could go on.
    pub fn full_channel(&self) -> Option<(&str, usize)> {
        let full = self.waiters.iter().find(|waiter| waiter.1.kind == Kind::Places)?.1;
        let senders: usize =
            self.waiters.iter().filter(|waiter| waiter.1 == full).map(|waiter| waiter.2).sum();
        Some((&full.line, full.size as usize + senders))
    }
}
