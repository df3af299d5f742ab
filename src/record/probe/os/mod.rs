//! What the operating system tells about threads and cores. Times are nanoseconds; `None` means
//! that this system does not say.

#[cfg(target_os = "linux")]
mod cores;
mod fork;
#[cfg(target_os = "linux")]
mod host_load;
#[cfg(target_os = "linux")]
mod linux;
mod pages;
#[cfg(not(target_os = "linux"))]
mod portable;
mod sleep;
#[cfg(unix)]
mod unix;
#[cfg(not(unix))]
mod windows;

use std::collections::BTreeSet;
use std::sync::OnceLock;
use std::time::Duration;

#[cfg(target_os = "linux")]
use cores::{cgroup_quota, physical_cores};
pub(super) use fork::{Origin, count_forks};
pub(crate) use fork::{has_forked, is_forked, notice_forks};
#[cfg(target_os = "linux")]
pub(super) use host_load::HostLoad;
#[cfg(all(feature = "__swap", target_os = "linux"))]
pub(crate) use linux::monotonic_time;
#[cfg(target_os = "linux")]
pub(super) use linux::{
    ThreadHandle, has_spot_checks, has_thread, is_main_thread, keep_to, process_sleeps,
    raise_stack_limit, resident, rough_peak, runnable_time, sleeps, thread_age, tick,
};
#[cfg(target_os = "linux")]
pub(crate) use linux::{allowed_cpus, is_alone};
pub(super) use pages::Pages;
#[cfg(not(target_os = "linux"))]
pub(crate) use portable::is_alone;
#[cfg(not(target_os = "linux"))]
pub(super) use portable::{
    HostLoad, ThreadHandle, allowed_cpus, cgroup_quota, has_spot_checks, has_thread,
    is_main_thread, keep_to, physical_cores, process_sleeps, raise_stack_limit, resident,
    rough_peak, runnable_time, sleeps, thread_age, tick,
};
pub(super) use sleep::Sleep;
#[cfg(all(unix, feature = "cli"))]
pub(crate) use unix::children_bytes_read;
#[cfg(unix)]
pub(crate) use unix::{
    children_cpu_time, cpu_time, first_stderr, has_children, is_alive, is_privileged,
    process_cpu_time, terminal_rows, with_signals_blocked, write_stderr,
};
#[cfg(not(unix))]
pub(crate) use windows::{
    children_cpu_time, cpu_time, first_stderr, has_children, is_alive, is_privileged,
    process_cpu_time, terminal_rows, with_signals_blocked, write_stderr,
};

use super::clock::{now, seconds};
use crate::format::{Host, MAX_CORES};

/// What the probe's own steps cost on this machine, in nanoseconds.
#[derive(Debug)]
pub(super) struct Costs {
    pub wall_clock: u64,
    pub cpu_clock: u64,
    pub runnable_clock: u64,
    spin: u64,
}

pub(super) fn costs() -> &'static Costs {
    static COSTS: OnceLock<Costs> = OnceLock::new();
    fn least<R>(repeats: u64, step: impl Fn() -> R) -> u64 {
        let time = |_| {
            let began = now();
            (0..repeats).for_each(|_| drop(std::hint::black_box(step())));
            (now() - began) / repeats
        };
        (0..5).map(time).min().unwrap_or(0)
    }
    /// crossbeam's back-off pauses 1 + 2 + ... + 64 times.
    const PAUSES: u64 = 127;
    COSTS.get_or_init(|| Costs {
        wall_clock: least(16, now),
        cpu_clock: least(4, cpu_time),
        runnable_clock: least(1, runnable_time),
        spin: PAUSES * least(PAUSES, std::hint::spin_loop),
    })
}

/// The cores that a quota allows, if there is one. Affinity is counted thread by thread.
fn quota() -> Option<f64> {
    let usable = std::thread::available_parallelism().map_or(1, usize::from);
    let allowed = allowed_cpus().len();
    cgroup_quota().or((allowed == 0 || usable < allowed).then_some(usable as f64))
}

