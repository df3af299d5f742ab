//! Findings that come from a prediction, and those that the log of a whole run puts right.

use super::Finding;
use crate::analysis::predict::actors::ActorReplay;
use crate::analysis::predict::causes::Cause;
use crate::analysis::predict::replay::{Limit, NoReplay, Otherwise, Replay};
use crate::analysis::predict::steady::WORTHWHILE;
use crate::analysis::predict::{Method, Outlook, Predictor};
use crate::report::{BottleneckKind, Wall};

/// Seconds. A pipeline that ran for less than this was mostly starting and ending.
const BRIEF: f64 = 0.03;

/// `last` has all that is asked about and advised.
pub(super) fn find(predictor: &Predictor<'_>, now: &Outlook, last: &Outlook) -> Vec<Finding> {
    let mut causes =
        Vec::from_iter([now, last].into_iter().flat_map(|outlook| outlook.cause.clone()));
    causes.dedup_by_key(|cause| std::mem::discriminant(&cause.0));
    let mut found =
        Vec::from_iter(causes.into_iter().map(|(cause, seconds)| Finding::Cause(cause, seconds)));
    match (&last.method, predictor.finite(), &predictor.actors) {
        (Method::Replay(_), Some(replay), _) => {
            found.extend(of_the_replay(predictor, replay, last))
        }
        (Method::Steady(Some(NoReplay::Deadlock(link))), ..) => {
            found.push(Finding::MayDeadlock { link: *link })
        }
        (Method::Steady(Some(why)), ..) if last.wall().is_some() => {
            found.push(Finding::NotReplayed(*why))
        }
        (Method::Actors(estimate), _, Some(actors)) => {
            let Wall { observed, predicted, .. } = estimate.wall;
            let is_promised = estimate.is_guessed && predicted * WORTHWHILE <= observed;
            let is_new = |&(&crew, &threads): &(&usize, &usize)| {
                is_promised
                    && threads > actors.most_threads(crew)
                    && !actors.was_shown(crew, predicted)
            };
            found.extend(estimate.changes.sizes.iter().filter(is_new).map(|(&crew, &threads)| {
                let (crew, cores) = (&actors.study.crews[crew], actors.cores(&estimate.changes));
                let threads = if crew.waits() { threads } else { threads.min(cores) };
                Finding::UnseenPool { name: crew.name.clone(), threads }
            }));
        }
        _ => {}
    }
    if let Some(replay) = predictor.replay {
        let pools = replay.study.script.helpers.iter().filter(|helpers| helpers.threads.is_some());
        let cores = |cpu: f64| cpu / replay.recorded.wall.observed;
        found.extend(pools.map(|helpers| Finding::Helped {
            helpers: helpers.clone(),
            cores: cores(helpers.cpu),
        }));
    }
    found
}

fn of_the_replay(predictor: &Predictor<'_>, replay: &Replay<'_>, last: &Outlook) -> Vec<Finding> {
    let Some(estimate) = last.estimate() else { return Vec::new() };
    let recorded = replay.recorded.wall;
    if recorded.observed - recorded.outside < BRIEF && predictor.steady.is_err() {
        return Vec::from_iter(predictor.actors.is_none().then_some(Finding::Brief));
    }
    let is_changed = estimate.wall.predicted != recorded.observed;
    let is_an_item = last.bottleneck.kind == BottleneckKind::Item;
    let is_cut = |otherwise| otherwise == Otherwise::IsCut;
    let doubts =
        estimate.doubts.iter().filter(|doubt| !is_cut(doubt.otherwise) || is_an_item || is_changed);
    let mut found =
        Vec::from_iter(doubts.map(|&doubt| Finding::Doubt(doubt, estimate.wall.predicted)));
    if let Limit::Item { stage, seconds } = estimate.limit
        && is_an_item
        && !estimate.doubts.iter().any(|doubt| is_cut(doubt.otherwise))
    {
        let items = replay.study.facts.get(&stage).map_or(0, |facts| facts.jobs);
        found.push(Finding::LongItem { stage, seconds, items });
    }
    match replay.as_recorded {
        Ok(replayed) if is_changed && !predictor.is_faithful() => {
            found.push(Finding::ReplayMismatch { replayed, observed: recorded.observed });
        }
        _ => {}
    }
    found.extend(
        replay.study.tiny_items().map(|(stage, seconds)| Finding::TinyItems { stage, seconds }),
    );
    found
}

/// Whether a finding about the steady part is put right by what else is known.
pub(super) fn explains(
    predictor: &Predictor<'_>,
    now: &Outlook,
    advised: Option<&Outlook>,
    finding: &Finding,
) -> bool {
    // The prediction has allowed for the lock, and still found that more workers pay.
    if let (&Finding::HiddenLock { stage, .. }, Some(advised)) = (finding, advised) {
        let calibration = predictor.calibration;
        let workers = advised.scenario.workers_of(&calibration.layout.stages[stage].name);
        if workers > Some(calibration.observed[stage].workers) {
            return true;
        }
    }
    let has_them = |all: &ActorReplay<'_>| !all.study.is_coarse && all.study.untraced_cores == 0.0;
    if matches!(finding, Finding::UnseenThreads { .. }) && predictor.actors.iter().any(has_them) {
        return true;
    }
    let Some(replay) = predictor.replay else { return false };
    let (study, is_replayed) = (&replay.study, replay.as_recorded.is_ok());
    match *finding {
        Finding::GrowingQueue { still_growing, link, .. } => {
            let ends = &replay.calibration.layout.links[link].channel.ends;
            !still_growing && ends.receive.items >= ends.send.items
        }
        Finding::UnmeasuredWait { stage, .. } | Finding::HiddenLock { stage, .. } => {
            let leads = study.facts.get(&stage).is_some_and(|facts| facts.leads);
            replay.is_helped(stage)
                || (is_replayed && (leads || study.script.idles_between_calls(stage)))
        }
        Finding::UnseenThreads { .. } => {
            !study.script.helpers.is_empty()
                || (replay.has_calls() && study.background.cores <= 0.0)
        }
        // Averages are not expected to fit such a run, and the answer does not rest on them.
        Finding::Mismatch { .. } => {
            let is_uneven = replay.batchers().next().is_some()
                || replay.has_calls()
                || !predictor.has_steady_part();
            predictor.playable().is_some() && (is_uneven || now.cause.is_some())
        }
        Finding::FewBuffers(few) => study.keepers.iter().any(|keeper| keeper.reply == few.link),
        Finding::UnusedCapacity { link, .. } => {
            matches!(now.cause, Some((Cause::Making { link: made, .. }, _)) if made == link)
        }
        _ => false,
    }
}
