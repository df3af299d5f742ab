//! The command line, which is cargo's own but for a few options.

use std::ffi::OsString;

use serde::{Deserialize, Serialize};

use super::options::Options;
use crate::common::error::{InputError, Result, bail, ensure};
use crate::common::text::shell_word;

pub(super) const HELP: &str = "\
Measures a project's channels, locks and threads, and says what limits it. It changes no file.

Usage: cargo stagewise <COMMAND> [OPTIONS] [ARGUMENTS]

Commands that build the project, as a release unless `--profile` says otherwise:
  run      Run a program, and report on stderr
  test     Run the tests, and report on each test program
  bench    The same for the benchmarks
  build    Only build, for `stagewise run` and `stagewise tune`
  tune     Find the best values for constants and arguments; it has a `--help` of its own

They take the options of cargo's command of the same name, and these:
      --set <NAME=N>       Build with another value for an integer constant, or for the
                           literal at FILE:LINE
      --runs <N>           Run so many times, and answer from all the runs
      --unmeasured <NAME>  Leave `std`, `crossbeam-channel`, `flume` or any one crate as it is,
                           or with `stacks` sample none
  -h, --help               Print this

Commands about the latest run, each with a `--help` of its own:
  report   Say what limits it, and what to change; with `--open`, in a browser
  predict  Say how fast it would be after a change, such as `--set resize=8`
  advise   Find the fewest threads and smallest buffers for a budget, a target or limits
  check    Exit with 1 if it broke a limit on delay, loss or memory
  diff     Say what changed since the run before it

STAGEWISE=live shows a view while the program runs, and STAGEWISE_OUT=FILE writes a file.
";

pub(super) const TUNE_HELP: &str = "\
Runs a program at several settings, and gives the best as a command and a patch. It changes no file.
Without a knob it runs once, and lists the settings that are worth tuning.

Usage: cargo stagewise tune [OPTIONS] [-- ARGUMENTS]

It takes the options of `cargo run`, and these:
      --knob <NAME=VALUES>  A number to choose, as in WORKERS=1..64, QUEUE=0..4096:64 or n=1,2,4.
                            NAME is an integer constant, or FILE:LINE of a literal, unless
                            an argument or a variable has {NAME} in it
      --patch <FILE>        Write the best values as a patch for `git apply`
      --any-output          Accept settings at which the program prints something else
      --set <NAME=N>        Keep a constant or a literal at this value
      --env <NAME=VALUE>    Set an environment variable for the program, such as THREADS={n}
      --runs <N>            Run at most this often [default: 8, and 4 more for each knob
                            after the second]
      --prepare <COMMAND>   Run this in a shell before each run, untimed
      --timeout <TIME>      Stop a run after this time [default: 10 times the longest run
                            so far, and at least 10s]
      --unmeasured <NAME>   Leave `std`, `crossbeam-channel`, `flume` or any one crate as it is
      --json                Print JSON
      --html <FILE>         Also write the runs as one HTML page
  -h, --help                Print this
";

/// The options that cargo does not get.
pub(super) const OURS: [&str; 3] = ["--runs", "--unmeasured", "--set"];
pub(super) const FOR_TUNING: [&str; 8] =
    ["--knob", "--patch", "--any-output", "--env", "--prepare", "--timeout", "--json", "--html"];

pub(super) const BUILDING: [&str; 5] = ["run", "test", "bench", "build", "tune"];
const ASKING: [&str; 5] = ["report", "predict", "advise", "check", "diff"];
/// Each is kept, and each is analysed for every answer.
const MAX_RUNS: usize = 20;

#[derive(Debug, PartialEq)]
pub(super) enum Request {
    Help(&'static str),
    Version,
    /// With the subcommand first.
    Question(Vec<OsString>),
    Cargo(Arguments),
    /// The subcommand is `run`.
    Tune(Arguments),
}

#[derive(Debug, PartialEq)]
pub(super) struct Arguments {
    pub subcommand: &'static str,
    pub options: Options,
    /// The arguments that are no options, with any `--` among them.
    pub rest: Vec<OsString>,
    pub runs: usize,
    /// From `--set`.
    pub values: Vec<(String, i128)>,
    /// The whole command, as one would type it again.
    pub typed: String,
}

impl Request {
    /// Whether a person gave these arguments, and not cargo to its wrapper.
    pub fn is_meant(args: &[OsString]) -> bool {
        let mut ours = ["stagewise"].iter().chain(&BUILDING).chain(&ASKING);
        args.first().is_none_or(|first| ours.any(|word| first == word))
    }

