//! The numbers that can be asked about, by the names that `--set` takes, and the other names in a question.

use crate::analysis::calibrate::{Calibration, Role};
use crate::analysis::predict::Predictor;
use crate::common::error::{InputError, Result, ensure};
use crate::report::question::Scenario;
use crate::report::{Setting, SettingKind};

/// Follows the name of a channel that a stage has too.
const OF_THE_CHANNEL: &str = ".capacity";

pub(super) fn list(predictor: &Predictor<'_>) -> Vec<Setting> {
    let calibration = predictor.calibration;
    let Calibration { layout, shape, observed, .. } = calibration;
    let replayed =
        |s: usize| predictor.playable()?.study.facts.get(&s).filter(|facts| facts.jobs > 0);
    let stage = |s: usize| {
        let steady =
            (predictor.steady.is_ok() && calibration.is_modelled(s)).then_some(observed[s].workers);
        Some(Setting {
            name: layout.stages[s].name.clone(),
            kind: SettingKind::Workers,
            value: replayed(s).map(|facts| facts.workers).or(steady)?,
            at: started_at(calibration, s),
        })
    };
    let pool = predictor.pool.iter().map(|pool| Setting {
        name: pool.name.clone(),
        kind: SettingKind::Threads,
        value: pool.threads,
        at: pool.started_at.clone(),
    });
    let is_predicted = predictor.steady.is_ok() || predictor.playable().is_some();
    let channel = |l: usize| {
        let channel = &layout.links[l].channel;
        Some(Setting {
            name: of_channel(calibration, &channel.name),
            kind: SettingKind::Capacity,
            value: channel.capacity.filter(|_| is_predicted && shape.roles[l] != Role::Lock)?,
            at: Some(channel.location.clone()),
        })
    };
    let stages = (0..layout.stages.len()).filter_map(stage);
    stages.chain(pool).chain((0..layout.links.len()).filter_map(channel)).collect()
}

pub(super) fn started_at(
    Calibration { process, layout, .. }: &Calibration<'_>,
    stage: usize,
) -> Option<String> {
    layout.stages[stage].threads.iter().find_map(|id| process.threads[id].started_at.clone())
}

pub(super) fn of_channel(calibration: &Calibration<'_>, name: &str) -> String {
    let is_taken = calibration.layout.stages.iter().any(|stage| stage.name == name);
    format!("{name}{}", if is_taken { OF_THE_CHANNEL } else { "" })
}

/// `asked` with its settings as workers and capacities, and its stages under the names that are shown.
pub(super) fn resolved(asked: &Scenario, predictor: &Predictor<'_>) -> Result<Scenario> {
    let layout = &predictor.calibration.layout;
    let mut scenario = asked.with_stages_renamed(&|name| layout.shown_name(name));
    for (name, value) in std::mem::take(&mut scenario.settings) {
        let (known, stage) = (list(predictor), layout.shown_name(&name));
        let is_a_stage =
            |setting: &Setting| setting.name == stage && setting.kind != SettingKind::Capacity;
        let link = layout
            .find_link(&name)
            .or_else(|_| layout.find_link(name.trim_end_matches(OF_THE_CHANNEL)));
        scenario = match link {
            _ if known.iter().any(is_a_stage) => scenario.workers(stage, value),
            Ok(link) if !layout.links[link].channel.is_lock => {
                scenario.capacity(&layout.links[link].channel.name, value)
            }
            _ => {
                return Err(InputError::unknown("setting", &name, known.iter().map(|s| &*s.name)));
            }
        };
    }
    scenario.check()?;
    scenario.unlocked =
        scenario.unlocked.iter().map(|lock| lock_name(lock, predictor)).collect::<Result<_>>()?;
    scenario.without_barriers.iter().try_for_each(|line| check_barrier(line, predictor))?;
    scenario.shared_queues.iter().try_for_each(|stage| check_dealt(stage, predictor))?;
    Ok(scenario)
}

/// The workload's name for a lock that may be given by its line.
fn lock_name(asked: &str, predictor: &Predictor<'_>) -> Result<String> {
    let Calibration { layout, workload, .. } = predictor.calibration;
    let names = || workload.iter().flat_map(|workload| &workload.locks).map(|lock| &*lock.name);
    let is_made_there = |name| {
        layout.find_link(name).is_ok_and(|link| layout.links[link].channel.location == asked)
    };
    let found = names().find(|&name| name == asked || is_made_there(name));
    found.map(str::to_owned).ok_or_else(|| InputError::unknown("busy lock", asked, names()))
}

fn check_barrier(asked: &str, predictor: &Predictor<'_>) -> Result<()> {
    let lines = predictor.barrier_lines();
    let is_known = lines.contains(asked);
    is_known.then_some(()).ok_or_else(|| InputError::unknown("replayed barrier", asked, lines))
}

fn check_dealt(stage: &str, predictor: &Predictor<'_>) -> Result<()> {
    let Calibration { layout, workload, .. } = predictor.calibration;
    layout.find_stage(stage)?;
    let mut stages = workload.iter().flat_map(|workload| &workload.stages);
    ensure!(
        stages.any(|known| known.name == stage && known.lanes.is_some()),
        "the workers of `{stage}` were not seen to have a queue each"
    );
    Ok(())
}
