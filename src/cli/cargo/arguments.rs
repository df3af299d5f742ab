//! The command line, which is cargo's own but for two options.

use std::ffi::OsString;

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

They take the options of cargo's command of the same name, and these:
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

const BUILDING: [&str; 4] = ["run", "test", "bench", "build"];
const ASKING: [&str; 5] = ["report", "predict", "advise", "check", "diff"];
/// Each is kept, and each is analysed for every answer.
const MAX_RUNS: usize = 20;

#[derive(Debug, PartialEq)]
pub(super) enum Request {
    Help,
    Version,
    /// With the subcommand first.
    Question(Vec<OsString>),
    Cargo(Arguments),
}

#[derive(Debug, PartialEq)]
pub(super) struct Arguments {
    pub subcommand: &'static str,
    pub options: Options,
    /// The arguments that are no options, with any `--` among them.
    pub rest: Vec<OsString>,
    pub runs: usize,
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
            "run" | "r" => "run",
            "test" | "t" => "test",
            "bench" => "bench",
            "build" | "b" => "build",
            "-h" | "--help" | "help" => return Ok(Self::Help),
            "-V" | "--version" => return Ok(Self::Version),
            word if ASKING.contains(&word) => return Ok(Self::Question(args.to_vec())),
            word => {
                let known = BUILDING.into_iter().chain(ASKING);
                return Err(InputError::unknown("subcommand", word, known));
            }
        };
        let help = help_of(subcommand)? + HELP;
        let (mut options, rest) = Options::split(&help, others.to_vec(), subcommand == "run")?;
        if options.has("--help") {
            return Ok(Self::Help);
        }
        // A benchmark's own profile is a release already.
        if !(subcommand == "bench" || options.has("--release") || options.has("--profile")) {
            options.push("--release", None);
        }
        let runs = options.values("--runs").pop().unwrap_or("1".into());
        let runs = runs.to_string_lossy().parse().unwrap_or(0);
        ensure!((1..=MAX_RUNS).contains(&runs), "`--runs` takes a number from 1 to {MAX_RUNS}");
        let words = Vec::from_iter(args.iter().map(|arg| shell_word(&arg.to_string_lossy())));
        let typed = format!("cargo stagewise {}", words.join(" "));
        let arguments = Arguments { subcommand, options, rest, runs, typed };
        ensure!(runs == 1 || arguments.runs_programs(), "`--runs` is for a command that runs");
        Ok(Self::Cargo(arguments))
    }
}

impl Arguments {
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
    fn a_mistake_is_named() {
        let error = |line: &str| parse(line).unwrap_err().to_string();
        assert!(error("stagewise reprot").contains("Did you mean `report`?"));
        assert_eq!(error("run --target-dir"), "`--target-dir` needs a value");
        assert_eq!(error("run --runs 21"), "`--runs` takes a number from 1 to 20");
        assert_eq!(error("build --runs 2"), "`--runs` is for a command that runs");
    }
}
