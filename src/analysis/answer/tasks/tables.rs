//! The stages, channels and locks of an async program, as they were in its windows.

use std::collections::{BTreeMap, BTreeSet};

use crate::analysis::calibrate::names;
use crate::analysis::predict::tasks::{TaskPredictor, costs};
use crate::analysis::trace::tasks::{Strand, TaskTrace, What};
use crate::format::Histogram;
use crate::format::tasks::Kind;
use crate::model::INSTANT;
use crate::report::{Channel, Lock, Stage, TimeSplit, Times};

/// Stages and locks that are busy for less than this share of the run get no row.
const SLIGHT: f64 = 0.01;
/// Each bucket of a histogram is so many times as wide as the one before.
const BUCKET: f64 = 1.02;

#[derive(Default)]
struct Tally {
    /// In the order of a `TimeSplit`.
    seconds: [f64; TimeSplit::NAMES.len()],
    services: Vec<f64>,
    most_alive: usize,
    inputs: BTreeSet<usize>,
    outputs: BTreeSet<usize>,
}

impl Tally {
    /// An item is what follows a receive, or else all that the strand did.
    fn add(&mut self, trace: &TaskTrace, strand: &Strand) {
        let [on_core, for_core, off_core, starved, blocked, for_reply] = &mut self.seconds;
        let site = |message: usize| trace.objects[trace.messages[message].queue].site;
        let mut services = vec![0.0];
        for step in &strand.steps {
            match step.what {
                What::Run { on, off, .. } => {
                    (*on_core, *off_core) = (*on_core + on, *off_core + off);
                    *for_core += (step.seconds() - on - off).max(0.0);
                }
                // A job that waits for a thread is in a queue, and no worker yet.
                What::Ready if strand.seat.is_some() => {}
                What::Ready => *for_core += step.seconds(),
                What::Outside { worked } => {
                    (*on_core, *off_core) = (*on_core + worked, *off_core + step.seconds() - worked)
                }
                What::Timer(_) => *off_core += step.seconds(),
                What::Acquire { .. } => *blocked += step.seconds(),
                What::Got { object: Some(object), .. }
                    if trace.objects[object].kind == Kind::Oneshot =>
                {
                    *for_reply += step.seconds()
                }
                What::Call(_) => *for_reply += step.seconds(),
                What::Split(_) => {}
                What::Put(message) => _ = self.outputs.insert(site(message)),
                _ => *starved += step.seconds(),
            }
            if let What::Take(message) = step.what {
                self.inputs.insert(site(message));
            }
            match (step.what, services.last_mut()) {
                (What::Take(_) | What::Collect { .. } | What::Request, _) => services.push(0.0),
                (What::Split(_), Some(service)) => *service += step.seconds(),
                (_, Some(service)) if step.serves() => *service += step.seconds(),
                _ => {}
            }
        }
        let has_items = services.len() > 1;
        let is_an_item = !matches!(strand.kind, Kind::Source | Kind::Choice | Kind::Share);
        self.services.extend(
            services.into_iter().skip(has_items.into()).filter(|_| has_items || is_an_item),
        );
    }
}

/// The most of these spans that overlap.
fn most_at_once(spans: Vec<(f64, f64)>) -> usize {
    let mut edges =
        Vec::from_iter(spans.into_iter().flat_map(|(from, to)| [(from, 1_i64), (to, -1)]));
    edges.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
    edges.iter().fold((0, 1), |(now, most), edge| (now + edge.1, most.max(now + edge.1))).1 as usize
}

fn histogram(times: &[f64]) -> Histogram {
    let mut buckets: BTreeMap<i32, u64> = BTreeMap::new();
    times.iter().for_each(|time| {
        *buckets.entry(time.max(INSTANT).log(BUCKET).round() as i32).or_default() += 1
    });
    Histogram(buckets.into_iter().map(|(power, count)| (BUCKET.powi(power), count)).collect())
}

