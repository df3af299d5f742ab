//! The sessions that the environment's outputs report on.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;

use super::family;
use super::own_thread::{on_own_thread, warn};
use super::settings::Settings;
use crate::format::{Recording, SHORT_EXCERPT};
use crate::record::probe::{Ending, Events, Session};

pub(super) static ROOT: OnceLock<Option<Arc<Session>>> = OnceLock::new();

/// The sessions of the last advisor that was used, and of newer ones that may still be.
pub(super) static ADVISORS: Mutex<Vec<Arc<Session>>> = Mutex::new(Vec::new());

static SETTINGS: OnceLock<Settings> = OnceLock::new();
static ARE_BEING_READ: AtomicBool = AtomicBool::new(false);

/// `None` while they are being read. That allocates, and the allocator may wait for a new thread.
#[cfg(feature = "__swap")]
pub(super) fn settings_if_free() -> Option<&'static Settings> {
    SETTINGS.get().or_else(|| (!ARE_BEING_READ.load(Relaxed)).then(settings))
}

pub(super) fn settings() -> &'static Settings {
    SETTINGS.get_or_init(|| {
        ARE_BEING_READ.store(true, Relaxed);
        let settings = Settings::from_environment();
        // The root of the tree has said the same.
        let complaint = settings.complaint.clone().filter(|_| !family::is_member());
        complaint.into_iter().for_each(|complaint| on_own_thread(warn, complaint));
        settings
    })
}

/// The newest advisor that was used, unless the root-level channels carried more.
pub(super) fn main_recording(ending: bool) -> (Recording, Option<Arc<Session>>) {
    let advisors = ADVISORS.lock().clone();
    let advisor =
        advisors.iter().rfind(|session| session.has_threads()).or(advisors.last()).cloned();
    let items = |recording: &Recording| {
        recording.processes[0].channels.iter().map(|c| c.ends.receive.items).sum::<u64>()
    };
    let events = match () {
        () if ending => Events::All(Ending::Process),
        () if settings().out.is_some() || family::is_member() => Events::Latest(SHORT_EXCERPT),
        () => Events::None,
    };
    let sessions = [ROOT.get().cloned().flatten(), advisor].into_iter().flatten();
    let busiest = sessions
        .map(|session| (Recording { processes: vec![session.snapshot(events)] }, Some(session)))
        .max_by_key(|(r, _)| items(r));
    let (recording, session) = busiest.unwrap_or_else(|| (Recording::blank(true), None));
    #[cfg(feature = "__swap")]
    let recording = with_tasks(recording);
    (recording, session)
}

#[cfg(feature = "__swap")]
fn with_tasks(mut recording: Recording) -> Recording {
    for process in &mut recording.processes {
        process.tasks = crate::record::probe::tasks::tasks(process);
    }
    recording
}
