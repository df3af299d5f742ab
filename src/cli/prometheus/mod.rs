//! Reads a time range from a Prometheus server, as a recording.

mod client;
mod instance;
mod rebuild;

use std::time::SystemTime;

use super::args::Input;
use super::output::complain;
use crate::Recording;
use crate::error::{Result, ensure};

const DEFAULT_RANGE: f64 = 300.0;
const STEPS: f64 = 48.0;

pub(super) fn read(server: &str, input: &Input) -> Result<Recording> {
    let end = input
        .end
        .unwrap_or_else(|| SystemTime::UNIX_EPOCH.elapsed().map_or(0.0, |now| now.as_secs_f64()));
    let start = input.start.unwrap_or(end - input.last.unwrap_or(DEFAULT_RANGE)).max(0.0);
    ensure!(end - start >= 0.1, "the range must start before it ends, by 0.1 s at least");
    let matchers = input
        .selector
        .as_deref()
        .unwrap_or("")
        .trim()
        .trim_start_matches('{')
        .trim_end_matches('}');
    let query = format!("{{__name__=~\"stagewise_.+\",{matchers}}}");
    let range = client::Range { start, end, step: (end - start) / STEPS };
    let instances = instance::group(client::query_range(server, &query, range, input.timeout)?);

    // One that was replaced early in the range did not run beside its replacement.
    let newest = instances.iter().filter_map(|instance| instance.last_seen()).fold(0.0, f64::max);
    let mut processes = Vec::new();
    for instance in &instances {
        match instance.last_seen() {
            Some(seen) if newest - seen <= (end - start) / 3.0 => {
                processes.push(rebuild::process(instance))
            }
            _ => complain(&format!(
                "{} is left out: it has no new data late in the range",
                instance.name
            )),
        }
    }
    ensure!(
        !processes.is_empty(),
        "the server has no stagewise metrics that change in this range for {query}; check the range, the selector, \
         and that it scrapes the program"
    );
    Recording::checked(processes)
}
