//! Answers a question about a recording.

use super::{
    Advice, Bottleneck, Change, Report, Throughput, Warning, WarningKind, fleet, tables, verdict,
};
use crate::advice::analytic::Analysis;
use crate::advice::forecast::{Forecast, Tier, Trust};
use crate::advice::search::{self, Freedom, Plan, WORTHWHILE};
use crate::advice::stall::DEADLOCK;
use crate::advice::{Goal, Scenario, export, hints};
use crate::calibrate::{Calibration, Lack, Workload};
use crate::error::{InputError, Result};
use crate::model::ModelFile;
use crate::recording::{Process, Recording};
use crate::text::{number, plural};

#[derive(Clone, Copy, Debug)]
pub(crate) enum Question<'a> {
    Advise(&'a Goal),
    Predict(&'a Scenario),
}

impl Recording {
    /// What limits the program, and what to change. Simulates on the calling thread, for up to
    /// a few tenths of a second.
    pub fn report(&self) -> Report {
        self.report_by(Tier::Full)
    }

    pub(crate) fn report_by(&self, tier: Tier) -> Report {
        // A goal that names nothing cannot be refused.
        self.answer(Question::Advise(&Goal::new()), tier).unwrap_or_default()
    }

    /// How fast the program would run with the changes of `scenario`.
    ///
    /// # Errors
    /// If the scenario names a stage or channel that the recording lacks, or is out of range.
    pub fn predict(&self, scenario: &Scenario) -> Result<Report> {
        self.answer(Question::Predict(scenario), Tier::Full)
    }

    /// The fewest threads and smallest buffers for `goal`. [`Advice::feasible`] says whether the
    /// goal can be met.
    ///
    /// # Errors
    /// If the goal names a stage that the recording lacks, or is out of range.
    pub fn advise(&self, goal: &Goal) -> Result<Report> {
        self.answer(Question::Advise(goal), Tier::Full)
    }

    /// The program as a model to edit and solve.
    ///
    /// # Errors
    /// If the recording has no steady state, or is of several processes.
    pub fn to_model(&self) -> Result<ModelFile> {
        let [process] = &self.processes[..] else {
            return Err(InputError::new(
                "a model describes one process; export one instance's recording",
            ));
        };
        let calibration = Calibration::of(process);
        let model = calibration
            .workload
            .as_ref()
            .map_err(|&lack| lack)
            .and_then(|w| export::model(w).ok_or(Lack::NoSteadyState));
        model
            .map(ModelFile::from_tree)
            .map_err(|lack| InputError::new(verdict::lacking(lack, &calibration)))
    }

    pub(crate) fn answer(&self, question: Question<'_>, tier: Tier) -> Result<Report> {
        match &self.processes[..] {
            [process] => for_process(process, question, tier),
            processes => fleet::answer(processes, question, tier),
        }
    }
}

pub(super) fn for_process(process: &Process, question: Question<'_>, tier: Tier) -> Result<Report> {
    match question {
        Question::Advise(goal) => goal.check()?,
        Question::Predict(scenario) => scenario.check()?,
    }
    let calibration = Calibration::of(process);
    let mut report = tables::observed(&calibration);
    let answered = match &calibration.workload {
        Ok(workload) => {
            predict(&calibration, workload, question, tier, &mut report)?.ok_or(Lack::NoSteadyState)
        }
        Err(lack) => Err(*lack),
    };
    if let Err(lack) = answered {
        report.verdict = verdict::lacking(lack, &calibration);
        report.advice.feasible =
            matches!(question, Question::Advise(goal) if goal.target.is_none());
        if matches!(lack, Lack::TooShort | Lack::Idle | Lack::NoChannels) {
            report
                .warnings
                .push(Warning { kind: WarningKind::TooShort, message: report.verdict.clone() });
        }
    }
    // From outside, a program that has nothing to do looks like one that waits in vain.
    let state = match report.warning(WarningKind::Stalled) {
        Some(stall) if stall.message.starts_with(DEADLOCK) => "stalled in a deadlock",
        Some(_) if answered != Err(Lack::Idle) => "stalled or idle",
        Some(_) => {
            report.verdict += " Threads are waiting; the first warning says where.";
            return Ok(report);
        }
        None => return Ok(report),
    };
    let before = if answered.is_ok() { "Before that: " } else { "" };
    report.verdict = format!(
        "This program is {state}; the first warning says where. {before}{}",
        report.verdict
    );
    Ok(report)
}

fn predict(
    calibration: &Calibration<'_>,
    recorded: &Workload,
    question: Question<'_>,
    tier: Tier,
    report: &mut Report,
) -> Result<Option<()>> {
    let workload = match question {
        Question::Advise(goal) => search::constrained(recorded, goal)?,
        Question::Predict(scenario) => recorded.with(scenario)?,
    };
    report.scenario = match question {
        Question::Advise(goal) => Scenario {
            cores: goal.cores.filter(|&cores| cores != recorded.cores),
            ..Scenario::new()
        },
        Question::Predict(scenario) => scenario.clone(),
    };
    let (Some(baseline), Some(forecast)) =
        (Forecast::of(recorded, tier.for_search()), Forecast::of(&workload, tier))
    else {
        return Ok(None);
    };
    let trust = Trust::of(calibration, &baseline);
    let (low, high) = trust.range(&workload, &forecast);
    let observed = report.throughput.observed;
    let analytic = Analysis::of(&workload, true).map_or(0.0, |analysis| analysis.throughput);
    report.throughput =
        Throughput { observed, predicted: forecast.throughput, low, high, analytic };
    report.latency = forecast.latency;
    report.bottleneck = forecast.bottleneck(&workload);
    report.run.simulated = forecast.error.is_some();
    report.advice =
        Advice { throughput: forecast.throughput, low, high, feasible: true, ..Advice::default() };
    report.advice.bottleneck = report.bottleneck.clone();
    if report.scenario != Scenario::new() {
        show_changed(report, &workload, &forecast);
    }

    let explained = observed / baseline.throughput;
    if !(0.8..=1.25).contains(&explained) {
        let message = format!(
            "As recorded, the model gives {} items/s and {} were observed. Something is missing from it, so the ranges are wide.",
            number(baseline.throughput),
            number(observed),
        );
        report.warnings.push(Warning { kind: WarningKind::Mismatch, message });
    }
    let nobody_is_busy = report.stages.iter().all(|stage| stage.utilization < 0.6);
    match question {
        Question::Advise(goal) if explained < 0.5 && nobody_is_busy && report.run.simulated => {
            report.bottleneck = Bottleneck::default();
            report.advice = Advice { feasible: goal.target.is_none(), ..Advice::default() };
            report.verdict = verdict::unexplained(report);
        }
        Question::Advise(goal) => {
            let Some(plan) = search::best_plan(&workload, goal, tier) else { return Ok(None) };
            report.advice = advice(&workload, &forecast, &plan, goal, tier);
            (report.advice.low, report.advice.high) = trust.range(&plan.workload, &plan.forecast);
            report.verdict = verdict::advised(report, &workload, goal);
        }
        Question::Predict(_) => report.verdict = verdict::predicted(report, &workload),
    }
    Ok(Some(()))
}

fn show_changed(report: &mut Report, workload: &Workload, forecast: &Forecast) {
    let recorded = std::mem::take(&mut report.stages);
    for (s, stage) in workload.stages.iter().enumerate() {
        let was = recorded.iter().find(|was| was.name == stage.name).cloned();
        let mut row =
            was.unwrap_or_else(|| super::Stage { name: stage.name.clone(), ..Default::default() });
        if row.service.mean == 0.0 || report.scenario.faster.contains_key(&stage.name) {
            let factor = tables::ratio(stage.service(), row.service.mean);
            row.service = super::Times::new(stage.service(), row.service.histogram.scaled(factor));
        }
        let rate = forecast.rate(s);
        let spacing = row.inter_departure.histogram.scaled(tables::ratio(row.throughput, rate));
        row.inter_departure = super::Times::new(tables::ratio(1.0, rate), spacing);
        row.utilization = (rate * stage.service() / stage.workers as f64).min(1.0);
        report.stages.push(super::Stage { workers: stage.workers, throughput: rate, ..row });
    }
    for channel in &mut report.channels {
        channel.capacity = workload
            .links
            .iter()
            .find(|link| link.name == channel.name)
            .and_then(|link| link.capacity);
    }
}

fn advice(start: &Workload, now: &Forecast, plan: &Plan, goal: &Goal, tier: Tier) -> Advice {
    /// More changes than this are ranked by the analytic tier alone.
    const SIMULATED_RANKS: usize = 6;
    let mut advice = Advice {
        throughput: plan.forecast.throughput,
        bottleneck: plan.forecast.bottleneck(&plan.workload),
        feasible: plan.reached,
        replicas: goal.target.map(|target| (target / plan.forecast.throughput).ceil() as usize),
        ..Advice::default()
    };
    let mut undone: Vec<(String, Option<Scenario>)> = Vec::new();
    let mut assumed = Vec::new();
    for ((before, after), &needed) in
        start.stages.iter().zip(&plan.workload.stages).zip(&plan.needed)
    {
        let name = &before.name;
        if needed < before.workers {
            advice.spare.insert(name.clone(), needed);
        }
        if after.workers != before.workers {
            let grows = after.workers > before.workers;
            let unsure = grows && before.replicable.is_none() && !before.is_client();
            assumed.extend(unsure.then(|| format!("`{name}`")));
            let workers =
                plural(after.workers, if before.is_client() { "client" } else { "worker" });
            let condition = if unsure { ", if it can run in parallel" } else { "" };
            let action =
                format!("Give `{name}` {workers} instead of {}{condition}", before.workers);
            undone.push((action, grows.then(|| Scenario::new().workers(name, before.workers))));
            advice.workers.insert(name.clone(), after.workers);
        }
    }
    for (before, after) in start.links.iter().zip(&plan.workload.links) {
        if let Some((from, to)) =
            before.capacity.zip(after.capacity).filter(|(from, to)| from != to)
        {
            let action =
                format!("Give the channel `{}` a capacity of {to} instead of {from}", before.name);
            undone.push((action, Some(Scenario::new().capacity(&before.name, from))));
            advice.capacities.insert(before.name.clone(), to);
        }
    }
    let rank_tier = if undone.len() > SIMULATED_RANKS { Tier::Analytic } else { tier.for_search() };
    let gain = |undo: Scenario| {
        Some(
            advice.throughput
                - Forecast::of(&plan.workload.with(&undo).ok()?, rank_tier)?.throughput,
        )
    };
    let change = |(action, undo): (String, Option<Scenario>)| Change {
        action,
        gain: undo.and_then(gain).unwrap_or(0.0).max(0.0),
    };
    advice.changes = undone.into_iter().map(change).collect();
    advice.changes.sort_by(|a, b| b.gain.total_cmp(&a.gain));

    if !assumed.is_empty() {
        advice.next_steps.push(if_serial(start, now, &assumed.join(" or "), goal, tier));
    }
    advice.next_steps.extend(hints::next_steps(
        &plan.workload,
        &plan.forecast,
        &advice.bottleneck,
        tier,
    ));
    advice
}

/// The next best step if the stages whose nature is not known must stay as they are.
fn if_serial(start: &Workload, now: &Forecast, stages: &str, goal: &Goal, tier: Tier) -> String {
    let known = search::plan(start, goal, Freedom::Known, tier.for_search());
    let step = match known.filter(|plan| plan.forecast.throughput >= WORTHWHILE * now.throughput) {
        Some(plan) => {
            let steps = start.changes_to(&plan.workload);
            format!(
                "make only these changes, for about {} items/s: {steps}.",
                number(plan.forecast.throughput)
            )
        }
        None => {
            let hint =
                hints::next_steps(start, now, &now.analysis.limits[0].0, tier).into_iter().next();
            format!("make it cheaper or split it in two. {}", hint.unwrap_or_default())
                .trim_end()
                .to_owned()
        }
    };
    format!("If {stages} cannot run in parallel, {step}")
}
