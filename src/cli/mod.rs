//! The `stagewise` command.

mod args;
mod cargo;
mod output;
mod prometheus;
mod run;
mod solve;
mod tune;
mod values;
mod watch;

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use args::{Changes, Command, Input, Output};
use clap::Parser;
use output::{BAD_INPUT, complain, print, show, status, write, write_apart_from};
pub use prometheus::parse_reply;
pub use values::parse_each_way;

use crate::analysis::Tier;
use crate::common::error::Result;
use crate::report::question::{Goal, Scenario};
use crate::report::render;
use crate::{Recording, Runs};

/// Runs the command with the process's arguments.
pub fn main() -> ExitCode {
    exit_code(|| execute(Command::parse()))
}

/// The same for `cargo stagewise`.
pub fn cargo_main() -> ExitCode {
    exit_code(cargo::execute)
}

fn exit_code(command: impl FnOnce() -> Result<ExitCode>) -> ExitCode {
    crate::record::global::silence();
    command().unwrap_or_else(|error| {
        complain(&error.to_string());
        ExitCode::from(BAD_INPUT)
    })
}

fn execute(command: Command) -> Result<ExitCode> {
    match command {
        Command::Report { input, output } => report(&input, &output),
        Command::Predict { input, changes, also, json } => {
            let (recording, scenario) = (load(&input)?, scenario(changes));
            let report = match runs(&recording, &also)? {
                Some(runs) => runs.predict(&scenario)?,
                None => recording.predict(&scenario)?,
            };
            show(&report, json)?;
            Ok(status(report.throughput.predicted > 0.0 || report.wall.is_some()))
        }
        Command::Advise { input, limits, cores, threads, target, serial, also, json } => {
            let (recording, goal) = (
                load(&input)?,
                Goal { cores, threads, target, serial, ..Goal::new() }.within(limits.into()),
            );
            let report = match runs(&recording, &also)? {
                Some(runs) => runs.advise(&goal)?,
                None => recording.advise(&goal)?,
            };
            show(&report, json)?;
            Ok(status(report.advice.feasible))
        }
        Command::Check { input, limits, json } => {
            let check = load(&input)?.check(&limits.into())?;
            print(&if json { render::json(&check) } else { format!("{check}\n") })?;
            Ok(status(check.passed))
        }
        Command::Solve(request) => solve::solve(&request),
        Command::Run { out, limits, command } => run::run(&command, out.as_deref(), &limits.into()),
        Command::Tune(request) => tune::tune(&request),
        Command::Watch { file, once } => watch::watch(&file, once),
        Command::Diff { before, after, threshold, json } => {
            let diff = Recording::open(before)?.diff(&Recording::open(after)?)?;
            let of_wall = diff
                .wall
                .filter(|wall| wall.significant)
                .map(|wall| wall.before / wall.after - 1.0);
            let slowed =
                diff.significant.then_some(diff.change).into_iter().chain(of_wall).reduce(f64::min);
            print(&if json { render::json(&diff) } else { format!("{diff}\n") })?;
            Ok(status(
                threshold
                    .is_none_or(|percent| slowed.is_none_or(|change| change >= -percent / 100.0)),
            ))
        }
        Command::Export { input } => print(&load(&input)?.to_model()?.to_json()),
        Command::Merge { input, out } => write(&out, &load(&input)?.to_json()),
    }
}

fn report(input: &Input, output: &Output) -> Result<ExitCode> {
    let recording = load(input)?;
    let report = recording.report();
    if let Some(path) = &output.html {
        write_apart_from(path, &recording.html(&report, Tier::Full), &input.files)?;
    }
    if let Some(path) = &output.trace {
        write_apart_from(path, &recording.trace(&report)?, &input.files)?;
    }
    match output {
        Output { dot: true, .. } => print(&report.to_dot()),
        Output { mermaid: true, .. } => print(&report.to_mermaid()),
        Output { metrics: true, .. } => print(&recording.to_prometheus()),
        _ => show(&report, output.json),
    }
}

fn load(input: &Input) -> Result<Recording> {
    if let Some(server) = &input.prometheus {
        return prometheus::read(server, input);
    }
    let recording =
        Recording::merge(input.files.iter().map(Recording::open).collect::<Result<Vec<_>>>()?)?;
    Ok(match input.last {
        Some(seconds) => recording.recent(Duration::from_secs_f64(seconds)),
        None => recording,
    })
}

/// `None` without other runs.
fn runs<'a>(recording: &'a Recording, also: &[PathBuf]) -> Result<Option<Runs<'a>>> {
    if also.is_empty() {
        return Ok(None);
    }
    let first =
        recording.runs().map_err(|error| error.at("--also cannot add to this recording"))?;
    let add = |runs: Runs<'a>, path: &PathBuf| {
        runs.also(&Recording::open(path)?).map_err(|error| error.at(path.display()))
    };
    also.iter().try_fold(first, add).map(Some)
}

fn scenario(changes: Changes) -> Scenario {
    Scenario {
        workers: changes.workers.into_iter().collect(),
        capacities: changes.capacity.into_iter().collect(),
        cores: changes.cores,
        clients: changes.clients,
        arrival: changes.arrival,
        faster: changes.faster.into_iter().collect(),
        fused: changes.fuse,
        batches: changes.batch.into_iter().collect(),
    }
}
