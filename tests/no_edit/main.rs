//! `cargo stagewise` on projects that know nothing of it. Each test builds one, with crates from
//! the registry, so they run only with `--ignored`.
#![cfg(all(feature = "cli", unix))]

mod agreeing;
mod building;
mod deadlines;
mod functions;
mod hangs;
mod host;
mod measuring;
mod project;
mod recorder;
mod runs;
mod settings;
mod tasks;
mod unnoticed;
mod waits;

const ONE_ITEM: &str = "let (sender, receiver) = std::sync::mpsc::channel();
    sender.send(1).unwrap();
    receiver.recv().unwrap();";

/// Each set of flags needs a recorder of its own, so the tests share this one.
const FLAGS: &str = "--cfg from_flags -D warnings";

/// Capacity, sent and received of each channel, in order.
fn counts(report: &stagewise::Report) -> Vec<(Option<usize>, u64, u64)> {
    let mut counts =
        Vec::from_iter(report.channels.iter().map(|c| (c.capacity, c.sent, c.received)));
    counts.sort();
    counts
}
