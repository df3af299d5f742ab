//! Where a project's source and its programs are.

use std::path::PathBuf;

#[derive(Clone)]
#[cfg_attr(not(all(target_os = "linux", target_arch = "x86_64")), allow(dead_code))]
pub(crate) struct Places {
    pub workspace: PathBuf,
    /// All that is built for the target lies below this. Compilers and build scripts do not.
    pub programs: PathBuf,
}
