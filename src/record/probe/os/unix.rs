//! POSIX clocks, signals and standard error.
#![allow(unsafe_code)]

use std::fs::File;
use std::io::Write;
use std::mem::MaybeUninit;
use std::os::fd::{AsFd, AsRawFd};
use std::sync::OnceLock;

/// `ask` is `clock_gettime` or `clock_getres`.
pub(super) fn ask_clock(
    ask: unsafe extern "C" fn(libc::clockid_t, *mut libc::timespec) -> libc::c_int,
    clock: libc::clockid_t,
) -> Option<u64> {
    let mut time = MaybeUninit::zeroed();
    // SAFETY: both calls write one timespec and refuse an unknown clock. All zeroes is a timespec.
    let (status, time) = unsafe { (ask(clock, time.as_mut_ptr()), time.assume_init()) };
    (status == 0).then(|| time.tv_sec as u64 * 1_000_000_000 + time.tv_nsec as u64)
}

pub(crate) fn cpu_time() -> Option<u64> {
    ask_clock(libc::clock_gettime, libc::CLOCK_THREAD_CPUTIME_ID)
}

pub(crate) fn process_cpu_time() -> Option<u64> {
    ask_clock(libc::clock_gettime, libc::CLOCK_PROCESS_CPUTIME_ID)
}

pub(super) fn usage(who: libc::c_int) -> libc::rusage {
    let mut usage = MaybeUninit::zeroed();
    // SAFETY: the call writes one rusage, and all zeroes is a valid one if it fails.
    unsafe {
        libc::getrusage(who, usage.as_mut_ptr());
        usage.assume_init()
    }
}

/// The CPU time of the child processes that have been waited for.
pub(crate) fn children_cpu_time() -> u64 {
    let usage = usage(libc::RUSAGE_CHILDREN);
    let nanos =
        |time: libc::timeval| time.tv_sec as u64 * 1_000_000_000 + time.tv_usec as u64 * 1_000;
    nanos(usage.ru_utime) + nanos(usage.ru_stime)
}

/// What the children that were waited for have read from disks, and not from the cache.
#[cfg(feature = "cli")]
pub(crate) fn children_bytes_read() -> u64 {
    /// Linux counts in these. A system that counts whole reads gives too little.
    const BLOCK: u64 = 512;
    usage(libc::RUSAGE_CHILDREN).ru_inblock as u64 * BLOCK
}

/// A thread that `start` starts inherits the mask. That keeps the host's signals away from it, and
/// keeps a broken pipe or a file size limit that it runs into from killing the host.
pub(crate) fn with_signals_blocked<T>(start: impl FnOnce() -> T) -> T {
    let (mut all, mut before) = (MaybeUninit::uninit(), MaybeUninit::uninit());
    // SAFETY: `sigfillset` fills the first set before `pthread_sigmask` reads it.
    unsafe {
        libc::sigfillset(all.as_mut_ptr());
        libc::pthread_sigmask(libc::SIG_BLOCK, all.as_ptr(), before.as_mut_ptr());
    }
    let started = start();
    // SAFETY: the call above has filled this set, since it cannot fail with `SIG_BLOCK`.
    unsafe { libc::pthread_sigmask(libc::SIG_SETMASK, before.as_ptr(), std::ptr::null_mut()) };
    started
}

/// Whether a process of this id exists, though it may be another user's.
pub(crate) fn is_alive(pid: u32) -> bool {
    // SAFETY: the signal 0 is never sent, and the call takes no pointer.
    let exists = unsafe { libc::kill(pid as libc::pid_t, 0) } == 0;
    let exists = exists || std::io::Error::last_os_error().raw_os_error() == Some(libc::EPERM);
    // Linux tells of one that has ended and has not been waited for.
    let has_ended = |stat: Vec<u8>| {
        stat.rsplit(|&byte| byte == b')').next().is_some_and(|rest| rest.starts_with(b" Z"))
    };
    exists && !std::fs::read(format!("/proc/{pid}/stat")).is_ok_and(has_ended)
}

/// Whether this process has a child that it has not yet waited for.
pub(crate) fn has_children() -> bool {
    let mut info = MaybeUninit::zeroed();
    let looking = libc::WEXITED | libc::WNOHANG | libc::WNOWAIT;
    // SAFETY: the call writes one siginfo. With these flags it neither waits nor reaps a child.
    unsafe { libc::waitid(libc::P_ALL, 0, info.as_mut_ptr(), looking) == 0 }
}

/// Whether the program has rights that its caller lacks, as a set-user-ID one does.
pub(crate) fn is_privileged() -> bool {
    // SAFETY: the call takes no pointer, and gives 0 for an entry that is missing.
    #[cfg(target_os = "linux")]
    return unsafe { libc::getauxval(libc::AT_SECURE) } != 0;
    // SAFETY: these take no arguments and cannot fail.
    #[cfg(not(target_os = "linux"))]
    unsafe {
        (libc::getuid(), libc::getgid()) != (libc::geteuid(), libc::getegid())
    }
}

/// A file's device and inode.
type Identity = (u64, u64);

#[allow(clippy::unnecessary_cast, reason = "the types differ between systems")]
fn identity(descriptor: libc::c_int) -> Option<Identity> {
    let mut found = MaybeUninit::<libc::stat>::zeroed();
    // SAFETY: the call writes one stat, and all zeroes is a valid one if it fails.
    let (status, found) =
        unsafe { (libc::fstat(descriptor, found.as_mut_ptr()), found.assume_init()) };
    (status == 0).then_some((found.st_dev as u64, found.st_ino as u64))
}

/// What stderr was when this was first asked, which for a measured program is before `main`.
pub(crate) fn first_stderr() -> Option<Identity> {
    static FIRST: OnceLock<Option<Identity>> = OnceLock::new();
    *FIRST.get_or_init(|| identity(libc::STDERR_FILENO))
}

/// `None` if the program has closed its stderr: the number may now be that of one of its files.
fn stderr() -> Option<File> {
    let first = first_stderr()?;
    // Closing a copy of such a file would release the program's locks on it.
    identity(libc::STDERR_FILENO).filter(|now| *now == first)?;
    let copy = File::from(std::io::stderr().as_fd().try_clone_to_owned().ok()?);
    (identity(copy.as_raw_fd()) == Some(first)).then_some(copy)
}

/// Writes without std's lock on stderr, which a host thread may hold for ever. Errors are dropped.
pub(crate) fn write_stderr(text: &str) {
    if let Some(mut stderr) = stderr() {
        let _ = stderr.write_all(text.as_bytes());
    }
}

/// The height of the terminal on standard error, if it is one.
pub(crate) fn terminal_rows() -> Option<usize> {
    let stderr = stderr()?;
    let mut size = libc::winsize { ws_row: 0, ws_col: 0, ws_xpixel: 0, ws_ypixel: 0 };
    // SAFETY: this request writes one winsize.
    let status = unsafe { libc::ioctl(stderr.as_raw_fd(), libc::TIOCGWINSZ, &mut size) };
    (status == 0 && size.ws_row > 0).then_some(size.ws_row.into())
}
