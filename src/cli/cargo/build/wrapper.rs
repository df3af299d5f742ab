//! Changes what crate names mean in one call of the compiler.
//!
//! A crate of channels is compiled from a source of ours under its own name, so all that depend on
//! it get measured ones, whatever they call it. Every other crate gets our `std`, and
//! a few get hooks as well.

use std::env::consts::DLL_EXTENSION;
use std::ffi::OsString;
use std::io::Write;
use std::path::Path;
use std::process::{Command, ExitCode};

use super::compile::{Announce, Compile, Outcome};
use super::hooks::{Hooked, Mirror, hooks_of, with_clock_hooks};
use super::isolate::isolated;
use super::overlay;
use super::plan::{Compiled, HOST_STAMP, Plan, SWAP_STAMP, Swap};
use super::source::{ABORTING_STD, UNWINDING_STD};
use crate::cli::cargo::{process, stacks};
use crate::cli::output::{complain, failed};
use crate::cli::parent::end_like;
use crate::common::error::Result;
use crate::common::files;

/// Each crate that is replaced, and how its versions begin whose API we have.
const REPLACED: [(&str, &[&str]); 4] = [
    ("crossbeam_channel", &["0.5."]),
    ("flume", &["0.11.", "0.12."]),
    ("stagewise", &[""]),
    ("stagewise_flume", &[""]),
];

pub(crate) fn wrap(plan: &Plan, args: Vec<OsString>) -> Result<ExitCode> {
    // A wrapper is given the compiler first. In rustdoc's place we get only its options.
    if args.first().is_some_and(|first| first.to_string_lossy().starts_with('-')) {
        return process::become_it(&mut rustdoc(plan, args));
    }
    let given = Compile::new(plan.inner.as_deref(), args);
    let compile = given.expanded();
    // Only what ends up in the program has a target: no build script and no macro does.
    let is_for_host = !compile.has("--target");
    let host_flags = if is_for_host { &plan.host_flags[..] } else { &[] };
    match (compile.crate_name(), &plan.swap) {
        (Some(name), None) => {
            let compile = compile.with(host_flags);
            process::become_it(&mut isolated(&name, compile)?.command())
        }
        (Some(_), Some(_)) if is_for_host => {
            let compile = compile.with(host_flags);
            finish(&compile, &compile.run(Announce::Yes)?, HOST_STAMP)
        }
        (Some(name), Some(swap)) => swapped(swap, &name, compile),
        // Cargo asks which `cfg`s hold, and flags can add some.
        (None, _) if compile.has("--print=cfg") => {
            process::become_it(&mut given.with(host_flags).command())
        }
        (None, _) => process::become_it(&mut given.command()),
    }
}

/// The examples in documentation need the same types as their crate. They are not recorded.
fn rustdoc(plan: &Plan, args: Vec<OsString>) -> Command {
    let mut compile = Compile::new(Some(&plan.rustdoc), args);
    if let Some(swap) = plan.swap.as_ref().filter(|_| compile.expanded().has("--test")) {
        compile = compile.with_path("-L", "dependency", &swap.recorder.crates);
        let name = compile.expanded().value("--crate-name").map(|name| name.display().to_string());
        if !swap.leaves("std") && !name.is_some_and(|name| swap.leaves(&name)) {
            compile = compile.with_crate("std", &swap.recorder.files(UNWINDING_STD));
        }
    }
    let mut command = compile.command();
    command.env_remove("STAGEWISE_OUT");
    command
}

