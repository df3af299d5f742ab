//! Changes what crate names mean in one call of the compiler.
//!
//! A crate of channels is compiled from a source of ours under its own name, so all that depend on
//! it get measured ones, whatever they call it. Every other crate gets our `std`.

use std::ffi::OsString;
use std::io::Write;
use std::process::{ExitCode, Output};

use super::compile::Compile;
use super::isolate::isolated;
use super::plan::{Plan, STAMP, Swap};
use super::process;
use crate::cli::output::{complain, failed};
use crate::cli::run::end_like;
use crate::common::error::Result;

/// Each crate that is replaced, and how its versions begin whose API we have.
const REPLACED: [(&str, &[&str]); 4] = [
    ("crossbeam_channel", &["0.5."]),
    ("flume", &["0.11.", "0.12."]),
    ("stagewise", &[""]),
    ("stagewise_flume", &[""]),
];

pub(super) fn wrap(plan: &Plan, args: Vec<OsString>) -> Result<ExitCode> {
    let given = Compile::new(plan.inner.as_deref(), args);
    let compile = given.expanded();
    match (compile.crate_name(), &plan.swap) {
        (Some(name), None) => process::become_it(&mut isolated(&name, compile)?.command()),
        // Only what ends up in the program has a target: no build script and no macro does.
        (Some(name), Some(swap)) if compile.has("--target") => swapped(swap, &name, compile),
        _ => process::become_it(&mut given.command()),
    }
}

fn swapped(swap: &Swap, name: &str, compile: Compile) -> Result<ExitCode> {
    let plain = swap
        .folders
        .iter()
        .fold(compile, |compile, folder| compile.with_path("-L", "dependency", folder));
    let variable = |name: &str| std::env::var(name).unwrap_or_default();
    let (package, version) = (variable("CARGO_PKG_NAME"), variable("CARGO_PKG_VERSION"));
    let is_left = |name: &str| swap.unmeasured.iter().any(|left| left == name);
    let is_library = plain.value("--crate-type").is_some_and(|kind| kind == "lib");
    let replaced = REPLACED.iter().find(|replaced| replaced.0 == name && is_library);
    let measured = match replaced {
        _ if is_left(name) || is_left(&package.replace('-', "_")) => None,
        // Without std it has no channels.
        Some(_)
            if name == "crossbeam_channel"
                && version.starts_with("0.5.")
                && !plain.has("feature=\"std\"") =>
        {
            None
        }
        Some((_, versions)) if versions.iter().any(|known| version.starts_with(known)) => {
            Some(replace(swap, name, &plain)?)
        }
        Some((_, versions)) => {
            let known =
                Vec::from_iter(versions.iter().map(|known| format!("{known}x"))).join(" or ");
            complain(&format!(
                "the channels of `{package}` {version} are not measured. Update it to {known} to measure them."
            ));
            None
        }
        None if is_left("std") => None,
        None => {
            let std = if plain.has("panic=abort") { &swap.std } else { &swap.unwinding_std };
            Some(plain.clone().with_path("--extern", "std", std).run()?)
        }
    };
    let output = match measured {
        Some(output) if output.status.success() => output,
        Some(failure) => unmeasured(&plain, &package, failure)?,
        None => plain.run()?,
    };
    if output.status.success() {
        note_stamp(&plain)?;
    }
    let _ = std::io::stdout().write_all(&output.stdout);
    let _ = std::io::stderr().write_all(&output.stderr);
    if !output.status.success() {
        complain(&format!(
            "`{package}` does not build. If it does with plain cargo, the cause is a measured type that \
             it gets from another crate: add `--unmeasured std`, `--unmeasured crossbeam-channel` or \
             `--unmeasured flume`, whichever the errors name."
        ));
    }
    Ok(end_like(output.status))
}

fn replace(swap: &Swap, name: &str, plain: &Compile) -> Result<Output> {
    let mut compile = plain.clone().with_root(&swap.roots.join(format!("{name}.rs")));
    // Its futures must implement the traits of the project's own futures-core, so ours goes around
    // the project's flume and not around one of the runtime's.
    if name == "flume" {
        let own = plain.clone().apart();
        let output = own.run()?;
        let Some(library) = own.output("lib", "rlib").filter(|_| output.status.success()) else {
            return Ok(output);
        };
        let features = ["async", "select"]
            .into_iter()
            .filter(|name| plain.has(&format!("feature=\"{name}\"")));
        let features =
            features.flat_map(|name| ["--cfg".into(), format!("feature=\"__flume-{name}\"")]);
        compile = compile.with_path("--extern", "flume", &library).with(features);
    }
    // This one has a stagewise of its own, and needs none.
    if name != "stagewise_flume" {
        compile = compile.with_path("--extern", "stagewise", &swap.stagewise);
    }
    compile.run()
}

/// Compiles the crate as it is. If that fails too, the first `failure` is the one to show.
fn unmeasured(plain: &Compile, package: &str, failure: Output) -> Result<Output> {
    let output = plain.run()?;
    if !output.status.success() {
        return Ok(failure);
    }
    complain(&format!(
        "`{package}` does not build with measured types{}, so its own channels and locks are not \
         measured. `--unmeasured {package}` leaves it so without trying.",
        first_error(&failure).map(|error| format!(" ({error})")).unwrap_or_default()
    ));
    Ok(output)
}

fn first_error(output: &Output) -> Option<String> {
    #[derive(serde::Deserialize)]
    struct Diagnostic {
        level: String,
        message: String,
    }
    let lines = output.stderr.split(|&byte| byte == b'\n');
    let mut diagnostics = lines.filter_map(|line| serde_json::from_slice::<Diagnostic>(line).ok());
    Some(diagnostics.find(|diagnostic| diagnostic.level == "error")?.message)
}

/// Tells cargo that the crate depends on the plan, in the file that lists what it read.
fn note_stamp(compile: &Compile) -> Result<()> {
    let Some(path) = compile.output("", "d").filter(|path| path.exists()) else { return Ok(()) };
    let line = format!("\n# env-dep:{STAMP}={}\n", std::env::var(STAMP).unwrap_or_default());
    let file = std::fs::OpenOptions::new().append(true).open(&path);
    file.and_then(|mut file| file.write_all(line.as_bytes()))
        .map_err(|error| failed(&format!("write to {}", path.display()), &error))
}
