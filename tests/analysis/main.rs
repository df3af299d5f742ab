//! From a recording to an answer. No test here starts a thread or reads a clock.

mod advice;
mod barriers;
mod calls;
mod capacity;
mod diagnosis;
mod files;
mod functions;
mod inference;
#[path = "../support/logged.rs"]
mod logged;
mod machines;
mod memory;
mod pool_runs;
mod pools;
mod remedies;
mod rendering;
mod replay;
mod runs;
mod saved;
#[path = "../support/scripted.rs"]
mod scripted;
mod trust;
mod what_if;

#[track_caller]
fn assert_close(found: f64, expected: f64, tolerance: f64) {
    assert!((found / expected - 1.0).abs() <= tolerance, "found {found}, expected {expected}");
}
