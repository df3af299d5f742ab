//! `cargo stagewise tune`: the search of `stagewise tune`, with a build for each setting.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode, Stdio};

use clap::Parser;

use super::arguments::{Arguments, FOR_TUNING};
use super::launch::{Launch, Runner};
use super::prepared::Prepared;
use super::project::Project;
use super::source::{Chosen, Place, Source};
use super::{process, survey};
use crate::cli::args::TuneOptions;
use crate::cli::output::{complain, write};
use crate::cli::tune::{Expected, Program, Search, Template};
use crate::cli::values::knob_of_any_name;
use crate::common::error::{InputError, Result, bail, ensure};
use crate::common::text::shell_word;
use crate::format::Process;
use crate::report::question::knob::{Knob, Written};

/// Runs for up to two knobs, and for each further one. The source shows what each knob sets, which
/// saves the runs that `stagewise tune` needs to find that out.
const RUNS: (u16, u16) = (8, 4);

#[derive(Parser)]
#[command(name = "cargo stagewise tune", no_binary_name = true)]
struct Request {
    #[arg(long, value_name = "NAME=VALUES", value_parser = knob_of_any_name)]
    knob: Vec<Knob>,
    #[arg(long, value_name = "FILE")]
    patch: Option<PathBuf>,
    #[arg(long)]
    any_output: bool,
    #[command(flatten)]
    options: TuneOptions,
}

struct Tuned<'a> {
    project: &'a Project,
    arguments: &'a Arguments,
    prepared: Prepared<'a>,
    template: Template,
    /// For each knob, its integer if it has one.
    places: Vec<Option<Place>>,
    runner: Runner,
    launch: Launch,
}

pub(super) fn tune(arguments: &Arguments) -> Result<ExitCode> {
    let mut request =
        Request::parse_from(arguments.options.only(&[&FOR_TUNING[..], &["--runs"]].concat()));
    let project = Project::find(&arguments.options)?;
    if request.knob.is_empty() {
        let for_knobs = ["--patch", "--env", "--prepare", "--timeout", "--html", "--runs"];
        if let Some(name) = for_knobs.iter().find(|name| arguments.options.has(name)) {
            bail!(
                "`{name}` needs a `--knob`. Without either, `tune` runs once and says which knobs are worth it"
            );
        }
        return survey::survey(&project, arguments, request.options.json);
    }
    let words = arguments.rest.strip_prefix(&["--".into()]).unwrap_or(&arguments.rest);
    let template = Template::new(
        &request.knob,
        &request.options,
        &[&[OsString::from("program")], words].concat(),
    )?;
    request.patch.as_deref().map(check_patch_file).transpose()?;
    let mut places = Vec::new();
    let prepared = Prepared::of(&project, arguments, |source, chosen| {
        for knob in &mut request.knob {
            let place = (!template.has_place_for(knob))
                .then(|| in_source(knob, source, chosen))
                .transpose()?;
            ensure!(
                place.is_none() || !places.contains(&place),
                "`{}` is the number of another knob",
                knob.name
            );
            places.push(place);
        }
        Ok(())
    })?;
    let runner = Runner::for_target(prepared.build.target())?;
    let edits = prepared.source.edits(&prepared.chosen, &project.workspace)?;
    let mut cargo = runner.stand_in(prepared.build.cargo(&edits)?);
    let status = cargo.stdin(Stdio::null()).stdout(std::io::stderr()).status();
    ensure!(
        status.map_err(|error| process::cannot_run(&cargo, &error))?.success(),
        "the program does not build, so nothing was tuned"
    );
    let launch = runner.launch(&cargo)?;
    let tuned = Tuned { project: &project, arguments, prepared, template, places, runner, launch };

    let further = u16::try_from(request.knob.len().saturating_sub(2)).unwrap_or(u16::MAX);
    request.options.runs.get_or_insert(RUNS.1.saturating_mul(further).saturating_add(RUNS.0));
    let expected = Expected { same_output: !request.any_output, first_status: true };
    let mut search = Search::run(&tuned, &request.knob, &request.options, expected)?;
    let best = search.tuning.best.as_ref();
    let best =
        best.map(|best| Vec::from_iter(request.knob.iter().map(|knob| best.knobs[&knob.name])));
    let patch = best
        .map(|best| tuned.prepared.source.patch(&tuned.chosen(&best), &project.workspace))
        .transpose();
    // The runs are worth showing even if a file has changed meanwhile.
    search.tuning.patch = patch.clone().unwrap_or_default();
    let status = search.show(&request.options)?;
    if let Some((path, patch)) = request.patch.zip(patch?) {
        write(&path, &patch)?;
        complain(&how_to_apply(&path, &patch, &project.workspace));
    }
    Ok(status)
}

