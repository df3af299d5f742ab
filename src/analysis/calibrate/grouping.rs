//! Which threads form a stage.
//!
//! Threads that declare a stage are that stage. The others must agree in their names, numbers
//! aside, and sit at the same place in the graph: they share an input, or they use channels from
//! the same source line at the same distance from the sources.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use super::names::{self, Clues, Name};
use super::pools;
use crate::format::log::{Log, ThreadLog};
use crate::format::{ChannelId, Declared, Interval, Process, Side, Sides, ThreadId, stem};

/// A port with less than this share of a thread's items on its side does not place the thread.
const MINOR: f64 = 0.05;
/// Fewer messages than this are a start and a stop.
const SIGNALS: f64 = 3.0;

#[derive(Debug)]
pub(crate) struct Group {
    pub name: String,
    /// See [`Name`].
    pub plain_name: String,
    pub package: Option<String>,
    /// The line that gave it its work if it is a pool, or else the one that started its threads.
    pub at: Option<String>,
    pub declared: Option<Declared>,
    pub threads: Vec<ThreadId>,
}

struct Member<'a> {
    id: ThreadId,
    name: Option<&'a str>,
    declared: Option<&'a Declared>,
    started_at: Option<&'a str>,
    started_in: Option<&'a str>,
    worked_for: Option<&'a str>,
    /// Busiest first.
    ports: Sides<Vec<(ChannelId, f64)>>,
    starts_by_sending: bool,
    depth: usize,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Bond<'a> {
    Declared(&'a str),
    Input(Option<&'a str>, ChannelId, Option<usize>),
    Site(Option<&'a str>, Side, usize, usize, Option<usize>),
    Alone(Option<&'a str>),
    /// The line in a pool's package that started it.
    Pool(&'a str),
}

impl Group {
    /// Whether it is known that it can, or cannot, have several workers.
    pub fn replicable(&self) -> Option<bool> {
        let declared = self.declared.as_ref().and_then(|declared| declared.replicable);
        declared.or(self.is_a_pool().then_some(true))
    }

    pub fn is_a_pool(&self) -> bool {
        self.package.as_deref().is_some_and(names::is_a_pool)
    }
}

/// The stages, upstream ones first.
pub(super) fn stages(process: &Process, whole: &Interval) -> Vec<Group> {
    let mut members = members(process, whole);
    set_depths(&mut members);
    let site = |&(channel, _): &(ChannelId, f64)| process.channels[channel].site;

    // Unnamed threads on one input are told apart by where they send. One that sent nothing, or
    // sends to several places, goes with the others.
    let mut sets = Sets((0..members.len()).collect());
    let mut first: BTreeMap<Bond<'_>, usize> = BTreeMap::new();
    let mut silent_last: Vec<usize> = (0..members.len()).collect();
    silent_last.sort_by_cached_key(|&i| members[i].ports.send.is_empty());
    for i in silent_last {
        let Member { name, declared, ports, depth, .. } = &members[i];
        let mut outputs: BTreeSet<Option<usize>> = BTreeSet::new();
        if name.is_none() {
            outputs.extend(ports.send.iter().map(|port| Some(site(port))));
        }
        let barely_used = ports.receive.iter().map(|port| port.1).sum::<f64>() < 1.0 / MINOR;
        let follows_others = outputs.is_empty() && barely_used;
        let bonds = |output: Option<usize>| {
            let inputs = ports.receive.iter().flat_map(move |port| {
                [
                    Bond::Input(*name, port.0, output),
                    Bond::Site(*name, Side::Receive, site(port), *depth, output),
                ]
            });
            let by_output =
                ports.send.iter().filter(|_| name.is_some() || ports.receive.is_empty());
            inputs.chain(
                by_output.map(move |port| Bond::Site(*name, Side::Send, site(port), *depth, None)),
            )
        };
        let own: Vec<Bond<'_>> = match declared {
            Some(declared) => vec![Bond::Declared(&declared.name)],
            None if let Some(line) = unmeasured_pool(process, &members[i]) => {
                vec![Bond::Pool(line)]
            }
            None if ports.send.is_empty() && ports.receive.is_empty() => vec![Bond::Alone(*name)],
            None if outputs.is_empty() => bonds(None).collect(),
            None => outputs.into_iter().flat_map(bonds).collect(),
        };
        if let (true, None, None, Some(&(input, _))) =
            (follows_others, name, declared, ports.receive.first())
        {
            let sharing = first
                .range(Bond::Input(None, input, None)..=Bond::Input(None, input, Some(usize::MAX)));
            sharing.take(1).for_each(|(_, &other)| sets.join(i, other));
        }
        own.into_iter().for_each(|bond| sets.join(i, *first.entry(bond).or_insert(i)));
    }

    let mut groups: BTreeMap<usize, Vec<&Member<'_>>> = BTreeMap::new();
    for (i, member) in members.iter().enumerate() {
        groups.entry(sets.find(i)).or_default().push(member);
    }
    let mut groups: Vec<Vec<&Member<'_>>> = groups.into_values().collect();
    groups.sort_by_cached_key(|group| {
        let channel =
            |m: &&Member<'_>| m.ports.receive.iter().chain(&m.ports.send).next().map(|port| port.0);
        (group.iter().map(|m| m.depth).min(), group.iter().filter_map(channel).min())
    });
    let names = names::of(&Vec::from_iter(groups.iter().map(|group| clues(process, group))));
    let named = |(group, Name { shown, plain, package }): (&Vec<&Member<'_>>, Name)| Group {
        name: shown,
        plain_name: plain,
        package,
        at: (group.iter().find_map(|member| member.worked_for.or(member.started_at)))
            .map(Into::into),
        declared: group[0].declared.cloned(),
        threads: group.iter().map(|member| member.id).collect(),
    };
    groups.iter().zip(names).map(named).collect()
}

/// The line that started a thread of a pool whose own queue is not measured. Any job may run on it,
/// so the channels that it happened to use say nothing of its role. rayon's threads are left to
/// those all the same, since a program often has several such pools, and one line starts them all.
fn unmeasured_pool<'a>(process: &Process, member: &Member<'a>) -> Option<&'a str> {
    let line = member.started_at.filter(|_| member.name.is_none())?;
    let package = names::package(line)
        .filter(|&package| names::is_a_pool(package) && package != names::RAYON_CORE)?;
    let is_its_queue =
        |channel: &crate::format::Channel| names::package(&channel.location) == Some(package);
    (!process.channels.iter().any(is_its_queue)).then_some(line)
}

/// For each thread that is in one of rayon's pools: the line that gave that its work.
fn lines_of_pools(log: &Log) -> BTreeMap<ThreadId, &str> {
    let pools = log.actors.as_ref().map(pools::find).unwrap_or_default();
    let line = |thread: &ThreadLog| {
        let actor = thread.actor?;
        let pool = pools.iter().find(|pool| pool.members.contains(&actor))?;
        Some((thread.thread, pool.worked_for?))
    };
    log.threads.iter().filter_map(line).collect()
}

fn members<'a>(process: &'a Process, whole: &Interval) -> Vec<Member<'a>> {
    let worked_for = process.log.as_ref().map(lines_of_pools).unwrap_or_default();
    let member = |(&id, thread): (&ThreadId, &'a crate::format::Thread)| {
        let ports = Sides::from_fn(|side| {
            let used = whole.threads.get(&id).into_iter().flat_map(|usage| &usage.ports[side]);
            let used = used.filter(|&(&channel, _)| !process.channels[channel].is_lock);
            let mut used: Vec<(ChannelId, f64)> =
                used.map(|(&channel, port)| (channel, port.items)).collect();
            let mut by_site: BTreeMap<usize, f64> = BTreeMap::new();
            used.iter().for_each(|&(channel, items)| {
                *by_site.entry(process.channels[channel].site).or_default() += items
            });
            let least = MINOR * by_site.values().sum::<f64>();
            used.retain(|&(channel, _)| by_site[&process.channels[channel].site] >= least);
            used.sort_by(|a, b| b.1.total_cmp(&a.1));
            used
        });
        let total = |side: Side| ports[side].iter().map(|port| port.1).sum::<f64>();
        // A source that is only ever told to start or stop is still a source.
        let only_signalled = total(Side::Receive) < SIGNALS && total(Side::Send) > SIGNALS / MINOR;
        Member {
            id,
            name: thread.name.as_deref().map(stem),
            declared: thread.stage.as_ref(),
            started_at: thread.started_at.as_deref(),
            started_in: thread.started_in.as_deref(),
            worked_for: worked_for.get(&id).copied(),
            starts_by_sending: thread.first == Some(Side::Send),
            ports: if only_signalled { Sides { receive: Vec::new(), ..ports } } else { ports },
            depth: usize::MAX,
        }
    };
    process.threads.iter().map(member).collect()
}

