//! Systems without Linux's scheduler statistics.

use std::collections::BTreeSet;

use crate::format::MachineTally;

#[derive(Debug)]
pub(crate) struct ThreadHandle;

impl ThreadHandle {
    pub fn current() -> Self {
        Self
    }

    pub fn all() -> impl Iterator<Item = Self> {
        std::iter::empty()
    }

    pub fn id(&self) -> u64 {
        0
    }

    pub fn is_main(&self) -> bool {
        false
    }

    pub fn own_name(&self) -> Option<String> {
        None
    }

    pub fn name_of(_: u64) -> Option<String> {
        None
    }

    pub fn cpu_time(&self) -> Option<u64> {
        None
    }

    pub fn runnable_time(&self) -> Option<u64> {
        None
    }

    pub fn asleep_on(&self) -> Option<super::Sleep> {
        None
    }
}

pub(crate) fn runnable_time() -> Option<u64> {
    None
}

/// What files back is not told apart here, and a peak between two looks is missed.
#[cfg(feature = "record")]
pub(crate) fn resident() -> Option<super::Pages> {
    use sysinfo::{ProcessRefreshKind, ProcessesToUpdate};
    let (mut system, own) = (sysinfo::System::new().ok()?, sysinfo::get_current_pid().ok()?);
    let wanted = ProcessRefreshKind::nothing().with_memory();
    system.refresh_processes_specifics(ProcessesToUpdate::Some(&[own]), false, wanted);
    let own = system.process(own)?.memory();
    Some(super::Pages { own, mapped: 0, peak: own })
}

#[cfg(not(feature = "record"))]
pub(crate) fn resident() -> Option<super::Pages> {
    None
}

pub(crate) fn rough_peak() -> Option<u64> {
    None
}

pub(crate) fn has_spot_checks() -> bool {
    false
}

pub(crate) fn is_main_thread() -> bool {
    std::thread::current().name() == Some(crate::format::MAIN_THREAD)
}

pub(crate) fn is_alone() -> bool {
    false
}

/// Not known here.
pub(crate) fn has_thread(_: u32, _: &str) -> bool {
    true
}

pub(crate) fn thread_age() -> Option<u64> {
    None
}

pub(crate) fn sleeps() -> u64 {
    0
}

pub(crate) fn process_sleeps() -> u64 {
    0
}

pub(crate) fn allowed_cpus() -> Vec<usize> {
    Vec::new()
}

pub(crate) fn cgroup_quota() -> Option<f64> {
    None
}

pub(crate) fn physical_cores(_: &BTreeSet<usize>) -> Option<usize> {
    None
}

pub(crate) fn keep_to(_: usize) {}

/// Not known here: a usual time slice.
pub(crate) fn tick() -> u64 {
    4_000_000
}

/// The machine's load, from sysinfo.
#[derive(Debug, Default)]
pub(crate) struct HostLoad {
    #[cfg(feature = "record")]
    system: Option<sysinfo::System>,
    unread: f64,
    busy_cores: f64,
}

impl HostLoad {
    pub fn is_unknown(&self) -> bool {
        false
    }

    /// The busy core-seconds in the last `seconds`.
    pub fn advance(&mut self, _: &BTreeSet<usize>, seconds: f64) -> MachineTally {
        /// sysinfo's figures need this long between reads.
        const SPACING: f64 = 0.2;
        self.unread += seconds;
        if self.unread >= SPACING {
            self.unread = 0.0;
            #[cfg(feature = "record")]
            {
                self.system = self.system.take().or_else(|| sysinfo::System::new().ok());
                if let Some(system) = &mut self.system {
                    system.refresh_cpu_usage();
                    self.busy_cores =
                        f64::from(system.global_cpu_usage()) / 100.0 * system.cpus().len() as f64;
                }
            }
        }
        MachineTally { host_busy_seconds: self.busy_cores.max(0.0) * seconds, ..Default::default() }
    }
}

/// Here the main thread's stack is fixed when the program starts.
pub(crate) fn raise_stack_limit(_raised: fn(usize) -> usize) {}
