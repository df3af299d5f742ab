//! Turns a thread's entries into single operations, as many as a replay can afford.
//!
//! Counted operations are spread evenly over their entry, in the order that the thread's first
//! entries show. An entry that took far longer per item than its neighbours holds one long item.

use std::collections::BTreeMap;

use super::ops::{Op, commonest, median, seconds};
use crate::format::log::{Counted, Entry, Event, ThreadLog};
use crate::format::{ChannelId, PortTally, Side};

/// An entry is compared with so many on either side.
const NEIGHBOURS: usize = 6;
/// One that takes so many times as long per item as they do holds a long item.
const OUTLIER: f64 = 2.5;
/// Seconds. A smaller excess is spread over the entry's items, at no harm.
const LEAST_EXCESS: f64 = 200e-6;
/// So many turns from sending to receiving show a rule.
const LEAST_TURNS: usize = 3;
/// If this share of them come at the same point.
const REGULAR: f64 = 0.7;
/// Work is moved between operations only within so many, so that phases stay where they were.
const NEARBY: usize = 128;

/// How one stage sends on one link, if it does so in a way that can be refused.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Offering {
    pub drops: bool,
    /// If not, the run would look the same either way.
    pub is_sure: bool,
    /// False if no offer was refused, so that `drops` is assumed.
    pub is_seen: bool,
    /// Seconds for which it really waits for room, which is longer than it asks to.
    pub patience: f64,
}

impl Offering {
    /// The items that were lost at a port. Without an `offering`, those that were seen to be tried again were not.
    pub fn lost(offering: Option<&Self>, port: &PortTally) -> f64 {
        match offering {
            Some(offering) => f64::from(offering.drops) * port.misses,
            None => (port.misses - port.retries).max(0.0),
        }
    }

    /// The same among operations that were only counted.
    pub(super) fn dropped(offering: Option<Self>, counted: &Counted) -> u64 {
        offering.filter(|offering| offering.drops).map_or(0, |_| counted.refused)
    }
}

/// By stage and link.
pub(crate) type Offerings = BTreeMap<(usize, usize), Offering>;

/// `work` is each entry's time on the core and asleep, and `thinning` is per channel.
pub(super) fn operations(
    log: &ThreadLog,
    work: &[(f64, f64)],
    thinning: &[f64],
    offering: &dyn Fn(ChannelId) -> Option<Offering>,
) -> Vec<Op> {
    let mut out = Output {
        ops: Vec::new(),
        counts: BTreeMap::new(),
        thinning,
        offering,
        carried: (0.0, 0.0),
    };
    let spans: Vec<usize> =
        (0..work.len()).filter(|&i| !log.entries[i].counted.is_empty()).collect();
    let mut time = log.start;
    for (i, entry) in log.entries.iter().enumerate() {
        let (mut from, began) = (seconds(time), seconds(time + entry.gap));
        time += entry.length();
        let (mut on, mut off) = work[i];
        let mut is_outlier = false;
        if let Ok(place) = spans.binary_search(&i) {
            let near =
                &spans[place.saturating_sub(NEIGHBOURS)..spans.len().min(place + NEIGHBOURS + 1)];
            // A long item makes the thread's next operation a sample, so it is at the entry's end.
            let excess = |part: fn(&(f64, f64)) -> f64| {
                let count = |n: usize| out.offers(&log.entries[n]).max(1) as f64;
                let usual = median(near.iter().map(|&n| part(&work[n]) / count(n))).unwrap_or(0.0);
                // A burst is logged singly until it has used up its share of the log.
                let burst =
                    (0..i).rev().take(NEARBY).take_while(|&n| log.entries[n].counted.is_empty());
                let (before, all) =
                    burst.fold((0, 0.0), |sum, n| (sum.0 + 1, sum.1 + part(&work[n])));
                let usual = if before == NEARBY { usual.min(all / NEARBY as f64) } else { usual }
                    * count(i);
                let own = part(&work[i]);
                if own > OUTLIER * usual + LEAST_EXCESS { own - usual } else { 0.0 }
            };
            let long = (excess(|work| work.0), excess(|work| work.1));
            let until = (began - long.0 - long.1).max(from);
            out.spread(entry, (on - long.0, off - long.1), from, until);
            ((on, off), from, is_outlier) = (long, until, long != (0.0, 0.0));
        }
        let (event, channel) = (entry.event, entry.channel as usize);
        let at = if entry.waited { seconds(time) } else { began };
        let exact = entry.counted.is_empty() || is_outlier;
        out.single(
            Op {
                on,
                off,
                rest: entry.rest,
                event,
                channel,
                from,
                began,
                at,
                exact,
                ..Op::default()
            },
            is_outlier,
        );
    }
    let end = seconds(time);
    out.push(Op { from: end, began: end, at: end, ..Op::default() });
    if let Some(turns) =
        Turns::of(log, work).filter(|_| out.ops.iter().any(|op| !op.exact && op.items > 0.0))
    {
        turns.impose(&mut out.ops);
    }
    out.ops
}

