//! The `stagewise` command.

mod args;
mod cargo;
mod colour;
mod completions;
mod firefox;
mod inbox;
mod output;
mod parent;
mod progress;
mod prometheus;
mod questions;
mod run;
mod solve;
mod subject;
mod tune;
mod values;
mod watch;
#[cfg(unix)]
mod witness;

use std::process::ExitCode;

use args::{Command, Request};
use clap::{CommandFactory, FromArgMatches};
use output::{BAD_INPUT, complain, print, write};
use progress::{ANALYSING, Progress};
pub use prometheus::parse_reply;
use questions::{answer_from_files, load};
pub use values::parse_each_way;

use crate::common::error::Result;

/// Runs the command with the process's arguments.
pub fn main() -> ExitCode {
    let matches = Request::command().color(colour::configured()).get_matches();
    let request = Request::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    colour::choose(request.colour.color);
    exit_code(|| execute(request.command))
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
        Command::Ask(question) => {
            Progress::on_a_terminal().during(ANALYSING, || answer_from_files(&question))?.print()
        }
        Command::Solve(request) => solve::solve(&request),
        Command::Run { out, limits, command } => run::run(&command, out.as_deref(), &limits.into()),
        Command::Tune(request) => tune::tune(&request),
        Command::Watch { file, once } => watch::watch(&file, once),
        Command::Completions { shell } => print(&completions::script(shell)),
        Command::Export { input } => print(&load(&input)?.to_model()?.to_json()),
        Command::Merge { input, out } => write(&out, &load(&input)?.to_json()),
    }
}
