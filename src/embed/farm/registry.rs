//! An advisor's running farms.

use std::collections::BTreeMap;
use std::sync::{Arc, Weak};

use parking_lot::Mutex;

use super::Farm;
use crate::common::error::{InputError, Result, ensure};
use crate::record::probe::Session;
use crate::report::question::{Goal, MAX_WORKERS};

#[derive(Debug, Default)]
pub(crate) struct Farms(Mutex<State>);

#[derive(Debug, Default)]
struct State {
    farms: Vec<Weak<Farm>>,
    budget: Option<usize>,
    tuning: bool,
}

impl State {
    fn running(&self) -> impl DoubleEndedIterator<Item = Arc<Farm>> {
        self.farms.iter().filter_map(Weak::upgrade).filter(|farm| !farm.is_closed())
    }
}

impl Farms {
    /// Calls `start_tuner`, which says whether it did, if the farm needs one and none is running.
    pub fn add(&self, farm: &Arc<Farm>, start_tuner: impl FnOnce() -> bool) {
        let mut state = self.0.lock();
        state.farms.retain(|farm| farm.strong_count() > 0);
        state.farms.push(Arc::downgrade(farm));
        if farm.stage.tuned.is_some() && !state.tuning {
            state.tuning = start_tuner();
        }
    }

    pub fn set_budget(&self, threads: usize) {
        self.0.lock().budget = Some(threads.max(1));
    }

    pub fn workers(&self, name: &str) -> Option<usize> {
        self.0
            .lock()
            .running()
            .rfind(|farm| farm.stage.declared.name == name)
            .map(|farm| farm.workers())
    }

    pub fn resize(
        &self,
        session: Option<&Session>,
        name: &str,
        workers: usize,
        reason: String,
    ) -> Result<()> {
        let running: Vec<Arc<Farm>> = self.0.lock().running().collect();
        let names = || running.iter().map(|farm| farm.stage.declared.name.as_str());
        let farm = running.iter().rfind(|farm| farm.stage.declared.name == name);
        let farm = farm.ok_or_else(|| InputError::unknown("running farm", name, names()))?;
        let most = if farm.stage.declared.replicable == Some(false) { 1 } else { MAX_WORKERS };
        let (least, most) = farm.stage.tuned.unwrap_or((1, most));
        ensure!(
            (least..=most).contains(&workers),
            "`{name}` can have {least} to {most} workers, not {workers}"
        );
        if let Some(session) = session.filter(|_| workers != farm.workers()) {
            session.decide(name, farm.workers(), workers, reason);
        }
        farm.resize(workers);
        Ok(())
    }

    /// What the tuner may change, and those farms' sizes. `None`, which ends it, once all are gone.
    pub(super) fn tuned(&self) -> Option<(Goal, BTreeMap<String, usize>)> {
        let mut state = self.0.lock();
        let mut goal = Goal { threads: state.budget, workers_only: true, ..Goal::new() };
        let mut sizes = BTreeMap::new();
        for (farm, bounds) in
            state.running().filter_map(|farm| farm.stage.tuned.map(|bounds| (farm, bounds)))
        {
            goal.bounds.insert(farm.stage.declared.name.clone(), bounds);
            sizes.insert(farm.stage.declared.name.clone(), farm.workers());
        }
        state.tuning = !sizes.is_empty();
        state.tuning.then_some((goal, sizes))
    }
}
