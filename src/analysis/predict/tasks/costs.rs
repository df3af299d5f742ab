//! The delay and loss of an async program's messages, and the memory of its queues.

use std::collections::{BTreeMap, HashSet};

use super::acts::Reading;
use super::predictor::TaskPredictor;
use crate::analysis::rules::tasks::TaskStudy;
use crate::analysis::trace::seconds;
use crate::analysis::trace::tasks::{Passage, TaskTrace, is_own_line};
use crate::format::tasks::{Kind, Site};
use crate::model::INSTANT;
use crate::report::DelayTimes;
use crate::report::question::Scenario;

/// The quantile that stands for a long delay.
const P99: f64 = 0.99;
/// A channel with fewer messages than this carries orders, and no items.
const LEAST_MESSAGES: usize = 10;
/// A stage that passes on a smaller share of its messages may gather them, which hides their delay.
const RELAYED: f64 = 0.9;
/// Bytes. Less growth than this does not show what an item holds.
const LEAST_GROWTH: f64 = 3e6;
/// What an event takes in the program, with its copies while a recording is written.
const EVENT_BYTES: f64 = 250.0;
/// A queue has grown without a bound if it held this share of all its messages at once.
const PILED_UP: f64 = 0.25;

/// An unbounded channel that filled faster than it was emptied.
#[derive(Clone, Debug)]
pub(crate) struct Backlog {
    pub line: String,
    queue: usize,
    pub peak: u64,
    /// The bytes that a message holds, if the run shows them.
    pub item: Option<f64>,
}

/// Each channel's length from each time on, by its queue.
pub(crate) fn lengths(trace: &TaskTrace) -> BTreeMap<usize, Vec<(f64, f64)>> {
    // The numbers of the messages tell the length even in a window.
    let mut marks: BTreeMap<usize, Vec<(f64, bool, u64)>> = BTreeMap::new();
    for message in &trace.messages {
        let (sent, received) = message.passage;
        let own = [sent.zip(Some(true)), received.zip(Some(false))].into_iter().flatten();
        marks
            .entry(message.queue)
            .or_default()
            .extend(own.map(|(at, is_sent)| (at, is_sent, message.number)));
    }
    let series = |(queue, mut marks): (usize, Vec<(f64, bool, u64)>)| {
        marks.sort_by(|a, b| a.0.total_cmp(&b.0));
        let first =
            |side: bool| marks.iter().filter(|mark| mark.1 == side).map(|mark| mark.2).min();
        let mut counts = [first(false).or(first(true)), first(true).or(first(false))]
            .map(|count| count.unwrap_or(0));
        // A receive is logged only after it has made room for the next send.
        let places =
            Some(trace.objects[queue].size as u64).filter(|&size| size > 0).unwrap_or(u64::MAX);
        let lengths = marks.iter().map(|&(at, is_sent, number)| {
            let count = &mut counts[usize::from(is_sent)];
            *count = number.saturating_add(1).max(*count);
            (at, counts[1].saturating_sub(counts[0]).min(places) as f64)
        });
        (queue, Vec::from_iter(lengths))
    };
    marks.into_iter().map(series).collect()
}

/// From entering the first channel until leaving the last, the shortest first. Empty if the messages
/// cannot be followed.
fn delays(trace: &TaskTrace, sites: &[Site], passages: &[Passage]) -> Vec<f64> {
    let messages = &trace.messages;
    let mut counts: BTreeMap<usize, usize> = BTreeMap::new();
    messages.iter().for_each(|message| *counts.entry(message.queue).or_default() += 1);
    counts.retain(|&queue, count| {
        *count >= LEAST_MESSAGES && is_own_line(&sites[trace.objects[queue].site].line)
    });
    let carries = |&message: &usize| counts.contains_key(&messages[message].queue);
    let cause =
        |message: usize| messages[message].cause.filter(|&cause| cause < message).filter(carries);
    let items = || (0..messages.len()).filter(carries);
    let mut relayed: BTreeMap<usize, HashSet<usize>> = BTreeMap::new();
    items()
        .filter_map(cause)
        .for_each(|cause| _ = relayed.entry(messages[cause].queue).or_default().insert(cause));
    if relayed.iter().any(|(queue, causes)| (causes.len() as f64) < RELAYED * counts[queue] as f64)
    {
        return Vec::new();
    }
    let mut entered = vec![None; messages.len()];
    items().for_each(|message| {
        entered[message] = cause(message).map_or(passages[message].0, |cause| entered[cause])
    });
    let last =
        Vec::from_iter(items().filter(|&message| !relayed.contains_key(&messages[message].queue)));
    let mut delays = Vec::from_iter(
        last.iter()
            .filter_map(|&message| Some((passages[message].1? - entered[message]?).max(0.0))),
    );
    delays.sort_by(f64::total_cmp);
    // In a window, the slowest ones may have been sent before it.
    if (delays.len() as f64) < RELAYED * last.len() as f64 { Vec::new() } else { delays }
}

