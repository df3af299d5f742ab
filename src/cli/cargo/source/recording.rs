//! Adds to a recording what the source says about its lines.

use std::collections::{BTreeMap, BTreeSet};

use super::facts::{Chosen, Site, Source};
use super::trace::Found;
use crate::format::Process;
use crate::format::source::{MAX_TRACED, Origin, SizeOf, Traced};
use crate::format::tasks::Kind;

/// A call of these does not say what a stage is for, or the name is another's.
const NO_NAMES: [&str; 7] = ["new", "default", "from", "clone", "drop", "main", "runtime"];

/// A site that the run has reached, with the name that the recording has for its line.
struct Seen<'a> {
    site: &'a Site,
    line: String,
}

/// The line that started each thread, with what that runs.
fn threads(process: &mut Process) -> Vec<(&str, &mut Option<String>)> {
    let mut all = Vec::from_iter(
        process.threads.values_mut().map(|own| (&own.started_at, &mut own.started_in)),
    );
    if let Some(log) = &mut process.log {
        all.extend(log.bystanders.iter_mut().map(|own| (&own.started_at, &mut own.started_in)));
        let actors = log.actors.iter_mut().flat_map(|actors| &mut actors.threads);
        all.extend(actors.map(|own| (&own.started_at, &mut own.started_in)));
    }
    all.into_iter().filter_map(|(line, runs)| Some((line.as_deref()?, runs))).collect()
}

/// For each key, the first of its names that no other key has.
fn own_names<K: Ord>(candidates: Vec<(K, Vec<String>)>) -> BTreeMap<K, String> {
    let mut claims: BTreeMap<String, usize> = BTreeMap::new();
    candidates
        .iter()
        .flat_map(|(_, names)| names)
        .for_each(|name| *claims.entry(name.clone()).or_default() += 1);
    let own = |(key, names): (K, Vec<String>)| {
        Some((key, names.into_iter().find(|name| claims[name] == 1)?))
    };
    candidates.into_iter().filter_map(own).collect()
}

impl Source {
    /// `process` was built with the `chosen` values.
    pub(crate) fn add_to(&self, process: &mut Process, chosen: &Chosen) {
        let mut lines =
            BTreeSet::from_iter(threads(process).into_iter().map(|(line, _)| line.to_owned()));
        lines.extend(process.channels.iter().map(|channel| channel.location.clone()));
        lines.extend(
            process.tasks.iter().flat_map(|tasks| &tasks.sites).map(|site| site.line.clone()),
        );
        let seen = |site| Some(Seen { line: self.line_among(&lines, site)?, site });
        let sites = Vec::from_iter(self.sites.iter().filter_map(seen));
        process.traced.clear();
        for seen in &sites {
            let found = self.trace(&seen.site.size, chosen).into_iter();
            for traced in found.filter_map(|found| self.traced(seen, found, chosen)) {
                if process.traced.len() < MAX_TRACED && !process.traced.contains(&traced) {
                    process.traced.push(traced);
                }
            }
        }
        self.name_channels(process, &lines);
        self.name_stages(process, &sites);
    }

    /// A recording adds the column where one line makes several things, and has no line for a pool.
    fn line_among(&self, lines: &BTreeSet<String>, site: &Site) -> Option<String> {
        if matches!(site.of, SizeOf::Pool | SizeOf::Runtime) {
            return Some(String::new());
        }
        let line = self.line(site.at);
        [format!("{line}:{}", site.at.column), line].into_iter().find(|line| lines.contains(line))
    }

    fn traced(
        &self,
        Seen { site, line }: &Seen<'_>,
        Found { origin, place, factor, offset }: Found,
        chosen: &Chosen,
    ) -> Option<Traced> {
        let vague = Traced {
            size: site.of,
            line: line.clone(),
            origin: origin.max(Origin::Input),
            name: String::new(),
            at: self.line(place),
            value: 0,
            factor: 1,
            offset: 0,
        };
        Some(match self.value_of(place, chosen) {
            _ if !origin.is_written() => vague,
            None => Traced { origin: Origin::Computed, ..vague },
            Some(value) => Traced {
                origin,
                name: self.name_of(place),
                value: value.try_into().ok()?,
                factor: factor.try_into().ok()?,
                offset: offset.try_into().ok()?,
                ..vague
            },
        })
    }

    fn name_channels(&self, process: &mut Process, lines: &BTreeSet<String>) {
        let all = self.channels.iter().map(|(place, name)| (self.line(*place), vec![name.clone()]));
        let seen = Vec::from_iter(all.filter(|(line, _)| lines.contains(line)));
        // A recording cannot tell two channels on one line apart.
        let is_alone =
            |own: &&(String, _)| seen.iter().filter(|other| other.0 == own.0).count() == 1;
        let names = own_names(seen.iter().filter(is_alone).cloned().collect());
        for channel in process.channels.iter_mut().filter(|channel| !channel.is_lock) {
            channel.variable = names.get(&channel.location).cloned();
        }
        let sites = process.tasks.iter_mut().flat_map(|tasks| &mut tasks.sites);
        for site in sites.filter(|site| matches!(site.kind, Kind::Queue | Kind::Channel)) {
            site.name = names.get(&site.line).cloned();
        }
    }

    /// The one function of the project that the workers call, and then the channel that they read.
    fn names_for(&self, site: &Site) -> Vec<String> {
        let is_own = |name: &&String| {
            !NO_NAMES.contains(&&***name) && self.functions.iter().any(|own| own.name == **name)
        };
        let called = BTreeSet::from_iter(site.calls.iter().filter(is_own));
        let called = called.first().filter(|_| called.len() == 1).map(|name| name.to_string());
        called
            .into_iter()
            .chain(site.reads.as_ref().map(|channel| format!("{channel}_reader")))
            .collect()
    }

    fn name_stages(&self, process: &mut Process, sites: &[Seen<'_>]) {
        let stages =
            sites.iter().filter(|seen| matches!(seen.site.of, SizeOf::Workers | SizeOf::Window));
        let names = own_names(
            stages
                .map(|Seen { site, line }| {
                    ((line.clone(), site.of == SizeOf::Window), self.names_for(site))
                })
                .collect(),
        );
        // A function that starts only one kind of thread is a good name for it already.
        let says_little = |Seen { site, .. }: &&Seen<'_>| {
            let starts_threads =
                |other: &&Site| other.of == SizeOf::Workers && other.function == site.function;
            site.function.is_none_or(|function| self.functions[function].name == "main")
                || self.sites.iter().filter(starts_threads).count() > 1
        };
        let unnamed = BTreeSet::from_iter(sites.iter().filter(says_little).map(|seen| &*seen.line));
        for (line, runs) in threads(process).into_iter().filter(|(line, _)| unnamed.contains(line))
        {
            *runs = names.get(&(line.into(), false)).cloned().or(runs.take());
        }
        for site in process.tasks.iter_mut().flat_map(|tasks| &mut tasks.sites) {
            let is_a_window = match site.kind {
                Kind::Thread | Kind::Task | Kind::Blocking => false,
                Kind::Set | Kind::OrderedSet | Kind::Source => true,
                _ => continue,
            };
            site.name = names.get(&(site.line.clone(), is_a_window)).cloned();
        }
    }
}
