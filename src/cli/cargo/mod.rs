//! `cargo stagewise`: builds a project with its channels, locks and threads measured.
//!
//! It builds this library apart, as the `runtime`, and then hands over to cargo, which calls this
//! same program as the `wrapper` of every compiler call.

mod arguments;
mod compile;
mod isolate;
mod plan;
mod process;
mod runtime;
mod wrapper;

use std::env;
use std::ffi::OsString;
use std::path::PathBuf;
use std::process::{Command, ExitCode};

use arguments::{Arguments, HELP, Request};
use plan::{Plan, Swap};

use super::output::{complain, print};
use crate::common::error::{InputError, Result, bail};

const DEBUG_BUILD: &str = "\
this is a debug build, so the figures will mislead: its proportions are not those of a release. \
Add `--release`.";

pub(super) fn execute() -> Result<ExitCode> {
    let args = Vec::from_iter(env::args_os().skip(1));
    // Cargo gives a subcommand its own name first, and a wrapper the compiler.
    if let Some(plan) = Plan::of_this_process().filter(|_| !Request::is_meant(&args)) {
        return wrapper::wrap(&plan, args);
    }
    match Request::parse(args)? {
        Request::Help => print(HELP),
        Request::Version => print(concat!("cargo-stagewise ", env!("CARGO_PKG_VERSION"), "\n")),
        Request::Cargo(arguments) => hand_over(arguments),
    }
}

fn hand_over(arguments: Arguments) -> Result<ExitCode> {
    let unreadable =
        |error| InputError::new(format!("cannot read cargo's configuration: {error:#}"));
    let config = cargo_config2::Config::load().map_err(unreadable)?;
    let target = match &config.build_target_for_cli(&arguments.targets).map_err(unreadable)?[..] {
        [] => config.host_triple().map_err(unreadable)?.to_owned(),
        [target] if target == "host-tuple" => config.host_triple().map_err(unreadable)?.to_owned(),
        [target] => target.clone(),
        _ => bail!("several targets cannot be measured at once; name one with `--target`"),
    };
    let folder = target_folder(config.cargo(), &arguments)?.join("stagewise");
    if arguments.is_debug() {
        complain(DEBUG_BUILD);
    }
    // The project's own wrapper is called by ours.
    let own = process::own_path()?;
    let inner = config.build.rustc_wrapper.clone().filter(|wrapper| *wrapper != own);
    let cargo = |subcommand: &str, folder: PathBuf, swap: Option<Swap>| {
        let mut cargo = Command::new(config.cargo());
        cargo.arg(subcommand).args(["--target", &target]).arg("--target-dir").arg(&folder);
        cargo.args(setting("build.build-dir", &folder)).args(setting("build.rustc-wrapper", &own));
        cargo.env_remove("RUSTC_WRAPPER").envs(Plan { inner: inner.clone(), swap }.variables());
        cargo
    };
    let runtime = runtime::unpack(&folder.join("runtime"))?;
    let swap = runtime::build(&runtime, cargo("build", runtime.join("target"), None), &arguments)?;

    if !arguments.runs && !arguments.is_quiet {
        let programs = folder.join(&target).join(arguments.profile_folder());
        complain(&format!(
            "the programs go to {}. Run one with `stagewise run` or `stagewise tune`.",
            programs.display()
        ));
    }
    let mut cargo = cargo(if arguments.runs { "run" } else { "build" }, folder, Some(swap));
    let is_asked = ["STAGEWISE", "STAGEWISE_OUT"]
        .map(env::var_os)
        .iter()
        .flatten()
        .any(|value| !value.is_empty());
    cargo.args(&arguments.rest).envs((!is_asked).then_some(("STAGEWISE", "summary")));
    process::become_it(&mut cargo)
}

fn setting(key: &str, path: &std::path::Path) -> [String; 2] {
    ["--config".into(), format!("{key}={}", toml::Value::from(&*path.to_string_lossy()))]
}

/// Where an ordinary build would go.
fn target_folder(cargo: &std::ffi::OsStr, arguments: &Arguments) -> Result<PathBuf> {
    #[derive(serde::Deserialize)]
    struct Metadata {
        target_directory: PathBuf,
    }
    let mut command = Command::new(cargo);
    command.args(["metadata", "--no-deps", "--format-version=1"]).args(&arguments.shared);
    let manifest =
        arguments.manifest.iter().flat_map(|path| [OsString::from("--manifest-path"), path.into()]);
    command
        .args(manifest)
        .envs(arguments.target_folder.iter().map(|folder| ("CARGO_TARGET_DIR", folder)));
    let Some(printed) = process::output(&mut command)? else {
        bail!("cargo finds no project to build here");
    };
    let metadata: Metadata = serde_json::from_slice(&printed)
        .map_err(|error| InputError::new(format!("cannot read `cargo metadata`: {error}")))?;
    Ok(metadata.target_directory)
}
