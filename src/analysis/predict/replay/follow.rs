//! Follows each item through a course, from its first send to the last stage.
//!
//! A channel gives out its items in the order in which they came, so the k-th take has the item of
//! the k-th put. What a stage's send carries is the matter of `carrying`.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use super::course::Course;
use crate::analysis::calibrate::Calibration;
use crate::analysis::rules::carrying::{Carrying, Routes};
use crate::analysis::trace::SIGNALS;
use crate::format::Side;
use crate::model::INSTANT;
use crate::sim::WaitFor;

/// The contract's second figure, beside the median.
const HIGH_QUANTILE: f64 = 0.99;
/// Two runs of one program differ in their delays by this share.
const SAME_DELAY: f64 = 0.2;
/// With fewer items whose whole way is in an excerpt, those that were queued at its start count too.
const LEAST_SEEN: usize = 20;
/// Batches of batches could grow without end. So many of a batch's items stand for all.
const MOST_CARRIED: usize = 4_096;
/// An item's time is shared among at most so many of its last steps, since a loop has no end.
const MOST_STEPS: usize = 256;

/// Where an item spends time, by the layout's numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Part {
    /// With the wait for a place in it.
    Queue(usize),
    Stage(usize),
}

/// Seconds.
#[derive(Clone, Debug, Default)]
pub(crate) struct Delays {
    pub p50: f64,
    pub p99: f64,
    pub mean: f64,
    /// Largest first.
    pub shares: Vec<(Part, f64)>,
}

#[derive(Clone, Copy)]
struct Item {
    born: f64,
    /// When it came to where it is.
    since: f64,
    last_step: Option<usize>,
    /// It was queued before the course began.
    is_guessed: bool,
}

struct Step {
    part: Part,
    seconds: f64,
    before: Option<usize>,
}

#[derive(Clone, Copy)]
struct Passage {
    side: Side,
    channel: usize,
    /// Its number among those at its end of the channel; `None` for a send that was refused.
    number: Option<usize>,
    from: f64,
    to: f64,
}

/// One thread, or all of an ordered farm, whose workers send each other's results.
struct Carrier {
    stage: usize,
    passages: Vec<Passage>,
    next: usize,
    /// Oldest first, where that matters.
    held: VecDeque<Item>,
    /// Sends since its last take.
    sent: usize,
}

#[derive(Default)]
struct Channel {
    /// For each put, its time and what it carried, once that is known.
    puts: Vec<(f64, Option<Vec<Item>>)>,
    /// For an ordered one: the puts that have been looked at, and their items that still wait.
    opened: usize,
    waiting: Vec<Vec<Item>>,
    /// Carriers that cannot go on before one of its puts is known.
    stuck: BTreeSet<usize>,
}

struct Follower<'a> {
    course: &'a Course,
    rules: &'a Routes,
    channels: Vec<Channel>,
    steps: Vec<Step>,
    arrived: Vec<Item>,
}

/// `None` if no item can be followed to the end, or if the delay depends on whether a stage gathers
/// items or drops them and the run does not show which.
pub(super) fn delays(
    course: &Course,
    rules: &Routes,
    calibration: &Calibration<'_>,
) -> Option<Delays> {
    let if_gathered = follow(course, rules, calibration)?;
    if rules.undecided().is_none() {
        return Some(if_gathered);
    }
    let decided = |(&stage, &carrying): (&usize, &Carrying)| {
        (stage, if carrying == Carrying::FilterOrBatch { Carrying::Filter } else { carrying })
    };
    let rules = Routes { stages: rules.stages.iter().map(decided).collect(), ..rules.clone() };
    let if_dropped = follow(course, &rules, calibration)?;
    let agree = |a: f64, b: f64| (a - b).abs() <= SAME_DELAY * a.max(b);
    (agree(if_gathered.p50, if_dropped.p50) && agree(if_gathered.p99, if_dropped.p99))
        .then_some(if_gathered)
}

fn follow(course: &Course, rules: &Routes, calibration: &Calibration<'_>) -> Option<Delays> {
    let mut carriers = carriers(course, rules, calibration);
    let channels = number(&mut carriers, course, course.channels.len());
    let mut follower = Follower { course, rules, channels, steps: Vec::new(), arrived: Vec::new() };
    let mut ready = VecDeque::from_iter(0..carriers.len());
    loop {
        while let Some(c) = ready.pop_front() {
            follower.advance(c, &mut carriers[c], &mut ready);
        }
        // Times that were only estimated can put a take before its own put. That item is lost.
        let stuck = carriers
            .iter()
            .enumerate()
            .filter_map(|(c, carrier)| Some((c, carrier.passages.get(carrier.next)?.to)));
        let Some((c, _)) = stuck.min_by(|a, b| a.1.total_cmp(&b.1)) else { break };
        carriers[c].next += 1;
        ready.push_back(c);
    }
    follower.summary()
}

