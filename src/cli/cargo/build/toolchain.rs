//! The compiler, flags and target of an ordinary build.
//!
//! They come from the environment, from configuration files that include each other, and from the
//! command line. Cargo tells the result only to build scripts, so we give it one to run.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::plan::{Plan, Swap};
use crate::cli::cargo::options::Options;
use crate::cli::cargo::process::{self, ASKING_CARGO};
use crate::cli::cargo::project::{Project, SHARED};
use crate::cli::output::failed;
use crate::common::error::{Result, bail};

const MANIFEST: &str = r#"
[package]
name = "stagewise-query"
version = "0.0.0"

[lib]
path = "build.rs"

[profile.dev]
incremental = false

[workspace]
"#;

/// It fails, so that cargo runs it anew each time and never goes on to the library.
const BUILD_SCRIPT: &str = r#"
//! Writes down what cargo tells a build script.
fn main() {
    let value = |name: &str| std::env::var(name).unwrap_or_default();
    let names = ["RUSTC", "RUSTDOC", "RUSTC_WRAPPER", "CARGO_ENCODED_RUSTFLAGS", "TARGET", "OUT_DIR"];
    let answer: String = names.iter().map(|name| format!("{}={}\0", name, value(name))).collect();
    let file = std::path::Path::new(&value("STAGEWISE_ANSWERS")).join(value("TARGET"));
    std::process::exit(if std::fs::write(file, answer).is_ok() { 1 } else { 2 });
}
"#;

#[derive(Debug)]
pub(super) struct Toolchain {
    /// All that `rustc -vV` says.
    pub version: String,
    pub flags: Vec<String>,
    pub target: String,
    is_target_named: bool,
    /// The project's own, which ours calls.
    wrapper: Option<PathBuf>,
    rustdoc: PathBuf,
}

impl Toolchain {
    pub fn of(project: &Project, options: &Options) -> Result<Self> {
        let folder = project.folder.join("query");
        let told = ask_a_build_script(&folder, options)?;
        let value = |name: &str| told.get(name).map_or("", String::as_str);
        let (target, own) = (value("TARGET"), process::own_path()?);
        let mut rustc = Command::new(value("RUSTC"));
        let flags = value("CARGO_ENCODED_RUSTFLAGS").split_terminator('\x1f');
        Ok(Self {
            version: process::ask(rustc.arg("-vV"), options.progress(), "the compiler fails")?,
            flags: flags.map(Into::into).collect(),
            target: target.into(),
            is_target_named: Path::new(value("OUT_DIR"))
                .starts_with(folder.join("target").join(target)),
            wrapper: Some(PathBuf::from(value("RUSTC_WRAPPER")))
                .filter(|wrapper| !wrapper.as_os_str().is_empty() && *wrapper != own),
            rustdoc: value("RUSTDOC").into(),
        })
    }

    /// Only with a named target does cargo show which crates end up in the program, so we name the
    /// host if the project names none.
    pub fn added_target(&self) -> Option<String> {
        (!self.is_target_named).then(|| format!("--target={}", self.target))
    }

    /// Makes `cargo` compile through us. This comes after the user's options, so that it prevails.
    pub fn wrap(&self, cargo: &mut Command, swap: Option<Swap>) -> Result<()> {
        // With a named target, cargo keeps the flags from build scripts and macros.
        let host_flags = if self.is_target_named { Vec::new() } else { self.flags.clone() };
        if !host_flags.is_empty() {
            // Cargo does not know that they change what the compiler says of the host.
            cargo.env("CARGO_CACHE_RUSTC_INFO", "0");
        }
        let (inner, rustdoc) = (self.wrapper.clone(), self.rustdoc.clone());
        cargo.args(self.added_target());
        cargo.arg(process::setting("build.rustc-wrapper", &process::own_path()?));
        cargo
            .env_remove("RUSTC_WRAPPER")
            .envs(Plan { inner, rustdoc, host_flags, swap }.variables());
        Ok(())
    }
}

fn ask_a_build_script(folder: &Path, options: &Options) -> Result<BTreeMap<String, String>> {
    let cannot_write = |error| failed(&format!("write to {}", folder.display()), &error);
    fs::create_dir_all(folder).map_err(cannot_write)?;
    for (name, text) in [("Cargo.toml", MANIFEST), ("build.rs", BUILD_SCRIPT)] {
        // A file that is written again is compiled again.
        if !fs::read_to_string(folder.join(name)).is_ok_and(|found| found == text) {
            crate::common::files::replace(&folder.join(name), text.as_bytes())
                .map_err(cannot_write)?;
        }
    }
    let answers = tempfile::tempdir_in(folder).map_err(cannot_write)?;
    let mut cargo = process::cargo();
    cargo.args(["check", "--quiet", "--keep-going"]).env("STAGEWISE_ANSWERS", answers.path());
    cargo.args(options.only(&SHARED)).args(options.only(&["--target"]));
    let output = process::output(
        cargo.args(process::own_package(folder)),
        options.progress(),
        ASKING_CARGO,
    )?;
    let files = fs::read_dir(answers.path()).into_iter().flatten().flatten();
    match &Vec::from_iter(files.filter_map(|file| fs::read_to_string(file.path()).ok()))[..] {
        [] => Err(process::refusal(&output, "cargo cannot build with these settings")),
        [answer] => {
            let pairs = answer.split('\0').filter_map(|pair| pair.split_once('='));
            Ok(pairs.map(|(name, value)| (name.into(), value.into())).collect())
        }
        _ => bail!("several targets cannot be measured at once; name one with `--target`"),
    }
}
