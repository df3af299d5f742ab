//! The barriers whose every wait is in the log.

use std::collections::{BTreeMap, BTreeSet};

use super::ops::{Barrier, Op};
use crate::format::ThreadId;
use crate::format::log::{Event, Log, ThreadLog};

/// A barrier can be played only if the log has all of its threads, in all of their rounds.
pub(super) fn find(log: &Log, stage_of: &BTreeMap<ThreadId, usize>) -> Vec<Barrier> {
    let mut found: BTreeMap<u64, (Barrier, Vec<Option<u64>>)> = BTreeMap::new();
    for thread in log.threads.iter().filter(|_| log.cut.is_none()) {
        let mut logged = vec![0; thread.barriers.len()];
        for entry in thread.entries.iter().filter(|entry| entry.event == Event::Met) {
            logged[entry.channel as usize] += 1;
        }
        for (used, logged) in thread.barriers.iter().zip(logged) {
            let (id, parties, location) = (used.id, used.parties, used.location.clone());
            let new = Barrier { id, parties, location, stages: BTreeSet::new() };
            let (barrier, rounds) = found.entry(id).or_insert((new, Vec::new()));
            let stage = stage_of.get(&thread.thread);
            barrier.stages.extend(stage);
            rounds.push((stage.is_some() && logged == used.waits).then_some(logged));
        }
    }
    let is_whole = |(barrier, rounds): &(Barrier, Vec<Option<u64>>)| {
        rounds.len() == barrier.parties
            && rounds.iter().all(|own| own.is_some() && *own == rounds[0])
    };
    found.into_values().filter(is_whole).map(|(barrier, _)| barrier).collect()
}

/// Numbers a thread's meetings by `barriers`. The wait at any other becomes a sleep.
pub(super) fn number(ops: &mut [Op], thread: &ThreadLog, barriers: &[Barrier]) {
    for op in ops.iter_mut().filter(|op| op.event == Event::Met) {
        let id = thread.barriers[op.channel].id;
        *op = match barriers.binary_search_by_key(&id, |barrier| barrier.id) {
            Ok(channel) => Op { channel, ..*op },
            Err(_) => {
                let off = op.off + (op.at - op.began);
                Op { event: Event::Nothing, channel: 0, off, began: op.at, ..*op }
            }
        };
    }
}
