//! Adds to a recording who is waiting for whom.

use super::OwnThread;
use super::os::ThreadHandle;
use super::starts::Start;
use super::waits::long_waits;
use crate::format::{MAIN_THREAD, Party, Process, ThreadId};

/// `row_of` finds a thread that uses a channel, by the system's number.
pub(super) fn add_waits(process: &mut Process, row_of: impl Fn(u64) -> Option<ThreadId>) {
    let threads = &process.threads;
    let party = |id: u64| {
        let start = Start::of_thread(id);
        let name = match row_of(id).and_then(|row| threads.get(&row)) {
            Some(thread) => thread.name.clone(),
            None if id == u64::from(std::process::id()) => Some(MAIN_THREAD.into()),
            None if start.is_some_and(|start| !start.is_named) => None,
            None => ThreadHandle::name_of(id),
        };
        Party { id, row: row_of(id), name, started_at: start.map(Start::line) }
    };
    let waits = long_waits(party);
    let waits_or_is_ours = |thread: ThreadHandle| {
        let row = row_of(thread.id()).and_then(|row| threads.get(&row));
        row.is_some_and(|row| row.waiting.is_some())
            || waits.iter().any(|wait| wait.thread.id == thread.id())
            || thread.own_name().is_some_and(|name| OwnThread::is_named(&name))
    };
    let mut all = (!waits.is_empty()).then(ThreadHandle::all).into_iter().flatten().peekable();
    process.all_wait = all.peek().is_some() && all.all(waits_or_is_ours);
    process.waits = waits;
}
