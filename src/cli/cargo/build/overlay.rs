//! Compiles a crate of the workspace with some of its files changed, and leaves those as they are.
//!
//! The compiler runs in a folder that stands for the workspace. That holds the changed files, and links
//! to everything else, so `file!()`, `include_str!` and the files that cargo watches stay the same.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::{fs, io};

use walkdir::{DirEntry, WalkDir};

use super::compile::Compile;
use super::edited::{EditedFile, variable};
use crate::cli::output::failed;
use crate::common::error::{Result, ensure};

/// The text of each file that differs, by a path that begins with `.`.
type Changed = BTreeMap<PathBuf, String>;

/// The same call with the values of `--set`.
pub(super) fn with_values(compile: Compile) -> Result<Compile> {
    let Some(root) = compile.root_in_workspace() else { return Ok(compile) };
    let changed = values()?;
    if changed.is_empty() { Ok(compile) } else { laid_over(compile, &root, &changed, "values") }
}

/// The same, and with each source file as `edit` gives it. `None` if that changes none, or if the crate is
/// not in the workspace.
pub(super) fn edited(
    compile: &Compile,
    edit: impl Fn(&str) -> Option<String>,
) -> Result<Option<Compile>> {
    let Some(root) = compile.root_in_workspace().filter(|_| cfg!(unix)) else { return Ok(None) };
    let mut changed = values()?;
    let edited = |file: PathBuf| {
        let text = changed.get(&file).cloned().or_else(|| fs::read_to_string(&file).ok())?;
        Some((file, edit(&text)?))
    };
    let edited = Vec::from_iter(sources(&root).filter_map(edited));
    if edited.is_empty() {
        return Ok(None);
    }
    changed.extend(edited);
    laid_over(compile.clone(), &root, &changed, "source").map(Some)
}

fn values() -> Result<Changed> {
    let here = Path::new(".");
    let changed = |file: EditedFile| Ok((here.join(&file.path), file.before_and_after(here)?.1));
    EditedFile::of_this_build().into_iter().map(changed).collect()
}

fn laid_over(compile: Compile, root: &Path, changed: &Changed, name: &str) -> Result<Compile> {
    let Some(overlay) = compile.output("", name) else { return Ok(compile) };
    // Behind a link, a `#[path]` with `..` would lead out of the overlay.
    let files = Vec::from_iter(sources(root).chain(changed.keys().cloned()));
    let folders = BTreeSet::from_iter(files.iter().flat_map(|file| file.ancestors().skip(1)));
    let workspace = std::env::current_dir().and_then(|workspace| {
        if overlay.exists() {
            fs::remove_dir_all(&overlay)?;
        }
        Overlay { workspace: &workspace, folder: &overlay, folders, changed }
            .lay(Path::new("."))?;
        Ok(workspace)
    });
    let workspace = workspace.map_err(|e| failed(&format!("write {}", overlay.display()), &e))?;
    let remapped = compile.with_path("--remap-path-prefix", &overlay.to_string_lossy(), &workspace);
    Ok(remapped.in_folder(overlay))
}

/// The variables that hold the values for the files which a crate of the workspace has `read`.
pub(super) fn variables(
    compile: &Compile,
    read: impl Iterator<Item = PathBuf>,
) -> Result<Vec<String>> {
    let workspace =
        Path::new(".").canonicalize().ok().filter(|_| compile.root_in_workspace().is_some());
    let (Some(workspace), mut names) = (workspace, Vec::new()) else { return Ok(Vec::new()) };
    for (file, real) in read.filter_map(|file| Some((file.clone(), file.canonicalize().ok()?))) {
        let Ok(name) = real.strip_prefix(&workspace).map(variable) else { continue };
        let seen = compile.folder().join(&file).canonicalize();
        ensure!(
            std::env::var_os(&name).is_none() || !seen.is_ok_and(|seen| seen == real),
            "the numbers in {} cannot be set, since the crate reads it through a link or by its full path",
            file.display()
        );
        names.push(name);
    }
    Ok(names)
}

/// The Rust files beside the crate's `root` and below it, each as a path that begins with `.`.
fn sources(root: &Path) -> impl Iterator<Item = PathBuf> {
    let is_source = |entry: &DirEntry| {
        let is_hidden = entry.file_name().as_encoded_bytes().starts_with(b".");
        entry.depth() == 0 || !(is_hidden || entry.path().join("CACHEDIR.TAG").exists())
    };
    let folder = Path::new(".").join(root.parent().unwrap_or(Path::new("")));
    let files = WalkDir::new(folder).into_iter().filter_entry(is_source).flatten();
    files.map(DirEntry::into_path).filter(|file| file.extension().is_some_and(|e| e == "rs"))
}

struct Overlay<'a> {
    workspace: &'a Path,
    folder: &'a Path,
    /// Those that are made anew, and not linked.
    folders: BTreeSet<&'a Path>,
    changed: &'a Changed,
}

impl Overlay<'_> {
    fn lay(&self, folder: &Path) -> io::Result<()> {
        fs::create_dir_all(self.folder.join(folder).components().as_path())?;
        for entry in fs::read_dir(folder)? {
            let path = entry?.path();
            if let Some(text) = self.changed.get(&path) {
                fs::write(self.folder.join(&path), text)?;
            } else if self.folders.contains(&*path) {
                self.lay(&path)?;
            } else {
                link(&self.workspace.join(&path), &self.folder.join(&path))?;
            }
        }
        Ok(())
    }
}

#[cfg(unix)]
pub(crate) fn link(original: &Path, link: &Path) -> io::Result<()> {
    std::os::unix::fs::symlink(original, link)
}

#[cfg(not(unix))]
pub(crate) fn link(_: &Path, _: &Path) -> io::Result<()> {
    Err(io::Error::other("this takes symbolic links, and so Linux, macOS or another Unix"))
}
