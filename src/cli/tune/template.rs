//! A command with places for the knobs' values.

use std::ffi::{OsStr, OsString};
use std::process::Command;

use crate::cli::args::TuneOptions;
use crate::common::error::{Result, ensure};
use crate::common::text::shell_word;
use crate::report::question::knob::Knob;

pub(crate) struct Template {
    /// `{name}` for each knob.
    places: Vec<String>,
    variables: Vec<(OsString, OsString)>,
    words: Vec<OsString>,
    prepare: Option<String>,
}

fn place(knob: &Knob) -> String {
    format!("{{{}}}", knob.name)
}

impl Template {
    pub fn new(knobs: &[Knob], options: &TuneOptions, command: &[OsString]) -> Result<Self> {
        let places = Vec::from_iter(knobs.iter().map(place));
        // A value that is only a place cannot have been meant as it stands.
        let inherited = std::env::vars_os()
            .filter(|(_, value)| places.iter().any(|place| value == OsStr::new(place)));
        let given = options.env.iter().map(|(name, value)| (name.into(), value.into()));
        let leading = command.iter().map_while(|word| assignment(word));
        let words = command[leading.clone().count()..].to_vec();
        let variables: Vec<(OsString, OsString)> = inherited.chain(given).chain(leading).collect();
        ensure!(!words.is_empty(), "the command has only variables; add the program to run");
        for (i, place) in places.iter().enumerate() {
            ensure!(!places[..i].contains(place), "there are two knobs called `{}`", knobs[i].name);
        }
        Ok(Self { places, variables, words, prepare: options.prepare.clone() })
    }

    pub fn has_place_for(&self, knob: &Knob) -> bool {
        let texts = self.words.iter().chain(self.variables.iter().map(|variable| &variable.1));
        let mut texts = texts.map(|text| &**text).chain(self.prepare.iter().map(OsStr::new));
        texts.any(|text| text.to_string_lossy().contains(&place(knob)))
    }

    fn filled(&self, text: &OsStr, setting: &[u64]) -> OsString {
        let fill = |text: &str| {
            let places = self.places.iter().zip(setting);
            places.fold(text.to_owned(), |text, (place, value)| {
                text.replace(place, &value.to_string())
            })
        };
        #[cfg(unix)]
        {
            use std::os::unix::ffi::{OsStrExt, OsStringExt};
            let chunks = text.as_bytes().utf8_chunks();
            OsString::from_vec(
                chunks
                    .flat_map(|chunk| [fill(chunk.valid()).as_bytes(), chunk.invalid()].concat())
                    .collect(),
            )
        }
        #[cfg(not(unix))]
        text.to_str().map_or(text.to_owned(), |text| fill(text).into())
    }

    fn with_variables(&self, mut command: Command, setting: &[u64]) -> Command {
        command
            .envs(self.variables.iter().map(|(name, value)| (name, self.filled(value, setting))));
        command
    }

    pub fn command(&self, setting: &[u64]) -> Command {
        self.applied_to(Command::new(self.filled(&self.words[0], setting)), setting)
    }

    /// `command` in place of the first word.
    pub fn applied_to(&self, mut command: Command, setting: &[u64]) -> Command {
        command.args(self.words[1..].iter().map(|word| self.filled(word, setting)));
        self.with_variables(command, setting)
    }

    pub fn preparation(&self, setting: &[u64]) -> Option<Command> {
        let [shell, flag] = if cfg!(windows) { ["cmd", "/C"] } else { ["sh", "-c"] };
        let mut command = Command::new(shell);
        command.arg(flag).arg(self.filled(self.prepare.as_ref()?.as_ref(), setting));
        Some(self.with_variables(command, setting))
    }

    /// The command as one would type it into a POSIX shell. `start` takes the place of its first word.
    pub fn line(&self, setting: &[u64], start: Option<String>) -> String {
        let quoted = |text: &OsString| shell_word(&self.filled(text, setting).to_string_lossy());
        let variables = self
            .variables
            .iter()
            .map(|(name, value)| format!("{}={}", name.display(), quoted(value)));
        let start = start.unwrap_or_else(|| quoted(&self.words[0]));
        Vec::from_iter(variables.chain([start]).chain(self.words[1..].iter().map(quoted))).join(" ")
    }
}

/// `NAME=value`, as a shell takes it before a command.
fn assignment(word: &OsStr) -> Option<(OsString, OsString)> {
    let (name, value) = word.to_str()?.split_once('=')?;
    let is_name = !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    is_name.then(|| (name.into(), value.into()))
}
