//! The steady part of a run: warm-up and drain are cut off.

use std::ops::Range;

use super::{Layout, Shape};
use crate::format::Process;

/// Enough blocks to see a spread, each of several intervals.
const MAX_BLOCKS: usize = 12;
/// With so many, one item more or less moves a block's rate by 4%.
const ITEMS_PER_BLOCK: f64 = 25.0;
/// One whole interval between two partial ones.
const LEAST_INTERVALS: usize = 3;
/// With fewer intervals, dropping the outer two would leave too little.
const LEAST_TO_TRIM: usize = 4;
/// Nor are they dropped if less than this share of the items would be left.
const LEAST_INNER: f64 = 0.3;
/// A block this near to its length is closed, since one more interval would overshoot.
const FULL_BLOCK: f64 = 0.85;
/// Fitted: blocks of a steady run stay within this share of their median rate.
const ODD_RATE: f64 = 0.12;
/// So many median deviations are over three standard ones.
const ODD_SCATTER: f64 = 5.0;
/// At most one block in so many is dropped at each end, so that half always stay.
const MOST_DROPPED: usize = 4;
/// Fitted: the blocks of steady runs on a noisy machine spread by less than this.
const UNSTEADY: f64 = 0.25;

#[derive(Debug, Default)]
pub(crate) struct Window {
    pub intervals: Range<usize>,
    pub seconds: f64,
    /// Items that reached the exits in it.
    pub items: f64,
    /// The standard deviation of its blocks' rates, as a share of their mean.
    pub spread: f64,
    /// The whole active part of the run, in blocks of about equal length.
    pub blocks: Vec<Range<usize>>,
    /// Per interval of the recording: items that reached the exits.
    pub exits: Vec<f64>,
}

impl Window {
    pub fn of(process: &Process, layout: &Layout, shape: &Shape) -> Self {
        let at_exits = |i: usize| {
            shape.exits.iter().map(|&(s, side, l)| layout.items(i, s, side, l)).sum::<f64>()
        };
        let exits: Vec<f64> = layout.all().map(at_exits).collect();
        let items = |range: &Range<usize>| exits[range.clone()].iter().sum::<f64>() + 0.0;
        let active_within = |from: usize| {
            let first = (from..exits.len()).find(|&i| exits[i] > 0.0)?;
            Some(first..exits.iter().rposition(|&items| items > 0.0)? + 1)
        };
        let mut active = active_within(process.focus).unwrap_or(process.focus..exits.len());

        // After a farm was resized only the new configuration counts, once it has run for a while.
        let resized = process.decisions.last().map_or(0.0, |decision| decision.at);
        let since = layout.all().find(|&i| layout.seconds(0..i) >= resized);
        let enough = |range: &Range<usize>| {
            range.len() >= LEAST_INTERVALS && items(range) >= ITEMS_PER_BLOCK
        };
        active = since
            .and_then(|i| active_within(i.max(process.focus)))
            .filter(enough)
            .unwrap_or(active);

        // Items began and stopped somewhere inside the outermost intervals.
        let inner = active.start + 1..active.end.max(active.start + 2) - 1;
        if active.len() >= LEAST_TO_TRIM && items(&inner) >= LEAST_INNER * items(&active) {
            active = inner;
        }
        let count = ((items(&active) / ITEMS_PER_BLOCK) as usize).clamp(1, MAX_BLOCKS);
        let blocks = divide(layout, active.clone(), count);
        let rates: Vec<f64> =
            blocks.iter().map(|block| items(block) / layout.seconds(block.clone())).collect();
        let kept = steady_blocks(&rates);
        let intervals = if blocks.is_empty() {
            active
        } else {
            blocks[kept.start].start..blocks[kept.end - 1].end
        };

        let rates = &rates[kept];
        let mean = rates.iter().sum::<f64>() / rates.len() as f64;
        let squares: f64 = rates.iter().map(|rate| (rate / mean - 1.0).powi(2)).sum();
        Self {
            seconds: layout.seconds(intervals.clone()),
            items: items(&intervals),
            spread: if rates.len() > 1 && mean > 0.0 {
                (squares / (rates.len() - 1) as f64).sqrt()
            } else {
                0.0
            },
            intervals,
            blocks,
            exits,
        }
    }

    pub fn is_steady(&self) -> bool {
        self.spread <= UNSTEADY
    }

    /// The observed throughput.
    pub fn rate(&self) -> f64 {
        if self.seconds > 0.0 { self.items / self.seconds } else { 0.0 }
    }
}

fn divide(layout: &Layout, intervals: Range<usize>, count: usize) -> Vec<Range<usize>> {
    let length = layout.seconds(intervals.clone()) / count as f64;
    let mut blocks: Vec<Range<usize>> = Vec::new();
    for i in intervals.clone() {
        let left = layout.seconds(i..intervals.end);
        match blocks.last_mut() {
            Some(block)
                if layout.seconds(block.clone()) < FULL_BLOCK * length || left < length / 2.0 =>
            {
                block.end = i + 1
            }
            _ => blocks.push(i..i + 1),
        }
    }
    blocks
}

/// Drops blocks at either end, a quarter at most, that stand out from the others' own scatter.
fn steady_blocks(rates: &[f64]) -> Range<usize> {
    let median = |mut values: Vec<f64>| {
        values.sort_by(f64::total_cmp);
        values.get(values.len() / 2).copied().unwrap_or(0.0)
    };
    let usual = median(rates.to_vec());
    let scatter = median(rates.iter().map(|rate| (rate - usual).abs()).collect());
    let odd = |rate: &&f64| (*rate - usual).abs() > (ODD_RATE * usual).max(ODD_SCATTER * scatter);
    let most = rates.len() / MOST_DROPPED;
    rates.iter().take(most).take_while(odd).count()
        ..rates.len() - rates.iter().rev().take(most).take_while(odd).count()
}
