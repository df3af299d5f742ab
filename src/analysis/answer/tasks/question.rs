//! Holds a question against what an async program has.

use std::collections::BTreeSet;

use crate::analysis::answer::settings::check_lines;
use crate::analysis::calibrate::names::by_line;
use crate::analysis::predict::tasks::{Options, TaskPredictor};
use crate::common::error::{InputError, Result, ensure};
use crate::report::SettingKind;
use crate::report::question::{Goal, Scenario};

/// More than any semaphore or window is given.
const MAX_SIZE: usize = 100_000_000;

/// `asked` with each setting in its place, and without those that stay as they are.
pub(super) fn resolved(asked: &Scenario, predictor: &TaskPredictor<'_>) -> Result<Scenario> {
    let Options { knobs, locks, ordered, channels, stages, .. } = &predictor.options;
    let stage = |name: &str| {
        by_line(name, stages.iter().map(|(stage, times)| (&**stage, times.at.as_deref())))
            .to_owned()
    };
    let channel = |name: &str| {
        let line = channels.iter().find(|line| predictor.channel_name(line) == name);
        line.map_or(name, |line| line).to_owned()
    };
    let scenario = asked.with_stages_renamed(&stage).with_channels_renamed(&channel);
    let mut scenario = predictor.numbers.expanded(scenario);
    let (settings, workers) =
        (std::mem::take(&mut scenario.settings), std::mem::take(&mut scenario.workers));
    for (name, value) in settings.into_iter().chain(workers) {
        ensure!(
            (1..=MAX_SIZE).contains(&value),
            "`{name}`: {value} is outside the limits of 1 to {MAX_SIZE}"
        );
        let name = if stages.contains_key(&*name) { name } else { channel(&stage(&name)) };
        scenario = match predictor.options.knob(&name) {
            Some(knob) if knob.setting.value == value => scenario,
            Some(knob) => knob.setting.set(scenario, value),
            None if channels.contains(&name) => scenario.capacity(name, value),
            None => {
                let known = predictor.numbers.settings();
                return Err(InputError::unknown("setting", &name, known.iter().map(|s| &*s.name)));
            }
        };
    }
    scenario.check()?;
    if let Some(samples) = &predictor.samples {
        scenario =
            samples.resolved(scenario, &Vec::from_iter(stages.keys().map(|stage| &**stage)))?;
    }
    scenario.cores =
        scenario.cores.filter(|&cores| cores != predictor.calibration.process.host.cores);
    ensure!(
        !scenario.capacities.values().any(|&places| places == Some(0)),
        "a channel of tokio has at least one place"
    );
    let bounded = knobs
        .iter()
        .filter(|knob| knob.setting.kind == SettingKind::Capacity)
        .map(|knob| &*knob.setting.name);
    let named = scenario.capacities.keys().filter(|name| *name != "*").cloned().collect();
    check_lines("channel", &named, channels.iter().map(String::as_str).chain(bounded).collect())?;
    check_lines("lock", &scenario.unlocked, locks.keys().map(String::as_str).collect())?;
    check_lines(
        "ordered stream of futures",
        &scenario.unordered,
        ordered.iter().map(String::as_str).collect(),
    )?;
    let named: BTreeSet<String> = scenario.faster.keys().chain(&scenario.moved).cloned().collect();
    check_lines("stage", &named, stages.keys().map(|stage| &**stage).collect())?;
    let Scenario { fused, batches, without_barriers, shared_queues, balanced, overlapped, .. } =
        &scenario;
    let is_for_threads = [without_barriers, shared_queues, balanced, overlapped]
        .iter()
        .any(|lines| !lines.is_empty());
    ensure!(
        !is_for_threads && fused.is_empty() && batches.is_empty() && scenario.arrival.is_none(),
        "this program runs on tasks, for which only these can be predicted: other settings or cores, a \
         faster stage or function, a freed lock, results in any order, and blocking calls moved aside"
    );
    ensure!(
        scenario.clients.is_none() || predictor.server.is_some(),
        "this program served no clients"
    );
    Ok(scenario)
}

pub(super) fn check(goal: &Goal, predictor: &TaskPredictor<'_>) -> Result<()> {
    let known = predictor.options.stages.keys().map(|stage| &**stage);
    let known = known.chain(predictor.options.knobs.iter().map(|knob| &*knob.setting.name));
    check_lines("stage or setting", &goal.serial.iter().cloned().collect(), known.collect())
}
