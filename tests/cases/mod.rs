//! Small programs that each have one habit of real ones. A sleep stands for a disk or a network.
// `inspect` reads as "do this for each item, then pass it on", which is what a stage does.
#![allow(dead_code, clippy::inspect_for_each)]

#[cfg(unix)]
mod hidden;
mod jobs;
pub mod kit;
mod queues;
mod services;
pub mod shapes;

/// What a case's one setting changes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Knob {
    /// Of the stage `work`.
    Workers,
    /// Of the first channel. `usize::MAX` is unbounded.
    Capacity,
    /// The workers of `work`, with two places for each in every channel.
    Both,
}

/// A name, the program, and the setting at which it is recorded and that which is asked about.
pub type Case = (&'static str, fn(usize), Knob, usize, usize);

pub const CASES: &[Case] = &[
    ("phases", jobs::phases, Knob::Workers, 1, 8),
    ("straggler", jobs::straggler, Knob::Workers, 2, 16),
    ("fewjobs", jobs::fewjobs, Knob::Workers, 2, 32),
    ("prefill", jobs::prefill, Knob::Workers, 1, 8),
    ("twopass", jobs::twopass, Knob::Workers, 1, 8),
    ("rounds", jobs::rounds, Knob::Workers, 1, 10),
    ("batches", jobs::batches, Knob::Workers, 1, 8),
    ("bursty", queues::bursty, Knob::Capacity, 16, 2048),
    ("hugecap", queues::hugecap, Knob::Capacity, 8_000_000, 64),
    #[cfg(unix)]
    ("subprocess", hidden::subprocess, Knob::Workers, 1, 8),
    ("ratelimit", services::ratelimit, Knob::Workers, 1, 4),
    #[cfg(unix)]
    ("sleeplimit", hidden::sleeplimit, Knob::Workers, 2, 8),
    #[cfg(unix)]
    ("socket", hidden::socket, Knob::Workers, 1, 8),
    #[cfg(unix)]
    ("semaphore", hidden::semaphore, Knob::Workers, 2, 12),
    #[cfg(unix)]
    ("stdmix", hidden::stdmix, Knob::Workers, 1, 4),
    #[cfg(unix)]
    ("falseshare", hidden::falseshare, Knob::Workers, 1, 2),
    ("napoll", queues::napoll, Knob::Workers, 1, 4),
    ("pingpong", queues::pingpong, Knob::Workers, 1, 1),
    ("tiny", queues::tiny, Knob::Workers, 1, 4),
    ("manyprod", queues::manyprod, Knob::Workers, 1, 16),
    ("daemon", services::daemon, Knob::Workers, 1, 2),
    ("paced", services::paced, Knob::Workers, 1, 8),
    ("trickle", services::trickle, Knob::Workers, 1, 2),
    ("lossy", services::lossy, Knob::Capacity, 32, 128),
    ("overload", services::overload, Knob::Capacity, 64, 2),
    ("heap", queues::heap, Knob::Capacity, usize::MAX, 16),
    ("pollpool", queues::pollpool, Knob::Workers, 4, 1),
    ("startup", shapes::startup, Knob::Workers, 2, 16),
    ("window", shapes::window, Knob::Workers, 3, 12),
    ("sized", shapes::sized, Knob::Both, 3, 12),
    ("ordered", shapes::ordered, Knob::Workers, 2, 12),
    ("pool", shapes::pool, Knob::Workers, 1, 4),
    ("sinks", shapes::sinks, Knob::Workers, 1, 4),
    ("timed", shapes::timed, Knob::Workers, 1, 8),
    ("handover", shapes::handover, Knob::Workers, 1, 8),
    ("beside", shapes::beside, Knob::Workers, 1, 8),
    ("onefile", shapes::onefile, Knob::Workers, 2, 8),
    ("million", shapes::million, Knob::Workers, 1, 2),
];

/// `name` is a case's, or `child` for the process that one of them starts.
pub fn run(name: &str, setting: usize) {
    match CASES.iter().find(|case| case.0 == name) {
        Some(case) => case.1(setting),
        None if name == "child" => kit::burn(setting as u64),
        None => panic!("no case is called {name}"),
    }
}
