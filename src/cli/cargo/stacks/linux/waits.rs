//! Samples of sleeping threads. Linux shows a parent where each one's stack is, and lets it read that.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::time::Duration;

use super::unwind::{STACK_BYTES, StackCopy};
use crate::record::probe::monotonic_time;

/// So many cost a few thousandths of a core.
const THREADS_PER_LOOK: usize = 4;

#[derive(Default)]
pub(super) struct Waits {
    last_look: Option<u64>,
    /// The threads whose turn is still to come, among all that there were as this round began.
    due: Vec<u32>,
    threads: BTreeMap<u32, Switches>,
    has_ended: bool,
}

/// How often a thread had got a core by a time, and how often in a second just before that.
#[derive(Clone, Copy, Default)]
struct Switches {
    by: Option<(u64, u64)>,
    rate: f64,
}

impl Waits {
    pub fn look(&mut self, pid: u32) -> Vec<StackCopy> {
        let Some(time) = monotonic_time().filter(|_| !self.has_ended) else { return Vec::new() };
        if self.due.is_empty() {
            let tasks = fs::read_dir(format!("/proc/{pid}/task")).into_iter().flatten().flatten();
            self.due = tasks.filter_map(|task| task.file_name().to_str()?.parse().ok()).collect();
            let known =
                |&thread: &u32| (thread, self.threads.get(&thread).copied().unwrap_or_default());
            (self.threads, self.has_ended) =
                (self.due.iter().map(known).collect(), self.due.is_empty());
        }
        let turn = self.due.split_off(self.due.len().saturating_sub(THREADS_PER_LOOK));
        turn.iter()
            .for_each(|&thread| self.threads.entry(thread).or_default().update(pid, thread, time));
        let Some(before) = self.last_look.replace(time) else { return Vec::new() };
        let weight = (time - before) * self.threads.len().div_ceil(THREADS_PER_LOOK) as u64;
        turn.into_iter().filter_map(|thread| asleep(pid, thread, weight)).collect()
    }

    /// The most that any thread has in a second.
    pub fn switches(&self) -> f64 {
        self.threads.values().map(|own| own.rate).fold(0.0, f64::max)
    }
}

impl Switches {
    fn update(&mut self, pid: u32, thread: u32, time: u64) {
        let counts =
            fs::read_to_string(format!("/proc/{pid}/task/{thread}/schedstat")).unwrap_or_default();
        let count =
            counts.split_whitespace().next_back().and_then(|count| count.parse::<u64>().ok());
        let before = std::mem::replace(&mut self.by, count.zip(Some(time)));
        self.rate = before.zip(count).map_or(0.0, |((then, at), count)| {
            count.saturating_sub(then) as f64 / Duration::from_nanos(time - at).as_secs_f64()
        });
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
