//! Names for stages that their author knows them by.

use std::collections::{BTreeMap, BTreeSet};

use crate::common::text::file_name;
use crate::format::log::Bystander;
use crate::format::{Channel, Side, stem};

/// The package of rayon's pools. Its own locks and signals only put idle threads to sleep.
pub(crate) const RAYON_CORE: &str = "rayon-core";

/// Types that say how items are packed, and not what they are.
const WRAPPERS: [&str; 11] =
    ["Arc", "Box", "Cow", "Error", "Option", "Rc", "Receiver", "Result", "Sender", "String", "Vec"];

/// What is known of some threads, the most telling first.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Clues<'a> {
    pub declared: Option<&'a str>,
    /// Without its number.
    pub thread: Option<&'a str>,
    pub started_in: Option<&'a str>,
    pub started_at: Option<&'a str>,
    /// For one of rayon's pools: the line that gave it its work.
    pub worked_for: Option<&'a str>,
    /// The channel that they are known by, and their end of it.
    pub end: Option<(Side, &'a Channel)>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Name {
    pub shown: String,
    /// Made of thread names and source lines alone. Flags accept it too, and metrics have it.
    pub plain: String,
    /// The dependency that the threads belong to.
    pub package: Option<String>,
}

impl Clues<'_> {
    fn plain(&self) -> String {
        let by_end = |(side, channel): (Side, &Channel)| {
            let word = if side == Side::Send { "send" } else { "recv" };
            format!("{word}@{}", file_name(&channel.name))
        };
        (self.declared.or(self.thread).map(str::to_owned))
            .or(self.started_at.map(|line| format!("thread@{}", file_name(line))))
            .or(self.end.map(by_end))
            .unwrap_or_else(|| "(unnamed)".into())
    }

    fn package(&self) -> Option<&str> {
        let by_channel = self.end.filter(|_| self.declared.or(self.thread).is_none());
        package(self.started_at.or(by_channel.map(|end| &*end.1.location))?)
    }

    /// The best first. A later one tells apart stages that share an earlier one.
    fn candidates(&self) -> Vec<String> {
        if let Some(declared) = self.declared {
            return vec![declared.to_owned()];
        }
        // The functions of a dependency mean nothing to its user.
        let function = self.started_in.and_then(function).filter(|&name| name != "main");
        let of_pool = |line| format!("{}@{}", package(line).unwrap_or("rayon"), file_name(line));
        let pool = self.worked_for.map(of_pool);
        let base =
            self.thread.or(pool.as_deref()).or(self.started_at.and_then(package)).or(function);
        let line = self.started_at.filter(|_| pool.is_none()).map(file_name);
        let items = self.end.filter(|end| end.1.name == end.1.location);
        let items = items.and_then(|(side, channel)| {
            let role = if side == Side::Send { "sender" } else { "receiver" };
            Some(format!("{}-{role}", item(channel.item_type.as_deref()?)?))
        });
        let at_line = line.map(|line| format!("{}@{line}", base.unwrap_or("thread")));
        let with_items = items.map(|items| base.map_or(items.clone(), |b| format!("{b}:{items}")));
        base.map(str::to_owned).into_iter().chain(at_line).chain(with_items).collect()
    }
}

