//! Holds a recorded run against limits.

use super::calibrate::Calibration;
use super::costs::{Cost, Costs, Need};
use super::replay::Replay;
use super::{Tier, wording};
use crate::common::error::{InputError, Result, ensure};
use crate::format::{Process, Recording};
use crate::report::question::Limits;
use crate::report::{Check, Checked};

/// The delay, loss and memory of one process, and what an item holds in each of its links.
pub(super) fn observed(process: &Process) -> (Cost, Vec<Option<f64>>) {
    let calibration = Calibration::of(process);
    let whole = Replay::of(&calibration);
    let costs = Costs::of(&calibration, whole.as_ref(), Tier::Full);
    let items = (0..calibration.layout.links.len()).map(|link| costs.item_memory(link)).collect();
    (costs.recorded, items)
}

pub(crate) fn check(recording: &Recording, limits: &Limits) -> Result<Check> {
    limits.check()?;
    ensure!(limits.any(), "there is nothing to check: state a delay, a loss or a memory limit");
    let sent =
        |process: &Process| process.channels.iter().any(|channel| channel.ends.send.items > 0);
    ensure!(
        limits.loss.is_none() || recording.processes.iter().any(sent),
        "{}",
        wording::costs::unknown(Need::Loss)
    );
    let costs = Vec::from_iter(recording.processes.iter().map(|process| observed(process).0));
    let checked = |need: Need, limit: Option<f64>, figure: fn(&Cost) -> Option<f64>| {
        let check = |limit: f64| {
            let worst = costs.iter().filter_map(figure).reduce(f64::max);
            let observed = worst.ok_or_else(|| InputError::new(wording::costs::unknown(need)))?;
            Ok(Checked { limit, observed, passed: observed <= limit })
        };
        limit.map(check).transpose()
    };
    let mut check = Check {
        delay: checked(Need::Delay, limits.delay, |cost| Some(cost.delays.as_ref()?.p99))?,
        loss: checked(Need::Loss, limits.loss, |cost| cost.loss.or(Some(0.0)))?,
        memory: checked(Need::Memory, limits.memory.map(|bytes| bytes as f64), |cost| cost.memory)?,
        ..Check::default()
    };
    check.passed =
        [check.delay, check.loss, check.memory].iter().flatten().all(|limit| limit.passed);
    check.verdict = wording::costs::check(&check);
    Ok(check)
}
