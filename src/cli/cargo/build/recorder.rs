//! Builds the recorder outside the project's dependency graph, and keeps it in the user's cache.
//!
//! The cache has an entry for each source, compiler, target and set of flags. A command that finds
//! none takes the entry's lock and builds it. The folder of crates gets its name last, so an entry
//! that has one is whole, and is never written again.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use etcetera::BaseStrategy;
use serde::Deserialize;

use super::plan::{Compiled, stamp};
use super::source;
use super::toolchain::Toolchain;
use crate::cli::cargo::options::Options;
use crate::cli::cargo::process;
use crate::cli::cargo::project::{Project, SHARED};
use crate::cli::output::{complain, failed};
use crate::common::error::Result;

const BUILDING: &str = "building the recorder";
const DOES_NOT_BUILD: &str = "\
the recorder does not build for this project; cargo says why above. It needs Rust 1.95 or later, a \
target with std, and its own dependencies from the registry, which a vendored source lacks";

pub(super) struct Recorder<'a> {
    pub toolchain: &'a Toolchain,
    pub is_debug: bool,
    pub is_whole_library: bool,
}

/// One line of what cargo prints, if that is about a compiled crate.
#[derive(Deserialize)]
struct Artifact {
    target: Target,
    filenames: Vec<PathBuf>,
}

#[derive(Deserialize)]
struct Target {
    kind: Vec<String>,
}

impl Recorder<'_> {
    pub fn built(&self, project: &Project, options: &Options) -> Result<Compiled> {
        let (cache, files) = (cache_folder(project), source::files());
        let Toolchain { version, flags, target, .. } = self.toolchain;
        // An unstable option can change how the recorder is built, and against which std.
        let variant = (self.is_debug, self.is_whole_library, options.values("-Z"));
        let entry = cache.join(stamp(&(&files, version, flags, target, variant)));
        let (workspace, crates) = (entry.join("source"), entry.join("crates"));
        let cannot_write = |error| failed(&format!("write to {}", entry.display()), &error);
        let waiting = "waiting for another command, which is building the recorder";
        let _lock = options.progress().during(waiting, || lock(&entry)).map_err(cannot_write)?;
        if !crates.exists() {
            if options.progress().is_shown {
                complain(&format!("{BUILDING}, once for this compiler and these flags"));
            }
            remove_unused(&cache);
            write_all(&workspace, &files).map_err(cannot_write)?;
            let compiled = self.compile(&workspace, options)?;
            gather(&compiled, &crates).map_err(cannot_write)?;
            let _ = fs::remove_dir_all(workspace.join("target"));
        }
        let built = crates.metadata().and_then(|folder| folder.modified()).ok();
        Ok(Compiled { crates, built, roots: workspace.join(source::ROOTS) })
    }

    /// Gives the files that a project's build will need. Cargo runs in the project's folder, whose
    /// configuration may name the registry.
    fn compile(&self, workspace: &Path, options: &Options) -> Result<Vec<PathBuf>> {
        let mut cargo = process::cargo();
        cargo.args(["build", "--quiet", "--message-format=json-render-diagnostics", "--profile"]);
        cargo.arg(if self.is_debug { "debug-recorder" } else { "recorder" });
        cargo.args(self.is_whole_library.then_some("--features=whole"));
        cargo.args(options.only(&SHARED)).args(options.only(&["--target", "--jobs"]));
        cargo.args(
            options.has("--frozen").then_some("--offline").filter(|_| !options.has("--offline")),
        );
        self.toolchain.wrap(cargo.args(process::own_package(workspace)), None)?;
        let output = process::output(&mut cargo, options.progress(), BUILDING)?;
        if !output.status.success() {
            return Err(process::refusal(&output, DOES_NOT_BUILD));
        }
        let for_target = workspace.join("target").join(&self.toolchain.target);
        let lines = output.stdout.split(|&byte| byte == b'\n');
        let mut needed = Vec::new();
        for artifact in lines.filter_map(|line| serde_json::from_slice::<Artifact>(line).ok()) {
            let is_macro = artifact.target.kind == ["proc-macro"];
            let files = artifact.filenames.into_iter();
            needed.extend(files.filter(|file| is_macro || file.starts_with(&for_target)));
        }
        Ok(needed)
    }
}

/// A user who has no cache to write to gets one for each project.
fn cache_folder(project: &Project) -> PathBuf {
    let users = etcetera::choose_base_strategy().map(|home| home.cache_dir().join("stagewise"));
    let is_writable = |folder: &PathBuf| {
        fs::create_dir_all(folder).is_ok() && tempfile::tempfile_in(folder).is_ok()
    };
    users.ok().filter(is_writable).unwrap_or_else(|| project.folder.join("cache"))
}

/// The time on the lock file is that of the entry's last use.
fn lock(entry: &Path) -> io::Result<File> {
    fs::create_dir_all(entry)?;
    let lock = File::create(entry.join("lock"))?;
    lock.set_modified(SystemTime::now())?;
    lock.lock()?;
    Ok(lock)
}

/// Each new compiler adds an entry, so only those that were used last are kept. One that was used
/// within a day stays in any case, since a build may still be reading it.
fn remove_unused(cache: &Path) {
    const KEPT: usize = 6;
    const DAY: Duration = Duration::from_secs(24 * 3_600);
    let with_age = |entry: fs::DirEntry| {
        let used = entry.path().join("lock").metadata().and_then(|lock| lock.modified()).ok()?;
        Some((used.elapsed().unwrap_or_default(), entry.path()))
    };
    let entries = fs::read_dir(cache).into_iter().flatten().flatten();
    let mut entries = Vec::from_iter(entries.filter_map(with_age));
    entries.sort();
    for (_, entry) in entries.iter().skip(KEPT).filter(|(unused, _)| *unused > DAY) {
        // The crates go first, so that an entry which is half removed is built again.
        let _ = fs::rename(entry.join("crates"), entry.join("removed"));
        let _ = fs::remove_dir_all(entry);
    }
}

fn write_all(folder: &Path, files: &source::Files) -> io::Result<()> {
    for (path, contents) in files {
        let path = folder.join(path);
        fs::create_dir_all(path.parent().unwrap_or(folder))?;
        fs::write(path, contents)?;
    }
    Ok(())
}

/// Makes `folder`, with all the `files` in it at once.
fn gather(files: &[PathBuf], folder: &Path) -> io::Result<()> {
    let draft = folder.with_extension("draft");
    fs::create_dir_all(&draft)?;
    for file in files.iter().filter(|file| file.is_file()) {
        fs::copy(file, draft.join(file.file_name().unwrap_or_default()))?;
    }
    fs::rename(draft, folder)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_entries_that_were_used_last_stay() {
        let cache = tempfile::tempdir().unwrap();
        for days in 0..9 {
            let used = SystemTime::now() - Duration::from_secs(days * 24 * 3_600);
            lock(&cache.path().join(days.to_string())).unwrap().set_modified(used).unwrap();
        }
        remove_unused(cache.path());
        let stays = |days: &u32| cache.path().join(days.to_string()).exists();
        assert_eq!(Vec::from_iter((0..9).filter(stays)), [0, 1, 2, 3, 4, 5]);
    }
}
