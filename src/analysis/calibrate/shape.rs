//! What each link is for: a route, a signal, or the way back in a loop.

use std::collections::BTreeSet;
use std::ops::Range;

use super::{Layout, Link};
use crate::format::{Process, Side, Sides, Usage};

/// A link with no more items than this, beside a far busier one, carries signals.
const FEW_ITEMS: f64 = 8.0;
/// A stage with less than this share of a link's items, such as a stop message, is not its user.
const MINOR: f64 = 0.02;
/// More items than this are no stop messages, whatever their share.
const MANY_ITEMS: f64 = 100.0;
/// In a closed loop at least this share of what is taken came round; the rest is under way.
const ALL_COME_BACK: f64 = 0.93;
/// A stage that waits at a link for this share of its time depends on it.
const NOTICEABLE_WAIT: f64 = 0.05;
/// With more than this share of all items under way at once, nothing went round.
const MOST_TOKENS: f64 = 0.4;
/// Replies per request, in a loop whose last round may be unfinished.
const ABOUT_EQUAL: Range<f64> = 0.8..1.25;
/// So many times the items tell a route from a signal.
const FAR_BUSIER: f64 = 10.0;
/// Start-up and drain are taken to be over within the first and last quarter of the items.
const QUARTER: f64 = 0.25;
/// Up to one reading in so many catches the two counters at different moments.
const ODD_READINGS: usize = 5;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// Carries items onward, or back for another round.
    Route,
    /// Start, stop and other rare messages.
    Signal,
    Lock,
    /// Replies, or recycled buffers: a fixed number of items goes round.
    Return,
    /// Leads back to a stage that does not wait for it before it sends more.
    Drain,
    /// A stage's messages to itself.
    Internal,
}

/// A stage sends on `request` and needs something from `reply` to go on.
#[derive(Clone, Debug)]
pub(crate) struct Loop {
    pub head: usize,
    pub request: usize,
    pub reply: usize,
    pub tails: Vec<usize>,
    /// How many items go round.
    pub tokens: f64,
    /// The loop was filled with buffers beforehand.
    pub primed: bool,
}

#[derive(Debug)]
pub(crate) struct Shape {
    pub roles: Vec<Role>,
    /// Per stage: its routes in and out. The requests of its loops are among those out.
    pub routes: Vec<Sides<Vec<usize>>>,
    /// Per stage: it needs an item from each input, not from any.
    pub joins: Vec<bool>,
    pub loops: Vec<Loop>,
    /// Where the throughput is counted: stage, side and link.
    pub exits: Vec<(usize, Side, usize)>,
}

impl Shape {
    pub fn of(process: &Process, layout: &Layout) -> Self {
        let stages = layout.stages.len();
        let whole: Vec<Usage> = (0..stages).map(|s| layout.usage(layout.all(), s)).collect();
        let mut shape = Self {
            roles: roles(layout),
            routes: vec![Sides::default(); stages],
            joins: vec![false; stages],
            loops: Vec::new(),
            exits: Vec::new(),
        };
        for (l, link) in
            layout.links.iter().enumerate().filter(|&(l, _)| shape.roles[l] == Role::Route)
        {
            for side in Side::BOTH {
                let total: f64 = link.users[side].values().sum();
                for (&stage, &items) in &link.users[side] {
                    if items > 0.0 && (items >= MINOR * total || items > MANY_ITEMS) {
                        shape.routes[stage][side].push(l);
                    }
                }
            }
        }
        let mut ends = Vec::new();
        for (link, head) in shape.closing_links(process, layout) {
            if shape.roles[link] == Role::Route {
                shape.classify(layout, &whole[head], link, head, &mut ends);
            }
        }
        for (stage, usage) in whole.iter().enumerate() {
            shape.joins[stage] = is_join(layout, usage, stage, &shape.routes[stage].receive);
        }
        shape.find_exits(layout, &ends);
        shape
    }

