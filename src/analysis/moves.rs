//! Follows source lines through an edit, so that two runs' stages and channels have the same names.
//!
//! An edit shifts lines and seldom reorders them. So where both runs have equally many places of
//! one kind in one file, the first is taken for the first, the second for the second, and so on.

use std::collections::{BTreeMap, BTreeSet};

use super::calibrate::pools;
use crate::format::{Process, tasks};

/// For each place in one run, such as `src/main.rs:14`, where it is in another.
#[derive(Debug, Default)]
pub(crate) struct Moves(BTreeMap<String, String>);

/// What a line does, with the type that tells it from others that do the same.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Kind<'a> {
    MakesChannel(Option<&'a str>),
    StartsStage(Option<&'a str>),
    /// These and locks are recorded only if they matter, so their number varies between runs.
    StartsOtherThread(Option<&'a str>),
    HandsOutWork,
    MakesLock,
    Async(tasks::Kind),
}

/// The lines of each kind in each file.
fn places(process: &Process) -> BTreeMap<(Kind<'_>, &str), BTreeSet<u32>> {
    let channels = process.channels.iter().map(|channel| match channel.is_lock {
        true => (Kind::MakesLock, Some(&channel.location)),
        false => (Kind::MakesChannel(channel.item_type.as_deref()), Some(&channel.location)),
    });
    let stages = (process.threads.values()).map(|thread| {
        (Kind::StartsStage(thread.started_in.as_deref()), thread.started_at.as_ref())
    });
    let others = process.log.iter().flat_map(|log| &log.bystanders).map(|thread| {
        (Kind::StartsOtherThread(thread.started_in.as_deref()), thread.started_at.as_ref())
    });
    let actors = process.log.as_ref().and_then(|log| log.actors.as_ref());
    let pools = actors.map(pools::find).unwrap_or_default();
    let pools = pools.iter().map(|pool| (Kind::HandsOutWork, pool.worked_for));
    let sites = process.tasks.iter().flat_map(|tasks| &tasks.sites);
    let sites = sites.map(|site| (Kind::Async(site.kind), Some(site.line.as_str())));
    let mut places: BTreeMap<_, BTreeSet<u32>> = BTreeMap::new();
    let all = channels.chain(stages).chain(others).map(|(kind, at)| (kind, at.map(String::as_str)));
    for (kind, place) in all.chain(pools).chain(sites) {
        if let Some((file, line)) = place.and_then(|place| place.rsplit_once(':')) {
            places.entry((kind, file)).or_default().extend(line.parse::<u32>());
        }
    }
    places
}

impl Moves {
    pub fn between(from: &Process, to: &Process) -> Self {
        let (mut moves, new_places) = (BTreeMap::new(), places(to));
        let mut edited = BTreeSet::new();
        for (key, old) in places(from) {
            let Some(new) = new_places.get(&key).filter(|new| new.len() == old.len()) else {
                continue;
            };
            let (kind, file) = key;
            // Each run may have waited for another lock, so they are taken to move only with others.
            if kind == Kind::MakesLock && !edited.contains(file) {
                continue;
            }
            edited.extend((old != *new).then_some(file));
            for (old, new) in old.iter().zip(new) {
                moves.entry(format!("{file}:{old}")).or_insert_with(|| format!("{file}:{new}"));
            }
        }
        Self(moves)
    }

    /// The name of a stage or a channel after the edit, for those that are named after a line.
    #[cfg(feature = "cli")]
    pub fn renamed(&self, name: &str) -> String {
        use crate::common::text::file_name;
        let (base, number) = name.split_at(name.find('#').unwrap_or(name.len()));
        let rename = |(old, new): (&String, &String)| match base.rsplit_once('@') {
            Some((stage, line)) if line == file_name(old) => {
                Some(format!("{stage}@{}{number}", file_name(new)))
            }
            _ => (base == old).then(|| format!("{new}{number}")),
        };
        self.0.iter().find_map(rename).unwrap_or_else(|| name.to_owned())
    }

    /// The process as if it had been recorded after the edit.
    pub fn applied(&self, process: &Process) -> Process {
        let mut process = process.clone();
        let mut places: Vec<&mut String> = Vec::new();
        for channel in &mut process.channels {
            places.extend([&mut channel.name, &mut channel.location]);
        }
        for thread in process.threads.values_mut() {
            places.extend(&mut thread.started_at);
            places.extend(thread.pauses.iter_mut().map(|pause| &mut pause.location));
        }
        if let Some(log) = &mut process.log {
            places
                .extend(log.bystanders.iter_mut().filter_map(|thread| thread.started_at.as_mut()));
            if let Some(actors) = &mut log.actors {
                places.extend(&mut actors.lines);
                places.extend(actors.threads.iter_mut().filter_map(|t| t.started_at.as_mut()));
            }
        }
        places.extend(
            process.tasks.iter_mut().flat_map(|tasks| &mut tasks.sites).map(|site| &mut site.line),
        );
        places.extend(process.traced.iter_mut().map(|traced| &mut traced.line));
        for place in places {
            if let Some(new) = self.0.get(place) {
                place.clone_from(new);
            }
        }
        process
    }
}
