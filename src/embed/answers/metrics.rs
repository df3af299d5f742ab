//! A recording's metrics, which for a running process follow on from its last ones.

use parking_lot::Mutex;

use crate::analysis::{self, Published};
use crate::format::{Process, Recording};
use crate::report::render;

/// A program that publishes the metrics of more advisors than this makes them over and over.
const MAX_ADVISORS: usize = 16;

struct Scraped {
    started: f64,
    seconds: f64,
    published: Published,
}

/// The one that was scraped last comes last.
static SCRAPED: Mutex<Vec<Scraped>> = Mutex::new(Vec::new());

/// `process` is a label for every series, which tells them from those of other programs. Only a
/// file has one, which is rewritten while the process runs.
pub(super) fn text(recording: &Recording, process: Option<&str>) -> String {
    let mut metrics = analysis::counters(recording, process);
    if let [own] = &recording.processes[..]
        && (process.is_some() || is_this_process(own))
    {
        let mut all = SCRAPED.lock();
        let known = all.iter().position(|scraped| scraped.started == own.started);
        let new =
            || Scraped { started: own.started, seconds: 0.0, published: Published::default() };
        let mut scraped = known.map_or_else(new, |known| all.remove(known));
        // An older recording is shown as it is.
        if own.seconds() >= scraped.seconds {
            scraped.seconds = own.seconds();
            scraped.published.follow(&mut metrics);
        }
        if all.len() == MAX_ADVISORS {
            all.remove(0);
        }
        all.push(scraped);
    }
    render::metrics::prometheus(&metrics)
}

fn is_this_process(process: &Process) -> bool {
    !cfg!(target_family = "wasm")
        && process.instance == format!("{}:{}", process.host.name, std::process::id())
}