    pub fn users(&self, link: usize, side: Side) -> impl Iterator<Item = usize> + '_ {
        (0..self.routes.len()).filter(move |&stage| self.routes[stage][side].contains(&link))
    }

    /// For each stage, a number that it shares with those that a chain of channels joins it to.
    pub fn pieces(&self, layout: &Layout) -> Vec<usize> {
        let mut piece: Vec<usize> = (0..self.routes.len()).collect();
        let links = layout.links.iter().zip(&self.roles);
        for (link, _) in links.filter(|(_, role)| !matches!(role, Role::Signal | Role::Lock)) {
            let joined: Vec<usize> = link
                .users
                .send
                .keys()
                .chain(link.users.receive.keys())
                .map(|&s| piece[s])
                .collect();
            piece
                .iter_mut()
                .filter(|piece| joined.contains(piece))
                .for_each(|piece| *piece = joined[0]);
        }
        piece
    }

    /// Whether any chain of channels leads from the receivers of `link` back to its senders.
    pub fn is_in_circle(&self, link: usize, layout: &Layout) -> bool {
        let (mut seen, mut open) = (BTreeSet::new(), vec![link]);
        while let Some(next) = open.pop() {
            let takers = &layout.links[next].users.receive;
            let is_onward = |&l: &usize| {
                let senders = &layout.links[l].users.send;
                self.roles[l] != Role::Lock
                    && takers.keys().any(|stage| senders.contains_key(stage))
            };
            open.extend((0..layout.links.len()).filter(is_onward).filter(|&l| seen.insert(l)));
        }
        seen.contains(&link)
    }

    /// The stages that items sent on `links` can reach without passing through `barrier`.
    pub(super) fn reach(&self, links: &[usize], barrier: usize) -> BTreeSet<usize> {
        let (mut reached, mut seen) = (BTreeSet::new(), BTreeSet::new());
        let mut open = links.to_vec();
        while let Some(link) = open.pop() {
            let fed =
                seen.insert(link).then(|| self.users(link, Side::Receive)).into_iter().flatten();
            for stage in fed.filter(|&stage| stage != barrier && reached.insert(stage)) {
                open.extend(&self.routes[stage].send);
            }
        }
        reached
    }

    /// Links, with their receivers, that lead back to a stage on the path from a source.
    fn closing_links(&self, process: &Process, layout: &Layout) -> Vec<(usize, usize)> {
        let mut roots: Vec<usize> = (0..self.routes.len()).collect();
        let sent_first = |s: usize| {
            layout.stages[s].threads.iter().any(|t| process.threads[t].first == Some(Side::Send))
        };
        roots.sort_by_cached_key(|&s| (!self.routes[s].receive.is_empty(), !sent_first(s)));
        let mut receivers = vec![Vec::new(); self.roles.len()];
        for (stage, routes) in self.routes.iter().enumerate() {
            routes.receive.iter().for_each(|&link| receivers[link].push(stage));
        }
        let onward = |s: usize| {
            self.routes[s].send.iter().flat_map(|&l| receivers[l].iter().map(move |&r| (l, r)))
        };
        let (mut seen, mut on_path) = (vec![false; roots.len()], vec![false; roots.len()]);
        let mut closing = BTreeSet::new();
        let mut path = Vec::new();
        for root in roots {
            // Clients of one server each head a loop of their own.
            let is_peer = |stage: usize| {
                let shares = |link: &usize| self.routes[root].send.contains(link);
                !self.routes[root].receive.is_empty()
                    && sent_first(stage)
                    && self.routes[stage].send.iter().any(shares)
            };
            let mut next = Some(root).filter(|&root| !seen[root]);
            while next.is_some() || !path.is_empty() {
                if let Some(stage) = next.take() {
                    (seen[stage], on_path[stage]) = (true, true);
                    path.push((stage, onward(stage)));
                }
                match path.last_mut().and_then(|(_, rest)| rest.next()) {
                    Some((link, stage)) if on_path[stage] || is_peer(stage) => {
                        closing.insert((link, stage));
                    }
                    Some((_, stage)) => next = Some(stage).filter(|&stage| !seen[stage]),
                    None => path.pop().into_iter().for_each(|(stage, _)| on_path[stage] = false),
                }
            }
        }
        closing.into_iter().collect()
    }

    /// Decides what `link`, which leads back to `head`, is. Adds to `ends` if items end there.
    fn classify(
        &mut self,
        layout: &Layout,
        usage: &Usage,
        link: usize,
        head: usize,
        ends: &mut Vec<(usize, usize)>,
    ) {
        let sends: Vec<usize> =
            self.routes[head].send.iter().copied().filter(|&l| l != link).collect();
        let downstream = self.reach(&sends, head);
        let senders = &layout.links[link].users.send;
        let tails: Vec<usize> =
            self.users(link, Side::Send).filter(|s| downstream.contains(s)).collect();
        let inside = if tails.is_empty() { vec![head] } else { tails.clone() };
        let outside: Vec<usize> = senders.keys().copied().filter(|s| !inside.contains(s)).collect();

        // Items from outside that keep coming, or that leave again, make it feedback.
        let middle = middle_half(layout, head, link);
        let in_middle = |stages: &[usize], side: Side| -> f64 {
            stages
                .iter()
                .flat_map(|&s| middle.clone().map(move |i| layout.items(i, s, side, link)))
                .sum()
        };
        let taken = in_middle(&[head], Side::Receive);
        let fed_from_outside =
            outside.iter().any(|&s| s != head && self.routes[s].send.contains(&link));
        if fed_from_outside && in_middle(&inside, Side::Send) < ALL_COME_BACK * taken {
            return;
        }
        let leads_to_tail =
            |&l: &usize| self.reach(&[l], head).iter().any(|stage| tails.contains(stage));
        let by_items = |a: &usize, b: &usize| {
            usage.items(Side::Send, *a).total_cmp(&usage.items(Side::Send, *b))
        };
        let Some(request) = sends.iter().copied().filter(leads_to_tail).max_by(by_items) else {
            ends.push((head, link));
            return self.cut(link, Role::Internal);
        };

        let (sent, back) = (usage.port(Side::Send, request), usage.port(Side::Receive, link));
        let others = self.routes[head].receive.iter().filter(|&&l| l != link);
        let fresh: f64 = others.map(|&l| usage.items(Side::Receive, l)).sum();
        let selected = back.optional_items > back.items / 2.0;
        if selected
            && fresh > 0.0
            && (sent.items - fresh - back.items).abs() < (sent.items - fresh).abs()
        {
            return;
        }
        let primed: f64 = outside.iter().map(|stage| senders[stage]).sum();
        let tokens = if primed > 0.0 { primed } else { lead(layout, head, request, link) };
        let waits_for_it = !selected
            || (back.wait_seconds > NOTICEABLE_WAIT * usage.time.alive_seconds
                && sent.optional_items < sent.items / 2.0);
        let goes_round = waits_for_it
            && tokens < MOST_TOKENS * sent.items
            && ABOUT_EQUAL.contains(&(back.items / sent.items));
        if goes_round {
            self.loops.push(Loop {
                head,
                request,
                reply: link,
                tails,
                tokens,
                primed: primed > 0.0,
            });
        }
        if primed == 0.0 && fresh == 0.0 {
            ends.push((head, link));
        }
        self.cut(link, if goes_round { Role::Return } else { Role::Drain });
    }

    fn cut(&mut self, link: usize, role: Role) {
        self.roles[link] = role;
        for routes in &mut self.routes {
            Side::BOTH.into_iter().for_each(|side| routes[side].retain(|&l| l != link));
        }
    }

    fn find_exits(&mut self, layout: &Layout, ends: &[(usize, usize)]) {
        let is_request = |link: &usize| self.loops.iter().any(|l| l.request == *link);
        let passes_on = |stage: usize| !self.routes[stage].send.iter().all(is_request);
        let ends_here = |&&(head, link): &&(usize, usize)| match self.roles[link] {
            Role::Drain => true,
            Role::Return => !passes_on(head),
            _ => self.routes[head] == Sides::default(),
        };
        let mut exits: Vec<_> = ends
            .iter()
            .filter(ends_here)
            .map(|&(head, link)| (head, Side::Receive, link))
            .collect();
        // Where there are replies, they alone are the throughput.
        let has_replies = exits.iter().any(|exit| self.roles[exit.2] == Role::Return);
        for (stage, routes) in self.routes.iter().enumerate().filter(|_| !has_replies) {
            let sends_on = |link: usize| layout.links[link].users.send.contains_key(&stage);
            let answers = self.loops.iter().any(|l| l.tails.contains(&stage) && !l.primed);
            let drained =
                ends.iter().any(|&(_, link)| self.roles[link] == Role::Drain && sends_on(link));
            if !passes_on(stage) && !answers && !drained {
                let counted = if self.joins[stage] { 1 } else { usize::MAX };
                exits.extend(
                    routes.receive.iter().take(counted).map(|&link| (stage, Side::Receive, link)),
                );
            }
            let unread = routes
                .send
                .iter()
                .filter(|&&link| self.users(link, Side::Receive).next().is_none());
            exits.extend(unread.map(|&link| (stage, Side::Send, link)));
        }
        if exits.is_empty() {
            // A ring that items never leave, or that they leave without a channel.
            let last =
                self.routes.iter().enumerate().rfind(|(_, routes)| !routes.receive.is_empty());
            exits.extend(last.into_iter().flat_map(|(s, routes)| {
                routes.receive.iter().map(move |&l| (s, Side::Receive, l))
            }));
        }
        self.exits = exits;
    }
}

