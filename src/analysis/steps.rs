//! From one process's recording to its report.

use super::assemble::{put_into_words, show_solution, show_whole_run};
use super::calibrate::{Calibration, Lack};
use super::conclusion::{conclude, gaining};
use super::costs::Costs;
use super::diagnose::{Finding, diagnose};
use super::pools::PoolRun;
use super::replay::{Limit, Replay};
use super::show_costs::{show_costs, show_plan, show_remarks};
use super::steady::solve;
use super::wording::{self, verdict};
use super::{Learned, Question, Tier, assumptions, pools, tables, whole_run};
use crate::common::error::Result;
use crate::format::Process;
use crate::report::Report;
use crate::report::question::{Goal, Scenario};

/// Calibrates, solves, advises and diagnoses, and then puts it all into words.
pub(super) fn analyse(
    process: &Process,
    learned: &Learned,
    pool_runs: &[PoolRun],
    question: Question<'_>,
    tier: Tier,
) -> Result<Report> {
    question.check()?;
    let calibration = Calibration::knowing(process, learned);
    let shown = |name: &str| calibration.layout.shown_name(name);
    let question = match question {
        Question::Advise(goal) => Question::Advise(&goal.with_stages_renamed(&shown)),
        Question::Predict(asked) => Question::Predict(&asked.with_stages_renamed(&shown)),
    };
    let replay = Replay::of(&calibration);
    let Some(pool) = pools::find(&calibration, replay.as_ref()) else {
        return analyse_stages(&calibration, replay, None, question, tier);
    };
    let pool = pool.knowing(pool_runs);
    let of_stages = match question {
        Question::Predict(asked) => Question::Predict(&pools::without_pool(asked, &pool)?),
        Question::Advise(goal) => {
            let serial = goal.serial.iter().filter(|&name| *name != pool.name).cloned().collect();
            Question::Advise(&Goal { serial, ..goal.clone() })
        }
    };
    let mut report = analyse_stages(&calibration, replay, Some(&pool.name), of_stages, tier)?;
    pools::show(&mut report, &pool, question);
    Ok(report)
}

/// `pool` is one that will get a row of its own.
fn analyse_stages(
    calibration: &Calibration<'_>,
    replay: Option<Replay<'_>>,
    pool: Option<&String>,
    question: Question<'_>,
    tier: Tier,
) -> Result<Report> {
    let process = calibration.process;
    // Limits have a search of their own, which starts from the report on the run as it is.
    let unchanged;
    let (question, limited) = match question {
        Question::Advise(goal) if goal.limits.any() => {
            unchanged = Scenario {
                cores: goal.cores.filter(|&cores| cores != process.host.cores),
                ..Scenario::new()
            };
            (Question::Predict(&unchanged), Some(goal))
        }
        question => (question, None),
    };

    let costs = Costs::of(calibration, replay.as_ref(), tier);
    let mut report = tables::observed(calibration);
    // The steady tiers check these for themselves. Before those can tell, a stage may be still to come.
    let goal = match question {
        Question::Advise(goal) => replay.as_ref().and(Some(goal)),
        Question::Predict(_) => limited,
    };
    for name in goal.iter().flat_map(|goal| &goal.serial) {
        calibration.layout.find_stage(name)?;
    }

    let timed = replay.as_ref().and_then(|replay| match replay.recorded.limit {
        Limit::Timer { stage } => Some(&*calibration.layout.stages[stage?].name),
        _ => None,
    });
    let solution = match (solve(calibration, timed, question, tier), &replay, question) {
        // A stage that the steady part does not show can still be replayed.
        (Err(_), Some(replay), Question::Predict(asked)) if replay.seconds(asked).is_some() => {
            Err(Lack::NoSteadyState)
        }
        (solution, ..) => solution?,
    };
    solution.iter().for_each(|solution| show_solution(&mut report, solution));

    let conclusion = conclude(calibration, &solution, question, &report, tier);
    let whole_run = match &replay {
        Some(replay) => whole_run::answer(
            replay,
            question,
            solution.as_ref().ok(),
            conclusion.plan().as_ref(),
            tier,
        )?,
        None => None,
    };

    let asked = match question {
        Question::Predict(scenario) => scenario,
        Question::Advise(_) => &Scenario::new(),
    };
    let findings = diagnose(&costs, solution.as_ref().ok(), whole_run.as_ref(), asked);
    let assumed = (gaining(question, &conclusion, whole_run.as_ref()))
        .map(|scenario| assumptions::of(calibration, replay.as_ref(), &scenario))
        .unwrap_or_default();

    put_into_words(&mut report, calibration, question, &conclusion, &findings, &assumed);
    if let Some(whole_run) = &whole_run {
        show_whole_run(&mut report, whole_run, question, solution.as_ref().ok(), &conclusion);
        report.verdict = wording::whole_run::verdict(&report, whole_run, question, &assumed);
    }
    for (warning, finding) in report.warnings.iter_mut().zip(&findings) {
        if let (Finding::Helped { helpers, .. }, Some(pool)) = (finding, pool) {
            warning.is_in_verdict = helpers.names.contains(pool);
        }
    }
    match (limited, question) {
        (Some(goal), _) => {
            show_plan(&mut report, &costs, goal, solution.as_ref().ok(), replay.as_ref())
        }
        (None, Question::Advise(_)) => show_remarks(&mut report, &costs, &findings),
        (None, Question::Predict(_)) => {}
    }
    show_costs(&mut report, &costs);
    if let Some(Finding::Stall(stall)) =
        findings.iter().find(|found| matches!(found, Finding::Stall(_)))
    {
        report.verdict = verdict::stalled(&report.verdict, stall, solution.err());
    }
    Ok(report)
}
