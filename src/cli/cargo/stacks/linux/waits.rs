//! Samples of sleeping threads. Linux shows a parent where each one's stack is, and lets it read that.

use std::fs::{self, File};
use std::os::unix::fs::FileExt;

use super::unwind::{STACK_BYTES, StackCopy};
use crate::record::probe::monotonic_time;

/// Nanoseconds between looks, and the threads of each. They cost a few thousandths of a core.
const BETWEEN_LOOKS: u64 = 15_000_000;
const THREADS_PER_LOOK: usize = 4;

#[derive(Default)]
pub(super) struct Waits {
    last_look: u64,
    /// The threads whose turn is still to come in this round, and how many it began with.
    due: Vec<u32>,
    threads: usize,
    has_ended: bool,
}

impl Waits {
    pub fn look(&mut self, pid: u32) -> Vec<StackCopy> {
        let time = monotonic_time().unwrap_or(0);
        if self.has_ended || time < self.last_look + BETWEEN_LOOKS {
            return Vec::new();
        }
        let before = std::mem::replace(&mut self.last_look, time);
        if self.due.is_empty() {
            let tasks = fs::read_dir(format!("/proc/{pid}/task")).into_iter().flatten().flatten();
            self.due = tasks.filter_map(|task| task.file_name().to_str()?.parse().ok()).collect();
            (self.threads, self.has_ended) = (self.due.len(), self.due.is_empty());
        }
        let since = if before == 0 { BETWEEN_LOOKS } else { time - before };
        let weight = since * self.threads.div_ceil(THREADS_PER_LOOK) as u64;
        let turn = self.due.split_off(self.due.len().saturating_sub(THREADS_PER_LOOK));
        turn.into_iter().filter_map(|thread| asleep(pid, thread, weight)).collect()
    }
}

/// `None` unless the thread slept in one system call all the while.
fn asleep(pid: u32, thread: u32, weight: u64) -> Option<StackCopy> {
    let call = || fs::read_to_string(format!("/proc/{pid}/task/{thread}/syscall")).ok();
    let before = call()?;
    let time = monotonic_time()?;
    let mut numbers = before
        .split_whitespace()
        .rev()
        .map(|word| u64::from_str_radix(word.strip_prefix("0x")?, 16).ok());
    let (instruction, stack_pointer) = (numbers.next()??, numbers.next()??);
    let mut bytes = vec![0; STACK_BYTES];
    let read =
        File::open(format!("/proc/{pid}/mem")).ok()?.read_at(&mut bytes, stack_pointer).ok()?;
    bytes.truncate(read);
    let copy =
        StackCopy { thread, time, weight, bytes, frame_pointer: None, stack_pointer, instruction };
    (call()? == before).then_some(copy)
}
