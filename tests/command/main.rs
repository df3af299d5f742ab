//! The `stagewise` command, as a user runs it.
#![cfg(all(feature = "cli", feature = "measure"))]

mod access;
mod answers;
mod browser;
mod limits;
#[path = "../support/logged.rs"]
mod logged;
mod processes;
mod prometheus;
mod released;
#[path = "../support/scripted.rs"]
mod scripted;
#[cfg(unix)]
mod shells;
#[cfg(target_os = "linux")]
mod terminal;
#[cfg(unix)]
mod tune;

use std::process::Command;

use serde_json::Value;

/// A scratch directory in which the command runs.
struct Desk(tempfile::TempDir);

struct Ran {
    status: Option<i32>,
    stdout: String,
    stderr: String,
}

impl Desk {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn with(self, name: &str, contents: impl ToString) -> Self {
        std::fs::write(self.0.path().join(name), contents.to_string()).unwrap();
        self
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    fn command(&self) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_stagewise"));
        command.current_dir(self.0.path()).env("CARGO_TERM_COLOR", "auto");
        command
    }

    /// `args` are split at spaces.
    fn run(&self, args: &str) -> Ran {
        Ran::of(self.command().args(args.split(' ')))
    }

    #[track_caller]
    fn json(&self, args: &str) -> Value {
        serde_json::from_str(&self.run(&format!("{args} --json")).expect(0).stdout).unwrap()
    }
}

impl Ran {
    fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let [stdout, stderr] = [output.stdout, output.stderr]
            .map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        Self { status: output.status.code(), stdout, stderr }
    }

    #[track_caller]
    fn expect(self, status: i32) -> Self {
        assert_eq!(self.status, Some(status), "{}{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    fn refused(self, cause: &str) {
        assert!(self.stderr.contains(cause) && self.stdout.is_empty(), "{}", self.stderr);
        self.expect(2);
    }
}

#[track_caller]
fn assert_close(found: &Value, expected: f64, tolerance: f64) {
    assert!(
        (found.as_f64().unwrap() / expected - 1.0).abs() <= tolerance,
        "found {found}, expected {expected}"
    );
}