/// In the order in which they began.
pub(super) fn stages(predictor: &TaskPredictor<'_>) -> Vec<Stage> {
    let (mut order, mut tallies) = (Vec::new(), BTreeMap::<&str, Tally>::new());
    for trace in predictor.traces() {
        let mut lives: BTreeMap<&str, Vec<(f64, f64)>> = BTreeMap::new();
        for strand in trace.strands.iter().filter(|strand| !strand.steps.is_empty()) {
            order.extend((!tallies.contains_key(&*strand.stage)).then_some(&*strand.stage));
            tallies.entry(&strand.stage).or_default().add(trace, strand);
            let is_a_part =
                strand.host.is_some_and(|host| trace.strands[host].stage == strand.stage);
            lives
                .entry(&strand.stage)
                .or_default()
                .extend((!is_a_part).then_some((strand.from, strand.to)));
        }
        for (stage, lives) in lives {
            let tally = tallies.entry(stage).or_default();
            let pool = trace.rayon.iter().find(|pool| *pool.stage == *stage);
            let alive = pool.map_or_else(|| most_at_once(lives), |pool| pool.threads);
            tally.most_alive = tally.most_alive.max(alive);
        }
    }
    let logged = logged(predictor);
    let pools = predictor.traces().flat_map(|trace| &trace.rayon);
    let pools = BTreeSet::from_iter(pools.map(|pool| &*pool.stage));
    let lines = |sites: &BTreeSet<usize>| {
        sites
            .iter()
            .map(|&site| predictor.channel_name(&predictor.tasks.sites[site].line).into())
            .collect()
    };
    let row = |name: &str| {
        let (Tally { seconds, services, most_alive, inputs, outputs }, times) =
            (&tallies[name], predictor.options.stages.get(name)?);
        let (mut seconds, is_a_pool) = (*seconds, pools.contains(name));
        // A pool's threads are starved whenever they have no job.
        let idle = f64::from(is_a_pool) * *most_alive as f64 * logged - seconds.iter().sum::<f64>();
        let [_, _, _, starved, ..] = &mut seconds;
        *starved += idle.max(0.0);
        let whole = seconds.iter().sum::<f64>().max(INSTANT);
        let time = TimeSplit::from_shares(seconds.map(|seconds| seconds / whole));
        let mean = services.iter().sum::<f64>() / services.len().max(1) as f64;
        (times.serving() >= SLIGHT * logged || !inputs.is_empty() || !outputs.is_empty()).then(
            || Stage {
                name: name.to_owned(),
                package: times.at.as_deref().and_then(names::package).map(str::to_owned),
                workers: *most_alive,
                utilization: time.on_core + time.waiting_for_core + time.off_core,
                throughput: services.len() as f64 / logged,
                service: Times::new(mean, histogram(services)),
                time,
                inputs: lines(inputs),
                outputs: lines(outputs),
                ..Stage::default()
            },
        )
    };
    order.into_iter().filter_map(row).collect()
}

fn logged(predictor: &TaskPredictor<'_>) -> f64 {
    predictor.traces().map(|trace| trace.seconds).sum::<f64>().max(INSTANT)
}