/// Breadth first from the threads that have no input or that began by sending.
fn set_depths(members: &mut [Member<'_>]) {
    let mut receivers: BTreeMap<ChannelId, Vec<usize>> = BTreeMap::new();
    for (i, member) in members.iter().enumerate() {
        member.ports.receive.iter().for_each(|port| receivers.entry(port.0).or_default().push(i));
    }
    let is_root = |member: &Member<'_>| member.ports.receive.is_empty() || member.starts_by_sending;
    let mut queue: VecDeque<(usize, usize)> =
        (0..members.len()).filter(|&i| is_root(&members[i])).map(|i| (i, 0)).collect();
    while let Some((i, depth)) = queue.pop_front() {
        if members[i].depth == usize::MAX {
            members[i].depth = depth;
            let fed =
                members[i].ports.send.iter().filter_map(|port| receivers.remove(&port.0)).flatten();
            queue.extend(fed.map(|next| (next, depth + 1)));
        }
    }
}

fn clues<'a>(process: &'a Process, group: &[&Member<'a>]) -> Clues<'a> {
    let first = group.iter().find(|member| member.name.is_some()).unwrap_or(&group[0]);
    let end = |side: Side| {
        let &(channel, _) = group.iter().find_map(|member| member.ports[side].first())?;
        Some((side, &process.channels[channel]))
    };
    Clues {
        declared: first.declared.map(|declared| &*declared.name),
        thread: first.name,
        started_in: first.started_in,
        started_at: first.started_at,
        worked_for: first.worked_for,
        end: (end(Side::Receive).filter(|_| !first.starts_by_sending))
            .or(end(Side::Send))
            .or(end(Side::Receive)),
    }
}

/// Disjoint sets.
struct Sets(Vec<usize>);

impl Sets {
    fn find(&mut self, mut i: usize) -> usize {
        while self.0[i] != i {
            self.0[i] = self.0[self.0[i]];
            i = self.0[i];
        }
        i
    }

    fn join(&mut self, a: usize, b: usize) {
        let (a, b) = (self.find(a), self.find(b));
        self.0[a.max(b)] = a.min(b);
    }
}
