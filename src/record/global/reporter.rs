//! When the outputs are written: while the program runs, and as it ends.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use parking_lot::Mutex;

use super::family;
use super::own_thread::on_own_thread;
use super::sessions::{main_recording, settings};
use crate::Outputs;
use crate::format::Recording;
use crate::record::probe::{self, Session};

const LONGEST_PAUSE: Duration = Duration::from_secs(10);
/// A file that has not been replaced for so long is no longer being written.
#[cfg(feature = "cli")]
pub(crate) const ENDED_AFTER: Duration = LONGEST_PAUSE.saturating_add(Duration::from_secs(2));

/// The process that registered the exit handler.
static STARTED: OnceLock<u32> = OnceLock::new();

static SILENCED: AtomicBool = AtomicBool::new(false);

/// The program is ending, so only the last recording is still to be written.
static IS_ENDING: AtomicBool = AtomicBool::new(false);

static OUTPUTS: Mutex<Outputs> = Mutex::new(Outputs::new());

pub(super) fn note_start() {
    probe::note_process_start(probe::loading_time());
    probe::first_clocks();
    family::started();
    probe::first_stderr();
    probe::notice_forks();
    STARTED.get_or_init(std::process::id);
}

/// Keeps the command from measuring itself, and from overwriting the file that it is to read.
#[cfg(feature = "cli")]
pub(crate) fn silence() {
    SILENCED.store(true, Ordering::Relaxed);
    family::withdraw();
}

pub(super) fn report_while_running() {
    /// A program with very many threads is reported on less often, so that this stays cheap.
    const REST: f64 = 100.0;
    let mut pause = Duration::from_millis(500);
    loop {
        std::thread::sleep(pause);
        let mut session = None;
        let cost = probe::cpu_cost(|| {
            let recording;
            (recording, session) = main_recording(false);
            let mut outputs = OUTPUTS.lock();
            if !IS_ENDING.load(Ordering::Relaxed) {
                put_out(&mut outputs, recording, false);
            }
        });
        session.inspect(|session| session.charge(cost));
        pause = cost.mul_f64(REST).clamp(Duration::from_secs(1), LONGEST_PAUSE);
    }
}

pub(super) fn finish() {
    // A forked child has our handler but not our threads, and may have our locks held. That is
    // no matter if measuring began only after the fork, as in a daemon.
    let is_ours = STARTED.get() == Some(&std::process::id())
        || (Session::any_started() && !probe::is_forked());
    if is_ours && !SILENCED.load(Ordering::Relaxed) && settings().wants_output() {
        on_own_thread(|()| probe::stopping_on_panic(write_last), ());
    }
}

fn put_out(outputs: &mut Outputs, recording: Recording, is_last: bool) {
    family::share(recording, settings(), is_last, |settings, family| {
        outputs.put_out(settings, family, is_last);
    });
}

fn write_last() {
    /// A refresh of the outputs takes less than this.
    const REFRESH: Duration = Duration::from_secs(1);
    IS_ENDING.store(true, Ordering::Relaxed);
    let (recording, _) = main_recording(true);
    // A thread that has stopped holds the outputs for good.
    let patience = if probe::stopped_threads() > 0 { REFRESH } else { Duration::MAX };
    match OUTPUTS.try_lock_for(patience) {
        Some(mut outputs) => put_out(&mut outputs, recording, true),
        None => put_out(&mut Outputs::new(), recording, true),
    }
}
