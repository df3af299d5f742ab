//! What a session's threads leave for its sampler to find.

use std::collections::BTreeSet;
use std::sync::Arc;

use parking_lot::Mutex;

use super::sites::Sites;
use super::worker::Worker;

#[derive(Debug, Default)]
pub(super) struct Registry {
    pub sites: Mutex<Sites>,
    /// Threads that the sampler has not seen yet.
    pub arrivals: Mutex<Vec<Arc<Worker>>>,
    /// Where any of the threads may run.
    pub cpus: Mutex<BTreeSet<usize>>,
}

impl Registry {
    /// Where no thread has used a channel, they are those of the caller.
    pub fn cpus_in_use(&self) -> BTreeSet<usize> {
        let cpus = self.cpus.lock().clone();
        if cpus.is_empty() { super::os::allowed_cpus().into_iter().collect() } else { cpus }
    }
}
