//! When the outputs are written: while the program runs, and as it ends.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, SystemTime};

use parking_lot::Mutex;

use super::own_thread::on_own_thread;
use super::sessions::main_recording;
use super::settings::settings;
use crate::Outputs;
use crate::record::probe;

const LONGEST_PAUSE: Duration = Duration::from_secs(10);
/// A file that has not been replaced for so long is no longer being written.
#[cfg(feature = "cli")]
pub(crate) const ENDED_AFTER: Duration = LONGEST_PAUSE.saturating_add(Duration::from_secs(2));

/// The process that registered the exit handler, and when.
static STARTED: OnceLock<(u32, SystemTime)> = OnceLock::new();

static SILENCED: AtomicBool = AtomicBool::new(false);

/// The program is ending, so only the last recording is still to be written.
static IS_ENDING: AtomicBool = AtomicBool::new(false);

static OUTPUTS: Mutex<Outputs> = Mutex::new(Outputs::new());

pub(super) fn note_start() {
    probe::note_process_start(probe::loading_time());
    probe::first_clocks();
    STARTED.get_or_init(|| (std::process::id(), SystemTime::now()));
}

/// Keeps the command from measuring itself, and from overwriting the file that it is to read.
#[cfg(feature = "cli")]
pub(crate) fn silence() {
    SILENCED.store(true, Ordering::Relaxed);
}

pub(super) fn report_while_running() {
    /// A program with very many threads is reported on less often, so that this stays cheap.
    const REST: f64 = 100.0;
    let started = STARTED.get().map_or_else(SystemTime::now, |started| started.1);
    let mut pause = Duration::from_millis(500);
    loop {
        std::thread::sleep(pause);
        let mut session = None;
        let cost = probe::cpu_cost(|| {
            let recording;
            (recording, session) = main_recording(false);
            let mut outputs = OUTPUTS.lock();
            if !IS_ENDING.load(Ordering::Relaxed) {
                outputs.refresh(settings(), recording, started);
            }
        });
        session.inspect(|session| session.charge(cost));
        pause = cost.mul_f64(REST).clamp(Duration::from_secs(1), LONGEST_PAUSE);
    }
}

pub(super) fn finish() {
    // A forked child has our handler but not our threads, and may have our locks held.
    let ours = STARTED
        .get()
        .filter(|(pid, _)| *pid == std::process::id() && !SILENCED.load(Ordering::Relaxed));
    if let Some(&(_, started)) = ours.filter(|_| settings().wants_output()) {
        on_own_thread(|started| probe::stopping_on_panic(|| write_last(started)), started);
    }
}

fn write_last(started: SystemTime) {
    /// A refresh of the outputs takes less than this.
    const REFRESH: Duration = Duration::from_secs(1);
    IS_ENDING.store(true, Ordering::Relaxed);
    let (recording, _) = main_recording(true);
    // A thread that has stopped holds the outputs for good.
    let patience = if probe::stopped_threads() > 0 { REFRESH } else { Duration::MAX };
    match OUTPUTS.try_lock_for(patience) {
        Some(mut outputs) => outputs.finish(settings(), &recording, started),
        None => Outputs::new().finish(settings(), &recording, started),
    }
}
