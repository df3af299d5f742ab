//! Numbers the sites and objects of the kept events.

use std::collections::{HashMap, HashSet};
use std::sync::atomic::Ordering::Relaxed;

use super::alive::read_alive;
use super::own::MAIN_THREAD;
use super::polls::RUNTIMES;
use super::pools::POOLS;
use super::requests::READINGS;
use super::store::{self, Kept};
use super::tag::Tag;
use crate::format::tasks::{Alive, Deed, Event, Kind, Site, Tasks, Window};
use crate::format::{Channel, Process};
use crate::record::probe::clock::now;
use crate::record::probe::os;
use crate::record::probe::source::source_line;

#[derive(Default)]
struct Numbers<'a> {
    channels: &'a [Channel],
    sites: Vec<Site>,
    columns: Vec<u32>,
    /// By the address of the line, the size and the kind.
    of_sites: HashMap<(usize, u32, u8), u32>,
    of_objects: HashMap<u64, u32>,
}

impl Numbers<'_> {
    fn site(&mut self, Tag { line, size, kind, .. }: Tag) -> u32 {
        let address = line.map_or(0, |line| std::ptr::from_ref(line).addr());
        *self.of_sites.entry((address, size, kind as u8)).or_insert_with(|| {
            let site = match self.channels.get(size as usize).filter(|_| kind == Kind::Channel) {
                // A rendezvous lets about as much go on at once as one place does.
                Some(Channel { location, capacity, .. }) => {
                    let size =
                        capacity.map_or(0, |places| places.max(1).try_into().unwrap_or(u32::MAX));
                    Site { kind, line: location.clone(), size, name: None }
                }
                None => {
                    Site { kind, line: line.map(source_line).unwrap_or_default(), size, name: None }
                }
            };
            self.sites.push(site);
            self.columns.push(line.map_or(0, |line| line.column()));
            self.sites.len() as u32 - 1
        })
    }

    /// 0 stays 0.
    fn object(&mut self, id: u64) -> u32 {
        let next = self.of_objects.len() as u32 + 1;
        if id == 0 { 0 } else { *self.of_objects.entry(id).or_insert(next) }
    }

    fn event(&mut self, kept: Kept) -> Event {
        let Kept { deed, slept, thread, at, away, tag, count, other } = kept;
        let has_waker = matches!(deed, Deed::Enter | Deed::Unpark | Deed::Wake);
        let other = if has_waker { self.object(other).into() } else { other };
        let (site, object) = (self.site(tag), self.object(tag.id));
        Event { deed, thread, at, away, slept, site, object, count, other }
    }
}

/// Where one line makes several things that have a size, each is named with its column.
fn told_apart(mut sites: Vec<Site>, columns: &[u32]) -> Vec<Site> {
    use Kind::{Mutex, OrderedSet, Places, Queue, RwLock, Semaphore, Set, Source};
    let has_size = |site: &Site| {
        matches!(site.kind, Set | OrderedSet | Source | Semaphore | Mutex | RwLock | Places | Queue)
    };
    let mut on_lines: HashMap<String, HashSet<u32>> = HashMap::new();
    for (site, &column) in sites.iter().zip(columns).filter(|(site, _)| has_size(site)) {
        on_lines.entry(site.line.clone()).or_default().insert(column);
    }
    for (site, column) in sites.iter_mut().zip(columns).filter(|(site, _)| has_size(site)) {
        if on_lines.get(&site.line).is_some_and(|columns| columns.len() > 1) {
            site.line = format!("{}:{column}", site.line);
        }
    }
    sites
}

/// What has been logged so far, or up to the end of the run. `None` for a program without tasks.
pub(crate) fn tasks(process: &Process) -> Option<Tasks> {
    let end = process.log.as_ref().map(|log| log.wall);
    let (until, cpu) = (end.unwrap_or_else(now), os::process_cpu_time().unwrap_or(0));
    let mut numbers = Numbers { channels: &process.channels, ..Numbers::default() };
    let (mut windows, mut alive) = (Vec::new(), Vec::new());
    let is_whole = store::read_windows(|from, kept| {
        let kept = kept.filter(|kept| kept.at <= until);
        let events = Vec::from_iter(kept.map(|kept| numbers.event(kept)));
        windows.extend((!events.is_empty()).then_some(Window { from, events }));
    })?;
    let unwatched = read_alive(|task, awaited, idle| {
        let awaits = awaited.map(|object| numbers.site(object));
        alive.push(Alive { site: numbers.site(task), awaits, idle });
    });
    Some(Tasks {
        sites: told_apart(numbers.sites, &numbers.columns),
        runtimes: RUNTIMES.lock().iter().map(Vec::len).collect(),
        pools: POOLS.lock().iter().map(|&(_, threads)| threads).collect(),
        main: MAIN_THREAD.load(Relaxed),
        readings: READINGS.lock().iter().copied().collect(),
        until,
        cpu,
        is_whole,
        windows,
        alive,
        unwatched,
    })
}
