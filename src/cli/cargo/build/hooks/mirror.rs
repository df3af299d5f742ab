//! A crate's source, and the copy that is compiled in its place.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};

use super::insert;
use super::table::{Hooked, UNHOOKED};
use crate::cli::cargo::build::compile::Compile;
use crate::cli::cargo::build::isolate::copy_folder;
use crate::cli::output::failed;
use crate::common::error::Result;

pub(in crate::cli::cargo::build) struct Mirror {
    original: PathBuf,
    copy: PathBuf,
    root: OsString,
}

impl Mirror {
    /// `None` for a call that names no source or no folder for its output.
    pub fn of(mut compile: Compile) -> Option<Self> {
        let copy = compile.output("", "source")?;
        let root = PathBuf::from(&*compile.source()?);
        Some(Self { original: root.parent()?.into(), copy, root: root.file_name()?.into() })
    }

    /// Puts the hooks in. Gives the reason if they do not fit.
    pub fn hook(&self, hooked: &Hooked, version: &str) -> Result<Option<String>> {
        if numbers(version) < numbers(hooked.oldest) {
            return Ok(Some(format!("it is older than {}", hooked.oldest)));
        }
        self.copy_anew()?;
        for (names, rows) in hooked.files {
            let found =
                names.split(' ').map(|name| self.copy.join(name)).find(|file| file.exists());
            let source = found.as_deref().map(read).transpose()?.unwrap_or_default();
            match (insert::hooked(&source, rows), found) {
                (Ok(text), Some(file)) => write(&file, &text)?,
                (Ok(_), None) => {}
                (Err(missing), _) => return Ok(Some(format!("it has no `{missing}`"))),
            }
        }
        Ok(None)
    }

    /// Leaves the source as it is, but lets the program's recording name this `package`.
    pub fn mark_as_unhooked(&self, package: &str) -> Result<()> {
        self.copy_anew()?;
        let root = self.copy.join(&self.root);
        write(&root, &(read(&root)? + &UNHOOKED.replace("PACKAGE", package)))
    }

    /// Messages and panics still name the original's files.
    pub fn applied(&self, mut compile: Compile) -> Compile {
        compile.source().into_iter().for_each(|root| *root = self.copy.join(&self.root).into());
        let copy = self.copy.to_string_lossy();
        compile.without_lints().with_path("--remap-path-prefix", &copy, &self.original)
    }

    /// Lets cargo watch the original's files, and not the copies that are made of them.
    pub fn hide_from_cargo(&self, compile: &Compile) -> Result<()> {
        let Some(list) = compile.output("", "d").filter(|list| list.exists()) else {
            return Ok(());
        };
        let [copy, original] =
            [&self.copy, &self.original].map(|path| path.to_string_lossy().replace(' ', "\\ "));
        write(&list, &read(&list)?.replace(&copy, &original))
    }

    fn copy_anew(&self) -> Result<()> {
        copy_folder(&self.original, &self.copy)
            .map_err(|error| failed(&format!("copy {}", self.original.display()), &error))
    }
}

fn read(file: &Path) -> Result<String> {
    fs::read_to_string(file).map_err(|error| failed(&format!("read {}", file.display()), &error))
}

fn write(file: &Path, text: &str) -> Result<()> {
    fs::write(file, text).map_err(|error| failed(&format!("write {}", file.display()), &error))
}

fn numbers(version: &str) -> Vec<u64> {
    version.split(['.', '-', '+']).map_while(|number| number.parse().ok()).collect()
}
