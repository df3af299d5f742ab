//! `cargo stagewise`: builds a project with its channels, locks and threads measured.
//!
//! `build` makes the call of cargo that does so. `measure` stays as the parent of that call, and
//! reports on what the program recorded and on its `stacks`.
//! The runs are `kept`, and `ask` answers from them later. The project's `source` gives the names, and
//! the integers that `--set` and `tune` change.

mod arguments;
mod ask;
mod build;
mod follow;
mod kept;
mod launch;
mod measure;
mod members;
mod next;
mod options;
mod prepared;
mod process;
mod project;
mod source;
mod stacks;
mod survey;
mod tune;

use std::process::ExitCode;

use arguments::{Arguments, BUILDING, HELP, Request, TUNE_HELP};
use follow::Follower;
use prepared::Prepared;
use project::Project;
use stacks::Places;

use super::colour;
use super::output::{complain, print};
use crate::common::error::Result;

pub(super) fn execute() -> Result<ExitCode> {
    let args = Vec::from_iter(std::env::args_os().skip(1));
    if let Some(status) = launch::describe(&args) {
        return status;
    }
    // Cargo gives a subcommand its own name first, and a wrapper the compiler.
    if let Some(plan) = build::Plan::of_this_process().filter(|_| !Request::is_meant(&args)) {
        return build::wrap(&plan, args);
    }
    let request = Request::parse(args, process::help_of)?;
    if let Request::Cargo(arguments) | Request::Tune(arguments) = &request {
        let flag = arguments.options.values("--color").pop();
        colour::choose(flag.and_then(|word| colour::named(&word.to_string_lossy())));
    }
    match request {
        Request::Help(text) => print(text),
        Request::Version => print(concat!("cargo-stagewise ", env!("CARGO_PKG_VERSION"), "\n")),
        Request::Question(args) => ask::ask(args),
        Request::Cargo(arguments) => build_and_measure(&arguments),
        Request::Tune(arguments) => tune::tune(&arguments),
    }
}

/// The command line as far as a shell can complete it. Cargo's own options are there if cargo is.
pub(super) fn for_completion() -> clap::Command {
    let building = |name: &'static str| {
        let (of_cargo, ours) = if name == "tune" { ("run", TUNE_HELP) } else { (name, HELP) };
        let help = process::help_of(of_cargo).unwrap_or_default() + ours;
        clap::Command::new(name).disable_help_flag(true).args(options::for_completion(&help))
    };
    ask::command().subcommands(BUILDING.map(building))
}

fn build_and_measure(arguments: &Arguments) -> Result<ExitCode> {
    let project = Project::find(&arguments.options)?;
    let Prepared { build, source, chosen } = Prepared::of(&project, arguments, |_, _| Ok(()))?;
    let (mut cargo, programs) =
        (build.cargo(&source.edits(&chosen, &project.workspace)?)?, &build.programs);
    cargo.args(&arguments.rest);
    if arguments.runs_programs() {
        let for_target = programs.parent().unwrap_or(programs);
        let places = Places { workspace: project.workspace.clone(), programs: for_target.into() };
        let is_sampled = !arguments.unmeasured().iter().any(|name| name == stacks::NAME);
        let follower = Follower::new(
            arguments.options.progress(),
            is_sampled.then_some(places),
            source,
            chosen,
        );
        return measure::measure(cargo, &project, arguments, follower);
    }
    if arguments.subcommand == "build" && !arguments.options.has("--quiet") {
        complain(&format!(
            "the programs go to {}. Run one with `stagewise run` or `stagewise tune`.",
            programs.display()
        ));
    }
    process::become_it(&mut cargo)
}
