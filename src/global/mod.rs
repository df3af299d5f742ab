//! What the environment switches on: the process-wide session, and reports that nobody asks for.

mod hooks;
mod outputs;
mod panel;
mod settings;

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Once, OnceLock};
use std::time::{Duration, SystemTime};

use outputs::Outputs;
#[cfg(feature = "cli")]
pub(crate) use outputs::RECENT;
use parking_lot::Mutex;
use settings::Settings;

use crate::probe::{self, Session};
use crate::recording::{Host, Process, Recording};

/// The process that registered the exit handler, and when.
static STARTED: OnceLock<(u32, SystemTime)> = OnceLock::new();
static SILENCED: AtomicBool = AtomicBool::new(false);
static ROOT: OnceLock<Option<Arc<Session>>> = OnceLock::new();
/// The sessions of the newest advisor and of the last one before it that was used.
static ADVISORS: Mutex<Vec<Arc<Session>>> = Mutex::new(Vec::new());
static OUTPUTS: Mutex<Outputs> = Mutex::new(Outputs::new());

fn note_start() {
    STARTED.get_or_init(|| (std::process::id(), SystemTime::now()));
}

fn settings() -> &'static Settings {
    static SETTINGS: OnceLock<Settings> = OnceLock::new();
    SETTINGS.get_or_init(|| {
        let settings = Settings::from_environment();
        settings
            .complaint
            .as_ref()
            .inspect(|complaint| on_own_thread(outputs::warn, (*complaint).clone()));
        settings
    })
}

/// Keeps the command from measuring itself, and from overwriting the file that it is to read.
#[cfg(feature = "cli")]
pub(crate) fn silence() {
    SILENCED.store(true, Ordering::Relaxed);
}

/// The session of the root-level constructors, if the environment asks for one.
#[inline]
pub(crate) fn session() -> Option<&'static Arc<Session>> {
    if !cfg!(feature = "measure") {
        return None;
    }
    ROOT.get_or_init(|| settings().wants_output().then(start_session).flatten()).as_ref()
}

/// A session for an `Advisor`, unless measuring is off.
pub(crate) fn new_session() -> Option<Arc<Session>> {
    let session = (cfg!(feature = "measure") && !settings().off).then(start_session).flatten()?;
    if settings().wants_output() {
        let mut advisors = ADVISORS.lock();
        let used = advisors.drain(..).rfind(|session| session.has_threads());
        advisors.extend(used.into_iter().chain([session.clone()]));
    }
    Some(session)
}

fn start_session() -> Option<Arc<Session>> {
    static REPORTER: Once = Once::new();
    let settings = settings();
    if settings.wants_output() {
        hooks::report_at_exit();
    }
    if settings.live || settings.out.is_some() {
        REPORTER.call_once(|| {
            let reporter = std::thread::Builder::new().name("stagewise-out".into());
            let _ = reporter.spawn(|| std::panic::catch_unwind(report_while_running));
        });
    }
    Session::start()
}

/// A recording with nothing in it.
pub(crate) fn blank(measuring: bool) -> Recording {
    let host = Host { cores: 1, cpus: 1, ..Host::default() };
    Recording { processes: vec![Process { measuring, host, ..Process::default() }] }
}

/// The newest advisor that was used, unless the root-level channels carried more.
fn main_recording(ending: bool) -> (Recording, Option<Arc<Session>>) {
    let advisors = ADVISORS.lock().clone();
    let advisor =
        advisors.iter().rfind(|session| session.has_threads()).or(advisors.last()).cloned();
    let items = |recording: &Recording| {
        recording.processes[0].channels.iter().map(|c| c.ends.receive.items).sum::<u64>()
    };
    let sessions = [ROOT.get().cloned().flatten(), advisor].into_iter().flatten();
    let busiest = sessions
        .map(|session| (Recording { processes: vec![session.snapshot(ending)] }, Some(session)))
        .max_by_key(|(r, _)| items(r));
    busiest.unwrap_or_else(|| (blank(true), None))
}

fn report_while_running() {
    /// A program with very many threads is reported on less often, so that this stays cheap.
    const REST: f64 = 100.0;
    probe::block_signals();
    let mut pause = Duration::from_millis(500);
    loop {
        std::thread::sleep(pause);
        let mut session = None;
        let cost = probe::cpu_cost(|| {
            let recording;
            (recording, session) = main_recording(false);
            OUTPUTS.lock().refresh(settings(), recording);
        });
        session.inspect(|session| session.charge(cost));
        pause = cost.mul_f64(REST).clamp(Duration::from_secs(1), Duration::from_secs(10));
    }
}

fn finish() {
    // A forked child has our handler but not our threads, and may have our locks held.
    let ours = STARTED
        .get()
        .filter(|(pid, _)| *pid == std::process::id() && !SILENCED.load(Ordering::Relaxed));
    if let Some(&(_, started)) = ours.filter(|_| settings().wants_output()) {
        on_own_thread(
            |started| {
                let (recording, _) = main_recording(true);
                OUTPUTS.lock().finish(settings(), &recording, started);
            },
            started,
        );
    }
}

/// Output runs where signals are blocked, and the host waits for it only so long: a full pipe or
/// a dead disk must not keep the program from going on or from ending.
fn on_own_thread<T: Send + 'static>(work: fn(T), input: T) {
    const PATIENCE: Duration = Duration::from_secs(20);
    let done = Arc::new((std::sync::Mutex::new(false), std::sync::Condvar::new()));
    let theirs = done.clone();
    let spawned = std::thread::Builder::new().name("stagewise-out".into()).spawn(move || {
        probe::block_signals();
        let _ = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| work(input)));
        if let Ok(mut done) = theirs.0.lock() {
            *done = true;
        }
        theirs.1.notify_one();
    });
    // std's condition variable needs no thread-local, and this thread's may be gone.
    if let (Ok(_), Ok(guard)) = (spawned, done.0.lock()) {
        drop(done.1.wait_timeout_while(guard, PATIENCE, |done| !*done));
    }
}
