//! `stagewise solve`.

use std::process::ExitCode;

use serde_json::json;

use super::args::Solve;
use super::output::{print, status, write_apart_from};
use crate::common::error::Result;
use crate::common::text::wrap;
use crate::model::{ModelFile, Target};
use crate::report::render::json;

pub(super) fn solve(request: &Solve) -> Result<ExitCode> {
    let model = ModelFile::open(&request.file)?;
    let in_file = |error: crate::InputError| error.at(request.file.display());
    if let Some((key, values)) = &request.sweep {
        let sweep = model.sweep(key, values.iter().copied()).map_err(in_file)?;
        if let Some(path) = &request.html {
            write_apart_from(path, &sweep.to_html(), &[&request.file])?;
        }
        return print(&match request {
            Solve { json: true, .. } => json(&sweep),
            Solve { csv: true, .. } => sweep.to_csv(),
            _ => format!("{sweep}\n"),
        });
    }
    let targets = [
        request.response.map(Target::Response),
        request.loss.map(Target::Loss),
        request.throughput.map(Target::Throughput),
    ];
    let targets: Vec<Target> = targets.into_iter().flatten().collect();
    let (key, word, found) = match (&request.least, &request.most) {
        (Some(key), _) => (key, "least", model.least(key, &targets)),
        (_, Some(key)) => (key, "greatest", model.most(key, &targets)),
        _ => {
            let answer = model.solve().map_err(in_file)?;
            return print(&if request.json { json(&answer) } else { format!("{answer}\n") });
        }
    };
    let found = found.map_err(in_file)?;
    let answer = found.map(|value| model.with(key, value as f64)?.solve()).transpose()?;
    print(&match found.zip(answer.as_ref()) {
        _ if request.json => json(&json!({ "parameter": key, "value": found, "answer": answer })),
        Some((value, answer)) => format!(
            "{}\n{answer}\n",
            wrap("", &format!("The {word} `{key}` that meets the target is {value}."))
        ),
        None => wrap("", &format!("No `{key}` from 1 to 100,000 meets the target.")),
    })?;
    Ok(status(found.is_some()))
}
