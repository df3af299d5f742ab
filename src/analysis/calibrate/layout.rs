//! The recording in terms of stages and links instead of threads and channels.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::grouping::{self, Group};
use super::names;
use crate::common::error::{InputError, Result};
use crate::format::{
    Channel, ChannelId, End, Histogram, Interval, Length, MAX_LANES, Process, Side, Sides, Usage,
};

/// Channels from one place that join the same stages.
#[derive(Debug)]
pub(crate) struct Link {
    /// Totals over `lanes`; the capacity is that of one.
    pub channel: Channel,
    pub lanes: Vec<ChannelId>,
    /// Per stage that used it: items since measuring began.
    pub users: Sides<BTreeMap<usize, f64>>,
}

#[derive(Debug)]
pub(crate) struct Layout {
    pub stages: Vec<Group>,
    pub links: Vec<Link>,
    pub link_of: Vec<usize>,
    /// The recording's intervals, with stages in place of threads and links in place of channels.
    pub intervals: Vec<Interval>,
    /// The sum of the recording's own intervals, thread by thread.
    pub by_thread: Interval,
}

impl Layout {
    pub fn of(process: &Process) -> Self {
        let by_thread = Interval::sum(&process.intervals);
        let stages = grouping::stages(process, &by_thread);
        let stage_of: BTreeMap<u64, usize> = stages
            .iter()
            .enumerate()
            .flat_map(|(s, stage)| stage.threads.iter().map(move |&t| (t, s)))
            .collect();
        let mut users = vec![Sides::<BTreeMap<usize, f64>>::default(); process.channels.len()];
        for (thread, usage) in &by_thread.threads {
            for (side, channel, port) in usage.each_port() {
                *users[channel][side].entry(stage_of[thread]).or_default() += port.items;
            }
        }
        let (mut links, link_of) = merge_lanes(process, &users);
        for Link { channel, .. } in
            links.iter_mut().filter(|link| link.channel.name == link.channel.location)
        {
            channel.name = channel.variable.take().unwrap_or_else(|| channel.location.clone());
        }
        names::number_duplicates(links.iter_mut().map(|link| &mut link.channel.name));

        let regroup = |interval: &Interval| {
            let mut grouped = Interval { machine: interval.machine, ..Interval::default() };
            for (thread, usage) in &interval.threads {
                let stage = grouped.threads.entry(stage_of[thread] as u64).or_default();
                stage.add_renumbered(usage, |channel| link_of[channel]);
            }
            for (&channel, length) in &interval.lengths {
                let sum = grouped.lengths.entry(link_of[channel]).or_default();
                *sum = Length {
                    item_seconds: sum.item_seconds + length.item_seconds,
                    last: sum.last + length.last,
                };
            }
            grouped
        };
        let intervals = process.intervals.iter().map(regroup).collect();
        Self { stages, links, link_of, intervals, by_thread }
    }

    /// Keeps only the links, for a recording with more stages than can be analysed.
    pub fn drop_stages(&mut self) {
        self.stages.clear();
        self.links.iter_mut().for_each(|link| link.users = Sides::default());
        self.intervals.iter_mut().for_each(|interval| interval.threads.clear());
    }

    /// A link that stands for the overflow of a line with very many channels, if stages pass their
    /// items on through it.
    pub fn merged_route(&self, process: &Process) -> Option<usize> {
        self.links.iter().position(|Link { channel, users, .. }| {
            let of_its_line = process.channels.iter().filter(|other| other.site == channel.site);
            let passes_on =
                |(stage, &items): (&usize, &f64)| items > 0.0 && users.send.contains_key(stage);
            channel.folded && of_its_line.count() > MAX_LANES && users.receive.iter().any(passes_on)
        })
    }

    pub fn find_stage(&self, name: &str) -> Result<usize> {
        let names = || self.stages.iter().map(|stage| stage.name.as_str());
        names()
            .position(|known| known == name)
            .ok_or_else(|| InputError::unknown("stage", name, names()))
    }

    /// The name under which a stage is shown, for any of its names.
    pub fn shown_name(&self, name: &str) -> String {
        let is_unknown = self.stages.iter().all(|stage| stage.name != name);
        // A pool also answers to its package.
        let is_its = |stage: &&Group| is_unknown && stage.package.as_deref() == Some(name);
        let stage = self.stages.iter().find(|stage| stage.plain_name == name);
        let stage = stage.or_else(|| self.stages.iter().filter(is_its).find(|s| s.is_a_pool()));
        match (stage, name.split_once('+')) {
            (Some(stage), _) => stage.name.clone(),
            // Two stages that a scenario fuses.
            (None, Some((first, rest))) if !rest.contains('+') => {
                format!("{}+{}", self.shown_name(first), self.shown_name(rest))
            }
            _ => name.to_owned(),
        }
    }

    /// By its name, or else by the line that made it.
    pub fn find_link(&self, name: &str) -> Result<usize> {
        let among = |text: fn(&Channel) -> &str| {
            find_link(&Vec::from_iter(self.links.iter().map(|link| text(&link.channel))), name)
        };
        among(|channel| &channel.name)
            .or_else(|error| among(|channel| &channel.location).or(Err(error)))
    }

