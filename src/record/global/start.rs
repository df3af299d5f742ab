//! Starts sessions, and with the first one whatever output the environment asks for.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Once};

use super::reporter::report_while_running;
use super::sessions::{ADVISORS, ROOT, settings};
use super::{family, hooks};
use crate::record::probe::{OwnThread, Session, is_forked};

static IS_ASKED_FOR: AtomicBool = AtomicBool::new(false);

/// The session of the root-level constructors, if the environment asks for one.
#[inline]
pub(crate) fn session() -> Option<&'static Arc<Session>> {
    if !cfg!(feature = "record") {
        return None;
    }
    let start = || {
        IS_ASKED_FOR.store(true, Ordering::Relaxed);
        settings().wants_output().then(start_session)
    };
    ROOT.get_or_init(start).as_ref()
}

/// Starts it unless another thread is doing so. That one may be waiting for this one, or have
/// been left behind by a `fork`.
#[cfg(feature = "__swap")]
pub(crate) fn start_unless_starting() {
    if super::sessions::settings_if_free().is_some() && !IS_ASKED_FOR.swap(true, Ordering::Relaxed)
    {
        session();
    }
    started_session().inspect(|session| session.start_sampler());
}

/// The same without any thread of ours. Says whether the program is measured.
#[cfg(feature = "__swap")]
pub(crate) fn start_alone() -> bool {
    session().is_some()
}

/// The session if it has been started, which takes a channel. This allocates nothing and never waits.
#[cfg(feature = "__swap")]
pub(crate) fn started_session() -> Option<&'static Arc<Session>> {
    ROOT.get()?.as_ref()
}

/// A session for an `Advisor`, unless measuring is off.
pub(crate) fn new_session() -> Option<Arc<Session>> {
    let session = (cfg!(feature = "record") && !settings().off).then(start_session)?;
    if settings().wants_output() && !is_forked() {
        let mut advisors = ADVISORS.lock();
        let last_used = advisors.iter().rposition(|session| session.has_threads());
        let mut later = advisors.split_off(last_used.map_or(0, |used| used + 1));
        advisors.drain(..last_used.unwrap_or(0));
        // One that the program still holds may yet be used.
        later.retain(|session| Arc::strong_count(session) > 1);
        advisors.append(&mut later);
        advisors.push(session.clone());
    }
    Some(session)
}

fn start_session() -> Arc<Session> {
    if settings().wants_output() {
        hooks::report_at_exit();
        family::announce();
    }
    let session = Session::start(start_reporter);
    if settings().live {
        session.start_sampler();
    }
    session
}

fn start_reporter() {
    static REPORTER: Once = Once::new();
    let settings = settings();
    let is_asked = settings.live || settings.out.is_some();
    if is_asked || (settings.summary && family::is_member()) {
        REPORTER.call_once(|| _ = OwnThread::Output.spawn(report_while_running));
    }
}
