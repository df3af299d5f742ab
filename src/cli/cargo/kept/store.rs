//! The folder of a project's latest runs.
//!
//! Each command that ran has a numbered folder, with `note.json` and the recordings `1.json`,
//! `2.json` and so on. The folder gets its number only once it is whole, so no lock is needed.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use serde::{Deserialize, Serialize};

use super::input::Input;
use super::promise::Promise;
use crate::Recording;
use crate::cli::cargo::arguments::Again;
use crate::cli::cargo::project::Project;
use crate::cli::output::failed;
use crate::common::error::Result;
use crate::common::text::{long_duration, printable};

const MAX_KEPT: usize = 20;
const MAX_BYTES: u64 = 256 << 20;

/// What the recordings do not say of a run.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Note {
    pub program: String,
    /// The command that made it.
    pub typed: String,
    pub again: Again,
    pub ended: SystemTime,
    /// Its exit status, unless it succeeded or was asked to stop.
    pub failure: Option<String>,
    pub input: Input,
    pub promise: Option<Promise>,
}

impl Note {
    /// A run that crashed is no measure for one that did not. Some programs fail every time.
    pub fn is_like(&self, other: &Self) -> bool {
        (&self.program, &self.failure) == (&other.program, &other.failure)
    }

    /// Says which run it is, since a build that failed leaves an older one as the latest.
    pub fn introduction(&self) -> String {
        let age = long_duration(self.ended.elapsed().unwrap_or_default().as_secs_f64());
        let failure = self.failure.as_ref().map(|status| format!(" with {status}"));
        format!("about `{}`, which ended {age} ago{}", self.typed, failure.unwrap_or_default())
    }

    /// Says which two runs are compared, if their commands differ.
    pub fn beside(&self, later: &Self) -> String {
        if self.typed == later.typed {
            return String::new();
        }
        format!("\nBefore: {}\nAfter:  {}\n", printable(&self.typed), printable(&later.typed))
    }
}

pub(crate) struct Kept {
    folder: PathBuf,
    pub note: Note,
}

impl Kept {
    /// The one that answers are about.
    pub fn file(&self) -> PathBuf {
        recording_file(&self.folder, 1)
    }

    pub fn recording(&self) -> Result<Recording> {
        Recording::open(self.file())
    }

    /// That one, and then its repeats.
    pub fn recordings(&self) -> Result<Vec<Recording>> {
        let repeats = (2..).map(|number| recording_file(&self.folder, number));
        let repeats = repeats.take_while(|file| file.exists()).map(Recording::open);
        [self.recording()].into_iter().chain(repeats).collect()
    }
}

fn recording_file(folder: &Path, number: usize) -> PathBuf {
    folder.join(format!("{number}.json"))
}

pub(crate) struct Store(PathBuf);

impl Store {
    pub fn of(project: &Project) -> Self {
        Self(project.folder.join("runs"))
    }

    /// The newest first. A run whose note another release wrote, and this cannot read, is skipped.
    pub fn latest(&self) -> Vec<Kept> {
        let kept = |number: u64| {
            let folder = self.folder(number);
            let note = serde_json::from_slice(&fs::read(folder.join("note.json")).ok()?).ok()?;
            Some(Kept { folder, note })
        };
        self.numbers().into_iter().filter_map(kept).collect()
    }

    /// Gives the file of the first recording.
    pub fn keep(&self, note: &Note, recordings: &[Recording]) -> Result<PathBuf> {
        let folder = (self.add(note, recordings))
            .map_err(|error| failed(&format!("keep the run in {}", self.0.display()), &error))?;
        self.remove_oldest(MAX_KEPT, MAX_BYTES);
        Ok(recording_file(&folder, 1))
    }

    fn add(&self, note: &Note, recordings: &[Recording]) -> io::Result<PathBuf> {
        fs::create_dir_all(&self.0)?;
        let draft = tempfile::tempdir_in(&self.0)?;
        fs::write(draft.path().join("note.json"), serde_json::to_vec(note)?)?;
        for (number, recording) in (1..).zip(recordings) {
            fs::write(recording_file(draft.path(), number), recording.to_json())?;
        }
        loop {
            let folder = self.folder(self.numbers().first().map_or(1, |last| last + 1));
            match fs::rename(draft.path(), &folder) {
                // Another command has just taken that number.
                Err(_) if folder.exists() => {}
                renamed => return renamed.map(|()| folder),
            }
        }
    }

    /// The newest always stays.
    fn remove_oldest(&self, most_kept: usize, most_bytes: u64) {
        let mut bytes = 0;
        for (newer, number) in self.numbers().into_iter().enumerate() {
            let files = fs::read_dir(self.folder(number)).into_iter().flatten().flatten();
            bytes += files.filter_map(|file| Some(file.metadata().ok()?.len())).sum::<u64>();
            if newer > 0 && (newer >= most_kept || bytes > most_bytes) {
                let _ = fs::remove_dir_all(self.folder(number));
            }
        }
    }

    fn folder(&self, number: u64) -> PathBuf {
        self.0.join(number.to_string())
    }

    /// The highest first.
    fn numbers(&self) -> Vec<u64> {
        let entries = fs::read_dir(&self.0).into_iter().flatten().flatten();
        let number = |entry: fs::DirEntry| entry.file_name().to_str()?.parse::<u32>().ok();
        let mut numbers = Vec::from_iter(entries.filter_map(number).map(u64::from));
        numbers.sort_by(|a, b| b.cmp(a));
        numbers
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn commands_that_end_together_lose_no_run_and_the_oldest_go_past_either_bound() {
        let folder = tempfile::tempdir().unwrap();
        let store = Store(folder.path().join("runs"));
        let (program, typed, ended) = (String::new(), String::new(), SystemTime::now());
        let note = Note {
            again: Again::default(),
            program,
            typed,
            ended,
            failure: None,
            input: Input::default(),
            promise: None,
        };
        let runs = [Recording::blank(true), Recording::blank(false)];
        std::thread::scope(|threads| {
            for _ in 0..MAX_KEPT {
                threads.spawn(|| store.keep(&note, &runs).unwrap());
            }
        });
        for _ in 0..3 {
            store.keep(&note, &runs).unwrap();
        }
        assert_eq!(store.numbers(), Vec::from_iter((4..=MAX_KEPT as u64 + 3).rev()));
        assert_eq!(store.latest()[0].recordings().unwrap(), runs);
        store.remove_oldest(MAX_KEPT, 1);
        assert_eq!(store.numbers(), [MAX_KEPT as u64 + 3]);
    }
}
