//! Runs and times one command, and stops it with all that it started.
// Only Unix has job control.
#![cfg_attr(not(unix), allow(dead_code, unused_mut))]

use std::io;
use std::process::{Child, Command, ExitStatus};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

#[cfg(unix)]
use super::job::{Happened, Job};

/// The end of a run is noticed within this share of its time.
const PRECISION: u32 = 500;
/// Looking more often than this would take a core from the run, and less often delay Ctrl-C.
const PAUSES: (Duration, Duration) = (Duration::from_micros(500), Duration::from_millis(20));

#[derive(Clone, Copy)]
pub(super) enum Ended {
    /// Times are seconds.
    Exited {
        id: u32,
        status: ExitStatus,
        wall: f64,
        cpu: Option<f64>,
        bytes_read: u64,
    },
    TimedOut,
    /// It was stopped for a while, as by Ctrl-Z, so its time means nothing.
    Paused,
    /// It wanted the terminal, and was not to have it.
    Asked,
    Interrupted,
}

/// The signal that asked us to stop, or 0.
pub(super) struct Interrupt(Arc<AtomicUsize>);

impl Interrupt {
    pub fn catch() -> io::Result<Self> {
        let caught = Arc::new(AtomicUsize::new(0));
        #[cfg(unix)]
        for signal in [libc::SIGINT, libc::SIGTERM, libc::SIGHUP, libc::SIGQUIT] {
            // A shell ignores SIGINT for its background jobs, but one that is sent to us is meant.
            if signal == libc::SIGINT || !crate::cli::parent::is_ignored(signal) {
                signal_hook::flag::register_usize(signal, caught.clone(), signal as usize)?;
            }
        }
        Ok(Self(caught))
    }

    pub fn signal(&self) -> Option<u8> {
        Some(self.0.load(Ordering::Relaxed) as u8).filter(|&signal| signal != 0)
    }
}

/// With `may_ask`, a command that turns to the terminal gets it, as `sudo` needs to.
pub(super) fn run(
    command: &mut Command,
    limit: Option<f64>,
    may_ask: bool,
    interrupt: &Interrupt,
) -> io::Result<Ended> {
    if interrupt.signal().is_some() {
        return Ok(Ended::Interrupted);
    }
    #[cfg(unix)]
    std::os::unix::process::CommandExt::process_group(command, 0);
    #[cfg(unix)]
    let mut job = Job::begin();
    let (began, before) = (Instant::now(), children_usage());
    let mut child = command.spawn()?;
    let mut running_since = began;
    let ended = loop {
        let (status, elapsed) = (child.try_wait()?, began.elapsed());
        #[cfg(unix)]
        if status.is_some_and(|status| job.took_ctrl_c(status)) {
            interrupt.0.store(libc::SIGINT as usize, Ordering::Relaxed);
            return Ok(Ended::Interrupted);
        }
        #[cfg(unix)]
        match job.look(&child, status.is_some(), may_ask) {
            Happened::Nothing => {}
            Happened::Pause => running_since = Instant::now(),
            Happened::Question => break Ended::Asked,
        }
        if status.is_some() && running_since != began && !may_ask {
            return Ok(Ended::Paused);
        } else if let Some(status) = status {
            let both = children_usage().zip(before);
            return Ok(Ended::Exited {
                id: child.id(),
                status,
                wall: elapsed.as_secs_f64(),
                cpu: both.map(|(after, before)| after.0 - before.0),
                bytes_read: both.map_or(0, |(after, before)| after.1.saturating_sub(before.1)),
            });
        } else if interrupt.signal().is_some() {
            break Ended::Interrupted;
        } else if limit.is_some_and(|limit| running_since.elapsed().as_secs_f64() > limit) {
            break Ended::TimedOut;
        }
        std::thread::sleep((elapsed / PRECISION).clamp(PAUSES.0, PAUSES.1));
    };
    stop(&mut child)?;
    Ok(ended)
}

/// Seconds on the cores, and bytes from disks.
#[cfg(unix)]
fn children_usage() -> Option<(f64, u64)> {
    use crate::record::probe::{children_bytes_read, children_cpu_time};
    Some((Duration::from_nanos(children_cpu_time()).as_secs_f64(), children_bytes_read()))
}

#[cfg(not(unix))]
fn children_usage() -> Option<(f64, u64)> {
    None
}

/// Asks the child's process group to end, and then makes it.
#[cfg(unix)]
#[allow(unsafe_code)]
fn stop(child: &mut Child) -> io::Result<()> {
    /// Time to remove a temporary file, and not so much that Ctrl-C feels ignored.
    const GRACE: Duration = Duration::from_millis(300);
    for (signal, pause) in [(libc::SIGTERM, GRACE), (libc::SIGKILL, Duration::ZERO)] {
        // SAFETY: `killpg` touches no memory, and the child is not yet reaped, so the group is its own.
        unsafe { libc::killpg(child.id() as libc::pid_t, signal) };
        std::thread::sleep(pause);
    }
    // It may have left its group.
    child.kill()?;
    child.wait().map(drop)
}

#[cfg(not(unix))]
fn stop(child: &mut Child) -> io::Result<()> {
    child.kill()?;
    child.wait().map(drop)
}