fn carriers(course: &Course, rules: &Routes, calibration: &Calibration<'_>) -> Vec<Carrier> {
    let mut carriers: BTreeMap<(usize, usize), Vec<Passage>> = BTreeMap::new();
    for (l, line) in course.lines.iter().enumerate() {
        let Some(stage) = line.stage else { continue };
        let declared = calibration.layout.stages[stage].declared.as_ref();
        let is_shared = declared.is_some_and(|declared| declared.ordered);
        let passages = carriers.entry((stage, if is_shared { 0 } else { l })).or_default();
        // A send that is tried again began with its first try.
        let mut trying = None;
        for wait in &line.waits {
            let (side, channel) = match wait.what {
                WaitFor::Item(channel) if wait.items > 0.0 => (Side::Receive, channel),
                WaitFor::Room(channel) | WaitFor::Refusal(channel) => (Side::Send, channel),
                _ => continue,
            };
            let tried = trying.take().filter(|&(tried, _)| tried == (side, channel));
            let from = tried.map_or(wait.from, |(_, since)| since);
            if wait.items == 0.0 {
                trying = Some(((side, channel), from));
            } else if course.channels[channel].is_some_and(|channel| rules.links[channel].is_some())
            {
                let number = (wait.what != WaitFor::Refusal(channel)).then_some(0);
                passages.push(Passage { side, channel, number, from, to: wait.to });
            }
        }
    }
    let carrier = |((stage, _), mut passages): ((usize, usize), Vec<Passage>)| {
        passages.sort_by(|a, b| a.to.total_cmp(&b.to));
        Carrier { stage, passages, next: 0, held: VecDeque::new(), sent: 0 }
    };
    carriers.into_iter().map(carrier).collect()
}

/// Numbers the passages at each end in order of time, after what was queued at the start.
fn number(carriers: &mut [Carrier], course: &Course, count: usize) -> Vec<Channel> {
    let all = carriers.iter_mut().flat_map(|carrier| &mut carrier.passages);
    let mut all = Vec::from_iter(all.filter(|passage| passage.number.is_some()));
    all.sort_by(|a, b| (a.channel, a.side).cmp(&(b.channel, b.side)).then(a.to.total_cmp(&b.to)));
    let mut channels = Vec::from_iter((0..count).map(|_| Channel::default()));
    for end in all.chunk_by_mut(|a, b| (a.channel, a.side) == (b.channel, b.side)) {
        let (first, mut queued) = (*end[0], 0);
        if first.side == Side::Send {
            queued = course.backlog.get(&first.channel).copied().unwrap_or(0);
            // Those are taken to have come at the same rate as the later ones.
            let spacing = end[end.len() - 1].to / end.len() as f64;
            let guessed = (0..queued).map(|i| {
                let born = (i as f64 - queued as f64) * spacing;
                (born, Some(vec![Item { born, since: born, last_step: None, is_guessed: true }]))
            });
            channels[first.channel].puts =
                guessed.chain(end.iter().map(|put| (put.to, None))).collect();
        }
        end.iter_mut().zip(queued..).for_each(|(passage, number)| passage.number = Some(number));
    }
    channels
}

