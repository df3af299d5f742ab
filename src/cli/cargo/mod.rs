//! `cargo stagewise`: builds a project with its channels, locks and threads measured.
//!
//! `build` makes the call of cargo that does so. `measure` stays as the parent of that call, and
//! reports on what the program recorded and on its `stacks`.
//! The runs are `kept`, and `ask` answers from them later.

mod arguments;
mod ask;
mod build;
mod follow;
mod kept;
mod measure;
mod next;
mod options;
mod process;
mod project;
mod stacks;

use std::process::ExitCode;

use arguments::{Arguments, HELP, Request};
use build::Build;
use project::Project;
use stacks::Places;

use super::output::{complain, print};
use crate::common::error::Result;

const DEBUG_BUILD: &str = "\
this is a debug build, so the figures will mislead: its proportions are not those of a release. \
Without `--profile`, a release is built.";

pub(super) fn execute() -> Result<ExitCode> {
    let args = Vec::from_iter(std::env::args_os().skip(1));
    // Cargo gives a subcommand its own name first, and a wrapper the compiler.
    if let Some(plan) = build::Plan::of_this_process().filter(|_| !Request::is_meant(&args)) {
        return build::wrap(&plan, args);
    }
    match Request::parse(args, process::help_of)? {
        Request::Help => print(HELP),
        Request::Version => print(concat!("cargo-stagewise ", env!("CARGO_PKG_VERSION"), "\n")),
        Request::Question(args) => ask::ask(args),
        Request::Cargo(arguments) => build_and_measure(&arguments),
    }
}

fn build_and_measure(arguments: &Arguments) -> Result<ExitCode> {
    let project = Project::find(&arguments.options)?;
    if arguments.is_debug() {
        complain(DEBUG_BUILD);
    }
    let Build { mut cargo, programs } = Build::prepare(&project, arguments)?;
    if arguments.runs_programs() {
        let for_target = programs.parent().unwrap_or(&programs);
        let places = Places { workspace: project.workspace.clone(), programs: for_target.into() };
        let is_sampled = !arguments.unmeasured().iter().any(|name| name == stacks::NAME);
        return measure::measure(cargo, &project, arguments, is_sampled.then_some(places));
    }
    if arguments.subcommand == "build" && !arguments.options.has("--quiet") {
        complain(&format!(
            "the programs go to {}. Run one with `stagewise run` or `stagewise tune`.",
            programs.display()
        ));
    }
    process::become_it(&mut cargo)
}
