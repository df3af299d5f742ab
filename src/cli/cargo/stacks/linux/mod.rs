//! The sampler's thread, and what it has gathered once the program has ended.

mod collection;
mod events;
mod names;
mod unwind;
mod waits;

use std::collections::BTreeMap;
use std::time::Duration;

use collection::Collection;
use crossbeam_channel::{Receiver, RecvTimeoutError};
use events::{Events, Record};

use super::places::Places;
use crate::format::Process;
use crate::format::profile::Profile;

/// Under half the time in which a busy core fills its buffer.
const BETWEEN_READS: Duration = Duration::from_millis(20);
/// While samples are taken, each switch to a thread costs it about 2 us. So one that gets more than so many
/// in a second is sampled only in one round of several, up to the second number.
const FREE_SWITCHES: f64 = 4_000.0;
const MOST_ROUNDS: f64 = 16.0;
/// Any more processes get no samples, which bounds the memory.
const MAX_PROCESSES: usize = 64;

pub(crate) struct Stacks {
    places: Places,
    /// By the process's id. The error says why there are none.
    processes: Result<BTreeMap<u32, Collection>, String>,
    lacks_kernel: bool,
}

/// Samples the programs among all that `run` starts on this thread.
pub(crate) fn sample<T>(places: &Places, run: impl FnOnce() -> T) -> (T, Stacks) {
    let events = Events::open();
    let lacks_kernel = events.as_ref().is_ok_and(|events| events.lacks_kernel);
    std::thread::scope(|threads| {
        let (running, done) = crossbeam_channel::bounded::<()>(0);
        let sampler = events.map(|events| threads.spawn(move || gather(events, places, &done)));
        let result = run();
        drop(running);
        let processes = sampler.and_then(|sampler| {
            sampler.join().map_err(|_| "The sampler of stacks has failed.".into())
        });
        (result, Stacks { places: places.clone(), processes, lacks_kernel })
    })
}

fn gather(mut events: Events, places: &Places, done: &Receiver<()>) -> BTreeMap<u32, Collection> {
    let mut processes: BTreeMap<u32, Collection> = BTreeMap::new();
    let mut paused = 0.0;
    loop {
        let is_running = done.recv_timeout(BETWEEN_READS) == Err(RecvTimeoutError::Timeout);
        for record in events.read() {
            match record {
                Record::Mapped(pid, mapping) => {
                    let is_a_library = mapping.file.extension().is_some_and(|end| end == "so");
                    let is_a_program = mapping.file.starts_with(&places.programs) && !is_a_library;
                    if is_a_program && processes.len() < MAX_PROCESSES {
                        processes.insert(pid, Collection::default());
                    }
                    processes.entry(pid).and_modify(|process| process.image.add(&mapping));
                }
                Record::Sampled(pid, copy) => {
                    processes.entry(pid).and_modify(|process| process.add(&copy));
                }
            }
        }
        if !is_running {
            return processes;
        }
        for (&pid, process) in &mut processes {
            process.waits.look(pid).iter().for_each(|copy| process.add(copy));
        }
        let switches =
            processes.values().map(|process| process.waits.switches()).fold(0.0, f64::max);
        paused = if paused + 1.0 < (switches / FREE_SWITCHES).min(MOST_ROUNDS) {
            paused + 1.0
        } else {
            0.0
        };
        events.switch(paused == 0.0);
    }
}

impl Stacks {
    /// Gives a recorded process its samples, with their names.
    pub fn add_to(&self, process: &mut Process) {
        process.profile = match &self.processes {
            Ok(all) => process.pid().and_then(|pid| all.get(&pid)).zip(process.epoch).map(
                |(own, epoch)| Profile {
                    lacks_kernel: self.lacks_kernel,
                    ..names::profile(own, epoch, &self.places)
                },
            ),
            Err(why) => Some(Profile { missing: Some(why.clone()), ..Profile::default() }),
        };
    }
}