/// For a process whose threads may run on `cpus`.
pub(super) fn host(cpus: &BTreeSet<usize>) -> Host {
    static FACTS: OnceLock<Host> = OnceLock::new();
    let facts = FACTS.get_or_init(|| Host {
        tick_seconds: seconds(tick()),
        // With nobody to yield to, each of its four yields is only a short system call.
        spin_seconds: seconds(costs().spin + 4 * costs().cpu_clock),
        has_cpu_times: cpu_time().is_some(),
        has_runnable_times: runnable_time().is_some(),
        ..description()
    });
    let (quota, physical) = (quota(), physical_cores(cpus));
    let whole = quota.map(|quota| quota.ceil() as usize);
    let cpus = if cpus.is_empty() { whole.unwrap_or(1) } else { cpus.len() }.min(MAX_CORES);
    let cores = cpus.min(whole.unwrap_or(cpus));
    Host {
        cores,
        cpus,
        quota: quota.filter(|&quota| quota < cores as f64),
        physical_cores: physical.filter(|physical| (1..cores).contains(physical)),
        lacks_spot_checks: facts.has_runnable_times && !has_spot_checks(),
        ..facts.clone()
    }
}

#[cfg(feature = "record")]
fn description() -> Host {
    use sysinfo::{CpuRefreshKind, MemoryRefreshKind, RefreshKind, System};
    let wanted = RefreshKind::nothing().with_cpu(CpuRefreshKind::nothing());
    let system =
        System::new_with_specifics(wanted.with_memory(MemoryRefreshKind::nothing().with_ram()))
            .ok();
    let cpu = system.as_ref().and_then(|system| system.cpus().first());
    Host {
        name: System::host_name().unwrap_or_default(),
        os: System::long_os_version().unwrap_or_else(|_| std::env::consts::OS.to_owned()),
        cpu: cpu.map_or("", |cpu| cpu.brand()).trim().to_owned(),
        memory_bytes: system.map_or(0, |system| system.total_memory()),
        ..Host::default()
    }
}

#[cfg(not(feature = "record"))]
fn description() -> Host {
    Host::default()
}

/// How many more bytes the process can have, and whether a container's limit sets that.
#[cfg(feature = "record")]
pub(super) fn memory_room() -> Option<(u64, bool)> {
    let mut system = sysinfo::System::new().ok()?;
    system.refresh_memory_specifics(sysinfo::MemoryRefreshKind::nothing().with_ram());
    let machine = Some(system.available_memory()).filter(|&room| room > 0)?;
    // A container's cached files give way, so only its resident memory counts as used.
    let limits =
        system.cgroup_limits().filter(|limits| limits.total_memory < system.total_memory());
    let container = limits.map(|limits| limits.total_memory.saturating_sub(limits.rss));
    Some(container.filter(|&room| room < machine).map_or((machine, false), |room| (room, true)))
}

#[cfg(not(feature = "record"))]
pub(super) fn memory_room() -> Option<(u64, bool)> {
    None
}

/// CPU clocks, in nanoseconds, as they were when they were first asked for.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FirstClocks {
    pub process: u64,
    pub main_thread: u64,
    pub children: u64,
}

/// A process keeps these through `exec`, so what `cargo run` spent on building is in them.
pub(crate) fn first_clocks() -> FirstClocks {
    static FIRST: OnceLock<FirstClocks> = OnceLock::new();
    *FIRST.get_or_init(|| FirstClocks {
        main_thread: cpu_time().filter(|_| is_main_thread()).unwrap_or(0),
        process: process_cpu_time().unwrap_or(0),
        children: children_cpu_time(),
    })
}

/// The CPU time that `work` takes on this thread.
pub(crate) fn cpu_cost(work: impl FnOnce()) -> Duration {
    let before = cpu_time().unwrap_or(0);
    work();
    Duration::from_nanos(cpu_time().unwrap_or(0).saturating_sub(before))
}

/// Before `main`: about how long the process has taken to load, which is nearly all computing.
pub(crate) fn loading_time() -> Duration {
    /// A process keeps its clock through `exec`, so more than this was another program's.
    const LONGEST: u64 = 20_000_000;
    Duration::from_nanos(cpu_time().filter(|&cpu| cpu < LONGEST).unwrap_or(0))
}
