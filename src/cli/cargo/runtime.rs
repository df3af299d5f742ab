//! Builds this library for a project: with its compiler and flags, and outside its dependency graph.
//!
//! The source is inside this program, so it needs no checkout and no registry copy of stagewise.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use include_dir::{Dir, include_dir};
use serde::Deserialize;

use super::arguments::Arguments;
use super::plan::{Swap, stamp};
use super::process;
use crate::cli::output::{complain, failed};
use crate::common::error::{InputError, Result};

static SOURCE: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/src");
const MANIFEST: &str = include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/Cargo.toml"));
const LOCK_FILE: &str = include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/Cargo.lock"));

const ROOTS: &str = "stagewise/src/record/swap/roots";
const STD_CRATE: &str = "stagewise_std";
const UNWINDING_STD_CRATE: &str = "stagewise_unwinding_std";
/// A debug build has assertions on, which is how a report knows to warn.
const WORKSPACE: &str = r#"
[package]
name = "stagewise_std"
edition = "2024"

[lib]
path = "stagewise/src/record/swap/roots/std.rs"

[dependencies]
stagewise = { path = "stagewise", features = ["__swap"] }

[features]
unwinds = []

[workspace]
members = ["unwinding"]
default-members = [".", "unwinding"]
exclude = ["stagewise"]

[profile.dev]
debug = false
incremental = false
overflow-checks = false
"#;

/// The same crate for programs that unwind, which only the calls of the compiler show.
const UNWINDING: &str = r#"
[package]
name = "stagewise_unwinding_std"
edition = "2024"

[lib]
path = "../stagewise/src/record/swap/roots/std.rs"

[dependencies]
stagewise = { path = "../stagewise", features = ["__swap"] }

[features]
default = ["unwinds"]
unwinds = []
"#;

const DOES_NOT_BUILD: &str = "\
the measuring library does not build for this project; cargo says why above. It needs Rust 1.95 or \
later, a target with std, and its own dependencies from the registry, which a vendored source lacks";

/// This package's manifest with only what its library needs.
fn library_manifest() -> String {
    let mut manifest: toml::Table = MANIFEST.parse().unwrap_or_default();
    manifest.retain(|key, _| matches!(key, "package" | "features" | "dependencies" | "target"));
    if let Some(toml::Value::Table(package)) = manifest.get_mut("package") {
        package.retain(|key, _| matches!(key, "name" | "version" | "edition" | "rust-version"));
        package.insert("autobins".into(), false.into());
    }
    manifest.to_string()
}

fn files(folder: &'static Dir<'static>) -> Vec<(PathBuf, &'static [u8])> {
    let own =
        folder.files().map(|file| (Path::new("stagewise/src").join(file.path()), file.contents()));
    own.chain(folder.dirs().flat_map(files)).collect()
}

/// Writes the source to `folder`, unless it is there already. Gives the folder.
pub(super) fn unpack(folder: &Path) -> Result<PathBuf> {
    let manifest = library_manifest();
    let mut files: Vec<(PathBuf, &[u8])> = files(&SOURCE);
    let others = [
        ("stagewise/Cargo.toml", &*manifest),
        ("Cargo.toml", WORKSPACE),
        ("unwinding/Cargo.toml", UNWINDING),
        ("Cargo.lock", LOCK_FILE),
    ];
    files.extend(others.map(|(path, text)| (path.into(), text.as_bytes())));
    let (stamp, stamp_file) = (stamp(&files), folder.join("stamp"));
    let write = || {
        fs::create_dir_all(folder)?;
        // Two commands may start together in one project.
        let lock = fs::File::create(folder.with_extension("lock"))?;
        lock.lock()?;
        if fs::read_to_string(&stamp_file).is_ok_and(|written| written == stamp) {
            return Ok(());
        }
        fs::remove_dir_all(folder)?;
        for (path, contents) in files.iter().map(|(path, contents)| (folder.join(path), contents)) {
            fs::create_dir_all(path.parent().unwrap_or(folder))?;
            fs::write(path, contents)?;
        }
        fs::write(&stamp_file, &stamp)
    };
    write().map_err(|error| failed(&format!("write to {}", folder.display()), &error))?;
    Ok(folder.to_owned())
}

/// One line of what cargo prints, if that is about a compiled crate.
#[derive(Deserialize)]
struct Artifact {
    target: Target,
    filenames: Vec<PathBuf>,
}

#[derive(Deserialize)]
struct Target {
    name: String,
}

/// `cargo` is a `cargo build` into a target folder of the runtime's own.
pub(super) fn build(runtime: &Path, mut cargo: Command, arguments: &Arguments) -> Result<Swap> {
    let profile = if arguments.is_debug() { "debug" } else { "release" };
    if !arguments.is_quiet && !runtime.join("target").join(profile).exists() {
        complain("building the measuring library, which is done once for a project");
    }
    cargo.arg("--manifest-path").arg(runtime.join("Cargo.toml")).args(&arguments.shared);
    cargo.args(["--quiet", "--message-format=json-render-diagnostics"]);
    cargo.args((!arguments.is_debug()).then_some("--release"));
    let unbuilt = || InputError::new(DOES_NOT_BUILD);
    let printed = process::output(&mut cargo)?.ok_or_else(unbuilt)?;
    let lines = printed.split(|&byte| byte == b'\n');
    let artifacts: Vec<Artifact> =
        lines.filter_map(|line| serde_json::from_slice(line).ok()).collect();
    let library = |name: &str| {
        let files = artifacts
            .iter()
            .filter(|artifact| artifact.target.name == name)
            .flat_map(|artifact| &artifact.filenames);
        files
            .into_iter()
            .find(|file| file.extension().is_some_and(|kind| kind == "rlib"))
            .cloned()
            .ok_or_else(unbuilt)
    };
    let all = artifacts.iter().flat_map(|artifact| &artifact.filenames);
    let libraries = all.filter(|file| file.extension().is_some_and(|kind| kind != "exe"));
    let folders = std::collections::BTreeSet::from_iter(libraries.filter_map(|file| file.parent()));
    let std = library(STD_CRATE)?;
    Ok(Swap {
        stagewise: library("stagewise")?,
        built: fs::metadata(&std).and_then(|file| file.modified()).ok(),
        std,
        unwinding_std: library(UNWINDING_STD_CRATE)?,
        folders: folders.into_iter().map(Path::to_owned).collect(),
        roots: runtime.join(ROOTS),
        unmeasured: arguments.unmeasured.clone(),
    })
}
