//! Batches that size themselves: a receive, then all that is there or comes in time.
//!
//! Their sizes follow from the speed of everything else, so a cost per batch and a cost per item
//! are fitted, and the replay chooses the sizes.

use std::ops::Range;

use super::crews::Generation;
use super::script::Script;
use crate::analysis::calibrate::USUAL_LATENCY;
use crate::analysis::trace::{Op, Thread, median};
use crate::format::log::Event;
use crate::format::{ChannelId, Process, Side};
use crate::model::INSTANT;
use crate::sim::Batches;

/// Fewer batches than this show no rule.
const LEAST_BATCHES: usize = 3;
/// The work after a batch is at least so many times that between two of its items.
const NOTABLE: f64 = 4.0;
/// Seconds. And it is more than the fixed cost of a few operations.
const LEAST_COST: f64 = 20e-6;
/// Batches are lost in entries that only count, so at most this share of the work may lie there.
const MOST_COUNTED: f64 = 0.3;
/// Batches have a set size if this share of them hold as many items as their median.
const MOSTLY: f64 = 0.8;
/// Up to one part in so many of that, since thinned counts are rounded.
const SIZE_PARTS: f64 = 8.0;

pub(crate) struct Batching {
    pub input: ChannelId,
    /// All but the items' own acts and the output.
    pub rule: Batches,
    /// Per thread: the operations whose work is the cost of a batch.
    pub flushes: Vec<Vec<Range<usize>>>,
    pub sizes: Vec<usize>,
    /// The channel that gets one message for each batch.
    pub output: Option<ChannelId>,
    /// No batch was seen to end before it was full.
    pub has_set_size: bool,
}

struct Batch {
    size: usize,
    began: f64,
    /// The miss that ended it; `None` if it was full.
    miss: Option<Op>,
    flush: Range<usize>,
    cost: (f64, f64),
}

pub(crate) fn find(
    script: &Script,
    generation: &Generation,
    process: &Process,
) -> Option<Batching> {
    let [input] = Vec::from_iter(generation.inputs.iter().copied())[..] else { return None };
    let members = generation.members(script);
    // What a pool made in one call is taken in one go, but its size is not the taker's doing.
    let calls = |thread: &Thread| thread.ops.iter().any(|op| op.guess.follows_call);
    if script.thinning[input] > 1.0
        || script.poll_of(generation.threads.clone()).is_some()
        || members.iter().any(calls)
    {
        return None;
    }
    let gives_up =
        |op: &Op| op.channel == input && matches!(op.event, Event::Empty | Event::TimedOut);
    let has_set_size = !members.iter().flat_map(|thread| &thread.ops).any(gives_up)
        && members[0].channels(Side::Send).first().is_some_and(|&(output, _)| {
            members.iter().all(|thread| has_set_size(thread, input, output, process))
        });
    let each: Vec<Vec<Batch>> =
        members.iter().map(|thread| split(thread, input, has_set_size)).collect();
    let all = || each.iter().flatten();
    let sizes: Vec<usize> = all().map(|batch| batch.size).collect();
    let ops = || members.iter().flat_map(|thread| &thread.ops);
    let output = members[0].channels(Side::Send).first().map(|output| output.0).filter(|&output| {
        let sent = ops().filter(|op| op.passes(Side::Send) && op.channel == output).count();
        sent.abs_diff(sizes.len()) <= members.len() && sizes.iter().any(|&size| size > 1)
    });
    let within = members
        .iter()
        .flat_map(|thread| thread.ops.windows(2))
        .filter(|pair| pair.iter().all(|op| op.passes(Side::Receive)));
    let between_items = median(within.map(|pair| pair[1].work()));
    let cost = median(all().map(|batch| batch.cost.0 + batch.cost.1))?;
    let is_costly = cost > LEAST_COST.max(NOTABLE * between_items.unwrap_or(0.0));
    let counted: f64 = ops().filter(|op| !op.exact).map(Op::work).sum();
    let is_seen = counted <= MOST_COUNTED * ops().map(Op::work).sum::<f64>();
    if (sizes.len() < LEAST_BATCHES && !has_set_size)
        || !is_seen
        || !(is_costly || output.is_some())
    {
        return None;
    }

    let ((batch_on, item_on), (batch_off, item_off)) =
        fit(&Vec::from_iter(all().map(|batch| (batch.size, batch.cost))));
    let timed = || {
        all().filter_map(|batch| {
            Some((batch, batch.miss.filter(|miss| miss.event == Event::TimedOut)?))
        })
    };
    let usual = |time: fn(&Batch, &Op) -> f64| {
        let middle = median(timed().map(|(batch, miss)| time(batch, &miss)))?;
        Some((
            median(timed().map(|(batch, miss)| (time(batch, &miss) - middle).abs()))?
                / middle.max(INSTANT),
            middle,
        ))
    };
    // The time-out is whichever of the two is the same from batch to batch.
    let (silence, deadline) = match usual(|_, miss| miss.at - miss.began)
        .zip(usual(|batch, miss| miss.at - batch.began))
    {
        Some((silence, deadline)) if silence.0 < deadline.0 => (silence.1, f64::INFINITY),
        Some((_, deadline)) => (f64::INFINITY, deadline.1),
        None if has_set_size => {
            (process.channels[input].ends.receive.patience.unwrap_or(f64::INFINITY), f64::INFINITY)
        }
        None => (0.0, f64::INFINITY),
    };
    let full = all().filter(|batch| batch.miss.is_none()).map(|batch| batch.size);
    let largest = sizes.iter().copied().max()?;
    let is_limit = has_set_size || full.filter(|&size| size == largest).count() > 1;
    let most = if is_limit { largest } else { usize::MAX };
    // Logging slows a drain down, so the recorded times would let its senders win that race.
    let drains_at_once = between_items
        .filter(|_| silence == 0.0)
        .map_or(0, |work| (1.0 + USUAL_LATENCY / work.max(INSTANT)) as usize);
    let rule = Batches {
        per_batch: (batch_on, batch_off),
        per_item: (item_on, item_off),
        most,
        drains_at_once,
        silence,
        deadline,
        ..Batches::default()
    };
    let flushes = each
        .iter()
        .map(|batches| batches.iter().map(|batch| batch.flush.clone()).collect())
        .collect();
    Some(Batching { input, rule, flushes, sizes, output, has_set_size })
}