/// Makes `knob` one of the source, and gives its integer.
fn in_source(knob: &mut Knob, source: &Source, chosen: &Chosen) -> Result<Place> {
    let name = &knob.name;
    let place = source.find(name).map_err(|error| {
        InputError::new(format!("{error}. For a knob in an argument, write {{{name}}} there"))
    })?;
    source.check_fits(place, knob.most().into())?;
    let Some(value) = source.value_of(place, chosen).and_then(|value| value.try_into().ok()) else {
        bail!(
            "{} is negative, or takes more than arithmetic to find. Give a value to start from with `--set {name}=N`",
            source.described(place)
        );
    };
    knob.written = Some(Written { name: source.name_of(place), value });
    Ok(place)
}

/// Minutes of runs should not end at a mistyped path, and no source file should be lost to one.
fn check_patch_file(path: &Path) -> Result<()> {
    let folder =
        path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    ensure!(
        folder.is_dir(),
        "cannot write the patch, since there is no folder {}",
        folder.display()
    );
    ensure!(!path.is_dir(), "cannot write the patch, since {} is a folder", path.display());
    let is_the_projects = path.extension().is_some_and(|end| end == "rs" || end == "toml");
    ensure!(
        !(is_the_projects && path.exists()),
        "`--patch` names the file to write, and {} would be lost",
        path.display()
    );
    Ok(())
}

fn how_to_apply(path: &Path, patch: &str, workspace: &Path) -> String {
    let word = |path: &Path| shell_word(&path.to_string_lossy());
    let here = std::env::current_dir().unwrap_or_default();
    match () {
        () if patch.is_empty() => {
            format!("no number in the source needs to change, so {} is empty", path.display())
        }
        () if here == workspace => format!("to keep these values: git apply {}", word(path)),
        () => format!(
            "to keep these values: git -C {} apply {}",
            word(workspace),
            word(&here.join(path))
        ),
    }
}

impl Tuned<'_> {
    fn chosen(&self, setting: &[u64]) -> Chosen {
        let tuned = self
            .places
            .iter()
            .zip(setting)
            .filter_map(|(place, &value)| Some(((*place)?, value.into())));
        self.prepared.chosen.clone().into_iter().chain(tuned).collect()
    }
}

impl Program for Tuned<'_> {
    fn template(&self) -> &Template {
        &self.template
    }

    fn command(&self, setting: &[u64]) -> Command {
        let mut command = Command::new(&self.launch.program);
        command.envs(self.launch.variables.iter().cloned());
        self.template.applied_to(command, setting)
    }

    fn build(&self, setting: &[u64]) -> Result<Option<Command>> {
        if self.places.iter().all(Option::is_none) {
            return Ok(None);
        }
        let edits = self.prepared.source.edits(&self.chosen(setting), &self.project.workspace)?;
        let mut cargo = self.runner.stand_in(self.prepared.build.cargo(&edits)?);
        cargo.env("CARGO_TERM_COLOR", "never");
        Ok(Some(cargo))
    }

    fn complete(&self, process: &mut Process, setting: &[u64]) {
        self.prepared.source.add_to(process, &self.chosen(setting));
    }

    fn line(&self, setting: &[u64]) -> String {
        let (source, given) = (&self.prepared.source, &self.prepared.chosen);
        let chosen = self.chosen(setting);
        let changed = chosen
            .iter()
            .filter(|(place, _)| given.contains_key(place) || source.is_changed(**place, &chosen));
        let values = Vec::from_iter(changed.map(|(&place, &value)| (source.name_of(place), value)));
        let mut again = self.arguments.again("run");
        again.rest = if self.arguments.rest.iter().any(|word| word != "--") {
            " --".into()
        } else {
            String::new()
        };
        again.values.clear();
        self.template.line(setting, Some(again.with(&values)))
    }
}