    /// `help_of` gives the help text of one of cargo's subcommands.
    pub fn parse(args: Vec<OsString>, help_of: fn(&str) -> Result<String>) -> Result<Self> {
        let args = args.strip_prefix(&["stagewise".into()]).unwrap_or(&args);
        let Some((first, others)) = args.split_first() else {
            bail!("name a subcommand, as in `cargo stagewise run`; `--help` lists them");
        };
        let subcommand = match &*first.to_string_lossy() {
            "run" | "r" | "tune" => "run",
            "test" | "t" => "test",
            "bench" => "bench",
            "build" | "b" => "build",
            "-h" | "--help" | "help" => return Ok(Self::Help(HELP)),
            "-V" | "--version" => return Ok(Self::Version),
            word if ASKING.contains(&word) => return Ok(Self::Question(args.to_vec())),
            word => {
                let known = BUILDING.into_iter().chain(ASKING);
                return Err(InputError::unknown("subcommand", word, known));
            }
        };
        let is_tuning = first == "tune";
        let own_help = if is_tuning { TUNE_HELP } else { HELP };
        let help = help_of(subcommand)? + own_help;
        let (mut options, rest) = Options::split(&help, others.to_vec(), subcommand == "run")?;
        if options.has("--help") {
            return Ok(Self::Help(own_help));
        }
        if let Some(name) = FOR_TUNING.iter().find(|name| options.has(name) && !is_tuning) {
            bail!(
                "`{name}` is an option of `cargo stagewise tune`. If it is the program's, put `--` before it"
            );
        }
        // A benchmark's own profile is a release already.
        if !(subcommand == "bench" || options.has("--release") || options.has("--profile")) {
            options.push("--release", None);
        }
        let runs = options.values("--runs").pop().filter(|_| !is_tuning).unwrap_or("1".into());
        let runs = runs.to_string_lossy().parse().unwrap_or(0);
        ensure!((1..=MAX_RUNS).contains(&runs), "`--runs` takes a number from 1 to {MAX_RUNS}");
        let words = Vec::from_iter(args.iter().map(|arg| shell_word(&arg.to_string_lossy())));
        let typed = format!("cargo stagewise {}", words.join(" "));
        let values = options
            .values("--set")
            .iter()
            .map(|typed| value(&typed.to_string_lossy()))
            .collect::<Result<_>>()?;
        let arguments = Arguments { subcommand, options, rest, runs, values, typed };
        ensure!(runs == 1 || arguments.runs_programs(), "`--runs` is for a command that runs");
        Ok(if is_tuning { Self::Tune(arguments) } else { Self::Cargo(arguments) })
    }
}

fn value(typed: &str) -> Result<(String, i128)> {
    let (name, value) = typed.rsplit_once('=').unwrap_or((typed, ""));
    match value.trim().replace('_', "").parse() {
        Ok(value) => Ok((name.trim().into(), value)),
        Err(_) => {
            bail!("`--set {typed}`: write a name, `=` and a whole number, as in `--set WORKERS=8`")
        }
    }
}

impl Arguments {
    pub fn is_for_tests(&self) -> bool {
        matches!(self.subcommand, "test" | "bench")
    }

    /// The command, to be typed again with other values.
    pub fn again(&self, subcommand: &str) -> Again {
        let dropped = [&FOR_TUNING[..], &["--set", "--runs", "--release"]].concat();
        let word = |word: &OsString| format!(" {}", shell_word(&word.to_string_lossy()));
        Again {
            command: format!("cargo stagewise {subcommand}"),
            values: self.values.clone(),
            options: self.options.except(&dropped).iter().map(word).collect(),
            rest: self.rest.iter().map(word).collect(),
        }
    }

    pub fn runs_programs(&self) -> bool {
        self.subcommand != "build" && !self.options.has("--no-run")
    }

