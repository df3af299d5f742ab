//! Learns from cargo how it would start a program, so that `tune` can start and time that by itself.
//!
//! Cargo is given this command as its runner. That only writes down what it was asked to run.

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::{Command, ExitCode};

use serde::{Deserialize, Serialize};

use super::{build, process};
use crate::cli::output::{failed, write};
use crate::common::error::{InputError, Result};

const AS_A_RUNNER: &str = "--describe-the-run";
const FILE: &str = "STAGEWISE_LAUNCH";

#[derive(Serialize, Deserialize)]
pub(super) struct Launch {
    pub program: OsString,
    /// Those of the environment that cargo has added or changed.
    pub variables: Vec<(OsString, OsString)>,
}

/// `None` unless this process is the runner.
pub(super) fn describe(args: &[OsString]) -> Option<Result<ExitCode>> {
    let ([first, program], Some(file)) = (args, std::env::var_os(FILE)) else { return None };
    let launch = Launch { program: program.clone(), variables: std::env::vars_os().collect() };
    (first == AS_A_RUNNER)
        .then(|| write(file.as_ref(), &serde_json::to_string(&launch).unwrap_or_default()))
}

pub(super) struct Runner {
    folder: tempfile::TempDir,
    variable: String,
}

impl Runner {
    pub fn for_target(target: &str) -> Result<Self> {
        let folder =
            tempfile::tempdir().map_err(|error| failed("make a temporary directory", &error))?;
        // Cargo splits a runner at spaces, which our own path may have.
        build::link(&process::own_path()?, &folder.path().join("runner"))
            .map_err(|error| failed("set a runner", &error))?;
        let variable =
            format!("CARGO_TARGET_{}_RUNNER", target.to_uppercase().replace(['-', '.'], "_"));
        Ok(Self { folder, variable })
    }

    fn file(&self) -> PathBuf {
        self.folder.path().join("launch.json")
    }

    /// Makes a call of `cargo run` only build.
    pub fn stand_in(&self, mut cargo: Command) -> Command {
        let runner = format!("{} {AS_A_RUNNER}", self.folder.path().join("runner").display());
        cargo.env(&self.variable, runner).env(FILE, self.file());
        cargo
    }

    /// From the last such call.
    pub fn launch(&self, cargo: &Command) -> Result<Launch> {
        let text = std::fs::read_to_string(self.file()).unwrap_or_default();
        let mut launch: Launch = serde_json::from_str(&text).map_err(|_| {
            InputError::new(
                "cargo did not say how it starts the program; `tune` cannot use a runner",
            )
        })?;
        let is_ours = |name: &OsString| cargo.get_envs().any(|(own, _)| own == name);
        launch.variables.retain(|(name, value)| {
            !is_ours(name) && std::env::var_os(name).as_ref() != Some(value)
        });
        Ok(launch)
    }
}
