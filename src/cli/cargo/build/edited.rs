//! Tells the wrapper which integers of the workspace get other values.
//!
//! Each file has a variable of its own in cargo's environment, which holds its edits. The wrapper lists
//! the variables of a crate's files among what the crate read, whether they are set or not. So cargo
//! compiles exactly those crates again whose values have changed, also when they change back.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde::{Deserialize, Serialize};

use super::plan::stamp;
use crate::cli::output::failed;
use crate::common::error::{Result, ensure};

const PREFIX: &str = "STAGEWISE_SET_";

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct EditedFile {
    /// From the workspace's root, with no link or `..` in it.
    pub path: PathBuf,
    /// Of the text that the edits are for.
    stamp: String,
    /// In order.
    edits: Vec<Edit>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Edit {
    pub bytes: Range<usize>,
    pub value: String,
}

fn inherited() -> impl Iterator<Item = (String, String)> {
    let text = |(name, value): (std::ffi::OsString, std::ffi::OsString)| {
        name.into_string().ok().zip(value.into_string().ok())
    };
    std::env::vars_os().filter_map(text).filter(|(name, _)| name.starts_with(PREFIX))
}

/// The name of the variable for a file, which is given as [`EditedFile::path`] is.
pub(super) fn variable(path: &Path) -> String {
    format!("{PREFIX}{}", stamp(&path))
}

impl EditedFile {
    pub fn new(path: &Path, text: &str, edits: Vec<Edit>) -> Self {
        Self { path: path.into(), stamp: stamp(&text), edits }
    }

    pub(super) fn tell(all: &[Self], cargo: &mut Command) {
        inherited().for_each(|(name, _)| _ = cargo.env_remove(name));
        for file in all {
            cargo.env(variable(&file.path), serde_json::to_string(file).unwrap_or_default());
        }
    }

    pub(super) fn of_this_build() -> Vec<Self> {
        inherited().filter_map(|(_, value)| serde_json::from_str(&value).ok()).collect()
    }

    /// Where a value takes the place of several lines, empty ones follow, so that all keep their numbers.
    pub fn before_and_after(&self, workspace: &Path) -> Result<(String, String)> {
        let before = std::fs::read_to_string(workspace.join(&self.path))
            .map_err(|error| failed(&format!("read {}", self.path.display()), &error))?;
        ensure!(
            stamp(&&*before) == self.stamp,
            "{} was changed while its numbers were tried",
            self.path.display()
        );
        let mut after = before.clone();
        for Edit { bytes, value } in self.edits.iter().rev() {
            let breaks = before[bytes.clone()].matches(['\r', '\n']);
            after.replace_range(
                bytes.clone(),
                &breaks.fold(value.clone(), |text, each| text + each),
            );
        }
        Ok((before, after))
    }
}
