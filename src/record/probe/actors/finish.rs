//! Sorts the kept steps by thread, and numbers their lines and objects.

use std::collections::BTreeMap;

use super::own::MAIN;
use super::store::{self, Kept};
use super::threads::KNOWN;
use crate::format::MAIN_THREAD;
use crate::format::actors::{ActorLog, Actors, Deed, Step};
use crate::record::probe::source::{Line, source_line};
use crate::record::probe::starts::Start;

struct Numbers {
    lines: Vec<String>,
    /// Both by address.
    of_lines: BTreeMap<u64, u64>,
    of_objects: BTreeMap<u64, u64>,
    objects: u64,
}

impl Numbers {
    fn line(&mut self, line: Option<Line>) -> u32 {
        let Some(line) = line else { return 0 };
        *self.of_lines.entry(std::ptr::from_ref(line).addr() as u64).or_insert_with(|| {
            self.lines.push(source_line(line));
            self.lines.len() as u64 - 1
        }) as u32
    }

    fn object(&mut self, address: usize, is_new: bool) -> u32 {
        let number = self.of_objects.entry(address as u64).or_insert(0);
        if address > 0 && (is_new || *number == 0) {
            self.objects += 1;
            *number = self.objects;
        }
        *number as u32
    }

    /// For a step of a thread whose last one ended at `from`.
    fn step(&mut self, kept: Kept, from: u64) -> Step {
        let Kept { deed, slept, parts, count, .. } = kept;
        let (object, other) = match deed {
            Deed::Lock | Deed::Read => {
                (self.object(kept.object, kept.is_new), self.line(kept.made_at))
            }
            Deed::Spawn | Deed::Job => (kept.object as u32, self.object(kept.other, false)),
            Deed::Join | Deed::Call | Deed::Fork | Deed::Begin | Deed::Help | Deed::Range => {
                (kept.object as u32, kept.other.try_into().unwrap_or(u32::MAX))
            }
            _ => (self.object(kept.object, false), self.object(kept.other, false)),
        };
        let (gap, took) = (kept.began.saturating_sub(from), kept.ended.saturating_sub(kept.began));
        let waited = kept.waited.min(gap);
        let (cpu, line) = (kept.cpu.min(gap - waited), self.line(kept.line));
        Step { gap, cpu, waited, slept, parts, deed, took, line, object, count, other }
    }
}

/// The steps that ended by the time `until`. `None` if there were none, or too many.
pub(in crate::record::probe) fn actors(until: u64) -> Option<Actors> {
    let (of_lines, of_objects) = Default::default();
    let mut numbers = Numbers { lines: vec![String::new()], of_lines, of_objects, objects: 0 };
    // By the thread's number: its log, and the time at which that ends.
    let mut threads: Vec<(ActorLog, u64)> = Vec::new();
    for kept in store::steps()?.filter(|kept| kept.ended <= until) {
        let place = usize::from(kept.actor);
        threads.resize_with(threads.len().max(place + 1), Default::default);
        let (log, end) = threads.get_mut(place)?;
        if log.id == 0 {
            (log.id, log.start) = (kept.actor.into(), kept.began);
            log.name = (kept.actor == MAIN).then(|| MAIN_THREAD.into());
        } else {
            log.steps.push(numbers.step(kept, *end));
        }
        *end = kept.ended;
    }
    for known in KNOWN.lock().iter() {
        let Some((log, _)) = threads.get_mut(usize::from(known.actor)) else { continue };
        let (first, last) = known.runnable;
        let is_of_use = !log.steps.is_empty();
        let last = last.or_else(|| is_of_use.then(|| known.handle.runnable_time())?);
        log.runnable = last.unwrap_or(0).saturating_sub(first);
        (log.name, log.seat) = (known.name.clone(), known.seat);
        log.system_id = known.handle.id() as u32;
        log.started_at = known.start.map(Start::line);
        log.started_in = known.start.map(Start::function);
    }
    let threads = threads.into_iter().map(|(log, _)| log).filter(|log| log.id > 0).collect();
    Some(Actors { lines: numbers.lines, threads })
}