    pub fn at(&self, interval: usize, stage: usize) -> Option<&Usage> {
        self.intervals[interval].threads.get(&(stage as u64))
    }

    pub fn items(&self, interval: usize, stage: usize, side: Side, link: usize) -> f64 {
        self.at(interval, stage).map_or(0.0, |usage| usage.items(side, link))
    }

    pub fn usage(&self, intervals: Range<usize>, stage: usize) -> Usage {
        let mut sum = Usage::default();
        intervals.filter_map(|i| self.at(i, stage)).for_each(|usage| sum.add(usage));
        sum
    }

    pub fn all(&self) -> Range<usize> {
        0..self.intervals.len()
    }

    pub fn seconds(&self, intervals: Range<usize>) -> f64 {
        self.intervals[intervals].iter().map(Interval::seconds).sum::<f64>() + 0.0
    }

    /// Per thread of `stage`: its items at one side of each link that it uses there.
    pub fn by_worker(
        &self,
        stage: usize,
        side: Side,
    ) -> impl Iterator<Item = BTreeMap<usize, f64>> + '_ {
        self.stages[stage]
            .threads
            .iter()
            .filter_map(|thread| self.by_thread.threads.get(thread))
            .map(move |usage| {
                let mut items = BTreeMap::new();
                for (&channel, port) in &usage.ports[side] {
                    *items.entry(self.link_of[channel]).or_default() += port.items;
                }
                items
            })
    }
}

impl Link {
    /// The link's name with its source line, if that is not its name already.
    pub fn described(&self) -> String {
        let Channel { name, location, .. } = &self.channel;
        if name.starts_with(location.as_str()) {
            format!("`{name}`")
        } else {
            format!("`{name}` ({location})")
        }
    }
}

/// A lane joins the first link of its site whose stages include its own, busiest lanes first.
fn merge_lanes(
    process: &Process,
    users: &[Sides<BTreeMap<usize, f64>>],
) -> (Vec<Link>, Vec<usize>) {
    let channels = &process.channels;
    let mut order: Vec<ChannelId> = (0..channels.len()).collect();
    order.sort_by_cached_key(|&c| std::cmp::Reverse(users[c].send.len() + users[c].receive.len()));
    let mut by_site: BTreeMap<(usize, bool), Vec<Vec<ChannelId>>> = BTreeMap::new();
    for c in order {
        let within = |widest: ChannelId| {
            Side::BOTH.iter().all(|&side| {
                users[c][side].keys().all(|stage| users[widest][side].contains_key(stage))
            })
        };
        let links = by_site.entry((channels[c].site, channels[c].is_lock)).or_default();
        match links.iter_mut().find(|lanes| within(lanes[0])) {
            Some(lanes) => lanes.push(c),
            None => links.push(vec![c]),
        }
    }
    let sorted = |mut lanes: Vec<ChannelId>| {
        lanes.sort_unstable();
        lanes
    };
    let merged: BTreeSet<Vec<ChannelId>> = by_site.into_values().flatten().map(sorted).collect();
    let mut link_of = vec![0; channels.len()];
    let link = |(i, lanes): (usize, Vec<ChannelId>)| {
        let each = || lanes.iter().map(|&lane| &channels[lane]);
        let mut link_users = Sides::<BTreeMap<usize, f64>>::default();
        for &lane in &lanes {
            link_of[lane] = i;
            for side in Side::BOTH {
                users[lane][side].iter().for_each(|(&stage, items)| {
                    *link_users[side].entry(stage).or_default() += items
                });
            }
        }
        let channel = Channel {
            folded: each().any(|lane| lane.folded),
            partial: each().any(|lane| lane.partial),
            peak_length: each().map(|lane| lane.peak_length).max().unwrap_or(0),
            ends: Sides::from_fn(|side| End {
                items: each().fold(0, |sum, lane| lane.ends[side].items.saturating_add(sum)),
                handles: each().map(|lane| lane.ends[side].handles).sum(),
                spacing: Histogram::merged(each().map(|lane| &lane.ends[side].spacing)),
                patience: each().filter_map(|lane| lane.ends[side].patience).reduce(f64::max),
            }),
            ..channels[lanes[0]].clone()
        };
        Link { channel, lanes, users: link_users }
    };
    (merged.into_iter().enumerate().map(link).collect(), link_of)
}

/// A source location may leave out its directories.
pub(super) fn find_link(names: &[&str], name: &str) -> Result<usize> {
    let only = |same: &dyn Fn(&str) -> bool| match Vec::from_iter(
        (0..names.len()).filter(|&l| same(names[l])),
    )[..]
    {
        [link] => Some(link),
        _ => None,
    };
    only(&|known| known == name)
        .or_else(|| only(&|known| crate::common::text::file_name(known) == name))
        .ok_or_else(|| InputError::unknown("channel", name, names.iter().copied()))
}
