//! Delay, loss and memory in words: what they rest on, and what to do about them.

use super::assumptions::condition;
use super::verdict::capitalised;
use crate::analysis::assumptions::Assumed;
use crate::analysis::calibrate::Layout;
use crate::analysis::costs::{Basis, Conflict, Cost, Costs, Fixed, Need, Plan, Remark};
use crate::analysis::replay::{Carrying, Part};
use crate::common::text::{Unit, bytes, count, duration, fine_percent, number, percent, plural};
use crate::report::question::{Goal, Scenario};
use crate::report::{Check, Checked, Warning, WarningKind};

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
                Carrying::Join => "joins several items, and the oldest of them counts",
                _ =>
                    "sends fewer items than it receives, and is taken to pass on the latest and drop the others; if it gathers them, the delay is longer",
            }
        ),
        Basis::Interpolated(seconds) => format!(
            "Many items came too fast to time each, so this may be off by about {}.",
            duration(seconds)
        ),
        Basis::Excerpt(seconds) => {
            format!("It comes from the last {} in which items came.", duration(seconds))
        }
        Basis::HeldUp(s) => {
            format!(
                "`{}` was held up in this run, so how fast it would otherwise send is partly a guess. \
                 A run in which it has room would tell.",
                stage(s)
            )
        }
        Basis::MayCatchUp(s) => format!(
            "`{}` is taken to pause as long after it was held up. If it catches up, the delay differs.",
            stage(s)
        ),
        Basis::Unfollowed { stage: s, link: l } => format!(
            "It ends at `{}`. If the few items that it sends on `{}` are batches, they add to it.",
            stage(s),
            link(l)
        ),
        Basis::NeverRefused { stage: s, link: l } => format!(
            "`{}` was never full, so `{}` is taken to drop what it refuses and not to try again.",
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
        Basis::Uncounted => {
            "The recording does not show whether refused items were sent again.".into()
        }
        Basis::UnknownItem(l) => format!(
            "This run does not show what an item in `{}` owns on the heap, so the prediction is a guess. \
             Record a run in which that queue grows long.",
            link(l)
        ),
        Basis::StillRunning => {
            "The program still runs, and the prediction is for its latest load.".into()
        }
    }
}

fn listed(parts: impl IntoIterator<Item = String>) -> String {
    let mut parts = Vec::from_iter(parts);
    let last = parts.pop().unwrap_or_default();
    if parts.is_empty() { last } else { format!("{} and {last}", parts.join(", ")) }
}

fn delay_of(seconds: f64) -> String {
    format!("a 99th percentile delay of {}", duration(seconds))
}

fn loss_of(share: f64) -> String {
    if share == 0.0 { "no loss".into() } else { format!("a loss of {}", fine_percent(share)) }
}

fn memory_of(size: f64) -> String {
    format!("a peak of {}", bytes(size))
}

/// What `cost` has of `need`. `throughput` is the recorded one.
fn figure(need: Need, cost: &Cost, throughput: f64) -> String {
    match need {
        Need::Delay => delay_of(cost.delays.as_ref().map_or(f64::NAN, |delays| delays.p99)),
        Need::Loss if cost.falls_behind => "a queue that grows until it drops items".into(),
        Need::Loss => loss_of(cost.loss.unwrap_or(0.0)),
        Need::Memory => memory_of(cost.memory.unwrap_or(f64::NAN)),
        Need::Speed if throughput > 0.0 => format!("{} items/s", number(throughput * cost.speed)),
        Need::Speed => format!("{} of the present speed", percent(cost.speed)),
    }
}

/// `None` if the goal does not state it.
fn stated(need: Need, goal: &Goal) -> Option<String> {
    match need {
        Need::Delay => goal.limits.delay.map(delay_of),
        Need::Loss => goal.limits.loss.map(loss_of),
        Need::Memory => goal.limits.memory.map(|size| memory_of(size as f64)),
        Need::Speed => goal.target.map(|rate| format!("{} items/s", number(rate))),
    }
}