/// One for all that a line made.
pub(super) fn channels(predictor: &TaskPredictor<'_>) -> Vec<Channel> {
    let mut rows: BTreeMap<&str, Channel> = BTreeMap::new();
    let (logged, line) = (logged(predictor), |site: usize| &*predictor.tasks.sites[site].line);
    // By line: the messages that the windows saw sent and received.
    let mut seen: BTreeMap<&str, [f64; 2]> = BTreeMap::new();
    for trace in predictor.traces() {
        // By queue. Messages are numbered from their channel's start.
        let mut counts: BTreeMap<usize, [u64; 2]> = BTreeMap::new();
        for message in &trace.messages {
            let (own, seen) = (
                counts.entry(message.queue).or_default(),
                seen.entry(line(trace.objects[message.queue].site)).or_default(),
            );
            for (side, at) in [message.passage.0, message.passage.1].into_iter().enumerate() {
                own[side] = own[side].max(at.map_or(0, |_| message.number.saturating_add(1)));
                seen[side] += f64::from(at.is_some());
            }
        }
        let mut totals: BTreeMap<&str, [u64; 2]> = BTreeMap::new();
        for (queue, series) in costs::lengths(trace) {
            let object = &trace.objects[queue];
            // A later window does not show how long a channel is whose messages have no numbers.
            if !predictor.tasks.is_whole && predictor.tasks.sites[object.site].kind == Kind::Channel
            {
                continue;
            }
            let name = line(object.site);
            let row = rows.entry(name).or_insert_with(|| Channel {
                name: predictor.channel_name(name).into(),
                location: name.into(),
                capacity: (object.size > 0).then_some(object.size as usize),
                ..Channel::default()
            });
            let ends = series.iter().skip(1).map(|next| next.0).chain([trace.seconds]);
            row.mean_length += series
                .iter()
                .zip(ends)
                .map(|(&(at, length), end)| length * (end - at))
                .sum::<f64>()
                / logged;
            row.peak_length =
                series.iter().map(|mark| mark.1 as u64).fold(row.peak_length, u64::max);
            row.receive_wait += object.waited;
            let ([sent, received], total) = (counts[&queue], totals.entry(name).or_default());
            *total =
                [total[0].saturating_add(sent.max(received)), total[1].saturating_add(received)];
            (row.sent, row.received) = (row.sent.max(total[0]), row.received.max(total[1]));
        }
        for places in trace.objects.iter().filter(|object| object.kind == Kind::Places) {
            rows.entry(line(places.site)).and_modify(|row| row.send_wait += places.waited);
        }
    }
    let backlog = predictor.backlog();
    let finished = |(name, row): (&str, Channel)| {
        let [sent, received] = seen[name].map(|count| count.max(1.0));
        Channel {
            queue_time: row.mean_length * logged / sent.max(received),
            send_wait: row.send_wait / sent,
            receive_wait: row.receive_wait / received,
            item_memory: backlog
                .as_ref()
                .filter(|backlog| backlog.line == name)
                .and_then(|backlog| backlog.item),
            ..row
        }
    };
    rows.into_iter().filter(|row| !row.0.is_empty()).map(finished).collect()
}

/// Semaphores too. One for all that a line made.
pub(super) fn locks(predictor: &TaskPredictor<'_>) -> Vec<Lock> {
    let (logged, mut rows) = (logged(predictor), BTreeMap::<&str, Lock>::new());
    for trace in predictor.traces() {
        let mut busiest: BTreeMap<&str, f64> = BTreeMap::new();
        for object in trace
            .objects
            .iter()
            .filter(|object| object.has_permits() && object.kind != Kind::Places && object.size > 0)
        {
            let (line, held) =
                (&*predictor.tasks.sites[object.site].line, trace.held_seconds(object));
            let row = rows.entry(line).or_default();
            row.acquisitions += object.turns as u64;
            row.hold += held / object.largest_turn.max(1) as f64;
            row.wait += object.waited;
            let most = busiest.entry(line).or_default();
            *most = most.max(held / object.size as f64 / logged);
        }
        busiest
            .into_iter()
            .for_each(|(line, share)| rows.entry(line).or_default().utilization += share);
    }
    let finished = |(line, row): (&str, Lock)| {
        let (turns, utilization) = (row.acquisitions.max(1) as f64, row.utilization.min(1.0));
        (!line.is_empty() && row.hold + row.wait >= SLIGHT * logged).then(|| Lock {
            name: line.into(),
            location: line.into(),
            hold: row.hold / turns,
            wait: row.wait / turns,
            utilization,
            ..row
        })
    };
    rows.into_iter().filter_map(finished).collect()
}
