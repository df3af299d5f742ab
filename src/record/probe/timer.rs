//! Taps for timers, whose timetable the log keeps.

use std::sync::{Arc, OnceLock, Weak};
use std::time::Duration;

use super::cache::thread_token;
use super::lane::Timetable;
use super::{End, Session, Tap};

/// For a timer that fires after every `period`, or with `None` once at a set time.
pub(crate) fn timer_tap(period: Option<Duration>) -> Tap {
    static ONCE: OnceLock<Arc<End>> = OnceLock::new();
    let end = |timetable| End::pair(0, Weak::<Session>::new(), Some(timetable)).receive;
    match period.map(|period| u64::try_from(period.as_nanos()).unwrap_or(u64::MAX)) {
        Some(nanos) => Tap::new(end(Timetable::Every(nanos, thread_token()))),
        None => Tap::new(ONCE.get_or_init(|| end(Timetable::Once)).clone()),
    }
}