/// Each change, without its verb.
pub(crate) fn steps(changes: &Scenario, costs: &Costs<'_>) -> Vec<String> {
    let layout = &costs.calibration.layout;
    let workers =
        costs.replay().into_iter().flat_map(|replay| &replay.facts).filter_map(|(&s, facts)| {
            let (name, from) = (&layout.stages[s].name, facts.workers);
            let to = changes.workers_of(name)?;
            let is_known = from > 1 || layout.stages[s].replicable().is_some();
            let doubt = if is_known { "" } else { ", if it can run in parallel" };
            Some(format!("`{name}` {} instead of {from}{doubt}", plural(to, "worker")))
        });
    let capacities = layout.links.iter().filter_map(|link| {
        let to = changes.capacity_of(&link.channel.name)??;
        let from = link.channel.capacity.map_or("no bound".into(), |places| count(places as u64));
        Some(format!(
            "the channel {} a capacity of {} instead of {from}",
            link.described(),
            count(to as u64)
        ))
    });
    workers.chain(capacities).collect()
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

pub(crate) fn verdict(
    plan: &Plan,
    goal: &Goal,
    costs: &Costs<'_>,
    throughput: f64,
    assumed: &[Assumed],
) -> String {
    let needs = [Need::Delay, Need::Loss, Need::Memory, Need::Speed];
    let needs = Vec::from_iter(needs.into_iter().filter(|&need| stated(need, goal).is_some()));
    let asked = listed(needs.iter().filter_map(|&need| stated(need, goal)));
    let figures = |cost: &Cost| listed(needs.iter().map(|&need| figure(need, cost, throughput)));
    let now = format!("This run had {}.", figures(&costs.recorded));
    match plan {
        Plan::Unknown(need) => unknown(*need),
        Plan::LacksThreads => {
            format!("{now} The stages need more threads than the budget just to exist.")
        }
        Plan::NoReplay => format!(
            "{now} It cannot be played again with other sizes, for want of a log or because a farm was resized, so nothing can be planned."
        ),
        Plan::Met { changes, cost, is_tight } => {
            let tight = if *is_tight { " That leaves little room for noise." } else { "" };
            if *changes == Scenario::new() {
                return format!(
                    "{now} That is within {asked}, and nothing needs to change.{tight}"
                );
            }
            let also = cost.loss.filter(|&loss| loss > 0.0 && !needs.contains(&Need::Loss));
            format!(
                "{now} To stay within {asked}, give {}. Then expect {}{}{}.{tight}",
                steps(changes, costs).join(", and give "),
                figures(cost),
                also.map(|loss| format!(", with {}", loss_of(loss))).unwrap_or_default(),
                condition(assumed),
            )
        }
        Plan::Conflict(conflict) => format!("{now} {}", cannot(conflict, goal, costs, throughput)),
    }
}

fn cannot(conflict: &Conflict, goal: &Goal, costs: &Costs<'_>, throughput: f64) -> String {
    let Conflict { changes, cost, broken, against, fixed } = conflict;
    let layout = &costs.calibration.layout;
    let budget = goal
        .threads
        .map(|threads| format!(" with {}", plural(threads, "thread")))
        .unwrap_or_default();
    let wanted = |need: Need| stated(need, goal).unwrap_or("the present speed".into());
    let (missed, nearest) = (
        capitalised(&listed(broken.iter().map(|&need| wanted(need)))),
        listed(broken.iter().map(|&need| figure(need, cost, throughput))),
    );
    let how =
        if *changes == Scenario::new() { "as it is".into() } else { format!("with {changes}") };
    let largest = cost.delays.as_ref().and_then(|delays| delays.shares.first());
    let why = match (against, fixed, broken.first(), largest) {
        (Some(need), ..) => {
            return format!(
                "{missed} and {} conflict{budget}: the room that the second needs gives {nearest}, {how}.",
                wanted(*need)
            );
        }
        (_, Some((link, fixed)), ..) => format!(
            "{} cannot be made smaller without the risk of a deadlock: {}",
            layout.links[*link].described(),
            match fixed {
                Fixed::InLoop => "it is part of a loop",
                Fixed::Prefilled => "it is filled before its reader starts",
                Fixed::Joined => "its reader waits for other channels too",
            }
        ),
        (.., Some(Need::Delay), Some(&(part, share))) => match part {
            Part::Stage(s)
                if costs
                    .replay()
                    .is_some_and(|replay| replay.carrying()[&s] == Carrying::Batch) =>
            {
                format!(
                    "Items spend {} of that in the batches of `{}`: send those sooner",
                    percent(share),
                    layout.stages[s].name
                )
            }
            Part::Stage(s) => format!(
                "Items spend {} of that in `{}` itself",
                percent(share),
                layout.stages[s].name
            ),
            Part::Queue(l) => format!(
                "Items spend {} of that waiting at {}",
                percent(share),
                layout.links[l].described()
            ),
        },
        (.., Some(Need::Memory), _) => "Most of that is not in the queues".into(),
        (.., Some(Need::Loss), _) => "The stages do not keep up with what is offered".into(),
        _ => "The stages or their source go no faster".into(),
    };
    format!("{missed} cannot be reached{budget}: the nearest is {nearest}, {how}. {why}.")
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

pub(crate) fn remark(remark: &Remark, costs: &Costs<'_>) -> Warning {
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
            let message = format!(
                "{} held up to {}, which buys no speed. With a capacity of {}, {}.{}",
                layout.links[*link].described(),
                plural(now.peaks[*link] as usize, "item"),
                count(*places as u64),
                listed(savings.into_iter().flatten()),
                loss.unwrap_or_default(),
            );
            Warning::new(WarningKind::CostlyCapacity, message)
        }
        Remark::Larger { link, places, cost } => {
            let message = format!(
                "With a capacity of {}, {} holds the bursts and drops nothing. The median delay is then {}, and was {}.",
                count(*places as u64),
                layout.links[*link].described(),
                median(cost),
                median(now),
            );
            Warning::new(WarningKind::Burst, message)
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
