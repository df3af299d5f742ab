//! A pool's place in the report.

use super::model::Pool;
use super::runs::RANGE;
use crate::analysis::advise::Step;
use crate::analysis::advise::wall::CLOSE;
use crate::analysis::assumptions::Assumed;
use crate::analysis::calibrate::{STEP, names};
use crate::analysis::replay::FULL_CORES;
use crate::analysis::steady::WORTHWHILE;
use crate::analysis::{Question, wording};
use crate::common::error::{Result, ensure};
use crate::report::question::{Goal, MAX_WORKERS, Scenario};
use crate::report::{
    Advice, AssumptionKind, Bottleneck, BottleneckKind, Report, Stage, TimeSplit, Wall, Warning,
    WarningKind,
};

/// What is left to ask about the stages.
pub(crate) fn without_pool(asked: &Scenario, pool: &Pool) -> Result<Scenario> {
    if !asked.workers.contains_key(&pool.name) {
        return Ok(asked.clone());
    }
    let mut rest = Scenario { cores: None, ..asked.clone() };
    rest.workers.remove(&pool.name);
    ensure!(
        rest == Scenario::new(),
        "`{}` uses no measured channel, so its size can only be changed alone or with the cores",
        pool.name
    );
    Ok(rest)
}

pub(crate) fn show(report: &mut Report, pool: &Pool, question: Question<'_>) {
    let (running, demand, busy) = (pool.running(), pool.demand(), pool.busy());
    report.stages.push(Stage {
        name: pool.name.clone(),
        package: pool.package.clone(),
        workers: pool.threads,
        utilization: busy,
        time: TimeSplit::from_shares([
            running,
            demand - running,
            busy - demand,
            1.0 - busy,
            0.0,
            0.0,
        ]),
        ..Stage::default()
    });
    match question {
        Question::Predict(asked) => {
            let only_cores = *asked == Scenario { cores: asked.cores, ..Scenario::new() };
            if asked.workers.contains_key(&pool.name) || (only_cores && report.wall.is_none()) {
                predict(report, pool, asked);
            }
        }
        Question::Advise(goal) if goal.target.is_none() && !goal.limits.any() => {
            advise(report, pool, goal)
        }
        Question::Advise(_) => {}
    }
}

fn outlook(pool: &Pool, threads: usize, cores: usize) -> (Wall, Bottleneck) {
    let (predicted, other) = pool.readings(threads, cores);
    let undivided = pool.seconds(threads.min(pool.most_threads()), cores);
    let (low, high) = (predicted.min(other) / RANGE, undivided.max(predicted.max(other) * RANGE));
    let limit =
        match threads >= cores && pool.all_cpu(threads) >= FULL_CORES * cores as f64 * predicted {
            true => Bottleneck::new(BottleneckKind::Cores, "cores"),
            false => Bottleneck::new(BottleneckKind::Stage, &pool.name),
        };
    (Wall { observed: pool.observed, predicted, low, high, outside: 0.0 }, limit)
}

/// Makes the pool's answer the report's. Gives what a gain rests on.
fn take_over(
    report: &mut Report,
    pool: &Pool,
    threads: usize,
    cores: usize,
    gains: bool,
) -> Option<Assumed> {
    let is_unproven = gains && !pool.was_shown(threads, cores);
    let (kind, at_once) = match pool.waits() && threads > pool.most_threads() {
        true => (AssumptionKind::OutsideKeepsUp, threads),
        false => (AssumptionKind::RunsInParallel, threads.min(cores)),
    };
    let assumed = is_unproven.then(|| Assumed {
        kind,
        stage: pool.name.clone(),
        at_once,
        is_full_step: pool.waits() && threads == STEP * pool.most_threads(),
        workers: threads,
        sharing: None,
    });
    report.assumptions = assumed.iter().map(wording::assumptions::assumption).collect();
    report.headroom = None;
    let is_settled = |kind| matches!(kind, WarningKind::TooShort | WarningKind::FewItems);
    report.warnings.retain(|warning| !is_settled(warning.kind));
    if is_unproven && threads > pool.most_threads() {
        let message = wording::pool::doubt(&pool.name, at_once);
        report.warnings.insert(0, Warning::new(WarningKind::UnseenWork, message));
    }
    assumed
}

