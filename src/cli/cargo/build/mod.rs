//! The call of cargo that builds a project measured.
//!
//! The `recorder` is built apart, for the project's `toolchain`. Cargo then calls this same program
//! as the `wrapper` of every compiler call, with a `plan` that says where the recorder is.
//! Some dependencies also get `hooks`, and files of the workspace may be `edited` in an `overlay`.

mod compile;
mod edited;
mod hooks;
mod isolate;
mod overlay;
mod plan;
mod recorder;
mod source;
mod toolchain;
mod wrapper;

use std::path::PathBuf;
use std::process::Command;

pub(super) use edited::{Edit, EditedFile};
pub(super) use overlay::link;
pub(super) use plan::Plan;
use plan::Swap;
use recorder::Recorder;
use toolchain::Toolchain;
pub(super) use wrapper::wrap;

use super::arguments::{Arguments, FOR_TUNING, OURS};
use super::process;
use super::project::{Project, SHARED};
use crate::common::error::Result;

pub(super) struct Build<'a> {
    project: &'a Project,
    arguments: &'a Arguments,
    toolchain: Toolchain,
    swap: Swap,
    /// The folder that it will put the programs into.
    pub programs: PathBuf,
}

impl<'a> Build<'a> {
    pub fn prepare(project: &'a Project, arguments: &'a Arguments) -> Result<Self> {
        let options = &arguments.options;
        project.make_folder()?;
        let toolchain = Toolchain::of(project, options)?;
        let recorder = Recorder {
            toolchain: &toolchain,
            is_debug: arguments.is_debug(),
            is_whole_library: depends_on_stagewise(arguments, &toolchain)?,
        };
        let swap = Swap {
            recorder: recorder.built(project, options)?,
            unmeasured: arguments.unmeasured(),
        };
        let programs = project.folder.join(&toolchain.target).join(arguments.profile_folder());
        Ok(Self { project, arguments, toolchain, swap, programs })
    }

    pub fn target(&self) -> &str {
        &self.toolchain.target
    }

    /// All but the arguments that are no options.
    pub fn cargo(&self, edited: &[EditedFile]) -> Result<Command> {
        let Self { project, arguments, toolchain, swap, .. } = self;
        let mut cargo = process::cargo();
        cargo.arg(arguments.subcommand);
        cargo.args(arguments.options.except(&[&OURS[..], &FOR_TUNING, &["--target-dir"]].concat()));
        cargo.args(process::build_in(&project.folder));
        toolchain.wrap(&mut cargo, Some(swap.clone()))?;
        EditedFile::tell(edited, &mut cargo);
        if arguments.subcommand == "test" {
            cargo.arg(process::setting("build.rustdoc", &process::own_path()?));
            cargo.env_remove("RUSTDOC");
        }
        Ok(cargo)
    }
}

/// A program can have only one stagewise. If the project depends on it, the one that we build must
/// have all that the project may call, and not only the recorder.
fn depends_on_stagewise(arguments: &Arguments, toolchain: &Toolchain) -> Result<bool> {
    const CHOOSING: [&str; 10] = [
        "--manifest-path",
        "--package",
        "--workspace",
        "--all",
        "--exclude",
        "--features",
        "--all-features",
        "--no-default-features",
        "--locked",
        "--frozen",
    ];
    const DEVELOPING: [&str; 7] =
        ["--example", "--examples", "--test", "--tests", "--bench", "--benches", "--all-targets"];
    let options = &arguments.options;
    let mut cargo = process::cargo();
    // Cargo fetches what is listed, and development dependencies may not be there to be had.
    let is_for_development =
        arguments.is_for_tests() || DEVELOPING.iter().any(|name| options.has(name));
    cargo.args(["tree", "--prefix=none", "--color=never"]);
    cargo.arg(if is_for_development { "--edges=normal,dev" } else { "--edges=normal" });
    cargo.args(options.only(&SHARED)).args(options.only(&CHOOSING));
    cargo.args(options.only(&["--target"])).args(toolchain.added_target());
    // That cache lies in the folder of the project's ordinary builds.
    cargo.env("CARGO_CACHE_RUSTC_INFO", "0");
    let tree = process::ask(&mut cargo, options.progress(), "cargo cannot list the dependencies")?;
    Ok(tree.lines().any(|line| line.starts_with("stagewise v")))
}
