//! Holds the names in a question against what a program on threads has.

use std::collections::BTreeSet;

use crate::analysis::calibrate::{Calibration, names};
use crate::analysis::predict::Predictor;
use crate::analysis::predict::actors::Options;
use crate::analysis::predict::sizes::OF_THE_CHANNEL;
use crate::common::error::{InputError, Result, ensure};
use crate::report::question::Scenario;

/// The name under which a stage or a pool is shown, for any of its names.
pub(super) fn shown_name(name: &str, predictor: &Predictor<'_>) -> String {
    let layout = &predictor.calibration.layout;
    let shown = layout.shown_name(name);
    let study = predictor.actors.as_ref().map(|actors| &actors.study);
    let of_a_crew =
        study.and_then(|study| Some(study.crews[study.crew_named(&shown)?].name.clone()));
    let stages = layout.stages.iter().map(|stage| (&*stage.name, stage.at.as_deref()));
    let crews =
        study.iter().flat_map(|study| &study.crews).map(|crew| (&*crew.name, crew.at.as_deref()));
    of_a_crew.unwrap_or_else(|| names::by_line(&shown, stages.chain(crews)).into())
}

/// `asked` with its settings as workers and capacities, and its stages under the names that are shown.
pub(super) fn resolved(asked: &Scenario, predictor: &Predictor<'_>) -> Result<Scenario> {
    let layout = &predictor.calibration.layout;
    let numbers = predictor.numbers();
    let channel = |name: &str| {
        layout.find_link(name).map_or(name.into(), |link| layout.links[link].channel.name.clone())
    };
    let scenario = asked.with_stages_renamed(&|name| shown_name(name, predictor));
    let mut scenario = numbers.expanded(scenario.with_channels_renamed(&channel));
    for (name, value) in std::mem::take(&mut scenario.settings) {
        let stage = shown_name(&name, predictor);
        let link = layout
            .find_link(&name)
            .or_else(|_| layout.find_link(name.trim_end_matches(OF_THE_CHANNEL)));
        scenario = match link {
            _ if numbers.size(&stage, false).is_some() => scenario.workers(stage, value),
            Ok(link) if !layout.links[link].channel.is_lock => {
                scenario.capacity(&layout.links[link].channel.name, value)
            }
            _ => {
                let known = numbers.settings();
                return Err(InputError::unknown("setting", &name, known.iter().map(|s| &*s.name)));
            }
        };
    }
    scenario.check()?;
    if let Some(samples) = &predictor.samples {
        let crews =
            predictor.actors.iter().flat_map(|actors| &actors.study.crews).map(|crew| &*crew.name);
        let stages = Vec::from_iter(layout.stages.iter().map(|stage| &*stage.name).chain(crews));
        scenario = samples.resolved(scenario, &stages)?;
    }
    let none = Options::default();
    let options = predictor.actors.as_ref().map_or(&none, |actors| &actors.options);
    let locks = scenario.unlocked.iter().map(|lock| lock_name(lock, predictor, options));
    scenario.unlocked = locks.collect::<Result<_>>()?;
    let mut barriers = predictor.barrier_lines();
    barriers.extend(options.barriers.iter().chain(&options.waves).map(String::as_str));
    check_lines("replayed barrier", &scenario.without_barriers, barriers)?;
    let [shares, rounds] =
        [&options.shares, &options.rounds].map(|lines| lines.iter().map(|line| &**line).collect());
    check_lines("line that hands out work", &scenario.balanced, shares)?;
    check_lines("line that hands out work in rounds", &scenario.overlapped, rounds)?;
    check_lines("ordered stream of futures", &scenario.unordered, BTreeSet::new())?;
    check_lines("stage of tasks", &scenario.moved, BTreeSet::new())?;
    let mut dealt = scenario.shared_queues.iter().filter(|stage| !options.dealt.contains(stage));
    dealt.try_for_each(|stage| check_dealt(stage, predictor))?;
    Ok(scenario)
}

/// The name of a lock that may be given by its line.
fn lock_name(asked: &String, predictor: &Predictor<'_>, options: &Options) -> Result<String> {
    let calibration = predictor.calibration;
    let busy = calibration.workload.iter().flat_map(|workload| &workload.locks).map(|l| &*l.name);
    let names = BTreeSet::from_iter(busy.chain(options.locks.iter().map(String::as_str)));
    let found = calibration.busy_lock(asked).or(options.locks.contains(asked).then_some(asked));
    found.map(str::to_owned).ok_or_else(|| InputError::unknown("busy lock", asked, names))
}

pub(super) fn check_lines(
    kind: &str,
    asked: &BTreeSet<String>,
    known: BTreeSet<&str>,
) -> Result<()> {
    let unknown = asked.iter().find(|line| !known.contains(line.as_str()));
    unknown.map_or(Ok(()), |line| Err(InputError::unknown(kind, line, known)))
}

fn check_dealt(stage: &str, predictor: &Predictor<'_>) -> Result<()> {
    let Calibration { layout, workload, .. } = predictor.calibration;
    if predictor.actors.iter().all(|actors| actors.study.crew_named(stage).is_none()) {
        layout.find_stage(stage)?;
    }
    let mut stages = workload.iter().flat_map(|workload| &workload.stages);
    ensure!(
        stages.any(|known| known.name == stage && known.lanes.is_some()),
        "the workers of `{stage}` were not seen to have a queue each"
    );
    Ok(())
}