fn roles(layout: &Layout) -> Vec<Role> {
    let traffic =
        |link: &Link| link.channel.ends.send.items.max(link.channel.ends.receive.items) as f64;
    let busiest =
        layout.links.iter().filter(|link| !link.channel.is_lock).map(traffic).fold(0.0, f64::max);
    let role = |link: &Link| {
        let threads = |side: Side| {
            link.users[side].keys().map(|&s| layout.stages[s].threads.len()).sum::<usize>()
        };
        let few = FEW_ITEMS.max(threads(Side::Send).max(threads(Side::Receive)) as f64);
        if link.channel.is_lock {
            Role::Lock
        } else if traffic(link) == 0.0
            || (traffic(link) <= few && traffic(link) * FAR_BUSIER < busiest)
        {
            Role::Signal
        } else {
            Role::Route
        }
    };
    layout.links.iter().map(role).collect()
}

/// The intervals in which `stage` takes the middle half of its items from `link`.
fn middle_half(layout: &Layout, stage: usize, link: usize) -> Range<usize> {
    let running: Vec<f64> =
        running_total(layout.all().map(|i| layout.items(i, stage, Side::Receive, link))).collect();
    let at = |share: f64| running.partition_point(|&sum| sum < share * running[running.len() - 1]);
    at(QUARTER)..(at(1.0 - QUARTER) + 1).min(running.len())
}

