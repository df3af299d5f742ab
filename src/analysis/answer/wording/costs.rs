//! Delay, loss and memory in words: what they rest on, and what to do about them.

use crate::analysis::calibrate::{Lack, Layout};
use crate::analysis::predict::costs::{Basis, Cost, Costs};
use crate::analysis::rules::Carrying;
use crate::analysis::search::{Need, Remark};
use crate::common::text::{Unit, bytes, count, duration, fine_percent, plural};
use crate::report::question::Scenario;
use crate::report::{Check, Checked};

/// What comes before the reason of `no_delay`.
pub(crate) const NO_DELAY: &str = "This recording cannot tell the delay.";

/// Why a loss is only a bound.
pub(crate) const UNCOUNTED: &str = "The recording does not show whether refused items were sent again. If they were, none was lost.";

/// What comes before the reason of `no_loss`.
pub(crate) const NO_LOSS: &str = "This recording cannot tell the loss.";

pub(crate) fn basis(basis: &Basis, layout: &Layout) -> String {
    let stage = |stage: usize| &layout.stages[stage].name;
    let link = |link: usize| &layout.links[link].channel.name;
    match *basis {
        Basis::Carrying(s, carrying) => format!(
            "`{}` {}.",
            stage(s),
            match carrying {
                Carrying::Batch =>
                    "sends batches, each taken to hold all that it received since the one before",
                Carrying::Split =>
                    "sends more than it receives, and each part counts from the first send of the item that it last took",
                Carrying::FilterOrBatch =>
                    "sends fewer items than it receives, and the delay is about the same whether it gathers the others or drops them",
                Carrying::Join => "joins several items, and the oldest of them counts",
                _ => "sends fewer items than it receives, and the others end with it",
            }
        ),
        Basis::Interpolated(seconds) => format!(
            "Many items came too fast to time each, so this may be off by about {}.",
            duration(seconds)
        ),
        Basis::Excerpt(seconds) => {
            format!(
                "This delay is measured on the latest items only, which passed within {}.",
                duration(seconds)
            )
        }
        Basis::HeldUp(s) => {
            format!(
                "`{}` was held up in this run, and so did not show how fast it would otherwise send. \
                 A run in which it has room would tell.",
                stage(s)
            )
        }
        Basis::MayCatchUp(s) => format!(
            "This assumes that `{}` keeps its usual pauses after it was held up. If it hurries to catch up, the delay differs.",
            stage(s)
        ),
        Basis::Unfollowed { stage: s, link: l } => format!(
            "The delay is counted only up to `{}`. If the few items that this sends on `{}` are batches, the true delay is longer.",
            stage(s),
            link(l)
        ),
        Basis::NeverRefused { stage: s, link: l } => format!(
            "`{}` was never full, so nothing shows whether `{}` drops a refused item. If it tries again, it loses none.",
            link(l),
            stage(s)
        ),
        Basis::Retries { stage: s, link: l } => {
            format!(
                "`{}` is seen to try again when `{}` is full, which loses nothing.",
                stage(s),
                link(l)
            )
        }
        Basis::DrawnOut => "No loss is predicted. It depends on how quickly the source gets its items \
                            out, which this run does not show closely enough. Record a run with the change."
            .into(),
        Basis::Uncounted => UNCOUNTED.into(),
        Basis::UnknownItem(l) => format!(
            "This run does not show what an item in `{}` owns on the heap, so no peak is predicted. \
             Record a run in which that queue grows long.",
            link(l)
        ),
        Basis::StillRunning => {
            "The program still runs, and the prediction is for its latest load.".into()
        }
    }
}

pub(crate) fn listed(parts: impl IntoIterator<Item = String>) -> String {
    let mut parts = Vec::from_iter(parts);
    let last = parts.pop().unwrap_or_default();
    if parts.is_empty() { last } else { format!("{} and {last}", parts.join(", ")) }
}

/// A smaller queue behind a source with a pace of its own only moves the wait out of sight.
pub(crate) fn moved_waits(changes: &Scenario, costs: &Costs<'_>) -> Vec<String> {
    let layout = &costs.calibration.layout;
    let sentence = |(source, link): (usize, usize)| {
        format!(
            "`{}` then waits for room in `{}`. If its items come from outside at their own pace, they queue there instead, unseen.",
            layout.stages[source].name, layout.links[link].channel.name
        )
    };
    costs.held_up_by(changes).map(sentence).collect()
}

