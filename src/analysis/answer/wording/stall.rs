//! A stall in words.

use std::collections::BTreeSet;

use crate::analysis::answer::diagnose::{Cause, Stall};
use crate::analysis::calibrate::Layout;
use crate::common::text::{duration, plural};
use crate::format::Side;

/// More waits than this are counted and not listed, to keep the warning readable.
const MAX_LISTED: usize = 6;

pub(super) fn describe(Stall { cycle, waiters }: &Stall, layout: &Layout) -> String {
    let name = |s: usize| format!("`{}`", layout.stages[s].name);
    let mut sentences = Vec::new();
    if let Some(&first) = cycle.first() {
        let ring: Vec<String> = cycle.iter().chain([&first]).map(|&s| name(s)).collect();
        sentences.push(format!(
            "Deadlock: these wait for each other in a cycle: {}.",
            ring.join(" -> ")
        ));
    }
    let mut causes = BTreeSet::new();
    for (w, cause) in waiters.iter().take(MAX_LISTED) {
        let link = &layout.links[w.link];
        let who = if w.threads > 1 {
            format!("{} ({})", name(w.stage), plural(w.threads, "thread"))
        } else {
            name(w.stage)
        };
        let (what, holder) = match (link.channel.is_lock, w.side) {
            (true, _) => ("lock", "holder"),
            (_, Side::Send) => ("send to", "receiver"),
            (_, Side::Receive) => ("receive from", "sender"),
        };
        sentences.push(format!(
            "{who} has waited {} to {what} {}.",
            duration(w.seconds),
            link.described()
        ));
        let channel = &link.channel.name;
        causes.extend(cause.map(|cause| match cause {
            Cause::Elsewhere { stage } if link.channel.is_lock => {
                format!("{} may be holding `{channel}`.", name(stage))
            }
            Cause::Elsewhere { stage } => format!(
                "Its {holder} {} is not at any channel: it is idle or stuck, or it is done and its \
                 {holder} of `{channel}` was never dropped.",
                name(stage)
            ),
            Cause::UnusedHandles { count } => format!(
                "No running thread has used the other end of `{channel}`, yet it has {} that was \
                 never dropped.",
                plural(count, holder)
            ),
        }));
    }
    if waiters.len() > MAX_LISTED {
        sentences.push(format!("{} more are waiting.", waiters.len() - MAX_LISTED));
    }
    sentences.extend(causes);
    sentences.join(" ")
}
