//! Linux's scheduler statistics. No file is kept open: the host's descriptors are its own.
#![allow(unsafe_code)]

use std::fs::File;
use std::io::Read;
use std::os::unix::fs::MetadataExt;

use super::unix::{ask_clock, usage};
use super::{Pages, Sleep};

/// Lets the sampler read another thread's clocks. Reading fails harmlessly once it has ended.
#[derive(Debug)]
pub(crate) struct ThreadHandle {
    id: libc::c_long,
    clock: Option<libc::clockid_t>,
}

impl ThreadHandle {
    pub fn current() -> Self {
        let mut clock = 0;
        // SAFETY: the calling thread exists, and `clock` is a valid place for the result.
        let (id, status) = unsafe {
            (
                libc::syscall(libc::SYS_gettid),
                libc::pthread_getcpuclockid(libc::pthread_self(), &mut clock),
            )
        };
        Self { id, clock: (status == 0).then_some(clock) }
    }

    /// The threads of this process.
    pub fn all() -> impl Iterator<Item = Self> {
        /// In a clock's number: it is one thread's, and it counts all of its time on a core.
        const THREAD_CLOCK: libc::clockid_t = 0b110;
        let tasks = std::fs::read_dir("/proc/self/task").into_iter().flatten().flatten();
        tasks.filter_map(|task| {
            let id: libc::pid_t = task.file_name().to_str()?.parse().ok()?;
            Some(Self { id: id.into(), clock: Some(!id << 3 | THREAD_CLOCK) })
        })
    }

    pub fn id(&self) -> u64 {
        self.id as u64
    }

    pub fn is_main(&self) -> bool {
        self.id() == u64::from(std::process::id())
    }

    /// `None` if it only has the name of the process, as a thread does that was given none.
    pub fn own_name(&self) -> Option<String> {
        Self::name_of(self.id())
    }

    /// The same for the thread of this number.
    pub fn name_of(id: u64) -> Option<String> {
        let name = std::fs::read(format!("/proc/self/task/{id}/comm")).ok()?;
        (name != std::fs::read("/proc/self/comm").ok()?)
            .then(|| String::from_utf8_lossy(&name).trim_end().to_owned())
    }

    pub fn cpu_time(&self) -> Option<u64> {
        ask_clock(libc::clock_gettime, self.clock?)
    }

    pub fn runnable_time(&self) -> Option<u64> {
        number_in(&format!("/proc/self/task/{}/schedstat", self.id), 1)
    }

    /// `None` if it is not asleep in a system call.
    pub fn asleep_on(&self) -> Option<Sleep> {
        Some(match number_in(&format!("/proc/self/task/{}/syscall", self.id), 0)? as libc::c_long {
            libc::SYS_futex => Sleep::Futex,
            libc::SYS_nanosleep | libc::SYS_clock_nanosleep => Sleep::Timer,
            libc::SYS_epoll_pwait => Sleep::Events,
            #[cfg(any(target_arch = "x86", target_arch = "x86_64", target_arch = "arm"))]
            libc::SYS_epoll_wait => Sleep::Events,
            _ => Sleep::Other,
        })
    }
}

/// As much of a file as one read puts into `buffer`.
fn start_of<'a>(path: &str, buffer: &'a mut [u8]) -> Option<&'a [u8]> {
    let length = File::open(path).ok()?.read(buffer).ok()?;
    buffer.get(..length)
}

/// The `nth` word of a short file, if it is a number.
fn number_in(path: &str, nth: usize) -> Option<u64> {
    let mut buffer = [0; 96];
    let text = std::str::from_utf8(start_of(path, &mut buffer)?).ok()?;
    text.split_ascii_whitespace().nth(nth)?.parse().ok()
}

/// Whether the system calls of threads can be seen. They cannot in a process that is not dumpable.
pub(crate) fn has_spot_checks() -> bool {
    start_of("/proc/thread-self/syscall", &mut [0; 8]).is_some()
}

/// Bytes. It is too high if a larger program ran in this process before an `exec`.
pub(crate) fn rough_peak() -> Option<u64> {
    Some(usage(libc::RUSAGE_SELF).ru_maxrss as u64 * 1024).filter(|&peak| peak > 0)
}

pub(crate) fn resident() -> Option<Pages> {
    // It lists the user's groups first, and so has no greatest length.
    let status = std::fs::read("/proc/self/status").ok()?;
    let status = String::from_utf8_lossy(&status);
    let bytes = |key: &str| {
        let line = status.lines().find_map(|line| line.strip_prefix(key))?;
        Some(line.split_ascii_whitespace().next()?.parse::<u64>().ok()? * 1024)
    };
    let own = bytes("RssAnon:")?;
    Some(Pages { own, mapped: bytes("VmRSS:")?.saturating_sub(own), peak: bytes("VmHWM:")? })
}

