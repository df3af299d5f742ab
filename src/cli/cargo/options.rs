//! Tells cargo's options from a program's arguments.
//!
//! That takes knowing which options have a value, which is read from the `--help` of the very
//! cargo that will get them.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};

use clap::ArgAction;
use clap_lex::{ArgCursor, RawArgs};

use crate::cli::progress::Progress;
use crate::common::error::{Result, bail};

/// Options as they were given, each under its long name if it has one.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Options(Vec<Given>);

#[derive(Clone, Debug, PartialEq)]
struct Given {
    name: String,
    value: Option<OsString>,
}

/// An option that a help text lists.
struct Known<'a> {
    /// With their dashes. The long one comes last.
    names: Vec<&'a str>,
    value: Value,
}

#[derive(Clone, Copy, PartialEq)]
enum Value {
    None,
    Optional,
    Required,
}

impl<'a> Known<'a> {
    /// From a line such as `  -p, --package [<SPEC>]  Package with the target to run`.
    fn parse(line: &'a str) -> Option<Self> {
        /// A description that runs over several lines is indented further than this.
        const INDENT: &str = "       ";
        if !line.trim_start().starts_with('-') || line.starts_with(INDENT) {
            return None;
        }
        let usage = line.trim_start().split("  ").next()?;
        let words = usage.split([' ', ',', '.', '[']);
        let value = match () {
            () if usage.contains(" [<") => Value::Optional,
            () if usage.contains(" <") => Value::Required,
            () => Value::None,
        };
        Some(Self { names: words.filter(|word| word.starts_with('-')).collect(), value })
    }
}

/// The long options that a `help` text lists.
pub(super) fn for_completion(help: &str) -> Vec<clap::Arg> {
    /// Every subcommand has these from the questions.
    const GLOBAL: [&str; 4] = ["manifest-path", "target-dir", "config", "color"];
    let long =
        |known: Known<'_>| Some((known.names.last()?.strip_prefix("--")?.to_owned(), known.value));
    let known = BTreeMap::from_iter(help.lines().filter_map(Known::parse).filter_map(long));
    let arg = |(name, value): (String, Value)| {
        let action = if value == Value::None { ArgAction::SetTrue } else { ArgAction::Append };
        clap::Arg::new(name.clone()).long(name).action(action)
    };
    known.into_iter().filter(|(name, _)| !GLOBAL.contains(&&**name)).map(arg).collect()
}

struct Splitter<'a> {
    known: Vec<Known<'a>>,
    args: &'a RawArgs,
    cursor: ArgCursor,
}

impl Splitter<'_> {
    /// An option that the help lacks is passed on, for cargo to judge.
    fn look_up(&self, name: &str) -> (String, Value) {
        let known = self.known.iter().find(|known| known.names.contains(&name));
        let long = known.and_then(|known| known.names.last()).unwrap_or(&name);
        (long.to_string(), known.map_or(Value::None, |known| known.value))
    }

    /// Without a `joined` value, takes the next argument if the option wants one.
    fn given(&mut self, name: String, wants: Value, joined: Option<&OsStr>) -> Result<Given> {
        let is_value = |next: clap_lex::ParsedArg<'_>| {
            !(next.is_long() || next.is_short() || next.is_escape())
        };
        let follows = wants == Value::Required
            || (wants == Value::Optional && self.args.peek(&self.cursor).is_some_and(is_value));
        let value = joined.or_else(|| follows.then(|| self.args.next_os(&mut self.cursor))?);
        if value.is_none() && wants == Value::Required {
            bail!("`{name}` needs a value");
        }
        Ok(Given { name, value: value.map(Into::into) })
    }
}

impl Options {
    /// The options among `args`, and the other arguments. If those are a program's, as for
    /// `cargo run`, the first of them ends the options.
    pub fn split(
        help: &str,
        args: impl IntoIterator<Item = OsString>,
        are_a_programs: bool,
    ) -> Result<(Self, Vec<OsString>)> {
        let args = &RawArgs::new(args);
        let known = help.lines().filter_map(Known::parse).collect();
        let mut splitter = Splitter { known, args, cursor: args.cursor() };
        let (mut options, mut rest) = (Vec::new(), Vec::new());
        while let Some(arg) = args.next(&mut splitter.cursor) {
            if let Some((Ok(long), joined)) = arg.to_long() {
                let (name, wants) = splitter.look_up(&format!("--{long}"));
                options.push(splitter.given(name, wants, joined)?);
            } else if let Some(mut letters) = arg.to_short() {
                while let Some(Ok(letter)) = letters.next_flag() {
                    let (name, wants) = splitter.look_up(&format!("-{letter}"));
                    let joined = (wants != Value::None).then(|| letters.next_value_os()).flatten();
                    let joined = joined
                        .map(|value| clap_lex::OsStrExt::strip_prefix(value, "=").unwrap_or(value));
                    options.push(splitter.given(name, wants, joined)?);
                }
            } else {
                rest.push(arg.to_value_os().to_owned());
                if arg.is_escape() || are_a_programs {
                    rest.extend(args.remaining(&mut splitter.cursor).map(Into::into));
                }
            }
        }
        Ok((Self(options), rest))
    }

    pub fn push(&mut self, name: &str, value: Option<OsString>) {
        self.0.push(Given { name: name.into(), value });
    }

    pub fn has(&self, name: &str) -> bool {
        self.0.iter().any(|given| given.name == name)
    }

    pub fn values(&self, name: &str) -> Vec<OsString> {
        self.0.iter().filter(|given| given.name == name).filter_map(|g| g.value.clone()).collect()
    }

    /// Those with these names, as arguments for a call of cargo.
    pub fn only(&self, names: &[&str]) -> Vec<OsString> {
        self.arguments(|name| names.contains(&name))
    }

    /// All the others.
    pub fn except(&self, names: &[&str]) -> Vec<OsString> {
        self.arguments(|name| !names.contains(&name))
    }

    fn arguments(&self, is_wanted: impl Fn(&str) -> bool) -> Vec<OsString> {
        let argument = |given: &Given| {
            let mut argument = OsString::from(&given.name);
            if let Some(value) = &given.value {
                argument.extend([OsStr::new("="), value]);
            }
            argument
        };
        self.0.iter().filter(|given| is_wanted(&given.name)).map(argument).collect()
    }

    pub fn progress(&self) -> Progress {
        Progress { is_shown: !self.has("--quiet") }
    }
}