impl Follower<'_> {
    fn advance(&mut self, me: usize, carrier: &mut Carrier, ready: &mut VecDeque<usize>) {
        while let Some(&passage) = carrier.passages.get(carrier.next) {
            let recorded = self.course.channels[passage.channel];
            let link = recorded.and_then(|channel| self.rules.links[channel]).unwrap_or_default();
            let is_exit = self.rules.exits.contains(&(carrier.stage, passage.side, link));
            if passage.side == Side::Send {
                let mut items = self.carried(carrier, passage);
                self.spend(&mut items, Part::Stage(carrier.stage), passage.from);
                if let Some(number) = passage.number {
                    self.arrived
                        .extend(items.iter().filter(|item| is_exit && item.last_step.is_some()));
                    let channel = &mut self.channels[passage.channel];
                    channel.puts[number].1 = Some(items);
                    ready.extend(std::mem::take(&mut channel.stuck));
                }
            } else {
                let Some(mut items) = self.take(passage) else {
                    self.channels[passage.channel].stuck.insert(me);
                    return;
                };
                self.spend(&mut items, Part::Queue(link), passage.to);
                match self.rules.stages[&carrier.stage] {
                    _ if is_exit => self.arrived.append(&mut items),
                    Carrying::Batch | Carrying::FilterOrBatch => {
                        let room = MOST_CARRIED.saturating_sub(carrier.held.len());
                        carrier.held.extend(items.into_iter().take(room));
                    }
                    Carrying::Buffer | Carrying::Join => {
                        for item in items {
                            let place = carrier.held.partition_point(|held| held.born <= item.born);
                            carrier.held.insert(place, item);
                        }
                    }
                    _ => (carrier.held, carrier.sent) = (items.into(), 0),
                }
            }
            carrier.next += 1;
        }
    }

    /// `None` while a put that it depends on is not known.
    fn take(&mut self, passage: Passage) -> Option<Vec<Item>> {
        let (channel, number) = (&mut self.channels[passage.channel], passage.number?);
        if !self.course.ordered.contains(&passage.channel) {
            return channel.puts.get_mut(number).map_or(Some(Vec::new()), |put| put.1.take());
        }
        while let Some(put) = channel.puts.get_mut(channel.opened)
            && (put.0 <= passage.to || channel.opened <= number)
        {
            channel.waiting.push(put.1.take()?);
            channel.opened += 1;
        }
        let born = |i: usize| channel.waiting[i].first().map_or(0.0, |item| item.born);
        let oldest = (0..channel.waiting.len()).min_by(|&a, &b| born(a).total_cmp(&born(b)));
        Some(oldest.map(|i| channel.waiting.swap_remove(i)).unwrap_or_default())
    }

    fn carried(&self, carrier: &mut Carrier, Passage { from, .. }: Passage) -> Vec<Item> {
        let held = &mut carrier.held;
        carrier.sent += 1;
        match self.rules.stages[&carrier.stage] {
            Carrying::Source => {
                vec![Item { born: from, since: from, last_step: None, is_guessed: false }]
            }
            Carrying::Batch | Carrying::FilterOrBatch => std::mem::take(held).into(),
            Carrying::Buffer => Vec::from_iter(held.pop_front()),
            Carrying::Join => Vec::from_iter(std::mem::take(held).pop_front()),
            // A batch that is taken apart again.
            Carrying::Split if held.len() > 1 => vec![held[(carrier.sent - 1) % held.len()]],
            Carrying::Relay | Carrying::Filter | Carrying::Split => held.clone().into(),
        }
    }

    fn spend(&mut self, items: &mut [Item], part: Part, until: f64) {
        for item in items.iter_mut().filter(|item| until > item.since) {
            self.steps.push(Step { part, seconds: until - item.since, before: item.last_step });
            (item.since, item.last_step) = (until, Some(self.steps.len() - 1));
        }
    }

    fn summary(mut self) -> Option<Delays> {
        if self.arrived.iter().filter(|item| !item.is_guessed).count() >= LEAST_SEEN {
            self.arrived.retain(|item| !item.is_guessed);
        }
        // A lone item among channels that carry more is a message that set a stage up.
        let is_lone =
            self.arrived.len() == 1 && self.channels.iter().any(|c| c.puts.len() > SIGNALS);
        self.arrived.retain(|_| !is_lone);
        let mut times = Vec::from_iter(self.arrived.iter().map(|item| item.since - item.born));
        times.sort_by(f64::total_cmp);
        let last = times.len().checked_sub(1)?;
        let mut parts: BTreeMap<Part, f64> = BTreeMap::new();
        for item in &self.arrived {
            let steps = std::iter::successors(item.last_step, |&step| self.steps[step].before);
            for step in steps.take(MOST_STEPS).map(|step| &self.steps[step]) {
                *parts.entry(step.part).or_default() += step.seconds;
            }
        }
        let total = parts.values().sum::<f64>().max(INSTANT);
        let mut shares =
            Vec::from_iter(parts.into_iter().map(|(part, seconds)| (part, seconds / total)));
        shares.sort_by(|a, b| b.1.total_cmp(&a.1));
        let at = |share: f64| {
            times[((times.len() as f64 * share) as usize).min(last)] / self.course.stretch
        };
        let mean = times.iter().sum::<f64>() / times.len() as f64 / self.course.stretch;
        Some(Delays { p50: at(1.0 / 2.0), p99: at(HIGH_QUANTILE), mean, shares })
    }
}
