//! A stall in words.

use std::collections::BTreeSet;

use super::limit::capitalised;
use crate::analysis::answer::diagnose::{Cause, Stall};
use crate::analysis::calibrate::Layout;
use crate::common::text::{duration, plural};
use crate::format::{Awaited, Party, Side, Wait};

/// More waits than this are counted and not listed, to keep the warning readable.
const MAX_LISTED: usize = 6;

pub(super) fn describe(Stall { cycle, waiters, ring, waits }: &Stall, layout: &Layout) -> String {
    let name = |s: usize| format!("`{}`", layout.stages[s].name);
    let stages = cycle.iter().map(|&s| name(s)).collect();
    let threads = ring.iter().map(|party| thread(party, layout)).collect();
    let mut sentences = Vec::from_iter(deadlock(threads).or_else(|| deadlock(stages)));
    let mut causes = BTreeSet::new();
    for (w, cause) in waiters.iter().take(MAX_LISTED) {
        let link = &layout.links[w.link];
        let who = several(name(w.stage), w.threads);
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
    let of_threads = of_threads(waits, layout);
    let unlisted = [waiters.len(), of_threads.len()].map(|all| all.saturating_sub(MAX_LISTED));
    let unlisted: usize = unlisted.iter().sum();
    sentences.extend(of_threads.into_iter().take(MAX_LISTED));
    sentences.extend((unlisted > 0).then(|| format!("{unlisted} more are waiting.")));
    sentences.extend(causes);
    sentences.join(" ")
}

fn deadlock(names: Vec<String>) -> Option<String> {
    let ring = Vec::from_iter(names.iter().chain([names.first()?]).map(String::as_str));
    Some(match ring[..] {
        [only, _] => format!("Deadlock: {only} waits for itself."),
        _ => format!("Deadlock: these wait for each other in a cycle: {}.", ring.join(" -> ")),
    })
}

fn several(name: String, threads: usize) -> String {
    if threads > 1 { format!("{name} ({})", plural(threads, "thread")) } else { name }
}

/// By its stage, if it has no name of its own.
fn thread(party: &Party, layout: &Layout) -> String {
    let stage = || layout.stages.iter().find(|s| party.row.is_some_and(|r| s.threads.contains(&r)));
    match (party.name.as_ref().or_else(|| Some(&stage()?.name)), &party.started_at) {
        (Some(name), _) => format!("`{name}`"),
        (None, Some(line)) => format!("a thread from {line}"),
        (None, None) => "a thread with no name".into(),
    }
}

/// One sentence for all the threads that go by one name and wait alike.
fn of_threads(waits: &[Wait], layout: &Layout) -> Vec<String> {
    let mut alike: Vec<([String; 2], usize, f64)> = Vec::new();
    for wait in waits {
        let words =
            [thread(&wait.thread, layout), format!("at {} {}", wait.at, object(wait, layout))];
        match alike.iter_mut().find(|known| known.0 == words) {
            Some((_, threads, seconds)) => {
                (*threads, *seconds) = (*threads + 1, seconds.min(wait.seconds))
            }
            None => alike.push((words, 1, wait.seconds)),
        }
    }
    let sentence = |([who, what], threads, seconds): ([String; 2], usize, f64)| {
        capitalised(&format!("{} has waited {} {what}.", several(who, threads), duration(seconds)))
    };
    alike.into_iter().map(sentence).collect()
}

fn object(wait: &Wait, layout: &Layout) -> String {
    // Stdout's lock and parking_lot's do not know where they were made, and go by a line that takes them.
    let lock = |made_at: &str, taken_at: &str| match made_at == wait.at || made_at == taken_at {
        true => "a lock".to_owned(),
        false => format!("the lock of {made_at}"),
    };
    match &wait.on {
        Awaited::Lock { made_at, holder, taken_at } => {
            let holder =
                if holder.id == wait.thread.id { "it".into() } else { thread(holder, layout) };
            format!("for {}, which {holder} took at {taken_at}", lock(made_at, taken_at))
        }
        Awaited::Readers { made_at } => format!("for {}, which readers hold", lock(made_at, "")),
        Awaited::Condvar => "on a `Condvar`".into(),
        Awaited::Barrier { parties } => {
            format!("on a `Barrier` for {}", plural(*parties, "thread"))
        }
        Awaited::Park => "to be unparked".into(),
        Awaited::Join(joined) => format!("to join {}", thread(joined, layout)),
        Awaited::Scope => "for the threads of a scope".into(),
        Awaited::Child => "for a child process".into(),
        Awaited::Pool => "for the work that it gave to rayon".into(),
    }
}
