//! The sessions that the environment's outputs report on.

use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;

use crate::probe::{Ending, Session};
use crate::recording::Recording;

pub(super) static ROOT: OnceLock<Option<Arc<Session>>> = OnceLock::new();

/// The sessions of the newest advisor and of the last one before it that was used.
pub(super) static ADVISORS: Mutex<Vec<Arc<Session>>> = Mutex::new(Vec::new());

/// The newest advisor that was used, unless the root-level channels carried more.
pub(super) fn main_recording(ending: bool) -> (Recording, Option<Arc<Session>>) {
    let advisors = ADVISORS.lock().clone();
    let advisor =
        advisors.iter().rfind(|session| session.has_threads()).or(advisors.last()).cloned();
    let items = |recording: &Recording| {
        recording.processes[0].channels.iter().map(|c| c.ends.receive.items).sum::<u64>()
    };
    let sessions = [ROOT.get().cloned().flatten(), advisor].into_iter().flatten();
    let busiest = sessions
        .map(|session| {
            let process = match ending || super::settings::settings().out.is_some() {
                true => session.snapshot(ending.then_some(Ending::Process)),
                false => session.counters(),
            };
            (Recording { processes: vec![process] }, Some(session))
        })
        .max_by_key(|(r, _)| items(r));
    busiest.unwrap_or_else(|| (Recording::blank(true), None))
}