/// Why a run whose items could have been followed has no delay.
pub(crate) fn no_delay(costs: &Costs<'_>) -> Option<String> {
    let layout = &costs.calibration.layout;
    if let Err(Lack::Merged(link)) = costs.calibration.workload {
        let line = &layout.links[link].channel.location;
        return Some(format!("Items cannot be followed through so many channels from {line}."));
    }
    let stage =
        costs.replay().filter(|_| costs.recorded.delays.is_none())?.study.routes.undecided()?;
    Some(format!(
        "`{}` sends fewer items than it receives, and the run does not show whether it gathers the \
         others or drops them. The delay depends on which. A batch that is a `Vec` of the items would show it.",
        layout.stages[stage].name
    ))
}

/// Why a run whose sends can be refused has no loss.
pub(crate) fn no_loss(costs: &Costs<'_>) -> Option<String> {
    let (layout, (stage, link)) = (&costs.calibration.layout, costs.may_drop_unseen()?);
    Some(format!(
        "`{}` offers items to `{}` without any pause, so the run does not show whether it drops those \
         that are refused or tries them again.",
        layout.stages[stage].name, layout.links[link].channel.name
    ))
}

pub(crate) fn unknown(need: Need) -> String {
    match need {
        Need::Delay => "This recording cannot tell the delay: it has no events by which an item can be followed from a source to a last stage.",
        Need::Loss => "No item was measured in this recording, so it cannot tell the loss.",
        Need::Memory => "This recording holds no measure of memory.",
        Need::Speed => "This run has no steady throughput to hold against a target.",
    }
    .into()
}

pub(crate) fn remark(remark: &Remark, costs: &Costs<'_>) -> String {
    let (layout, now) = (&costs.calibration.layout, &costs.recorded);
    let median = |cost: &Cost| duration(cost.delays.as_ref().map_or(f64::NAN, |delays| delays.p50));
    match remark {
        Remark::Smaller { link, places, cost, saves_delay, saves_memory } => {
            let size = |cost: &Cost| bytes(cost.memory.unwrap_or(f64::NAN));
            let savings = [
                saves_delay.then(|| {
                    format!("the median delay is {} instead of {}", median(cost), median(now))
                }),
                saves_memory
                    .then(|| format!("memory peaks at {} instead of {}", size(cost), size(now))),
            ];
            let loss = cost.loss.zip(now.loss).filter(|loss| loss.0 > 0.0);
            let loss = loss.map(|(then, now)| {
                format!(" The loss goes from {} to {}.", fine_percent(now), fine_percent(then))
            });
            format!(
                "{} held up to {}, which buys no speed. With a capacity of {}, {}.{}",
                layout.links[*link].described(),
                plural(now.peaks[*link] as usize, "item"),
                count(*places as u64),
                listed(savings.into_iter().flatten()),
                loss.unwrap_or_default(),
            )
        }
        Remark::Larger { link, places, cost } => {
            format!(
                "With a capacity of {}, {} holds the bursts and drops nothing. The median delay is then {}, and was {}.",
                count(*places as u64),
                layout.links[*link].described(),
                median(cost),
                median(now),
            )
        }
    }
}

pub(crate) fn check(check: &Check) -> String {
    let limits: [(_, _, Unit); _] = [
        ("delay", check.delay, duration),
        ("loss", check.loss, fine_percent),
        ("memory", check.memory, bytes),
    ];
    let line = |(what, checked, text): (&str, Option<Checked>, Unit)| {
        let Checked { limit, observed, passed } = checked?;
        let verb = if passed { "keeps" } else { "breaks" };
        let figure = if what == "delay" { " at the 99th percentile" } else { "" };
        Some((
            passed,
            format!(
                "The run {verb} its {what} limit of {}, with {}{figure}.",
                text(limit),
                text(observed)
            ),
        ))
    };
    let mut lines = Vec::from_iter(limits.into_iter().filter_map(line));
    lines.sort_by_cached_key(|line| line.0);
    Vec::from_iter(lines.into_iter().map(|line| line.1)).join(" ")
}

pub(crate) fn too_rough(p99: f64, blur: f64) -> String {
    format!(
        "This recording cannot tell whether the delay keeps that limit. It is about {} at the 99th \
         percentile, but many items came too fast to time each, so it may be {} more.",
        duration(p99),
        duration(blur)
    )
}