fn swapped(swap: &Swap, name: &str, compile: Compile) -> Result<ExitCode> {
    let plain = overlay::with_values(compile.with_path("-L", "dependency", &swap.recorder.crates))?;
    let is_for_linux = plain
        .value("--target")
        .is_some_and(|target| target.to_string_lossy().starts_with("x86_64-unknown-linux"));
    let is_sampled =
        is_for_linux && plain.root_in_workspace().is_some() && !swap.leaves(stacks::NAME);
    let plain = if is_sampled { plain.with_names() } else { plain };
    if let Some(folder) = plain.value("--out-dir").filter(|_| plain.is_dynamic()) {
        copy_dynamic_library(&swap.recorder, Path::new(folder))?;
    }
    let variable = |name: &str| std::env::var(name).unwrap_or_default();
    let (package, version) = (variable("CARGO_PKG_NAME"), variable("CARGO_PKG_VERSION"));
    let is_library = plain.value("--crate-type").is_some_and(|kind| kind == "lib");
    let replaced = REPLACED.iter().find(|replaced| replaced.0 == name && is_library);
    let measured = match replaced {
        _ if swap.leaves(name) || swap.leaves(&package.replace('-', "_")) => None,
        // Without std it has no channels.
        Some(_)
            if name == "crossbeam_channel"
                && version.starts_with("0.5.")
                && !plain.has("feature=\"std\"") =>
        {
            None
        }
        Some((_, versions)) if versions.iter().any(|known| version.starts_with(known)) => {
            Some(replace(&swap.recorder, name, &plain)?)
        }
        Some((_, versions)) => {
            let known =
                Vec::from_iter(versions.iter().map(|known| format!("{known}x"))).join(" or ");
            complain(&format!(
                "the channels of `{package}` {version} are not measured. Update it to {known} to measure them."
            ));
            None
        }
        None if swap.leaves("std") => None,
        None => {
            let std = if plain.has("panic=abort") { ABORTING_STD } else { UNWINDING_STD };
            let measured = plain.clone().with_crate("std", &swap.recorder.files(std));
            let hooks = hooks_of(name).filter(|_| package.replace('-', "_") == name);
            Some(match hooks.zip(Mirror::of(measured.clone())) {
                Some((hooks, mirror)) => hooked(hooks, &mirror, measured, &package, &version)?,
                None => with_its_deadlines(&measured)?,
            })
        }
    };
    let outcome = match measured {
        Some(outcome) if outcome.status.success() || outcome.is_announced => outcome,
        Some(failure) => unmeasured(&plain, &package, failure)?,
        None => plain.run(Announce::Yes)?,
    };
    let ended = finish(&plain, &outcome, SWAP_STAMP);
    match outcome {
        Outcome { status, .. } if status.success() => {}
        Outcome { is_announced: true, .. } => complain(&format!(
            "`{package}` does not build. If it does with plain cargo, add `--unmeasured {package}`."
        )),
        Outcome { .. } => complain(&format!(
            "`{package}` does not build. If it does with plain cargo, the cause is a measured type that \
             it gets from another crate: add `--unmeasured std`, `--unmeasured crossbeam-channel` or \
             `--unmeasured flume`, whichever the errors name."
        )),
    }
    ended
}

/// The hooks are placed by names alone, so they may not fit the types. The crate then goes without.
fn with_its_deadlines(compile: &Compile) -> Result<Outcome> {
    let hooked = overlay::edited(compile, with_clock_hooks)?;
    match hooked.map(|hooked| hooked.run(Announce::Yes)).transpose()? {
        Some(outcome) if outcome.status.success() || outcome.is_announced => Ok(outcome),
        _ => compile.run(Announce::Yes),
    }
}

/// Compiles the crate with its hooks, or without them if they do not fit this version.
fn hooked(
    hooks: &Hooked,
    mirror: &Mirror,
    compile: Compile,
    package: &str,
    version: &str,
) -> Result<Outcome> {
    let run = || {
        let outcome = mirror.applied(compile.clone()).run(Announce::Yes)?;
        mirror.hide_from_cargo(&compile).map(|()| outcome)
    };
    let misfit = match mirror.hook(hooks, version)? {
        Some(misfit) => misfit,
        None => match run()? {
            outcome if outcome.status.success() || outcome.is_announced => return Ok(outcome),
            failure => first_error(&failure).unwrap_or_else(|| "they do not compile".into()),
        },
    };
    if !hooks.shows_waits {
        return compile.run(Announce::Yes);
    }
    complain(&format!(
        "the waits in `{package}` {version} are not measured, since our hooks do not fit it: {misfit}."
    ));
    mirror.mark_as_unhooked(&format!("{package} {version}"))?;
    run()
}