/// Whether an item of `output` could be a collection of items of `input`.
pub(crate) fn may_hold(process: &Process, input: ChannelId, output: ChannelId) -> bool {
    let [input, output] = [input, output].map(|channel| &process.channels[channel]);
    !output.plain_items || output.item_bytes != input.item_bytes
}

/// Whether the thread always takes as many items, and several, for each that it sends.
pub(crate) fn has_set_size(
    thread: &Thread,
    input: ChannelId,
    output: ChannelId,
    process: &Process,
) -> bool {
    let sends = |op: &Op| op.passes(Side::Send) && op.channel == output;
    let takes = |op: &&Op| op.passes(Side::Receive) && op.channel == input;
    let size = |ops: &[Op]| ops.iter().filter(takes).count() as f64;
    // A thread that deals its items to several channels in turn holds none back.
    let jobs = thread.ops.split(|op| takes(&op)).skip(1);
    let passed_on = jobs.filter(|job| job.iter().any(|op| op.passes(Side::Send))).count();
    if passed_on as f64 >= MOSTLY * size(&thread.ops) {
        return false;
    }
    let batches = thread.ops.split_inclusive(sends).filter(|ops| ops.last().is_some_and(sends));
    let sizes = Vec::from_iter(batches.map(size));
    let whole = match sizes[..] {
        [] | [_] => return false,
        // Two show no rule, unless they own memory and the second takes all that is left.
        [first, rest] => {
            let is_all = first + rest == size(&thread.ops) && (1.0..=first).contains(&rest);
            return first > 1.0 && is_all && !process.channels[output].plain_items;
        }
        // The first of an excerpt and the last of a run are cut short.
        _ => &sizes[usize::from(sizes.len() > LEAST_BATCHES)..sizes.len() - 1],
    };
    let size = median(whole.iter().copied()).unwrap_or(0.0);
    let alike = whole.iter().filter(|&other| (other - size).abs() <= size / SIZE_PARTS).count();
    may_hold(process, input, output) && size > 1.0 && alike as f64 >= MOSTLY * whole.len() as f64
}

