//! Compiles a crate of the workspace with some of its files changed, and leaves those as they are.
//!
//! The compiler runs in a folder that stands for the workspace. That holds the changed files, and links
//! to everything else, so `file!()`, `include_str!` and the files that cargo watches stay the same.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::{fs, io};

use walkdir::{DirEntry, WalkDir};

use super::compile::Compile;
use crate::cli::output::failed;
use crate::common::error::Result;

/// The same call with each source file as `edit` gives it. `None` if that changes none, or if the crate
/// is not in the workspace.
pub(super) fn edited(
    compile: &Compile,
    edit: impl Fn(&str) -> Option<String>,
) -> Result<Option<Compile>> {
    let (Some(root), Some(overlay)) = (compile.root_in_workspace(), compile.output("", "source"))
    else {
        return Ok(None);
    };
    let changed = |file: PathBuf| Some((edit(&fs::read_to_string(&file).ok()?)?, file));
    let changed = sources(&root).filter_map(changed).map(|(text, file)| (file, text));
    let changed = BTreeMap::from_iter(changed);
    if changed.is_empty() || !cfg!(unix) {
        return Ok(None);
    }
    let workspace = std::env::current_dir().and_then(|workspace| {
        if overlay.exists() {
            fs::remove_dir_all(&overlay)?;
        }
        lay(Path::new("."), &workspace, &overlay, &changed).map(|()| workspace)
    });
    let workspace = workspace.map_err(|e| failed(&format!("write {}", overlay.display()), &e))?;
    let remapped =
        compile.clone().with_path("--remap-path-prefix", &overlay.to_string_lossy(), &workspace);
    Ok(Some(remapped.in_folder(overlay)))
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

fn lay(
    folder: &Path,
    workspace: &Path,
    overlay: &Path,
    changed: &BTreeMap<PathBuf, String>,
) -> io::Result<()> {
    fs::create_dir_all(overlay.join(folder).components().as_path())?;
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        if let Some(text) = changed.get(&path) {
            fs::write(overlay.join(&path), text)?;
        } else if changed.keys().any(|file| file.starts_with(&path)) {
            lay(&path, workspace, overlay, changed)?;
        } else {
            #[cfg(unix)]
            std::os::unix::fs::symlink(workspace.join(&path), overlay.join(&path))?;
        }
    }
    Ok(())
}
