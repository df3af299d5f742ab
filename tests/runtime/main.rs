//! Real threads on real channels. The tests assert counts and order, never times.
#![cfg(feature = "measure")]

mod channels;
mod farms;
mod fork;
mod host;
mod log;
mod metrics;
mod mpsc;
mod random_graphs;

use std::time::{Duration, Instant};

use stagewise::{Advisor, Report};

/// Items sent and received on a channel.
#[track_caller]
fn counts(advisor: &Advisor, channel: &str) -> (u64, u64) {
    let report = quick_report(advisor);
    let channel = report.channel(channel).unwrap_or_else(|| panic!("no `{channel}` in\n{report}"));
    (channel.sent, channel.received)
}

/// A report without the search for advice.
fn quick_report(advisor: &Advisor) -> Report {
    advisor.recording().predict(&Default::default()).unwrap()
}

/// Waits for something that must happen. The limit only turns a hang into a failure.
#[track_caller]
fn eventually<T>(mut happened: impl FnMut() -> Option<T>) -> T {
    let began = Instant::now();
    loop {
        if let Some(result) = happened() {
            return result;
        }
        assert!(began.elapsed() < Duration::from_secs(120), "it never happened");
        std::thread::sleep(Duration::from_millis(10));
    }
}
