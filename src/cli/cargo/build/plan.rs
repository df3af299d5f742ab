//! What the command tells its wrapper, through cargo's environment.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::PathBuf;
use std::time::SystemTime;

use serde::{Deserialize, Serialize};

const VARIABLE: &str = "STAGEWISE_SWAP";
/// Cargo compiles a crate again when one of these changes, since the wrapper lists it among what
/// the crate read. The first is for the program's crates, the second for build scripts and macros.
pub(super) const SWAP_STAMP: &str = "STAGEWISE_SWAP_STAMP";
pub(super) const HOST_STAMP: &str = "STAGEWISE_HOST_STAMP";

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Plan {
    /// The user's own wrapper.
    pub(super) inner: Option<PathBuf>,
    pub(super) rustdoc: PathBuf,
    /// What an ordinary build would give build scripts and macros, and ours does not.
    pub(super) host_flags: Vec<String>,
    /// `None` while the recorder is built.
    pub(super) swap: Option<Swap>,
}

#[derive(Clone, Debug, Hash, Serialize, Deserialize)]
pub(super) struct Swap {
    pub recorder: Compiled,
    /// Crate names.
    pub unmeasured: Vec<String>,
}

/// The recorder, as it lies in the cache.
#[derive(Clone, Debug, Hash, Serialize, Deserialize)]
pub(super) struct Compiled {
    /// The folder with all its crates.
    pub crates: PathBuf,
    pub built: Option<SystemTime>,
    /// The folder with the source files that take the place of crates.
    pub roots: PathBuf,
}

impl Swap {
    pub fn leaves(&self, name: &str) -> bool {
        self.unmeasured.iter().any(|left| left == name)
    }
}

impl Compiled {
    /// The files of one crate: its code, its metadata if that is apart, and any dynamic library.
    pub fn files(&self, name: &str) -> Vec<PathBuf> {
        let files = std::fs::read_dir(&self.crates).into_iter().flatten().flatten();
        let is_its = |path: &PathBuf| {
            let stem = path.file_stem().unwrap_or_default().to_string_lossy();
            stem.strip_prefix("lib").unwrap_or(&stem).split('-').next() == Some(name)
        };
        files.map(|file| file.path()).filter(is_its).collect()
    }
}

impl Plan {
    pub fn of_this_process() -> Option<Self> {
        serde_json::from_str(&std::env::var(VARIABLE).ok()?).ok()
    }

    pub(super) fn variables(&self) -> [(&'static str, String); 3] {
        [
            (VARIABLE, serde_json::to_string(self).unwrap_or_default()),
            (SWAP_STAMP, stamp(&self.swap)),
            (HOST_STAMP, stamp(&self.host_flags)),
        ]
    }
}

pub(super) fn stamp(value: &impl Hash) -> String {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    format!("{:016x}", hasher.finish())
}
