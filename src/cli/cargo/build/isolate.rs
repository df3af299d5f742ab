//! Compiles the recorder's crates so that a project does not notice them.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use super::compile::Compile;
use crate::cli::output::failed;
use crate::common::error::Result;

/// serde_json lets integers be compared with its values. A crate sees that as soon as it is linked
/// with it, and `length == count as _` or `bytes == []` then no longer compiles.
const COMPARISONS: (&str, &str) = ("serde_json", "value/partial_eq.rs");

pub(super) fn isolated(name: &str, mut compile: Compile) -> Result<Compile> {
    let copy = compile.output("", "source").filter(|_| name == COMPARISONS.0);
    if let Some((copy, source)) = copy.zip(compile.source()) {
        let root = PathBuf::from(&*source);
        let folder = root.parent().unwrap_or(Path::new("."));
        copy_folder(folder, &copy)
            .and_then(|()| copy_file(&folder.join(COMPARISONS.1), &copy.join(COMPARISONS.1), b""))
            .map_err(|error| failed(&format!("copy {}", folder.display()), &error))?;
        *source = copy.join(root.file_name().unwrap_or_default()).into();
    }
    // The project may link the same versions of these crates, and may want their bitcode.
    Ok(compile.with(["-C", "metadata=stagewise", "-C", "embed-bitcode=yes"]).without_lints())
}

pub(super) fn copy_folder(from: &Path, to: &Path) -> io::Result<()> {
    fs::create_dir_all(to)?;
    for entry in fs::read_dir(from)? {
        let entry = entry?;
        let (from, to) = (entry.path(), to.join(entry.file_name()));
        if from.is_dir() {
            copy_folder(&from, &to)?;
        } else {
            copy_file(&from, &to, &fs::read(&from)?)?;
        }
    }
    Ok(())
}

/// The copy keeps its time, or cargo would compile it again.
fn copy_file(from: &Path, to: &Path, contents: &[u8]) -> io::Result<()> {
    fs::write(to, contents)?;
    File::options().write(true).open(to)?.set_modified(from.metadata()?.modified()?)
}
