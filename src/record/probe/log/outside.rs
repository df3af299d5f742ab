//! Tells a thread without channels that waits for something outside the program from an idle one.
//!
//! An idle one sleeps until another thread or an event wakes it. All of a thread's time asleep is
//! put down to the kind of sleep that it was last seen in.

use crate::record::probe::os::Sleep;

/// A thread that is asleep for less than one part in so many is as good as busy.
const NOTABLE_PARTS: u64 = 5;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Watch {
    is_outside: bool,
    /// Its CPU clock when it was seen asleep. While that stands, it is the same sleep.
    seen_at: Option<u64>,
    /// It was alive at the last look.
    is_known: bool,
}

impl Watch {
    /// The nanoseconds that it waited outside, of a `span` in which it wanted a core for `busy`.
    /// `cpu` is its clock, and `check` a spot check, which may decline.
    pub fn waited(
        &mut self,
        span: u64,
        busy: u64,
        cpu: u64,
        check: impl FnOnce() -> Option<Sleep>,
    ) -> u64 {
        // One that is new began somewhere within the span.
        let span = if std::mem::replace(&mut self.is_known, true) { span } else { span / 2 };
        let asleep = span.saturating_sub(busy);
        if asleep < span / NOTABLE_PARTS {
            return 0;
        }
        if let Some(sleep) = (self.seen_at != Some(cpu)).then(check).flatten() {
            self.is_outside = matches!(sleep, Sleep::Timer | Sleep::Other);
            self.seen_at = Some(cpu);
        }
        if self.is_outside { asleep } else { 0 }
    }

    /// The same for one that ended somewhere within the span.
    pub fn waited_until_its_end(&self, span: u64) -> u64 {
        if self.is_outside { span / 2 } else { 0 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_sleeps_that_no_thread_or_event_loop_ends_are_waits() {
        for (sleep, waited) in
            [(Sleep::Other, 90), (Sleep::Timer, 90), (Sleep::Futex, 0), (Sleep::Events, 0)]
        {
            let mut watch = Watch { is_known: true, ..Watch::default() };
            assert_eq!(watch.waited(100, 10, 10, || Some(sleep)), waited);
        }
    }

    #[test]
    fn a_sleep_is_checked_once_and_holds_until_another_is_seen() {
        let mut watch = Watch::default();
        assert_eq!(watch.waited(100, 10, 10, || Some(Sleep::Other)), 40);
        assert_eq!(watch.waited(100, 0, 10, || unreachable!("it has not run")), 100);
        assert_eq!(watch.waited(100, 50, 60, || None), 50);
        assert_eq!(watch.waited(100, 95, 155, || unreachable!("it was busy")), 0);
        assert_eq!(watch.waited_until_its_end(100), 50);
        assert_eq!(watch.waited(100, 5, 160, || Some(Sleep::Futex)), 0);
    }
}