fn predict(report: &mut Report, pool: &Pool, asked: &Scenario) {
    let threads = asked.workers_of(&pool.name).unwrap_or(pool.threads);
    let cores = asked.cores.unwrap_or(report.run.cores);
    let (wall, limit) = outlook(pool, threads, cores);
    let gains = wall.predicted * WORTHWHILE <= wall.observed;
    let assumed = take_over(report, pool, threads, cores, gains);
    report.stages.last_mut().into_iter().for_each(|row| row.workers = threads);
    let rates = &mut report.throughput;
    [rates.predicted, rates.low, rates.high] =
        [wall.predicted, wall.high, wall.low].map(|time| rates.observed * wall.observed / time);
    (report.delay, report.loss, report.memory) = (None, None, None);
    report.advice = advice(report, wall, limit.clone());
    (report.scenario, report.wall, report.bottleneck) = (asked.clone(), Some(wall), limit);
    report.verdict = wording::pool::verdict(report, wall, None, assumed.as_slice());
}

fn useful_threads(pool: &Pool, cores: usize, budget: Option<usize>) -> usize {
    if !pool.waits() {
        return cores.min(budget.unwrap_or(cores));
    }
    let most = budget.unwrap_or(STEP * pool.most_threads());
    let most = most.clamp(1, pool.best_before_a_limit().unwrap_or(MAX_WORKERS));
    let allowed = CLOSE * pool.seconds(most, cores);
    1 + Vec::from_iter(1..most).partition_point(|&threads| pool.seconds(threads, cores) > allowed)
}

fn advise(report: &mut Report, pool: &Pool, goal: &Goal) {
    let cores = goal.cores.unwrap_or(report.run.cores);
    let others = report.stages.iter().map(|stage| stage.workers).sum::<usize>() - pool.threads;
    let threads = useful_threads(pool, cores, goal.threads.map(|most| most.saturating_sub(others)));
    let (now, limit) = outlook(pool, pool.threads, cores);
    let then = (threads > pool.threads && !goal.serial.contains(&pool.name))
        .then(|| outlook(pool, threads, cores))
        .filter(|then| {
            then.0.predicted * WORTHWHILE <= report.advice.wall.unwrap_or(now.predicted)
        });
    if then.is_none() && report.wall.is_some() {
        return;
    }
    let assumed = take_over(report, pool, threads, cores, then.is_some());
    let (wall, next_limit) = then.clone().unwrap_or((now, limit.clone()));
    report.advice = advice(report, wall, next_limit);
    let step = then.map(|_| Step::Workers {
        stage: pool.name.clone(),
        from: pool.threads,
        to: threads,
        are_clients: false,
        may_be_serial: pool.most_threads() == 1
            && !pool.package.as_deref().is_some_and(names::is_a_pool),
    });
    let steps = Vec::from_iter(step.map(|step| (step, now.predicted - wall.predicted)));
    report.advice.workers.extend(steps.iter().map(|_| (pool.name.clone(), threads)));
    report.advice.changes = wording::whole_run::changes(&steps);
    report.scenario.cores = goal.cores.filter(|&cores| cores != report.run.cores);
    (report.wall, report.bottleneck) = (Some(now), limit);
    report.verdict = wording::pool::verdict(report, now, Some(&steps), assumed.as_slice());
}

/// For a run that takes `wall`, with no changes yet.
fn advice(report: &Report, wall: Wall, bottleneck: Bottleneck) -> Advice {
    let rate = |time: f64| report.throughput.observed * wall.observed / time;
    Advice {
        throughput: rate(wall.predicted),
        low: rate(wall.high),
        high: rate(wall.low),
        wall: Some(wall.predicted),
        wall_low: Some(wall.low),
        wall_high: Some(wall.high),
        bottleneck,
        feasible: true,
        ..Advice::default()
    }
}
