//! What a report shows of the threads, locks and phases that no channel tells of.

use super::conclude::Answer;
use crate::analysis::calibrate::names;
use crate::analysis::predict::Predictor;
use crate::analysis::predict::actors::{ActorReplay, Changes};
use crate::analysis::rules::actors::Crew;
use crate::model::INSTANT;
use crate::report::question::Scenario;
use crate::report::{Lock, Parallelism, Stage, TimeSplit};

/// Threads and locks that are busy for less than this share of the run get no row.
const SLIGHT: f64 = 0.01;

/// Those that are in no stage, or all if there is no pipeline. The main thread is always one.
pub(super) fn stages(predictor: &Predictor<'_>) -> Vec<Stage> {
    let Some(actors) = &predictor.actors else { return Vec::new() };
    let (wall, has_stages) = (actors.observed(), predictor.replay.is_some());
    let is_shown = |&(c, crew): &(usize, &Crew)| {
        let leads = !has_stages && !actors.study.is_coarse && c == actors.phases.leader;
        leads || (crew.work() >= SLIGHT * wall && !(has_stages && crew.stage.is_some()))
    };
    let row = |(_, crew): (usize, &Crew)| {
        let whole = (crew.size as f64 * wall).max(crew.busy()).max(INSTANT);
        let [on, runnable, off] = [crew.on, crew.runnable, crew.off].map(|seconds| seconds / whole);
        let busy = on + runnable + off;
        Stage {
            name: crew.name.clone(),
            package: crew.package.clone(),
            workers: crew.size,
            utilization: busy,
            time: TimeSplit::from_shares([on, runnable, off, 1.0 - busy, 0.0, 0.0]),
            ..Stage::default()
        }
    };
    actors.study.crews.iter().enumerate().filter(is_shown).map(row).collect()
}

/// One for all that a line made.
pub(super) fn locks(actors: &ActorReplay<'_>) -> Vec<Lock> {
    let (trace, wall) = (&actors.study.trace, actors.observed());
    let row = |line: &String| {
        let locks = trace.locks.iter().zip(&actors.study.samples.usage);
        let own =
            Vec::from_iter(locks.filter(|(made, _)| trace.lines[**made] == *line).map(|l| l.1));
        let [turns, held, waited] = own.iter().fold([0.0; _], |[turns, held, waited], usage| {
            [turns + usage.turns, held + usage.held, waited + usage.waited]
        });
        (held + waited >= SLIGHT * wall && !names::is_in_rayon(line)).then(|| Lock {
            name: line.clone(),
            location: line.clone(),
            functions: Vec::new(),
            acquisitions: turns as u64,
            hold: held / turns.max(1.0),
            wait: waited / turns.max(1.0),
            utilization: (own.iter().map(|usage| usage.held).fold(0.0, f64::max) / wall).min(1.0),
        })
    };
    actors.options.locks.iter().filter_map(row).collect()
}

pub(super) fn parallelism(answer: &Answer<'_, '_>) -> Option<Parallelism> {
    let Answer { predictor, now, goal, .. } = answer;
    let actors = predictor.actors.as_ref().filter(|actors| !actors.study.is_coarse)?;
    (predictor.replay.is_none()
        && predictor.deadline().is_none()
        && now.scenario == Scenario::new())
    .then_some(())?;
    let least = actors.least(&Changes::default(), goal.map_or(&[], |goal| &goal.serial));
    Some(Parallelism {
        phases: actors.phases.list.clone(),
        serial: actors.phases.serial,
        least: least
            .zip(answer.last().wall())
            .map(|(least, advised)| least.0.min(advised.predicted)),
        least_with_cores: least.map(|least| least.1),
    })
}
