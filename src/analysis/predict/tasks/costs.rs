//! The delay of an async program's messages, and the memory of its queues.

use std::collections::{BTreeMap, HashSet};

use super::predictor::TaskPredictor;
use crate::analysis::trace::seconds;
use crate::analysis::trace::tasks::{Passage, TaskTrace, is_own_line};
use crate::format::tasks::Site;
use crate::report::question::Scenario;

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
    /// Of requests, or else of messages in a run that was logged whole. The shortest come first.
    pub fn delays(&self, scenario: &Scenario) -> Vec<f64> {
        let whole = self.replay.whole().map(|(study, _)| study);
        let passages = match (&self.server, whole) {
            (Some(server), _) if *scenario == Scenario::new() && !server.has_unread_requests() => {
                return server.delays.clone();
            }
            (None, Some(study)) if *scenario == Scenario::new() => {
                Some(study.trace.messages.iter().map(|message| message.passage).collect())
            }
            (None, Some(study)) if self.speed(scenario).is_some() => {
                self.replay.play(study, scenario, false).map(|played| played.passages)
            }
            _ => None,
        };
        whole.zip(passages).map_or_else(Vec::new, |(study, passages)| {
            delays(&study.trace, &self.tasks.sites, &passages)
        })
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
        let peak = self.replay.play(study, scenario, false)?.peaks[backlog.queue];
        Some((observed + (peak as f64 - backlog.peak as f64) * backlog.item?).max(0.0))
    }
}