/// Cargo lets a program look for dynamic libraries in the folders of its crates.
fn copy_dynamic_library(recorder: &Compiled, folder: &Path) -> Result<()> {
    let files = recorder.files(UNWINDING_STD);
    for file in files.iter().filter(|file| file.extension().is_some_and(|e| e == DLL_EXTENSION)) {
        let copy = folder.join(file.file_name().unwrap_or_default());
        std::fs::read(file)
            .and_then(|library| files::replace(&copy, &library))
            .map_err(|error| failed(&format!("write {}", copy.display()), &error))?;
    }
    Ok(())
}

fn replace(recorder: &Compiled, name: &str, plain: &Compile) -> Result<Outcome> {
    let mut compile = plain.clone().with_root(&recorder.roots.join(format!("{name}.rs")));
    // Its futures must implement the traits of the project's own futures-core, so ours goes around
    // the project's flume and not around one of the recorder's.
    if name == "flume" {
        let own = plain.clone().apart();
        let outcome = own.run(Announce::No)?;
        if !outcome.status.success() {
            return Ok(outcome);
        }
        let files = ["rlib", "rmeta"].iter().filter_map(|kind| own.output("lib", kind));
        let files = Vec::from_iter(files.filter(|file| file.exists()));
        let features = ["async", "select"]
            .into_iter()
            .filter(|name| plain.has(&format!("feature=\"{name}\"")));
        let features =
            features.flat_map(|name| ["--cfg".into(), format!("feature=\"__flume-{name}\"")]);
        compile = compile.with_crate("flume", &files).with(features);
    }
    // This one has a stagewise of its own, and needs none.
    if name != "stagewise_flume" {
        compile = compile.with_crate("stagewise", &recorder.files("stagewise"));
    }
    compile.run(Announce::Yes)
}

/// Compiles the crate as it is. If that fails too, the first `failure` is the one to show.
fn unmeasured(plain: &Compile, package: &str, failure: Outcome) -> Result<Outcome> {
    let outcome = plain.run(Announce::Yes)?;
    if !outcome.status.success() {
        return Ok(if outcome.is_announced { outcome } else { failure });
    }
    complain(&format!(
        "`{package}` does not build with measured types{}, so its own channels and locks are not \
         measured. `--unmeasured {package}` leaves it so without trying.",
        first_error(&failure).map(|error| format!(" ({error})")).unwrap_or_default()
    ));
    Ok(outcome)
}

fn first_error(outcome: &Outcome) -> Option<String> {
    #[derive(serde::Deserialize)]
    struct Diagnostic {
        level: String,
        message: String,
    }
    let lines = outcome.held_back.split(|&byte| byte == b'\n');
    let mut diagnostics = lines.filter_map(|line| serde_json::from_slice::<Diagnostic>(line).ok());
    Some(diagnostics.find(|diagnostic| diagnostic.level == "error")?.message)
}

/// Passes the compiler's result on to cargo, and adds our variables to the list of what the crate read.
fn finish(compile: &Compile, outcome: &Outcome, stamp: &str) -> Result<ExitCode> {
    let _ = std::io::stderr().write_all(&outcome.held_back);
    let list = compile.output("", "d").filter(|path| outcome.status.success() && path.exists());
    if let Some(path) = list {
        let cannot_write = |error| failed(&format!("write to {}", path.display()), &error);
        let list = std::fs::read(&path).map_err(cannot_write)?;
        let list = String::from_utf8_lossy(&list);
        let read = list
            .lines()
            .filter_map(|line| Some(line.strip_suffix(':')?.replace("\\ ", " ").into()));
        let of_values =
            if stamp == SWAP_STAMP { overlay::variables(compile, read)? } else { Vec::new() };
        let line = |name: &str| match std::env::var(name) {
            Ok(value) => format!("\n# env-dep:{name}={}\n", value.replace('\\', "\\\\")),
            Err(_) => format!("\n# env-dep:{name}\n"),
        };
        let lines: String = of_values.iter().map(String::as_str).chain([stamp]).map(line).collect();
        let file = std::fs::OpenOptions::new().append(true).open(&path);
        file.and_then(|mut file| file.write_all(lines.as_bytes())).map_err(cannot_write)?;
    }
    Ok(end_like(outcome.status))
}
