//! Gathers work that is to be shared out anew, in strands that one thread did in one go.

use std::ops::Range;

use crate::analysis::calibrate::names;
use crate::analysis::rules::actors::ActorStudy;
use crate::analysis::trace::Place;
use crate::analysis::trace::actors::{ActorTrace, What};

#[derive(Clone, Debug, Default)]
pub(super) struct Strand {
    pub places: Vec<Place>,
    pub cut: Cut,
    /// When it got what it needed to begin, if it had to take that.
    pub taken_at: Option<f64>,
}

/// Where another thread could take over.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Cut {
    #[default]
    Nowhere,
    /// Between so many items.
    Items(u64),
    /// After each stretch of work.
    Stretches,
    Anywhere,
}

#[derive(Default)]
pub(super) struct Gathered {
    /// In the order of a parallel iterator's items. A leaf is cut at those.
    pub strands: Vec<Strand>,
    /// The threads and jobs whose work is among them.
    pub absorbed: Vec<usize>,
    /// Some forks have no items, so the order is not known.
    pub has_helpers: bool,
}

/// The strands under the forks among some `items`. `all` also takes in threads, jobs and calls.
pub(super) fn gather(trace: &ActorTrace, body: usize, items: Range<usize>, all: bool) -> Gathered {
    let whole = |body: usize| (body, 0..trace.bodies[body].items.len());
    let (mut found, mut stack) = (Gathered::default(), vec![(body, items)]);
    while let Some((body, items)) = stack.pop() {
        let mut strand = Strand::default();
        for i in items.clone() {
            let inner = match trace.item((body, i)).what {
                What::Leaf(count) => {
                    strand.cut = Cut::Items(count.into());
                    continue;
                }
                _ if strand.cut != Cut::Nowhere => Vec::new(),
                What::Fork(first, second) => vec![second, first],
                What::Range { body, .. } | What::Call(body) if all => vec![body],
                What::Job(body) | What::Spawn(body) if all => {
                    found.absorbed.push(body);
                    vec![body]
                }
                What::Join(_) if all => continue,
                _ => Vec::new(),
            };
            if inner.is_empty() {
                strand.places.push((body, i));
                continue;
            }
            stack.push((body, i + 1..items.end));
            for body in inner {
                let helpers = &trace.bodies[body].helpers;
                found.has_helpers |= !helpers.is_empty();
                stack.extend(helpers.iter().chain([&body]).copied().map(whole));
            }
            break;
        }
        found.strands.push(strand);
    }
    found
}

impl Strand {
    pub fn of(places: impl IntoIterator<Item = Place>, cut: Cut) -> Self {
        Self { places: places.into_iter().collect(), cut, taken_at: None }
    }

    pub fn parts(&self, trace: &ActorTrace) -> u64 {
        let works = self.places.iter().filter_map(|&place| trace.item(place).work());
        works.map(|work| u64::from(work.parts)).sum()
    }

    /// Those that it has as a leaf.
    pub fn items(&self) -> u64 {
        if let Cut::Items(items) = self.cut { items } else { 0 }
    }

    /// Cut at all the items and forks that were counted in it, if any were.
    pub fn with_its_parts(self, trace: &ActorTrace) -> Self {
        match self.parts(trace).max(self.items()) {
            0 => self,
            items => Self { cut: Cut::Items(items), ..self },
        }
    }

    /// One for each job that it takes from a queue, after one for what comes before those. A lock
    /// that is held for the take belongs to the job.
    pub fn jobs(&self, study: &ActorStudy) -> Vec<Self> {
        let mut jobs = vec![Self::default()];
        // The locks that are held, and how many places ago the first of them was taken.
        let (mut held, mut since) = (0_usize, 0);
        for &place in &self.places {
            let item = study.trace.item(place);
            since = if held == 0 { 0 } else { since + 1 };
            let last = jobs.len() - 1;
            if let Some(at) = taken_at(study, place).filter(|_| since <= jobs[last].places.len()) {
                // A sampled take stands for those since the last.
                let turns = if let What::Lock { turns, .. } = item.what { turns } else { 1 };
                let before = &mut jobs[last];
                before.cut = Cut::Items(turns.into());
                let places = before.places.split_off(before.places.len() - since);
                jobs.push(Self { places, cut: Cut::Nowhere, taken_at: Some(at) });
            }
            match item.what {
                What::Lock { .. } => held += 1,
                What::Unlock(_) => held = held.saturating_sub(1),
                _ => {}
            }
            jobs.last_mut().into_iter().for_each(|job| job.places.push(place));
        }
        jobs
    }
}

/// When a thread got a job, if that is what it does there. `par_bridge` takes each under a lock.
pub(super) fn taken_at(study: &ActorStudy, place: Place) -> Option<f64> {
    let item = study.trace.item(place);
    match item.what {
        What::Receive(_) | What::Closed(_) => Some(item.to),
        What::Lock { .. } if names::is_in_rayon(&study.trace.lines[item.line]) => Some(item.to),
        _ if let Some(tokens) = study.signals.takes.get(&place) => Some(tokens.first()?.at),
        What::Lock { .. } => study.lists.contains(&item.line).then_some(item.to),
        _ => None,
    }
}