/// Empty if the thread never drains its input, never times out on it and has no set size.
fn split(thread: &Thread, input: ChannelId, has_set_size: bool) -> Vec<Batch> {
    let ops = &thread.ops;
    let at_input: Vec<usize> = (0..ops.len())
        .filter(|&i| ops[i].channel == input && ops[i].event.side() == Some(Side::Receive))
        .collect();
    let after =
        |k: usize| at_input[k] + 1..at_input.get(k + 1).map_or(at_input[k] + 1, |next| next + 1);
    let work = |k: usize| ops[after(k)].iter().map(Op::work).sum::<f64>();
    let sends = |k: usize| ops[after(k)].iter().any(|op| op.passes(Side::Send));
    let ends_one = |k: &usize| {
        ops[at_input[*k]].event == Event::TimedOut
            && *k > 0
            && ops[at_input[k - 1]].event.passed_item()
    };
    let after_timeout = median((0..at_input.len()).filter(ends_one).map(work));
    let sends_after_timeout = (0..at_input.len()).filter(ends_one).any(sends);
    let drains =
        at_input.iter().any(|&i| matches!(ops[i].event, Event::Empty | Event::ReceivedOptionally));
    if after_timeout.is_none() && !drains && !has_set_size {
        return Vec::new();
    }
    let (mut batches, mut size, mut began) = (Vec::new(), 0, 0.0);
    for (k, &i) in at_input.iter().enumerate() {
        let op = ops[i];
        if op.event.passed_item() {
            began = if size == 0 { op.at } else { began };
            size += 1;
        }
        let next = at_input.get(k + 1).map(|&next| ops[next]);
        let is_full = match after_timeout {
            _ if has_set_size => sends(k),
            Some(usual) if !drains => {
                (sends_after_timeout && sends(k)) || work(k) > LEAST_COST.max(usual / 2.0)
            }
            _ => {
                op.event == Event::ReceivedOptionally
                    && next.is_some_and(|next| next.exact && next.event == Event::Received)
            }
        };
        let missed = matches!(op.event, Event::Empty | Event::TimedOut)
            || (op.event == Event::Closed && next.is_some());
        if size > 0 && (missed || (op.event.passed_item() && is_full)) {
            let cost = ops[after(k)]
                .iter()
                .fold((0.0, 0.0), |sum, op| (sum.0 + op.on + op.guess.delegated, sum.1 + op.off));
            batches.push(Batch {
                size: std::mem::take(&mut size),
                began,
                miss: missed.then_some(op),
                flush: after(k),
                cost,
            });
        }
    }
    batches
}

/// From sizes and costs: the cost per batch and per item, on the core and then off it.
///
/// Sizes that hardly vary cannot tell the two apart. Computing is then taken to be per item and
/// waiting per batch, which is why programs batch.
pub(crate) fn fit(batches: &[(usize, (f64, f64))]) -> ((f64, f64), (f64, f64)) {
    let count = batches.len().max(1) as f64;
    let size = batches.iter().map(|batch| batch.0 as f64).sum::<f64>() / count;
    let line = |cost: fn(&(f64, f64)) -> f64, guess: f64| {
        let mean = batches.iter().map(|batch| cost(&batch.1)).sum::<f64>() / count;
        let centred = || batches.iter().map(|batch| (batch.0 as f64 - size, cost(&batch.1) - mean));
        let (xx, xy, yy) = centred()
            .fold((0.0, 0.0, 0.0), |sum, (x, y)| (sum.0 + x * x, sum.1 + x * y, sum.2 + y * y));
        let steepest = mean / size.max(1.0);
        let noise = (yy - xy * xy / xx.max(INSTANT)).max(0.0) / count;
        let weight = (noise / (steepest / 2.0).max(INSTANT).powi(2)).max(INSTANT);
        let slope = ((xy + weight * guess * steepest) / (xx + weight)).clamp(0.0, steepest);
        (mean - slope * size, slope)
    };
    (line(|cost| cost.0, 1.0), line(|cost| cost.1, 0.0))
}
