//! Delay, loss and memory as sentences, for the terminal and the page.

use std::fmt;

use crate::common::text::{bytes, duration, fine_percent, percent, wrap};
use crate::report::question::Scenario;
use crate::report::{Check, DelayPartKind, DelayTimes, Report};

/// A part of the delay with less than this share is left to the JSON.
const NOTABLE_SHARE: f64 = 0.05;
/// Bytes. Smaller items are of no interest by themselves.
const NOTABLE_ITEM: f64 = 1024.0;

impl Report {
    /// One for each that the run has.
    pub(super) fn cost_sentences(&self) -> Vec<String> {
        let what_if = self.scenario != Scenario::new();
        let is_advised = self.advice.scenario() != Scenario::new();
        let line = |what: &str,
                    observed: String,
                    predicted: Option<String>,
                    advised: Option<String>,
                    rest: String,
                    basis: &[String]| {
            let now = match predicted {
                _ if !what_if => observed.clone(),
                Some(predicted) => format!("{predicted}; this run had {observed}"),
                None => format!("not predicted for such a change; this run had {observed}"),
            };
            let advised = advised
                .filter(|advised| is_advised && *advised != observed)
                .map(|advised| format!(" As advised: {advised}."));
            let basis: String = basis.iter().map(|sentence| format!(" {sentence}")).collect();
            format!("{what}: {now}.{rest}{}{basis}", advised.unwrap_or_default())
        };
        let delay = self.delay.as_ref().map(|delay| {
            let shown = delay.predicted.as_ref().unwrap_or(&delay.observed);
            let [predicted, advised] =
                [&delay.predicted, &self.advice.delay].map(|delay| delay.as_ref().map(times));
            line("Delay", times(&delay.observed), predicted, advised, parts(shown), &delay.rests_on)
        });
        let loss = self.loss.as_ref().map(|loss| {
            let text = |share: f64, low: f64| {
                let bound = if low < share { "at most " } else { "" };
                format!("{bound}{} of the offers", fine_percent(share))
            };
            line(
                "Loss",
                text(loss.observed, loss.observed_low),
                loss.predicted.zip(loss.predicted_low).map(|(share, low)| text(share, low)),
                // Where nothing was refused, nothing shows that a refused item is lost.
                self.advice.loss.map(|share| text(share, share * loss.observed_low.ceil())),
                String::new(),
                &loss.rests_on,
            )
        });
        let memory = self.memory.as_ref().map(|memory| {
            let text = |size: u64| format!("{} at the peak", bytes(size as f64));
            let items = self.channels.iter().filter_map(|channel| {
                let held = channel.item_memory.filter(|&held| held >= NOTABLE_ITEM)?;
                Some(format!(" An item in `{}` holds {}.", channel.name, bytes(held)))
            });
            // A change of a few pages is no news.
            let advised = self
                .advice
                .memory
                .filter(|size| size.abs_diff(memory.observed) > memory.observed / 10);
            line(
                "Memory",
                text(memory.observed),
                memory.predicted.map(text),
                advised.map(text),
                items.take(3).collect(),
                &memory.rests_on,
            )
        });
        let why_not =
            |what: &str, key: &str| Some(format!("{what}: not given. {}", self.withheld.get(key)?));
        [
            delay.or_else(|| why_not("Delay", "delay")),
            loss.or_else(|| why_not("Loss", "loss")),
            memory,
        ]
        .into_iter()
        .flatten()
        .collect()
    }
}

fn times(times: &DelayTimes) -> String {
    format!("{} in the median, {} at the 99th percentile", duration(times.p50), duration(times.p99))
}

fn parts(times: &DelayTimes) -> String {
    let notable = times.parts.iter().filter(|part| part.share >= NOTABLE_SHARE).take(3);
    let parts = Vec::from_iter(notable.map(|part| {
        let kind = if part.kind == DelayPartKind::Queue { "the queue " } else { "" };
        format!("{} in {kind}`{}`", percent(part.share), part.name)
    }));
    if parts.is_empty() { String::new() } else { format!(" Items spend {}.", parts.join(", ")) }
}

impl fmt::Display for Check {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(wrap("", &self.verdict).trim_end())
    }
}
