//! Holds a recorded run against limits.

use super::answer::tasks;
use super::answer::wording::costs as wording;
use super::calibrate::Calibration;
use super::predict::costs::{Cost, Costs};
use super::predict::replay::Replay;
use super::search::Need;
use super::{Question, Tier};
use crate::common::error::{InputError, Result, bail, ensure};
use crate::format::{Process, Recording};
use crate::report::question::{Limits, Scenario};
use crate::report::{Check, Checked};

fn with_costs<T>(process: &Process, ask: impl FnOnce(&Costs<'_>) -> T) -> T {
    let calibration = Calibration::of(process);
    let whole = Replay::of(&calibration);
    ask(&Costs::of(&calibration, whole.as_ref(), Tier::Full))
}

/// The delay, loss and memory of one process, and what an item holds in each of its links.
pub(super) fn observed(process: &Process) -> (Cost, Vec<Option<f64>>) {
    with_costs(process, |costs| {
        let items = (0..costs.calibration.layout.links.len()).map(|link| costs.item_memory(link));
        (costs.recorded.clone(), items.collect())
    })
}

/// What a run is checked by. The delay is the 99th percentile.
struct Figures {
    delay: Option<f64>,
    loss: Option<f64>,
    memory: Option<f64>,
}

/// Fails where a limit would be kept only by a figure that may be wrong.
fn vouched(costs: &Costs<'_>, limits: &Limits) -> Result<Figures> {
    let cost = &costs.recorded;
    if let Some(limit) = limits.delay {
        if let Some(why) = wording::no_delay(costs) {
            bail!("{} {why}", wording::NO_DELAY);
        }
        let p99 = cost.delays.as_ref().map_or(f64::INFINITY, |delays| delays.p99);
        ensure!(p99 > limit || p99 + cost.blur <= limit, "{}", wording::too_rough(p99, cost.blur));
    }
    if let Some(why) = limits.loss.and(wording::no_loss(costs)) {
        bail!("{} {why}", wording::NO_LOSS);
    }
    let is_only_a_bound = costs.replay().is_none() && cost.loss > limits.loss;
    ensure!(
        limits.loss.is_none() || !is_only_a_bound,
        "{} {}",
        wording::NO_LOSS,
        wording::UNCOUNTED
    );
    let delay = cost.delays.as_ref().map(|delays| delays.p99);
    Ok(Figures { delay, loss: cost.loss, memory: cost.memory })
}

fn figures(process: &Process, limits: &Limits) -> Result<Figures> {
    let calibration = process.tasks.as_ref().map(|_| Calibration::of(process));
    let Some(predictor) = calibration.as_ref().and_then(|own| tasks::predictor(own, &[])) else {
        return with_costs(process, |costs| vouched(costs, limits));
    };
    let report = tasks::analyse(&predictor, Question::Predict(&Scenario::new()), Tier::Analytic)?;
    if let Some(why) = limits.delay.and(report.withheld.get("delay")) {
        bail!("{} {why}", wording::NO_DELAY);
    }
    let loss = report.loss.map(|loss| loss.observed);
    ensure!(
        limits.loss.is_none() || loss <= limits.loss || !predictor.may_retry(),
        "{} {}",
        wording::NO_LOSS,
        wording::UNCOUNTED
    );
    let memory = process.memory.as_ref().map(|memory| memory.peak as f64);
    Ok(Figures { delay: report.delay.map(|delay| delay.observed.p99), loss, memory })
}

pub(crate) fn check(recording: &Recording, limits: &Limits) -> Result<Check> {
    limits.check()?;
    ensure!(limits.any(), "there is nothing to check: state a delay, a loss or a memory limit");
    let sent = |process: &Process| {
        process.tasks.is_some()
            || process.channels.iter().any(|channel| channel.ends.send.items > 0)
    };
    ensure!(
        limits.loss.is_none() || recording.processes.iter().any(sent),
        "{}",
        wording::unknown(Need::Loss)
    );
    let costs = recording.processes.iter().map(|process| figures(process, limits));
    let costs = costs.collect::<Result<Vec<_>>>()?;
    let checked = |need: Need, limit: Option<f64>, figure: fn(&Figures) -> Option<f64>| {
        let check = |limit: f64| {
            let worst = costs.iter().filter_map(figure).reduce(f64::max);
            let observed = worst.ok_or_else(|| InputError::new(wording::unknown(need)))?;
            Ok(Checked { limit, observed, passed: observed <= limit })
        };
        limit.map(check).transpose()
    };
    let delay = checked(Need::Delay, limits.delay, |cost| cost.delay)?;
    let loss = checked(Need::Loss, limits.loss, |cost| cost.loss.or(Some(0.0)))?;
    let memory =
        checked(Need::Memory, limits.memory.map(|bytes| bytes as f64), |cost| cost.memory)?;
    let passed = [delay, loss, memory].iter().flatten().all(|limit| limit.passed);
    let check = Check { verdict: String::new(), passed, delay, loss, memory };
    Ok(Check { verdict: wording::check(&check), ..check })
}
