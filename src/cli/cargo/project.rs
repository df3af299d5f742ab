//! Where a project's measured builds and runs go.

use std::fs;
use std::path::PathBuf;

use super::members::Members;
use super::options::Options;
use super::process;
use crate::cli::output::failed;
use crate::common::error::{InputError, Result};
use crate::common::text::shell_word;

/// The options that hold for every call of cargo.
pub(super) const SHARED: [&str; 3] = ["--config", "--offline", "-Z"];
/// Those that decide where the project and its target folder are.
const LOCATING: [&str; 3] = ["--manifest-path", "--target-dir", "--config"];

/// Tells backup tools to skip a folder, and `cargo clean` that it may delete it.
const CACHE_TAG: &str = "\
Signature: 8a477f597d28d172789f06886806bc55
# This file is a cache directory tag. See https://bford.info/cachedir/
";

pub(super) struct Project {
    /// Ours, within the project's target folder.
    pub folder: PathBuf,
    pub workspace: PathBuf,
    /// The options that lead to it, as one would type them, each after a space.
    pub typed_options: String,
    pub members: Members,
}

impl Project {
    pub fn find(options: &Options) -> Result<Self> {
        #[derive(serde::Deserialize)]
        struct Metadata {
            target_directory: PathBuf,
            workspace_root: PathBuf,
            #[serde(flatten)]
            members: Members,
        }
        let mut cargo = process::cargo();
        cargo.args(["metadata", "--no-deps", "--format-version=1"]);
        cargo.args(options.only(&SHARED)).args(options.only(&["--manifest-path"]));
        for folder in options.values("--target-dir") {
            cargo.env("CARGO_TARGET_DIR", folder);
        }
        let printed = process::ask(&mut cargo, options.progress(), "cargo finds no project here")?;
        let metadata: Metadata = serde_json::from_str(&printed)
            .map_err(|error| InputError::new(format!("cannot read `cargo metadata`: {error}")))?;
        let typed =
            |option: &std::ffi::OsString| format!(" {}", shell_word(&option.to_string_lossy()));
        Ok(Self {
            folder: metadata.target_directory.join("stagewise"),
            workspace: metadata.workspace_root,
            typed_options: options.only(&LOCATING).iter().map(typed).collect(),
            members: metadata.members,
        })
    }

    /// Cargo tags a target folder only as it makes it, so one that we make first needs our tag.
    pub fn make_folder(&self) -> Result<()> {
        let missing = Vec::from_iter(self.folder.ancestors().take(2).filter(|path| !path.exists()));
        let make = || {
            fs::create_dir_all(&self.folder)?;
            missing.iter().try_for_each(|folder| fs::write(folder.join("CACHEDIR.TAG"), CACHE_TAG))
        };
        make().map_err(|error| failed(&format!("make {}", self.folder.display()), &error))
    }
}
