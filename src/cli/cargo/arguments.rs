//! The command line, which is cargo's own but for one option. What we need not know is passed on.

use std::ffi::OsString;

use crate::common::error::{InputError, Result, bail};

pub(super) const HELP: &str = "\
Builds or runs a project with its channels, locks and threads measured. It changes no file.

Usage: cargo stagewise run [OPTIONS] [-- ARGUMENTS]
       cargo stagewise build [OPTIONS]

Options:
  --unmeasured NAME  Leave `std`, `crossbeam-channel`, `flume` or any one crate as it is
  -h, --help         Print this
  -V, --version      Print the version

All other options are those of `cargo run` and `cargo build`. Use `--release`.

`run` reports on stderr at exit, unless STAGEWISE or STAGEWISE_OUT asks for something else.
";

#[derive(Debug, PartialEq)]
pub(super) enum Request {
    Help,
    Version,
    Cargo(Arguments),
}

#[derive(Debug, Default, PartialEq)]
pub(super) struct Arguments {
    pub runs: bool,
    pub unmeasured: Vec<String>,
    pub targets: Vec<String>,
    pub target_folder: Option<OsString>,
    pub manifest: Option<OsString>,
    pub profile: Option<String>,
    pub is_quiet: bool,
    /// Options that hold for every call of cargo.
    pub shared: Vec<OsString>,
    /// All that is passed on to the build of the project.
    pub rest: Vec<OsString>,
}

impl Request {
    /// Whether a person gave these arguments, and not cargo to its wrapper.
    pub fn is_meant(args: &[OsString]) -> bool {
        let is_ours =
            |first: &OsString| ["stagewise", "run", "build"].iter().any(|word| first == word);
        args.first().is_none_or(is_ours)
    }

    pub fn parse(args: Vec<OsString>) -> Result<Self> {
        let mut args = args.into_iter().peekable();
        args.next_if(|first| first == "stagewise");
        let runs = match args.next().as_ref().map(|word| word.to_string_lossy()).as_deref() {
            Some("run" | "r") => true,
            Some("build" | "b") => false,
            Some("-h" | "--help" | "help") => return Ok(Self::Help),
            Some("-V" | "--version") => return Ok(Self::Version),
            Some(other) => {
                bail!("`{other}` is no subcommand; use `cargo stagewise run` or `build`")
            }
            None => {
                bail!("use `cargo stagewise run` or `cargo stagewise build`; `--help` says more")
            }
        };
        let mut found = Arguments { runs, ..Arguments::default() };
        while let Some(arg) = args.next_if(|arg| arg != "--") {
            if arg == "-h" || arg == "--help" {
                return Ok(Self::Help);
            }
            found.take(arg, &mut args)?;
        }
        found.rest.extend(args);
        Ok(Self::Cargo(found))
    }
}

impl Arguments {
    fn take(
        &mut self,
        arg: OsString,
        following: &mut impl Iterator<Item = OsString>,
    ) -> Result<()> {
        let text = arg.to_str().unwrap_or_default();
        let (name, joined) =
            text.split_once('=').map_or((text, None), |(name, value)| (name, Some(value)));
        let mut value = || {
            let value = joined.map(OsString::from).or_else(|| following.next());
            value.ok_or_else(|| InputError::new(format!("`{name}` needs a value")))
        };
        let as_text = |value: OsString| value.to_string_lossy().into_owned();
        match name {
            "--unmeasured" => self.unmeasured.push(as_text(value()?).replace('-', "_")),
            "--target" => self.targets.push(as_text(value()?)),
            "--target-dir" => self.target_folder = Some(value()?),
            "--manifest-path" => {
                self.rest.extend([name.into(), self.manifest.insert(value()?).clone()])
            }
            "--profile" => self
                .rest
                .extend([name.into(), self.profile.insert(as_text(value()?)).clone().into()]),
            "--config" => {
                let setting = value()?;
                if setting.to_string_lossy().contains("rustc-wrapper") {
                    bail!("`--config` would replace our wrapper; name yours with RUSTC_WRAPPER");
                }
                self.shared.extend([name.into(), setting.clone()]);
                self.rest.extend([name.into(), setting]);
            }
            _ => {
                let is_short = |letter: char| {
                    let letters = text.strip_prefix('-').unwrap_or_default();
                    letters.contains(letter) && letters.chars().all(|other| "qrv".contains(other))
                };
                self.profile = (text == "--release" || is_short('r'))
                    .then(|| "release".into())
                    .or(self.profile.take());
                self.is_quiet |= text == "--quiet" || is_short('q');
                self.shared
                    .extend(matches!(text, "--offline" | "--frozen").then(|| "--offline".into()));
                self.rest.push(arg);
            }
        }
        Ok(())
    }

    pub fn is_debug(&self) -> bool {
        self.profile_folder() == "debug"
    }

    pub fn profile_folder(&self) -> &str {
        match self.profile.as_deref() {
            None | Some("dev" | "test") => "debug",
            Some("bench") => "release",
            Some(other) => other,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(line: &str) -> Result<Request> {
        Request::parse(line.split(' ').map(Into::into).collect())
    }

    fn arguments(line: &str) -> Arguments {
        let Ok(Request::Cargo(arguments)) = parse(line) else { panic!("{line}") };
        arguments
    }

    #[test]
    fn what_follows_two_dashes_is_the_program_s() {
        let found =
            arguments("stagewise run -p a --unmeasured=some-crate -- --release --help --target x");
        assert_eq!(found.rest, ["-p", "a", "--", "--release", "--help", "--target", "x"]);
        assert_eq!(found.unmeasured, ["some_crate"]);
        assert!(found.runs && found.is_debug() && found.targets.is_empty());
    }

    #[test]
    fn a_profile_is_found_however_it_is_written() {
        let folder =
            |options: &str| arguments(&format!("build {options}")).profile_folder().to_owned();
        let folders =
            ["--release", "-qr", "--profile fast", "--profile=dev", "-prayon"].map(folder);
        assert_eq!(folders, ["release", "release", "fast", "debug", "debug"]);
    }

    #[test]
    fn folders_and_targets_are_ours_to_pass_on() {
        let found = arguments("b --target-dir out --target=t --frozen --config a=1");
        assert_eq!((found.target_folder, found.targets), (Some("out".into()), vec!["t".into()]));
        assert_eq!(found.shared, ["--offline", "--config", "a=1"]);
        assert_eq!(found.rest, ["--frozen", "--config", "a=1"]);
    }

    #[test]
    fn a_mistake_is_named() {
        let error = |line: &str| parse(line).unwrap_err().to_string();
        assert!(error("stagewise test").starts_with("`test` is no subcommand"));
        assert_eq!(error("run --target"), "`--target` needs a value");
        assert!(error("run --config build.rustc-wrapper='x'").contains("RUSTC_WRAPPER"));
    }
}