struct Output<'a> {
    ops: Vec<Op>,
    /// Per end: the items so far, and apart from those the dropped ones.
    counts: BTreeMap<(ChannelId, Side, bool), u64>,
    thinning: &'a [f64],
    offering: &'a dyn Fn(ChannelId) -> Option<Offering>,
    /// Work whose operation was thinned out.
    carried: (f64, f64),
}

impl Output<'_> {
    fn drops(&self, channel: ChannelId) -> bool {
        (self.offering)(channel).is_some_and(|offering| offering.drops)
    }

    fn dropped(&self, counted: &Counted) -> u64 {
        Offering::dropped((self.offering)(counted.channel as usize), counted)
    }

    /// The items that an entry passed or dropped.
    fn offers(&self, entry: &Entry) -> u64 {
        entry.items() + entry.counted.iter().map(|counted| self.dropped(counted)).sum::<u64>()
    }

    /// How many operations `items` more items come to. Sends are rounded up and receives down, so
    /// that no receive is left without an item.
    fn count(&mut self, channel: ChannelId, event: Event, items: u64) -> usize {
        let side = event.side().unwrap_or(Side::Receive);
        let total = self.counts.entry((channel, side, event == Event::Full)).or_default();
        let played = |total: u64| {
            let exact = total as f64 / self.thinning[channel];
            (if side == Side::Send { exact.ceil() } else { exact }) as usize
        };
        *total += items;
        played(*total) - played(*total - items)
    }

    fn push(&mut self, op: Op) {
        let (on, off) = std::mem::take(&mut self.carried);
        let is_offer = op.passes(Side::Send) || op.event == Event::Full;
        let offering = is_offer.then(|| (self.offering)(op.channel)).flatten();
        // A blocking send among tries, such as a last message, waits as it did.
        let waits =
            |offering: Offering| offering.patience == 0.0 && op.event == Event::Sent && op.exact;
        let lossy = offering.is_some_and(|offering| offering.drops && !waits(offering));
        self.ops.push(Op { on: op.on + on, off: op.off + off, lossy, ..op });
    }

    fn single(&mut self, op: Op, is_outlier: bool) {
        if !(op.event.passed_item() || (op.event == Event::Full && self.drops(op.channel))) {
            return self.push(op);
        }
        let items = self.thinning[op.channel];
        match self.count(op.channel, op.event, 1) {
            0 if is_outlier || op.work() > LEAST_EXCESS * items => {
                self.push(Op { event: Event::Nothing, ..op })
            }
            0 => self.carried = (self.carried.0 + op.on, self.carried.1 + op.off),
            _ => self.push(Op { items, exact: op.exact && (items == 1.0 || is_outlier), ..op }),
        }
    }

    /// The entry's counted operations, evenly mixed, with equal shares of `work`.
    fn spread(&mut self, entry: &Entry, work: (f64, f64), from: f64, until: f64) {
        let mut mixed: Vec<(f64, Event, ChannelId, f64)> = Vec::new();
        for counted in &entry.counted {
            let channel = counted.channel as usize;
            let passed = if counted.side == Side::Send { Event::Sent } else { Event::Received };
            for (event, items) in [(passed, counted.items), (Event::Full, self.dropped(counted))] {
                let count = self.count(channel, event, items);
                let place =
                    |i: usize| (i + usize::from(event != Event::Received)) as f64 / count as f64;
                // It is not known where the waits fell, so they are spread evenly too.
                let waits = (counted.waits as usize).clamp(1, count.max(1));
                let before = |i: usize| (2 * i * waits + count) / (2 * count);
                let each = f64::from(event == passed) * seconds(counted.waited) / waits as f64;
                let wait = |i: usize| each * (before(i + 1) - before(i)) as f64;
                mixed.extend((0..count).map(|i| (place(i), event, channel, wait(i))));
            }
        }
        // Time that went to trying again is waiting, which the replay finds for itself.
        let share = self.offers(entry) as f64 / entry.operations() as f64;
        let retries = entry.counted.iter().any(|counted| counted.refused > self.dropped(counted));
        let work = if retries { (work.0 * share, work.1 * share) } else { work };
        mixed.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        let (count, waited) = (mixed.len() as f64, mixed.iter().map(|op| op.3).sum::<f64>());
        let mut time = from;
        for &(_, event, channel, wait) in &mixed {
            let began = time + (until - from - waited).max(0.0) / count;
            let (on, off, items) = (work.0 / count, work.1 / count, self.thinning[channel]);
            let at = (began + wait).min(until).max(began);
            self.push(Op {
                on,
                off,
                event,
                channel,
                items,
                from: time,
                began,
                at,
                ..Op::default()
            });
            time = at;
        }
        if mixed.is_empty() {
            self.carried = (self.carried.0 + work.0, self.carried.1 + work.1);
        }
    }
}