impl TaskPredictor<'_> {
    /// Of requests, or else of messages. The shortest come first. A change has them only for a run that
    /// was logged whole, since a window is too short for a queue to find its new length.
    pub fn delays(&self, scenario: &Scenario) -> Vec<f64> {
        let sites = &self.tasks.sites;
        let recorded = |trace: &TaskTrace| {
            delays(
                trace,
                sites,
                &Vec::from_iter(trace.messages.iter().map(|message| message.passage)),
            )
        };
        let is_changed = *scenario != Scenario::new();
        let mut all = match (&self.server, self.replay.whole()) {
            (Some(server), _) if !is_changed && !server.has_unread_requests() => {
                server.delays.clone()
            }
            (None, _) if !is_changed => {
                let windows = Vec::from_iter(self.traces().map(recorded));
                if windows.iter().any(Vec::is_empty) { Vec::new() } else { windows.concat() }
            }
            (None, Some((study, _))) if self.speed(scenario).is_some() => {
                match self.replay.play(study, scenario, Reading::AsFound) {
                    Some(played) if played.offered == 0 => {
                        delays(&study.trace, sites, &played.passages)
                    }
                    Some(played) if !recorded(&study.trace).is_empty() => played.offer_delays,
                    _ => Vec::new(),
                }
            }
            _ => Vec::new(),
        };
        all.sort_by(f64::total_cmp);
        all
    }

    pub fn delay(&self, scenario: &Scenario) -> Option<DelayTimes> {
        let delays = self.delays(scenario);
        let at = |share: f64| delays.get((share * delays.len() as f64) as usize).copied();
        let mean = delays.iter().sum::<f64>() / delays.len() as f64;
        Some(DelayTimes {
            p50: *delays.get(delays.len() / 2)?,
            p99: at(P99)?,
            mean,
            parts: Vec::new(),
        })
    }

    /// The items that get through, over those that did in the run.
    pub fn delivered(&self, scenario: &Scenario) -> f64 {
        let losses = self.loss(scenario).zip(self.loss(&Scenario::new()));
        losses.map_or(1.0, |(after, before)| (1.0 - after) / (1.0 - before).max(INSTANT))
    }

    /// The share of the tries at full channels whose messages are dropped. `None` for a program that
    /// makes no such tries, and for a change that cannot be played.
    pub fn loss(&self, scenario: &Scenario) -> Option<f64> {
        let studies = self.replay.parts.iter().map(|part| &part.study);
        let (mut refused, mut offered) = (0, 0);
        for TaskStudy { trace, offers, .. } in studies {
            for (number, places) in trace.objects.iter().enumerate() {
                let may_drop = places.refusals > 0 || offers.dropped.contains_key(&number);
                if places.kind == Kind::Places && may_drop && !offers.retried.contains(&number) {
                    (refused, offered) =
                        (refused + places.refusals, offered + places.refusals + places.turns);
                }
            }
        }
        let observed = (offered > 0).then(|| refused as f64 / offered as f64)?;
        if *scenario == Scenario::new() { Some(observed) } else { self.change(scenario).ok()?.loss }
    }

    /// The longest one.
    pub fn backlog(&self) -> Option<Backlog> {
        let of = |trace: &TaskTrace| {
            let piled =
                lengths(trace).into_iter().filter(|(queue, _)| trace.objects[*queue].size == 0);
            Vec::from_iter(piled.filter_map(|(queue, series)| {
                let &(at, peak) = series.iter().max_by(|a, b| a.1.total_cmp(&b.1))?;
                let own = trace.messages.iter().filter(|message| message.queue == queue);
                let (sent, taken) = own.fold((0, false), |(sent, taken), message| {
                    (
                        message.number.max(sent),
                        taken || message.passage.1.is_some_and(|taken| taken < at),
                    )
                });
                // One that is filled before it is read has to hold it all.
                (taken && peak >= (PILED_UP * sent as f64).max(2.0 * LEAST_MESSAGES as f64)).then(
                    || Backlog {
                        line: self.tasks.sites[trace.objects[queue].site].line.clone(),
                        item: trace.last.and_then(|_| self.item_memory(at, peak)),
                        peak: peak as u64,
                        queue,
                    },
                )
            }))
        };
        self.traces().flat_map(of).max_by_key(|backlog| backlog.peak)
    }

    /// Memory must have grown with the queue until its `peak`, and not after that.
    fn item_memory(&self, at: f64, peak: f64) -> Option<f64> {
        let process = self.calibration.process;
        let (samples, began) =
            (&process.memory.as_ref()?.samples, seconds(process.log.as_ref()?.measured_from));
        let at_peak = samples.iter().find(|sample| began + seconds(sample.at) >= at)?.most as f64;
        let growth = at_peak - samples.first()?.most as f64;
        let later = samples.last()?.most as f64 - at_peak;
        let logged = self
            .tasks
            .windows
            .iter()
            .map(|window| window.events.len() as f64 * EVENT_BYTES)
            .sum::<f64>();
        (growth >= LEAST_GROWTH.max(logged / PILED_UP) && later <= PILED_UP * growth)
            .then_some(growth / peak)
    }

    /// The peak in bytes. `None` where a change may move it by an unknown amount.
    pub fn memory(&self, scenario: &Scenario) -> Option<f64> {
        let events: usize = self.tasks.windows.iter().map(|window| window.events.len()).sum();
        let observed = self.calibration.process.memory.as_ref()?.peak as f64;
        // A peak that is mostly the log's says nothing about the program.
        (2.0 * events as f64 * EVENT_BYTES <= observed).then_some(())?;
        if *scenario == Scenario::new() {
            return Some(observed);
        }
        // More items under way hold more, and nothing shows how much.
        (scenario.settings.is_empty() && scenario.workers.is_empty()).then_some(())?;
        let (backlog, (study, _)) = (self.backlog()?, self.replay.whole()?);
        let peak = self.replay.play(study, scenario, Reading::AsFound)?.peaks[backlog.queue];
        Some((observed + (peak as f64 - backlog.peak as f64) * backlog.item?).max(0.0))
    }
}
