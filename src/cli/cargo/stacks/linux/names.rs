//! Looks up the functions and lines of sampled addresses, in the debug information of their files.

use std::borrow::Cow;
use std::collections::HashMap;
use std::hash::Hash;
use std::path::Path;

use addr2line::Loader;

use super::collection::Collection;
use super::unwind::Address;
use crate::cli::cargo::stacks::places::Places;
use crate::format::profile::{Frame, Function, MAX_DEPTH, MAX_FRAMES, Profile, Sample};

/// The recorder's own threads begin here.
const OWN_THREADS: &str = "stagewise::record::probe::own_threads";
/// Cargo puts one of these into each package that it has unpacked or vendored.
const OF_A_DEPENDENCY: [&str; 2] = [".cargo-ok", ".cargo-checksum.json"];
/// The name of a generic function can run to pages.
const LONGEST_NAME: usize = 300;

/// Numbers things in the order in which they first come.
struct Table<T> {
    all: Vec<T>,
    numbers: HashMap<T, u32>,
}

impl<T: Clone + Eq + Hash> Table<T> {
    fn new() -> Self {
        Self { all: Vec::new(), numbers: HashMap::new() }
    }

    fn number(&mut self, thing: T) -> u32 {
        *self.numbers.entry(thing).or_insert_with_key(|thing| {
            self.all.push(thing.clone());
            self.all.len() as u32 - 1
        })
    }
}

struct Names<'a> {
    places: &'a Places,
    files: Vec<(&'a Path, Option<Loader>)>,
    own_files: HashMap<String, Option<String>>,
    functions: Table<Function>,
}

/// `epoch` is when the process began.
pub(super) fn profile(collection: &Collection, epoch: u64, places: &Places) -> Profile {
    let files =
        collection.image.files.iter().map(|file| (&**file, Loader::new(file).ok())).collect();
    let mut names = Names { places, files, own_files: HashMap::new(), functions: Table::new() };
    let (mut known, mut frames, mut samples) = (HashMap::new(), Table::new(), Vec::new());
    for sample in collection.samples.iter().filter(|sample| sample.time >= epoch) {
        let mut stack = Vec::new();
        for &address in &sample.calls {
            stack.extend_from_slice(known.entry(address).or_insert_with(|| names.at(address)));
        }
        let is_ours = |&(function, _): &(u32, u32)| {
            names.functions.all[function as usize].name.contains(OWN_THREADS)
        };
        if stack.iter().any(is_ours) || frames.all.len() + MAX_DEPTH > MAX_FRAMES {
            continue;
        }
        let inwards = stack.iter().take(MAX_DEPTH).rev();
        let frame = inwards.fold(None, |caller, &(function, line)| {
            Some(frames.number(Frame { caller, function, line }))
        });
        samples.extend(frame.map(|frame| Sample {
            thread: sample.thread,
            at: sample.time - epoch,
            weight: sample.weight << collection.halvings,
            is_waiting: sample.is_waiting,
            frame,
        }));
    }
    samples.sort_by_key(|sample| sample.at);
    Profile { functions: names.functions.all, frames: frames.all, samples, ..Profile::default() }
}

impl Names<'_> {
    /// Each function with its line, from the innermost that was inlined there.
    fn at(&mut self, Address { file, within }: Address) -> Vec<(u32, u32)> {
        let (path, loader) = &self.files[file];
        let mut frames = loader.as_ref().and_then(|loader| loader.find_frames(within).ok());
        let mut found = Vec::new();
        while let Some(frame) = frames.as_mut().and_then(|frames| frames.next().ok()?) {
            let Some(name) = frame.function.as_ref().and_then(|name| name.demangle().ok()) else {
                continue;
            };
            let source = frame.location.as_ref().and_then(|place| place.file).unwrap_or_default();
            let own = self
                .own_files
                .entry(source.into())
                .or_insert_with(|| own_file(source.as_ref(), self.places));
            let line = own.as_ref().and_then(|_| frame.location?.line).unwrap_or(0);
            found.push((
                self.functions.number(Function { name: shown(&name), file: own.clone() }),
                line,
            ));
        }
        if found.is_empty() {
            let symbol = loader.as_ref().and_then(|loader| loader.find_symbol(within));
            let name = symbol.map(|symbol| addr2line::demangle_auto(Cow::Borrowed(symbol), None));
            let name = name.unwrap_or(path.file_name().unwrap_or_default().to_string_lossy());
            found.push((self.functions.number(Function { name: shown(&name), file: None }), 0));
        }
        found
    }
}

/// Its path within the workspace, if it is the project's own source.
fn own_file(file: &Path, places: &Places) -> Option<String> {
    let within = file.strip_prefix(&places.workspace).ok()?;
    let is_built = places.programs.parent().is_some_and(|ours| file.starts_with(ours));
    let mut folders = file.ancestors().skip(1).take_while(|folder| *folder != places.workspace);
    let is_a_dependency =
        folders.any(|folder| OF_A_DEPENDENCY.iter().any(|mark| folder.join(mark).exists()));
    (!is_built && !is_a_dependency).then(|| within.to_string_lossy().into_owned())
}

/// Without the closures that it is within, and without the types that it was compiled for.
fn shown(name: &str) -> String {
    let mut rest = name;
    while let Some(outer) = without_last_part(rest) {
        rest = outer;
    }
    rest.chars().take(LONGEST_NAME).collect()
}

fn without_last_part(name: &str) -> Option<&str> {
    if name.ends_with('}') {
        return Some(name.rsplit_once("::{")?.0);
    }
    let mut depth = 0;
    let opens = |&(at, byte): &(usize, u8)| {
        let closes = byte == b'>' && !name.as_bytes()[..at].ends_with(b"-");
        depth += i32::from(closes) - i32::from(byte == b'<');
        depth == 0
    };
    let (start, _) = name.bytes().enumerate().rev().find(opens).filter(|_| name.ends_with('>'))?;
    Some(name[..start].trim_end_matches("::")).filter(|outer| !outer.is_empty())
}

#[cfg(test)]
mod tests {
    use super::shown;

    #[test]
    fn a_closure_and_each_instance_count_as_their_function() {
        assert_eq!(shown("job::main::{{closure}}::{{closure}}"), "job::main");
        assert_eq!(shown("job::sum::<fn() -> Vec<u8>>::{closure#0}"), "job::sum");
        assert_eq!(
            shown("<job::Row as core::fmt::Debug>::fmt"),
            "<job::Row as core::fmt::Debug>::fmt"
        );
        assert_eq!(shown("job::Table<T>::größe"), "job::Table<T>::größe");
    }
}
