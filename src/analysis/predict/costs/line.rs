//! Fits the peak of memory to the peaks of the queues. Sizes are bytes.

use std::collections::BTreeMap;

use crate::analysis::calibrate::Calibration;
use crate::format::{Channel, Memory, MemorySample};
use crate::model::INSTANT;

/// Where a queue and the items passed grow alike, this much doubt leaves the growth to the queue.
const PASSED_DOUBT: f64 = 1.02;
/// Terms that grow alike take so many rounds to settle.
const ROUNDS: usize = 400;
/// Measured: what a thread takes as it starts, its measuring included.
const THREAD: f64 = 90e3;
/// A queue that fills at once is seen full in so many samples before anything else has grown.
const SETTLING: usize = 2;
/// crossbeam keeps a stamp beside each place.
const STAMP: f64 = 8.0;

/// One place in a channel.
pub(crate) fn place(channel: &Channel) -> f64 {
    channel.item_bytes as f64 + STAMP
}

/// A least-squares fit with no slope below zero.
pub(super) struct Line {
    /// One for each owning link.
    pub slopes: Vec<f64>,
    /// The longest queue filled as the program started, so the two cannot be told apart.
    pub is_sudden: bool,
    /// The root of the mean squared miss.
    pub error: f64,
    /// What it puts down to the queues, in each sample.
    pub queued: Vec<f64>,
    /// What it puts down to the items that have passed, at the end.
    pub passed: f64,
    /// What it puts down to all but the queues, at the end.
    pub rest: f64,
}

impl Line {
    pub fn of(
        calibration: &Calibration<'_>,
        memory: &Memory,
        owning: &[usize],
        series: &BTreeMap<usize, Vec<f64>>,
    ) -> Self {
        let Calibration { layout, observed, .. } = calibration;
        let length = |link: usize| &series[&link];
        let unbounded = Vec::from_iter(
            series.keys().copied().filter(|&link| layout.links[link].channel.reserved().is_none()),
        );
        let places = |i: usize| {
            unbounded.iter().map(|&l| length(l)[i] * place(&layout.links[l].channel)).sum::<f64>()
        };
        let made = layout
            .links
            .iter()
            .map(|link| link.channel.reserved().unwrap_or(0) as f64 * place(&link.channel));
        let started = made.sum::<f64>()
            + THREAD * observed.iter().map(|stage| stage.workers).sum::<usize>() as f64;
        let in_hand = |link: usize| {
            let users = &layout.links[link].users;
            users
                .send
                .keys()
                .chain(users.receive.keys())
                .map(|&s| observed[s].workers)
                .sum::<usize>() as f64
        };
        // A sample before the first item comes before the program's start too, so it serves only
        // where the queue filled at once. Then nothing after the filling says more.
        let is_before = |sample: &&MemorySample| {
            sample.received == 0 && sample.lengths.iter().all(|queue| queue.1 == 0)
        };
        let first = memory.samples.iter().take_while(is_before).count();
        let is_full = |&link: &usize| {
            length(link)
                .get(first)
                .is_some_and(|&items| Some(&(2.0 * items)) >= length(link).last())
        };
        let is_sudden = owning.first().is_some_and(is_full) && first > 0;
        let rows = if is_sudden {
            first - 1..memory.samples.len().min(first + SETTLING)
        } else {
            first..memory.samples.len()
        };
        let column = |value: &dyn Fn(usize, &MemorySample) -> f64| {
            let values = Vec::from_iter(rows.clone().map(|i| value(i, &memory.samples[i])));
            let mean = values.iter().sum::<f64>() / values.len().max(1) as f64;
            (Vec::from_iter(values.iter().map(|value| value - mean)), mean)
        };
        let (mut misses, mean) = column(&|i, sample| {
            sample.most as f64 - places(i) + if i < first { started } else { 0.0 }
        });
        let held = |&link: &usize| {
            column(&|i, _| if i < first { 0.0 } else { length(link)[i] + in_hand(link) })
        };
        let mut columns = Vec::from_iter(owning.iter().map(held));
        columns.push(column(&|_, sample| f64::from(!is_sudden) * sample.received as f64));

        let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        let mut slopes = vec![0.0; columns.len()];
        for (c, (values, _)) in (0..ROUNDS).flat_map(|_| columns.iter().enumerate()) {
            let (size, doubt) = (
                dot(values, values).max(INSTANT),
                if c == owning.len() { PASSED_DOUBT } else { 1.0 },
            );
            let slope = ((slopes[c] + dot(values, &misses) / size) / doubt).max(0.0);
            misses
                .iter_mut()
                .zip(values)
                .for_each(|(miss, value)| *miss -= (slope - slopes[c]) * value);
            slopes[c] = slope;
        }
        let base =
            mean - columns.iter().zip(&slopes).map(|(column, slope)| column.1 * slope).sum::<f64>();
        let passed = slopes.pop().unwrap_or(0.0)
            * memory.samples.last().map_or(0.0, |last| last.received as f64);
        let owned = |items: &dyn Fn(usize) -> f64| {
            owning.iter().zip(&slopes).map(|(&l, slope)| items(l) * slope).sum::<f64>()
        };
        Self {
            is_sudden,
            error: (dot(&misses, &misses) / misses.len().max(1) as f64).sqrt(),
            queued: (0..memory.samples.len())
                .map(|i| places(i) + owned(&|link| length(link)[i]))
                .collect(),
            passed,
            rest: base + passed + owned(&in_hand),
            slopes,
        }
    }
}
