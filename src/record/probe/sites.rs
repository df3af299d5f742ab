//! Gives each new channel a lane, in bounded memory.
//!
//! Channels made in one place get a lane each, so that a chain built in a loop stays a chain, and
//! the lanes of dropped channels are used again. A place that keeps making channels folds them all
//! into one lane.

use std::cell::RefCell;
use std::collections::HashMap;
use std::panic::Location;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Weak};

use parking_lot::Mutex;

use super::End;
use super::cache::CACHE;
use super::source::{clipped, source_line};
use super::worker::Admit;
use crate::format::{Channel, MAX_CHANNELS, MAX_LANES, Sides};

const MAX_SITES: usize = 1_024;
const MAX_CHANNELS_PER_SITE: usize = 2_048;
/// A lane that was used this often, for one item at most each time, is a reply channel's.
const ONE_SHOT_USES: u64 = 3;

pub(super) type Ends = Sides<Arc<End>>;
/// Gives the session that a new lane belongs to.
type Owner<'a> = &'a dyn Fn() -> Weak<dyn Admit>;

/// A channel that is being made.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Spec<'a> {
    pub name: Option<&'a str>,
    pub location: &'static Location<'static>,
    pub capacity: Option<usize>,
    pub item_bytes: usize,
    pub item_type: &'static str,
    pub plain_items: bool,
    pub is_lock: bool,
    /// Its places take memory only once they are used.
    pub grows: bool,
    /// An end of a channel that exists already: all with its name are the same channel.
    pub wrapped: bool,
    /// Nanoseconds that it took to make, if it is large.
    pub making: u64,
}

impl<'a> Spec<'a> {
    #[track_caller]
    pub fn of<T>(name: Option<&'a str>, capacity: Option<usize>) -> Self {
        let location = Location::caller();
        Self {
            name,
            location,
            capacity,
            item_bytes: size_of::<T>(),
            item_type: std::any::type_name::<T>(),
            plain_items: !std::mem::needs_drop::<T>(),
            is_lock: false,
            grows: false,
            wrapped: false,
            making: 0,
        }
    }
}

#[derive(Debug, PartialEq, Eq, Hash)]
enum Key {
    Named(String, bool),
    At(&'static Location<'static>, usize),
    Overflow(bool),
}

#[derive(Debug, Default)]
struct Site {
    id: usize,
    lanes: Vec<usize>,
    made: usize,
    folded: Option<usize>,
}

#[derive(Debug)]
pub(super) struct Entry {
    pub channel: Channel,
    pub ends: Ends,
    pub uses: u64,
    /// Nanoseconds spent on making its channels.
    pub making: u64,
}

impl Entry {
    pub fn handles(&self) -> Sides<usize> {
        Sides::from_fn(|side| Arc::strong_count(&self.ends[side]) - 1)
    }
}

#[derive(Debug, Default)]
pub(super) struct Sites {
    sites: HashMap<Key, Site>,
    pub lanes: Vec<Entry>,
}

/// The folded lanes that this thread has made channels of: a channel per request takes no lock.
struct Recent {
    session: u64,
    location: &'static Location<'static>,
    name: Option<String>,
    item_bytes: usize,
    ends: Ends,
}

thread_local!(static RECENT: RefCell<Vec<Recent>> = const { RefCell::new(Vec::new()) });
const MAX_RECENT: usize = 8;

/// The ends for a new channel of the session with the number `id`.
pub(super) fn open(
    sites: &Mutex<Sites>,
    id: u64,
    session: Owner<'_>,
    spec: Spec<'_>,
) -> Option<Ends> {
    let same = |recent: &&Recent| {
        std::ptr::eq(recent.location, spec.location)
            && (recent.session, recent.item_bytes) == (id, spec.item_bytes)
            && recent.name.as_deref() == spec.name
    };
    let known = RECENT.try_with(|all| Some(all.try_borrow().ok()?.iter().find(same)?.ends.clone()));
    if let Ok(Some(ends)) = known {
        return Some(ends);
    }
    CACHE.with(|cache| cache.has_made_channel.set(true));
    let (ends, folded) = {
        let mut sites = sites.lock();
        let lane = sites.lane_for(spec, session);
        let entry = sites.lanes.get(lane)?;
        (entry.ends.clone(), entry.channel.folded)
    };
    if folded {
        let _ = RECENT.try_with(|all| {
            let Ok(mut all) = all.try_borrow_mut() else { return };
            let Spec { location, item_bytes, .. } = spec;
            all.truncate(MAX_RECENT - 1);
            let name = spec.name.map(str::to_owned);
            all.insert(0, Recent { session: id, location, name, item_bytes, ends: ends.clone() });
        });
    }
    Some(ends)
}

impl Sites {
    fn lane_for(&mut self, spec: Spec<'_>, session: Owner<'_>) -> usize {
        let mut key = match spec.name {
            Some(name) => Key::Named(name.to_owned(), spec.is_lock),
            None => Key::At(spec.location, spec.item_bytes),
        };
        if self.sites.len() >= MAX_SITES && !self.sites.contains_key(&key) {
            key = Key::Overflow(spec.is_lock);
        }
        let overflow = matches!(key, Key::Overflow(_));
        let id = self.sites.len();
        let site = self.sites.entry(key).or_insert(Site { id, ..Site::default() });
        if let Some(lane) = site.folded.or(site.lanes.first().copied().filter(|_| spec.wrapped)) {
            return lane;
        }
        site.made += 1;
        let is_free = |entry: &Entry| {
            entry.handles() == Sides::default() && entry.channel.capacity == spec.capacity
        };
        let free =
            site.lanes.iter().copied().find(|&lane| self.lanes.get(lane).is_some_and(is_free));
        let folds = overflow
            || site.made > MAX_CHANNELS_PER_SITE
            || match free.and_then(|lane| self.lanes.get(lane)) {
                Some(entry) => {
                    entry.uses >= ONE_SHOT_USES
                        && entry.ends.receive.stamped.load(Relaxed) <= entry.uses
                }
                // Room is kept for every site's folded lane.
                None => {
                    site.lanes.len() >= MAX_LANES
                        || self.lanes.len() >= MAX_CHANNELS - 2 * MAX_SITES
                }
            };
        if let (Some(lane), false) = (free, folds)
            && let Some(entry) = self.lanes.get_mut(lane)
        {
            entry.uses += 1;
            entry.making += spec.making;
            return lane;
        }
        let lane = self.lanes.len();
        site.lanes.push(lane);
        site.folded = folds.then_some(lane);
        let location = source_line(spec.location);
        let channel = Channel {
            name: if overflow { "(others)" } else { spec.name.unwrap_or(&location) }.to_owned(),
            location,
            site: site.id,
            is_lock: spec.is_lock,
            capacity: spec.capacity,
            item_bytes: spec.item_bytes,
            item_type: (!spec.is_lock).then(|| clipped(spec.item_type)),
            plain_items: spec.plain_items,
            grows: spec.grows,
            folded: folds,
            ..Channel::default()
        };
        self.lanes.push(Entry {
            channel,
            ends: End::pair(lane, session(), None),
            uses: 1,
            making: spec.making,
        });
        lane
    }
}