/// One for each of `stages`, all different. Declared names are never changed.
pub(crate) fn of(stages: &[Clues<'_>]) -> Vec<Name> {
    let mut plain = Vec::from_iter(stages.iter().map(Clues::plain));
    let (declared, inferred): (Vec<_>, Vec<_>) =
        plain.iter_mut().zip(stages).partition(|(_, clues)| clues.declared.is_some());
    number_duplicates(declared.into_iter().chain(inferred).map(|(name, _)| name));

    let candidates = Vec::from_iter(stages.iter().map(Clues::candidates));
    let mut claims: BTreeMap<&str, usize> = BTreeMap::new();
    candidates.iter().flatten().for_each(|name| *claims.entry(name).or_default() += 1);
    let taken = BTreeSet::from_iter(plain.iter().map(String::as_str));
    // Stages that nothing tells apart share their best name, with numbers.
    let mut shared: BTreeMap<String, usize> = BTreeMap::new();
    let name = |((clues, plain), candidates): ((&Clues<'_>, &String), &Vec<String>)| {
        let is_free = |name: &String| !taken.contains(name.as_str());
        let is_own = |name: &&String| *name == plain || (claims[&***name] == 1 && is_free(name));
        let numbered = || {
            let best = candidates.first().filter(|best| is_free(best))?;
            let uses = shared.entry(best.clone()).and_modify(|uses| *uses += 1).or_insert(1);
            Some(if *uses == 1 { best.clone() } else { format!("{best}#{uses}") }).filter(is_free)
        };
        let shown = candidates.iter().find(is_own).cloned().or_else(numbered);
        Name {
            shown: shown.unwrap_or_else(|| plain.clone()),
            plain: plain.clone(),
            package: clues.package().map(str::to_owned),
        }
    };
    stages.iter().zip(&plain).zip(&candidates).map(name).collect()
}

/// For a thread that uses no channel; empty if nothing is known of it.
pub(crate) fn of_bystander(bystander: &Bystander) -> String {
    let clues = Clues {
        thread: Some(stem(&bystander.name)).filter(|name| !name.is_empty()),
        started_in: bystander.started_in.as_deref(),
        started_at: bystander.started_at.as_deref(),
        ..Clues::default()
    };
    clues.candidates().into_iter().next().unwrap_or_default()
}

/// The stage that `name` means, among `stages` with the lines that started them. A name such as
/// `task@main.rs:9` is accepted even where the source gives the stage a better one.
pub(crate) fn by_line<'a>(
    name: &'a str,
    stages: impl Iterator<Item = (&'a str, Option<&'a str>)>,
) -> &'a str {
    let line = name.split_once('@').map(|(_, line)| line);
    let meant =
        stages.filter(|&(own, at)| own == name || (line.is_some() && at.map(file_name) == line));
    let meant = BTreeSet::from_iter(meant.map(|(own, _)| own));
    meant.first().filter(|_| meant.len() == 1).unwrap_or(&name)
}

pub(crate) fn is_in_rayon(location: &str) -> bool {
    matches!(package(location), Some("rayon" | RAYON_CORE))
}

/// Whether a package exists to run any number of workers.
pub(crate) fn is_a_pool(package: &str) -> bool {
    [RAYON_CORE, "threadpool", "scoped_threadpool", "scoped-pool", "rusty_pool"].contains(&package)
}

/// Appends `#2`, `#3` and so on to names that an earlier one already has.
pub(super) fn number_duplicates<'a>(names: impl IntoIterator<Item = &'a mut String>) {
    let mut taken: BTreeMap<String, usize> = BTreeMap::new();
    for name in names {
        while let Some(uses) = taken.get_mut(name.as_str()) {
            *uses += 1;
            *name = format!("{name}#{uses}");
        }
        taken.insert(name.clone(), 1);
    }
}

/// `gzp` for `gzp-2.0.1/src/lib.rs:7`. The project's own files have no version in their path.
pub(crate) fn package(location: &str) -> Option<&str> {
    let (folder, _) = location.split_once(['/', '\\'])?;
    let is_version = |text: &str| {
        let major = text.split_once('.').map(|(major, _)| major);
        major.is_some_and(|major| major.parse::<u64>().is_ok())
    };
    let (dash, _) = folder.match_indices('-').find(|&(dash, _)| is_version(&folder[dash + 1..]))?;
    Some(&folder[..dash])
}

/// `scan` for `app::Walker<T>::scan<U>::{{closure}}`. A boxed closure has lost its name, and
/// `new` says nothing, so its type stands for it.
fn function(type_name: &str) -> Option<&str> {
    let path = type_name.split("::{").next()?;
    let mut depth = 0_i32;
    let outside_brackets = path.split_inclusive(['<', '>']).filter_map(|part| {
        let is_outside = depth == 0;
        depth += i32::from(part.ends_with('<')) - i32::from(part.ends_with('>'));
        is_outside.then(|| part.trim_end_matches(['<', '>']))
    });
    let words = outside_brackets.flat_map(|part| part.split("::")).filter(|word| !word.is_empty());
    let last = match Vec::from_iter(words)[..] {
        [.., owner, "new"] => return Some(owner),
        [.., last] => last,
        [] => return None,
    };
    let is_word = last.chars().all(|c| c.is_alphanumeric() || c == '_');
    Some(last).filter(|name| is_word && name.starts_with(char::is_lowercase))
}

