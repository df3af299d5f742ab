//! The two environment variables.

use std::ffi::{OsStr, OsString};
use std::path::PathBuf;

use crate::common::files::FileKind;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Settings {
    /// Measure nothing, not even for an `Advisor`.
    pub off: bool,
    pub summary: bool,
    pub live: bool,
    pub out: Option<PathBuf>,
    /// The name of `out` had the process id put into it.
    pub is_per_process: bool,
    /// Another process of the program may be reading our stderr, so no fault is told there.
    pub is_quiet: bool,
    pub complaint: Option<String>,
}

impl Settings {
    /// In the name of a file that each process has one of.
    pub const PID: &str = "{pid}";

    pub fn from_environment() -> Self {
        // There even the process's number and the time may panic.
        if cfg!(target_family = "wasm") {
            return Self { off: true, ..Self::default() };
        }
        // Its caller must not choose where it writes, or read what it does.
        if crate::record::probe::is_privileged() {
            return Self::default();
        }
        let settings = Self::of_process(&std::process::id().to_string());
        if cfg!(feature = "analysis") { settings } else { settings.without_analysis() }
    }

    /// What our environment asks of the process with this id.
    pub fn of_process(pid: &str) -> Self {
        let [mode, out] = variables();
        let mut settings = Self::parse(&mode, &out, pid);
        // The program may change its directory later.
        settings.out = settings.out.map(|path| std::path::absolute(&path).unwrap_or(path));
        settings
    }

    /// Both variables as one text.
    pub fn asked() -> String {
        variables().join(OsStr::new("|")).to_string_lossy().into_owned()
    }

    /// Keeps only what a program can do that merely records, and says so if that is less.
    fn without_analysis(self) -> Self {
        const ONLY_RECORDS: &str = "\
            this program only records, and makes no report, page or metrics by itself. Start it \
            with `stagewise run -- PROGRAM`, or set STAGEWISE_OUT=run.json and give that file to \
            `stagewise report`.";
        let is_recording = |path: &PathBuf| matches!(FileKind::of(path), FileKind::Recording);
        let out = self.out.clone().filter(is_recording);
        if self.summary || out != self.out {
            return Self {
                out,
                summary: false,
                live: false,
                complaint: Some(ONLY_RECORDS.into()),
                ..self
            };
        }
        self
    }

    fn parse(mode: &OsStr, out: &OsStr, pid: &str) -> Self {
        let is_per_process = out.to_string_lossy().contains(Self::PID);
        let out =
            out.to_str().map_or(out.into(), |path| PathBuf::from(path.replace(Self::PID, pid)));
        let out = Some(out).filter(|path| !path.as_os_str().is_empty());
        let with_file = Self { out, is_per_process, ..Self::default() };
        let typed = mode.to_string_lossy();
        match typed.trim().to_ascii_lowercase().as_str() {
            "" => with_file,
            "off" => Self { off: true, ..Self::default() },
            "summary" => Self { summary: true, ..with_file },
            "live" => Self { summary: true, live: true, ..with_file },
            // A program that only records knows none of the others, and says so.
            _ if !cfg!(feature = "analysis") => Self { summary: true, ..with_file },
            _ => {
                let error = crate::InputError::unknown(
                    "STAGEWISE value",
                    &typed,
                    ["summary", "live", "off"],
                );
                Self { complaint: Some(format!("{error}. It is ignored.")), ..with_file }
            }
        }
    }

    pub fn wants_output(&self) -> bool {
        self.summary || self.out.is_some()
    }
}

fn variables() -> [OsString; 2] {
    ["STAGEWISE", "STAGEWISE_OUT"].map(|name| std::env::var_os(name).unwrap_or_default())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(mode: &str, out: &str) -> Settings {
        Settings::parse(mode.as_ref(), out.as_ref(), "42")
    }

    #[test]
    fn off_wins_over_a_file() {
        assert!(!parse("OFF", "run.json").wants_output());
        assert!(!parse("", "").wants_output());
        assert!(parse(" Live ", "").live);
    }

    #[test]
    fn the_process_id_replaces_its_placeholder() {
        assert_eq!(parse("", "run-{pid}.json").out, Some("run-42.json".into()));
    }

    #[test]
    fn a_mistyped_value_is_named_and_the_file_is_still_written() {
        let settings = parse("sumary", "run.json");
        assert!(settings.out.is_some() && !settings.summary);
        assert!(settings.complaint.unwrap().contains("Did you mean `summary`?"));
    }
}