/// How many requests `head` has under way when it has the most, odd readings aside.
fn lead(layout: &Layout, head: usize, request: usize, reply: usize) -> f64 {
    let step = |i: usize| {
        (layout.items(i, head, Side::Send, request), layout.items(i, head, Side::Receive, reply))
    };
    let steps = layout.all().map(step).filter(|&step| step != (0.0, 0.0));
    let mut leads: Vec<f64> = running_total(steps.map(|(sent, back)| sent - back)).collect();
    leads.sort_by(f64::total_cmp);
    leads.get(leads.len() * (ODD_READINGS - 1) / ODD_READINGS).copied().unwrap_or(0.0).max(1.0)
}

fn running_total(steps: impl Iterator<Item = f64>) -> impl Iterator<Item = f64> {
    steps.scan(0.0, |sum, step| {
        *sum += step;
        Some(*sum)
    })
}

/// A join waits for each of its inputs in turn; a merge selects, or has threads for each.
fn is_join(layout: &Layout, usage: &Usage, stage: usize, inputs: &[usize]) -> bool {
    let waits_for = |&link: &usize| {
        usage.port(Side::Receive, link).optional_items < usage.items(Side::Receive, link) / 2.0
    };
    inputs.len() > 1
        && inputs.iter().all(waits_for)
        && layout
            .by_worker(stage, Side::Receive)
            .any(|items| inputs.iter().all(|link| items.contains_key(link)))
}