/// `Frame` for `Result<Vec<app::Frame>, Error>`.
fn item(type_name: &str) -> Option<&str> {
    let paths = type_name.split(|c: char| !(c.is_alphanumeric() || c == '_' || c == ':'));
    let mut names = paths.filter_map(|path| path.rsplit("::").next());
    names.find(|name| {
        name.starts_with(char::is_uppercase)
            && !name.starts_with("Fn")
            && !["Send", "Sync"].contains(name)
            && !WRAPPERS.contains(name)
    })
}

#[cfg(test)]
mod tests {
    use super::{Channel, Clues, Side, function, item, of, package};

    #[test]
    fn the_compilers_names_are_cut_to_the_word_that_the_author_wrote() {
        assert_eq!(function("fd::walk::State::scan::{{closure}}::{{closure}}"), Some("scan"));
        assert_eq!(function("<a::B<u8> as c::D>::start<e::F>::{{closure}}"), Some("start"));
        assert_eq!(function("app::pool::Worker<T>::new<F>::{{closure}}"), Some("Worker"));
        assert_eq!(function("app::worker"), Some("worker"));
        assert_eq!(function("alloc::boxed::Box<dyn core::ops::FnOnce() + Send>"), None);
        assert_eq!(item("core::result::Result<alloc::vec::Vec<a::Frame>, a::E>"), Some("Frame"));
        assert_eq!(item("(usize, alloc::vec::Vec<u8>)"), None);
        assert_eq!(item("alloc::boxed::Box<dyn core::ops::FnOnce() + core::marker::Send>"), None);
        assert_eq!(package("rayon-core-1.13.0/src/registry.rs:9"), Some("rayon-core"));
        assert_eq!(package("sha-1-0.10.0-rc.1/src/lib.rs:9"), Some("sha-1"));
        assert_eq!(package("my-tool/src/main.rs:9"), None);
    }

    #[test]
    fn each_stage_gets_the_most_telling_name_that_no_other_has() {
        let started = |function, line| Clues {
            started_in: Some(function),
            started_at: Some(line),
            ..Clues::default()
        };
        let frames = Channel {
            name: "src/lib.rs:7".into(),
            location: "src/lib.rs:7".into(),
            item_type: Some("app::Frame".into()),
            ..Channel::default()
        };
        let names = of(&[
            Clues { thread: Some("quant"), ..started("app::a", "src/lib.rs:1") },
            Clues { thread: Some("quant"), ..started("app::a", "src/lib.rs:2") },
            started("app::scan::{{closure}}", "src/walk.rs:3"),
            started("app::main::{{closure}}", "src/main.rs:4"),
            started("gzp::Par::run::{{closure}}", "gzp-2.0.1/src/par.rs:5"),
            started("app::quant::{{closure}}", "src/lib.rs:6"),
            Clues { end: Some((Side::Receive, &frames)), ..Clues::default() },
        ]);
        let both = Vec::from_iter(names.iter().map(|name| (&*name.shown, &*name.plain)));
        assert_eq!(
            both,
            [
                ("quant", "quant"),
                ("quant@lib.rs:2", "quant#2"),
                ("scan", "thread@walk.rs:3"),
                ("thread@main.rs:4", "thread@main.rs:4"),
                ("gzp", "thread@par.rs:5"),
                ("quant@lib.rs:6", "thread@lib.rs:6"),
                ("Frame-receiver", "recv@lib.rs:7"),
            ]
        );
        let packages = Vec::from_iter(names.iter().filter_map(|name| name.package.as_deref()));
        assert_eq!(packages, ["gzp"]);
    }

    #[test]
    fn stages_that_one_line_of_a_dependency_starts_keep_its_name() {
        let results = Channel { item_type: Some("app::Page".into()), ..Channel::default() };
        let pool = Clues { started_at: Some("threadpool-1.8.1/src/lib.rs:7"), ..Clues::default() };
        let names = of(&[pool, Clues { end: Some((Side::Receive, &results)), ..pool }, pool]);
        assert_eq!(
            Vec::from_iter(names.iter().map(|name| (&*name.shown, &*name.plain))),
            [
                ("threadpool", "thread@lib.rs:7"),
                ("threadpool:Page-receiver", "thread@lib.rs:7#2"),
                ("threadpool#2", "thread@lib.rs:7#3"),
            ]
        );
    }
}