    /// Crate names.
    pub fn unmeasured(&self) -> Vec<String> {
        let names = self.options.values("--unmeasured");
        names.iter().map(|name| name.to_string_lossy().replace('-', "_")).collect()
    }

    pub fn is_debug(&self) -> bool {
        self.profile_folder() == "debug"
    }

    pub fn profile_folder(&self) -> String {
        let profile = self.options.values("--profile").pop().unwrap_or("release".into());
        match &*profile.to_string_lossy() {
            "dev" | "test" => "debug".into(),
            "bench" => "release".into(),
            other => other.into(),
        }
    }
}

/// The parts of a command line. Each word but the first follows a space.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Again {
    pub command: String,
    pub values: Vec<(String, i128)>,
    pub options: String,
    pub rest: String,
}

impl Again {
    /// With these values besides, or in place of, those that it had.
    pub fn with(&self, values: &[(String, i128)]) -> String {
        let kept = self.values.iter().filter(|(name, _)| values.iter().all(|new| new.0 != *name));
        let set = |(name, value): &(String, i128)| {
            format!(" --set {}", shell_word(&format!("{name}={value}")))
        };
        let values: String = kept.chain(values).map(set).collect();
        format!("{}{values}{}{}", self.command, self.options, self.rest)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cli::cargo::process::help_of;

    fn parse(line: &str) -> Result<Request> {
        Request::parse(line.split(' ').map(Into::into).collect(), help_of)
    }

    /// The options and the rest, each as one line.
    fn split(line: &str) -> [String; 2] {
        let Ok(Request::Cargo(arguments)) = parse(line) else { panic!("{line}") };
        [arguments.options.except(&[]), arguments.rest]
            .map(|words| words.join(" ".as_ref()).into_string().unwrap())
    }

    #[test]
    fn a_program_s_arguments_begin_with_the_first_that_is_no_option() {
        for rest in ["serve --config app.toml", "in --target out", "in -h x", "-- --runs 0", "- -r"]
        {
            assert_eq!(split(&format!("run -p a {rest}")), ["--package=a --release", rest]);
        }
    }

    #[test]
    fn options_may_follow_the_name_of_a_test() {
        assert_eq!(split("test slow --lib -- --exact"), ["--lib --release", "slow -- --exact"]);
    }

    #[test]
    fn letters_and_values_are_found_however_they_are_joined() {
        assert_eq!(split("run -rp app in"), ["--release --package=app", "in"]);
        assert_eq!(split("b -qprayon -j -1"), ["--quiet --package=rayon --jobs=-1 --release", ""]);
        assert_eq!(split("run -vF=a --bin -r")[0], "--verbose --features=a --bin --release");
        assert_eq!(split("run --timings in"), ["--timings --release", "in"]);
    }

    #[test]
    fn a_release_is_built_unless_a_profile_is_named() {
        let folder = |line: &str| match parse(line) {
            Ok(Request::Cargo(arguments)) => arguments.profile_folder(),
            other => panic!("{other:?}"),
        };
        let lines = ["run", "bench", "run --profile fast", "test --profile=dev"];
        assert_eq!(lines.map(folder), ["release", "release", "fast", "debug"]);
        assert_eq!(split("bench")[0], "");
    }

    #[test]
    fn a_command_is_typed_again_with_other_values() {
        let Ok(Request::Cargo(arguments)) = parse("r --set A=1 --bin b --set B=1_000 -- a*") else {
            panic!()
        };
        assert_eq!(
            arguments.again("run").with(&[("A".into(), 8)]),
            "cargo stagewise run --set B=1000 --set A=8 --bin=b -- 'a*'"
        );
    }

    #[test]
    fn a_mistake_is_named() {
        let error = |line: &str| parse(line).unwrap_err().to_string();
        assert!(error("stagewise reprot").contains("Did you mean `report`?"));
        assert_eq!(error("run --target-dir"), "`--target-dir` needs a value");
        assert_eq!(error("run --runs 21"), "`--runs` takes a number from 1 to 20");
        assert!(error("run --set N=many").contains("a whole number"));
        assert!(error("run --json").contains("put `--` before it"));
        assert_eq!(error("build --runs 2"), "`--runs` is for a command that runs");
    }
}
