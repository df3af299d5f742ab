//! `cargo stagewise tune` without a knob: one run, and the settings that are worth tuning.

use std::collections::BTreeMap;
use std::process::{ExitCode, Stdio};

use serde::Serialize;

use super::arguments::Arguments;
use super::follow::Follower;
use super::prepared::Prepared;
use super::project::Project;
use crate::analysis::Tier;
use crate::cli::inbox::{Inbox, joined};
use crate::cli::output::{complain, print};
use crate::cli::parent::end_like;
use crate::cli::progress::ANALYSING;
use crate::common::error::Result;
use crate::common::text::{plural, printable, shell_word, wrap};
use crate::report::question::Goal;
use crate::report::{Origin, Setting, SettingKind, render};
use crate::{Recording, Report};

/// A knob's range ends here, or at so many times its advised value, since one run says little beyond that.
const MOST: usize = 64;
const MOST_PLACES: usize = 1_024;
const ROOM: usize = 4;
/// Advice for this budget goes far enough to meet the limits that lie behind the first.
const LARGE_BUDGET: usize = 256;

#[derive(Serialize)]
struct Survey {
    verdict: String,
    /// Those that matter.
    settings: Vec<Setting>,
    /// `None` unless one of those is written in the source.
    command: Option<String>,
}

pub(super) fn survey(project: &Project, arguments: &Arguments, as_json: bool) -> Result<ExitCode> {
    let Prepared { build, source, chosen } = Prepared::of(project, arguments, |_, _| Ok(()))?;
    let mut cargo = build.cargo(&source.edits(&chosen, &project.workspace)?)?;
    cargo.args(&arguments.rest).stdin(Stdio::null()).stdout(Stdio::null());
    let (progress, inbox) = (arguments.options.progress(), Inbox::new()?);
    let mut follower = Follower::new(progress, None, source, chosen);
    let status = follower.run(&mut cargo, &inbox)?.status;
    let recordings = inbox.recordings()?.into_iter().map(|recording| follower.completed(recording));
    let Some(recording) = joined(recordings.collect())? else {
        complain("the program left no recording, so no setting can be named");
        return Ok(if status.success() { ExitCode::FAILURE } else { end_like(status) });
    };
    if !status.success() {
        complain(&format!("the program ended with {status}"));
    }
    let survey = progress.during(ANALYSING, || Survey::of(&recording, arguments));
    print(&if as_json { render::json(&survey) } else { survey.text() })
}

fn is_written(setting: &Setting) -> bool {
    setting.origin.is_some_and(Origin::is_written)
}

fn sentence(setting: &Setting) -> String {
    let Setting { name, value, .. } = setting;
    let at = setting.at.as_deref().unwrap_or("an unknown line");
    let (what, noun) = match setting.kind {
        SettingKind::Workers => ("the workers of", "worker"),
        SettingKind::Threads => ("the threads of", "thread"),
        SettingKind::Capacity => ("the capacity of", "place"),
        SettingKind::Permits => ("the permits of", "permit"),
        SettingKind::Concurrency => ("how many are under way at once at", "slot"),
    };
    let sets = match &setting.sets[..] {
        [only] => format!("{what} `{only}`"),
        all => format!("the sizes of `{}`", all.join("`, `")),
    };
    let has = format!("`{name}` has {}", plural(*value, noun));
    match setting.origin {
        Some(Origin::Constant) => format!("`{name}` ({at}) is {value}, and sets {sets}."),
        Some(Origin::Literal) => format!("The number at {name} is {value}, and sets {sets}."),
        Some(Origin::Input) => format!(
            "{has}, from a flag or other input at {at}. To tune that, add `--knob n=1..{MOST}`, and write {{n}} in an \
             argument or in a variable, as in `--env 'NAME={{n}}'`."
        ),
        Some(Origin::Computed) => {
            format!("{has}, a number that is computed at {at}. Make it a constant to tune it.")
        }
        None if setting.candidates.is_empty() => {
            format!(
                "{has}, from {at}. If a constant or a literal sets that, name it with `--knob`."
            )
        }
        None => format!("{has}, a number that may be `{}`.", setting.candidates.join("` or `")),
    }
}

impl Survey {
    fn of(recording: &Recording, arguments: &Arguments) -> Self {
        let report = recording.report_by(Tier::Full);
        let far = recording.advise(&Goal::of_a_command().threads(LARGE_BUDGET)).ok();
        let raised = |far: &Report| {
            let is_raised = |(name, value): &(String, usize)| {
                report.settings.iter().any(|own| own.name == *name && own.value < *value)
            };
            BTreeMap::from_iter(far.advice.settings.clone().into_iter().filter(is_raised))
        };
        let mut advised = far.as_ref().map(raised).unwrap_or_default();
        advised.extend(report.advice.settings.clone());
        let settings = Vec::from_iter(
            report.settings.iter().filter(|own| advised.contains_key(&own.name)).cloned(),
        );
        let mut ranges: Vec<(&String, usize)> = Vec::new();
        for setting in &settings {
            let usual = if setting.kind == SettingKind::Capacity { MOST_PLACES } else { MOST };
            let most = usual
                .max(ROOM * report.advice.settings.get(&setting.name).unwrap_or(&setting.value));
            for name in
                is_written(setting).then_some(&setting.name).into_iter().chain(&setting.candidates)
            {
                ranges.extend(ranges.iter().all(|known| known.0 != name).then_some((name, most)));
            }
        }
        let knob = |(name, most): (&String, usize)| {
            format!(" --knob {}", shell_word(&format!("{name}=1..{most}")))
        };
        let knobs: String = ranges.into_iter().map(knob).collect();
        let command = arguments.again(&format!("tune{knobs} --patch tuned.patch")).with(&[]);
        Self {
            verdict: report.verdict.clone(),
            settings,
            command: (!knobs.is_empty()).then_some(command),
        }
    }

    fn text(&self) -> String {
        let list = match &self.settings[..] {
            [] => "No setting is worth tuning. `cargo stagewise run` also looks for changes to the code.\n".into(),
            all => format!("These settings matter:\n{}", all.iter().map(|setting| wrap("- ", &sentence(setting))).collect::<String>()),
        };
        let next = self
            .command
            .as_ref()
            .map(|command| format!("\nNext, tune them:\n    {}\n", printable(command)));
        format!("{}\n{list}{}", wrap("", &self.verdict), next.unwrap_or_default())
    }
}