/// How long this thread has waited for a core.
pub(crate) fn runnable_time() -> Option<u64> {
    number_in("/proc/thread-self/schedstat", 1)
}

/// Whether this is the process's only thread.
pub(crate) fn is_alone() -> bool {
    /// A folder has two links, and one for each folder in it.
    const WITH_ONE_THREAD: u64 = 3;
    std::fs::metadata("/proc/self/task").is_ok_and(|tasks| tasks.nlink() == WITH_ONE_THREAD)
}

/// Whether another process has a thread of this name.
pub(crate) fn has_thread(pid: u32, name: &str) -> bool {
    let mut tasks = std::fs::read_dir(format!("/proc/{pid}/task")).into_iter().flatten().flatten();
    let name_of = |task: std::fs::DirEntry| std::fs::read_to_string(task.path().join("comm"));
    tasks.any(|task| name_of(task).is_ok_and(|found| found.trim_end() == name))
}

pub(crate) fn is_main_thread() -> bool {
    ThreadHandle::current().is_main()
}

/// How long ago this thread began, to within 5 ms.
pub(crate) fn thread_age() -> Option<u64> {
    /// The kernel gives the start in steps of so many nanoseconds, rounded down.
    const STEP: u64 = 10_000_000;
    /// Counted from the end of the name, which may hold spaces.
    const START_FIELD: usize = 19;
    let mut stat = [0; 512];
    let stat = start_of("/proc/thread-self/stat", &mut stat)?;
    let fields = std::str::from_utf8(stat.rsplit(|&byte| byte == b')').next()?).ok()?;
    let start =
        fields.split_ascii_whitespace().nth(START_FIELD)?.parse::<u64>().ok()?.checked_mul(STEP)?;
    let longest = ask_clock(libc::clock_gettime, libc::CLOCK_BOOTTIME)?.checked_sub(start)?;
    Some(longest.midpoint(longest.saturating_sub(STEP)))
}

/// The clock that the kernel's samples have their times from.
#[cfg(feature = "__swap")]
pub(crate) fn monotonic_time() -> Option<u64> {
    ask_clock(libc::clock_gettime, libc::CLOCK_MONOTONIC)
}

/// How often this thread has gone to sleep.
pub(crate) fn sleeps() -> u64 {
    usage(libc::RUSAGE_THREAD).ru_nvcsw as u64
}

/// The same for all threads that the process has had.
pub(crate) fn process_sleeps() -> u64 {
    usage(libc::RUSAGE_SELF).ru_nvcsw as u64
}

/// The CPUs that this thread may run on.
pub(crate) fn allowed_cpus() -> Vec<usize> {
    // SAFETY: all zeroes is the empty set, the size passed is its own, and every index is in it.
    unsafe {
        let mut set: libc::cpu_set_t = std::mem::zeroed();
        libc::sched_getaffinity(0, size_of_val(&set), &mut set);
        let count = libc::CPU_COUNT(&set) as usize;
        (0..8 * size_of_val(&set)).filter(|&cpu| libc::CPU_ISSET(cpu, &set)).take(count).collect()
    }
}

/// Keeps this thread on one of its [`allowed_cpus`].
pub(crate) fn keep_to(cpu: usize) {
    // SAFETY: as in `allowed_cpus`, which is where the index comes from.
    unsafe {
        let mut set: libc::cpu_set_t = std::mem::zeroed();
        libc::CPU_SET(cpu, &mut set);
        libc::sched_setaffinity(0, size_of_val(&set), &set);
    }
}

/// The coarse clock advances with the scheduler's tick.
pub(crate) fn tick() -> u64 {
    ask_clock(libc::clock_getres, libc::CLOCK_MONOTONIC_COARSE).unwrap_or(4_000_000)
}

/// Whether this thread runs at a positive `nice`.
pub(super) fn is_niced() -> bool {
    // SAFETY: it takes no pointer, and cannot fail for the calling thread.
    unsafe { libc::getpriority(libc::PRIO_PROCESS, 0) > 0 }
}

/// The main thread's stack grows on demand, up to the limit that holds at that moment.
pub(crate) fn raise_stack_limit(raised: fn(usize) -> usize) {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: the first call writes one rlimit, and the second reads one.
    unsafe {
        if libc::getrlimit(libc::RLIMIT_STACK, &mut limit) == 0 {
            limit.rlim_cur = (raised(limit.rlim_cur as usize) as libc::rlim_t).min(limit.rlim_max);
            libc::setrlimit(libc::RLIMIT_STACK, &limit);
        }
    }
}
