//! What a run was given, as far as its command line shows.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::time::SystemTime;

use serde::{Deserialize, Serialize};

use crate::cli::cargo::arguments::Arguments;

const STDIN: &str = "/dev/stdin";

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Input {
    /// The profile, and the options that change what is compiled.
    build: Vec<String>,
    folder: String,
    arguments: Vec<String>,
    /// The files that arguments name, and standard input if it is one.
    files: BTreeMap<String, Stamp>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Stamp {
    bytes: u64,
    modified: SystemTime,
}

impl Stamp {
    fn of(path: &str) -> Option<Self> {
        let file = PathBuf::from(path).metadata().ok().filter(|file| file.is_file())?;
        Some(Self { bytes: file.len(), modified: file.modified().ok()? })
    }
}

impl Input {
    /// To be called before the run.
    pub fn of(arguments: &Arguments) -> Self {
        const COMPILING: [&str; 5] =
            ["--features", "--all-features", "--no-default-features", "--target", "--unmeasured"];
        let text = |word: &std::ffi::OsString| word.to_string_lossy().into_owned();
        let mut build = Vec::from_iter(arguments.options.only(&COMPILING).iter().map(text));
        build.push(arguments.profile_folder());
        let words = Vec::from_iter(arguments.rest.iter().map(text).filter(|word| word != "--"));
        let values = words.iter().filter_map(|word| Some(word.split_once('=')?.1));
        let paths = words.iter().map(String::as_str).chain(values).chain([STDIN]);
        let files = paths.filter_map(|path| Some((path.to_owned(), Stamp::of(path)?))).collect();
        let folder = std::env::current_dir().unwrap_or_default().to_string_lossy().into_owned();
        Self { build, folder, arguments: words, files }
    }

    /// To be called after it. A file that the run wrote was no input.
    pub fn without_outputs(mut self) -> Self {
        self.files.retain(|path, stamp| Stamp::of(path) == Some(*stamp));
        self
    }

    /// Whether the two differ only in arguments that set a number of workers or a capacity. Such an
    /// argument is known by its number: `values` are those of the settings in which this run
    /// differs from the other, and `others` are the other's.
    pub fn is_same(
        &self,
        values: &BTreeSet<usize>,
        other: &Self,
        others: &BTreeSet<usize>,
    ) -> bool {
        let (mut ours, mut theirs) = (&self.arguments[..], &other.arguments[..]);
        while !(ours.is_empty() && theirs.is_empty()) {
            if ours.first() == theirs.first() {
                (ours, theirs) = (&ours[1..], &theirs[1..]);
            } else if let Some(rest) = after_a_setting(ours, values) {
                ours = rest;
            } else if let Some(rest) = after_a_setting(theirs, others) {
                theirs = rest;
            } else {
                return false;
            }
        }
        let is_unchanged =
            |(path, stamp): (&String, &Stamp)| other.files.get(path).is_none_or(|s| s == stamp);
        (&self.build, &self.folder) == (&other.build, &other.folder)
            && self.files.iter().all(is_unchanged)
    }
}

/// The rest of `words`, if they begin as `8`, `-j8`, `--threads=8` or `--threads 8` do.
fn after_a_setting<'a>(words: &'a [String], values: &BTreeSet<usize>) -> Option<&'a [String]> {
    let is_value = |word: &str| word.parse().is_ok_and(|value| values.contains(&value));
    let ends_in_value =
        |word: &str| is_value(word.trim_start_matches(|c: char| !c.is_ascii_digit()));
    match words {
        [word, rest @ ..] if is_value(word) => Some(rest),
        [option, rest @ ..] if option.starts_with('-') && ends_in_value(option) => Some(rest),
        [option, word, rest @ ..] if option.starts_with('-') && is_value(word) => Some(rest),
        _ => None,
    }
}

/// Gives what puts standard input back to where it is now. Only a file can be read again.
pub(crate) fn rewind_stdin() -> impl Fn() {
    use std::io::{Seek, SeekFrom};
    #[cfg(unix)]
    let stdin = std::os::fd::AsFd::as_fd(&std::io::stdin()).try_clone_to_owned();
    #[cfg(windows)]
    let stdin = std::os::windows::io::AsHandle::as_handle(&std::io::stdin()).try_clone_to_owned();
    let file = stdin.map(std::fs::File::from).ok();
    let start = file.as_ref().and_then(|mut file| file.stream_position().ok());
    move || {
        if let Some((mut file, start)) = file.as_ref().zip(start) {
            let _ = file.seek(SeekFrom::Start(start));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn input(line: &str) -> Input {
        Input { arguments: line.split(' ').map(Into::into).collect(), ..Input::default() }
    }

    #[test]
    fn only_a_number_that_the_run_shows_as_a_setting_may_differ() {
        for (with_two, with_eight, is_same) in [
            ("a.txt 2", "a.txt 8", true),
            ("a.txt", "--threads 8 a.txt", true),
            ("-j2 --size 8", "--threads=8 --size 8", true),
            ("a2", "a8", false),
            ("-j2 --size 9 --depth 5", "-j8 --size 5 --depth 9", false),
            ("--level 1 -j 2", "--level 8 -j 8", false),
            ("2 --size 100", "8 --size 200", false),
            ("2", "8 --verify", false),
        ] {
            let found = input(with_two).is_same(&[2].into(), &input(with_eight), &[8].into());
            assert_eq!(found, is_same, "{with_two}, then {with_eight}");
        }
    }

    #[test]
    fn a_file_that_has_changed_is_another_input() {
        let with = |bytes| {
            let stamp = Stamp { bytes, modified: SystemTime::UNIX_EPOCH };
            Input { files: [("a.txt".into(), stamp)].into(), ..input("a.txt") }
        };
        let none = BTreeSet::new();
        assert!(
            with(1).is_same(&none, &with(1), &none) && !with(1).is_same(&none, &with(2), &none)
        );
    }
}
