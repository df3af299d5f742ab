//! Reads a time range from a Prometheus server, as a recording.

mod access;
mod client;
mod instance;
mod members;
mod rebuild;

use std::time::SystemTime;

use self::access::Access;
use super::args::Input;
use crate::Recording;
use crate::common::error::{Result, ensure};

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
    let series = client::query_range(&Access::to(server, input)?, &query, range, input.timeout)?;
    recording(series, end - start, &query)
}

/// The same from the body of a reply, for a range of the default length.
pub fn parse_reply(body: &[u8]) -> Result<Recording> {
    recording(client::series_in(body, "200 OK")?, DEFAULT_RANGE, "any series")
}

fn recording(series: Vec<client::Series>, range: f64, query: &str) -> Result<Recording> {
    let instances = instance::group(series);
    let processes =
        Vec::from_iter(members::of(&instances, range).into_iter().map(rebuild::process));
    ensure!(
        !processes.is_empty(),
        "the server has no stagewise metrics that change in this range for {query}; check the range, the selector, \
         and that it scrapes the program"
    );
    Recording::checked(processes)
}
