//! The one place where files are replaced.

use std::fs;
use std::io::{self, Write};
use std::path::Path;

/// The `format` of a recording, by which it is told from a model.
pub(crate) const RECORDING_FORMAT: &str = "stagewise-recording";

/// What is written to a file, by its name.
pub(crate) enum FileKind {
    Page,
    Metrics,
    Recording,
}

impl FileKind {
    pub fn of(path: &Path) -> Self {
        match path.extension().map(|extension| extension.to_ascii_lowercase()) {
            Some(kind) if kind == "html" || kind == "htm" => Self::Page,
            Some(kind) if kind == "prom" => Self::Metrics,
            _ => Self::Recording,
        }
    }
}

/// Replaces a file so that a reader, or a kill, never meets half of one. It keeps its permissions.
pub(crate) fn replace(path: &Path, contents: &[u8]) -> io::Result<()> {
    let old = fs::metadata(path).ok();
    if old.as_ref().is_some_and(|old| !old.is_file()) {
        // Renaming over a device or a pipe would destroy it.
        return Err(io::Error::other("not a regular file"));
    }
    let path = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
    // Made as any other file is, where tempfile's own would be for its owner alone.
    let mut draft = tempfile::Builder::new()
        .prefix(".stagewise-")
        .suffix(".tmp")
        .make_in(path.parent().unwrap_or(&path), |draft| fs::File::create_new(draft))?;
    if let Some(old) = old {
        // A file system without permissions may refuse, and then has none to lose.
        let _ = draft.as_file().set_permissions(old.permissions());
    }
    draft.as_file_mut().write_all(contents)?;
    draft.persist(path)?;
    Ok(())
}
