//! The one place where files are replaced.

use std::fs;
use std::io::{self, Write};
#[cfg(unix)]
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, fchown};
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

/// Replaces a file so that a reader, or a kill, never meets half of one. It keeps its owner and permissions.
pub(crate) fn replace(path: &Path, contents: &[u8]) -> io::Result<()> {
    let old = fs::metadata(path).ok();
    if old.as_ref().is_some_and(|old| !old.is_file()) {
        // Renaming over a device or a pipe would destroy it.
        return Err(io::Error::other("not a regular file"));
    }
    let path = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
    // A new file is made as any other is, where tempfile's own would be for its owner alone.
    let mut options = fs::File::options();
    options.write(true).create_new(true);
    #[cfg(unix)]
    old.as_ref().inspect(|old| _ = options.mode(old.mode()));
    let mut draft = tempfile::Builder::new()
        .prefix(".stagewise-")
        .suffix(".tmp")
        .make_in(path.parent().unwrap_or(&path), |draft| options.open(draft))?;
    if let Some(old) = old {
        // Only root may give a file away, and some file systems have neither owners nor modes.
        #[cfg(unix)]
        let _ = fchown(draft.as_file(), Some(old.uid()), Some(old.gid()))
            .or_else(|_| fchown(draft.as_file(), None, Some(old.gid())));
        let _ = draft.as_file().set_permissions(old.permissions());
    }
    draft.as_file_mut().write_all(contents)?;
    draft.persist(path)?;
    Ok(())
}