/// A thread that sends until it is `high` items ahead, and then receives until it is `low` ahead:
/// a relay, a client, a window or rounds. Its first entries show that, and counts do not.
struct Turns {
    output: ChannelId,
    input: ChannelId,
    high: i64,
    low: i64,
    /// Mean work before an operation, by whether the one before sent and whether it sends.
    weights: [[f64; 2]; 2],
}

impl Turns {
    fn of(log: &ThreadLog, work: &[(f64, f64)]) -> Option<Self> {
        let whole = log.entries.iter().zip(work).take_while(|(entry, _)| entry.counted.is_empty());
        let ops: Vec<(bool, ChannelId, f64)> = (whole
            .filter(|(entry, _)| entry.event.passed_item()))
        .map(|(entry, work)| {
            (entry.event.side() == Some(Side::Send), entry.channel as usize, work.0 + work.1)
        })
        .collect();
        let busiest = |sends: bool| {
            Some(commonest(ops.iter().filter(|op| op.0 == sends).map(|op| op.1 as i64))?.0 as usize)
        };
        let (output, input) = (busiest(true)?, busiest(false)?);
        let ops = Vec::from_iter(ops.iter().filter(|op| op.1 == if op.0 { output } else { input }));
        let (mut lead, mut turns) = (0, [Vec::new(), Vec::new()]);
        let mut gaps: [[Vec<f64>; 2]; 2] = Default::default();
        for pair in ops.windows(2) {
            lead += if pair[0].0 { 1 } else { -1 };
            turns[usize::from(pair[0].0)].extend((pair[0].0 != pair[1].0).then_some(lead));
            gaps[usize::from(pair[0].0)][usize::from(pair[1].0)].push(pair[1].2);
        }
        let [low, high] = turns.map(|turns| {
            let enough = turns.len() >= LEAST_TURNS;
            commonest(turns).filter(|&(_, share)| enough && share >= REGULAR).map(|(lead, _)| lead)
        });
        let weights = gaps
            .map(|gaps| gaps.map(|gaps| median(gaps).unwrap_or(0.0).max(crate::model::INSTANT)));
        Some(Self { output, input, high: high?, low: low?, weights })
    }

    fn impose(&self, ops: &mut [Op]) {
        let is_ours = |op: &Op| {
            (op.passes(Side::Send) && op.channel == self.output)
                || (op.passes(Side::Receive) && op.channel == self.input)
        };
        let mut ours: Vec<&mut Op> = ops.iter_mut().filter(|op| is_ours(op)).collect();
        let mut sends = ours.iter().filter(|op| op.passes(Side::Send)).count() as i64;
        let mut receives = ours.len() as i64 - sends;
        if (sends - receives).abs() > self.high.abs().max(self.low.abs()) + 1 {
            return;
        }
        let (mut lead, mut sending) = (0, self.high > 0);
        for near in ours.chunks_mut(NEARBY) {
            let mut weights = Vec::new();
            for op in near.iter_mut() {
                let sent = sending;
                let wants = if sending { lead < self.high } else { lead <= self.low };
                sending = receives == 0 || (wants && sends > 0);
                *(if sending { &mut sends } else { &mut receives }) -= 1;
                lead += if sending { 1 } else { -1 };
                if op.passes(Side::Send) != sending {
                    (op.event, op.channel) = if sending {
                        (Event::Sent, self.output)
                    } else {
                        (Event::Received, self.input)
                    };
                }
                weights.extend(
                    (!op.exact).then_some(self.weights[usize::from(sent)][usize::from(sending)]),
                );
            }
            let all: f64 = weights.iter().sum();
            let (on, off) = near
                .iter()
                .filter(|op| !op.exact)
                .fold((0.0, 0.0), |sum, op| (sum.0 + op.on, sum.1 + op.off));
            for (op, weight) in near.iter_mut().filter(|op| !op.exact).zip(weights) {
                (op.on, op.off) = (on * weight / all, off * weight / all);
            }
        }
    }
}
