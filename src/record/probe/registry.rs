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
