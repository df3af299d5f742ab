//! Prometheus's HTTP API.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::access::Access;
use crate::cli::output::complain;
use crate::common::error::{InputError, Result, bail, ensure};
use crate::common::text::{duration, shorten};

const MAX_REPLY_BYTES: u64 = 256 << 20;

#[derive(Clone, Copy)]
pub(super) struct Range {
    pub start: f64,
    pub end: f64,
    pub step: f64,
}

#[derive(Deserialize)]
pub(super) struct Series {
    pub metric: BTreeMap<String, String>,
    /// Unix seconds, and the value as text.
    #[serde(default)]
    pub values: Vec<(f64, String)>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Reply {
    status: String,
    data: Option<Data>,
    error_type: Option<String>,
    error: Option<String>,
    #[serde(default)]
    warnings: Vec<String>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Data {
    result_type: String,
    result: Vec<Series>,
}

pub(super) fn query_range(
    access: &Access,
    query: &str,
    range: Range,
    timeout: f64,
) -> Result<Vec<Series>> {
    // What is left before an @ may be the rest of a password that has a slash in it.
    let place = access.address.rsplit('@').next().unwrap_or_default();
    ask(access, query, range, timeout).map_err(|error| error.at(format!("Prometheus at {place}")))
}

fn ask(access: &Access, query: &str, range: Range, timeout: f64) -> Result<Vec<Series>> {
    let failed = |error: ureq::Error| match error {
        ureq::Error::Timeout(_) => InputError::new(format!(
            "it timed out after {}; raise --timeout or narrow the range",
            duration(timeout)
        )),
        ureq::Error::BodyExceedsLimit(_) => {
            InputError::new("its reply is over the limit of 256 MiB; narrow --selector")
        }
        error => InputError::new(format!("cannot reach it: {error}")),
    };
    let numbers =
        [("start", range.start), ("end", range.end), ("step", range.step), ("timeout", timeout)];
    let request = access.agent.get(format!("{}/api/v1/query_range", access.address));
    let mut response = (access.headers.iter())
        .fold(request, |request, (name, value)| request.header(name, value))
        .query("query", query)
        .query_pairs(numbers.map(|(key, seconds)| (key, format!("{seconds:.3}"))))
        .call()
        .map_err(failed)?;
    let body =
        response.body_mut().with_config().limit(MAX_REPLY_BYTES).read_to_vec().map_err(failed)?;
    let status = response.status();
    ensure!(
        status != ureq::http::StatusCode::UNAUTHORIZED,
        "it answered {status} ({}); check the password in the address, --token-file or --header",
        start_of(&body)
    );
    series_in(&body, &status.to_string())
}

fn start_of(body: &[u8]) -> String {
    String::from_utf8_lossy(&body[..body.len().min(80)]).trim().to_owned()
}

pub(super) fn series_in(body: &[u8], status: &str) -> Result<Vec<Series>> {
    let Ok(reply) = serde_json::from_slice::<Reply>(body) else {
        bail!(
            "it answered {status}, and not in the format of Prometheus's API: {}",
            start_of(body)
        );
    };
    ensure!(
        reply.status == "success",
        "it answered {status} ({}): {}",
        reply.error_type.unwrap_or_default(),
        shorten(&reply.error.unwrap_or_default(), 300)
    );
    for warning in reply.warnings.iter().take(5) {
        complain(&format!(
            "Prometheus warns that the data may be partial: {}",
            shorten(warning, 300)
        ));
    }
    match reply.data {
        Some(data) if data.result_type == "matrix" => Ok(data.result),
        _ => bail!("its answer is not a range of samples"),
    }
}
