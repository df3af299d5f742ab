//! A thread that hands out work and collects it, and keeps only so many items under way.

use super::Layout;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct InFlight {
    pub most: usize,
    /// The links whose capacity it evidently comes from, with that capacity.
    pub sized_by: Vec<(usize, usize)>,
}

impl InFlight {
    /// `links` lead out and back. A limit that is as large as one of them, or as both together, is
    /// taken to be the same number in the program.
    pub fn new(most: usize, links: impl IntoIterator<Item = usize>, layout: &Layout) -> Self {
        let sizes = |link: usize| {
            let channel = &layout.links[link].channel;
            let places = channel.capacity.filter(|&places| places > 1 && !channel.folded)?;
            (places - 1..=places.saturating_mul(2)).contains(&most).then_some((link, places))
        };
        Self { most, sized_by: links.into_iter().filter_map(sizes).collect() }
    }

    pub fn is_sized_by(&self, link: usize) -> bool {
        self.sized_by.iter().any(|sized| sized.0 == link)
    }

    /// The limit once the links have these capacities. Unbounded ones leave it as it was.
    pub fn with(&self, capacity: impl Fn(usize) -> Option<usize>) -> usize {
        let changed = |&(link, was): &(usize, usize)| {
            capacity(link).filter(|&now| now != was).map(|now| self.most.saturating_mul(now) / was)
        };
        self.sized_by.iter().filter_map(changed).max().unwrap_or(self.most).max(1)
    }
}
