//! The names of the source's integers, as a report gives them and as a user types them.

use std::path::Path;

use super::facts::{Chosen, Integer, Place, Source};
use crate::common::error::{InputError, Result, bail, ensure};

/// An error lists only so many.
const MAX_CANDIDATES: usize = 12;

/// The least and the greatest value of an integer type. A pointer's size is taken to be ours.
fn range_of(type_name: &str) -> Option<(i128, i128)> {
    let (sign, width) = type_name.split_at_checked(1)?;
    let bits = if width == "size" { usize::BITS } else { width.parse().ok()? };
    let most = |bits: u32| Some(i128::MAX >> 127_u32.checked_sub(bits.min(127))?);
    match sign {
        "u" => Some((0, most(bits)?)),
        "i" => most(bits.checked_sub(1)?).map(|most| (-most - 1, most)),
        _ => None,
    }
}

impl Source {
    /// The shortest that [`find`](Self::find) takes for it.
    pub(crate) fn name_of(&self, place: Place) -> String {
        let path = self.integers[&place].constant.as_ref().map_or(&[][..], |own| &own.path);
        let by_path = (0..path.len()).rev().map(|first| path[first..].join("::"));
        let mut names = by_path.chain([self.line(place)]);
        names
            .find(|name| self.meant_by(name) == [place])
            .unwrap_or_else(|| format!("{}:{}", self.line(place), place.column))
    }

    /// `typed` is a constant's name, `FILE:LINE` or `FILE:LINE:COLUMN`.
    pub(crate) fn find(&self, typed: &str) -> Result<Place> {
        match &self.meant_by(typed)[..] {
            [only] => Ok(*only),
            [] if typed.rsplit(':').next().is_some_and(|last| last.parse::<usize>().is_ok()) => {
                bail!("the project has no integer at `{typed}`. {}", self.candidates(self.sizes()))
            }
            [] => {
                let constants = self.integers.iter().filter(|(_, own)| own.constant.is_some());
                let mut places = self.sizes();
                places.extend(Vec::from_iter(
                    constants.map(|(place, _)| *place).filter(|place| !places.contains(place)),
                ));
                let names = Vec::from_iter(places.into_iter().map(|place| self.name_of(place)));
                Err(InputError::unknown(
                    "integer constant",
                    typed,
                    names.iter().map(String::as_str),
                ))
            }
            several => bail!("`{typed}` is ambiguous. {}", self.candidates(several.to_vec())),
        }
    }

    pub(crate) fn check_fits(&self, place: Place, value: i128) -> Result<()> {
        // A literal's sign is not part of it, and the compiler checks the rest.
        let type_name = self.integers[&place].type_name.as_deref();
        let (least, most) = type_name.and_then(range_of).unwrap_or((0, i128::MAX));
        ensure!(
            (least..=most).contains(&value),
            "{value} does not fit {}, which takes {}",
            self.described(place),
            match type_name.filter(|name| range_of(name).is_some()) {
                Some(name) => format!("{least} to {most} as a `{name}`"),
                None => "no negative number".into(),
            }
        );
        Ok(())
    }

    /// Such as "`QUEUE` (src/main.rs:7, now 4)".
    pub(crate) fn described(&self, place: Place) -> String {
        let (name, line) = (self.name_of(place), self.line(place));
        let line = (!name.starts_with(&line)).then_some(line);
        let now = self.value_of(place, &Chosen::new()).map(|value| format!("now {value}"));
        format!("`{name}` ({})", Vec::from_iter(line.into_iter().chain(now)).join(", "))
    }

    fn candidates(&self, places: Vec<Place>) -> String {
        let mut listed =
            Vec::from_iter(places.iter().take(MAX_CANDIDATES).map(|&place| self.described(place)));
        listed.extend(
            places
                .get(MAX_CANDIDATES)
                .map(|_| format!("and {} more", places.len() - MAX_CANDIDATES)),
        );
        match listed.is_empty() {
            true => "Name a constant, or the file and line of a literal".into(),
            false => format!("Name one of these: {}", listed.join(", ")),
        }
    }

    /// The integers that may set the size of anything.
    fn sizes(&self) -> Vec<Place> {
        let found = self.sites.iter().flat_map(|site| self.trace(&site.size, &Chosen::new()));
        let mut places = Vec::from_iter(
            found.filter(|found| found.origin.is_written()).map(|found| found.place),
        );
        places.retain(|place| self.integers.contains_key(place));
        places.sort();
        places.dedup();
        places
    }

    fn meant_by(&self, typed: &str) -> Vec<Place> {
        let parts =
            Vec::from_iter(typed.trim_start_matches("crate::").split("::").map(String::from));
        let Some(named) = parts.last().and_then(|name| self.constants.get(name)) else {
            return self.at_line(typed).unwrap_or_default();
        };
        let is_it = |place: &Place| {
            self.integers[place].constant.as_ref().is_some_and(|own| own.path.ends_with(&parts))
        };
        let mut meant = Vec::from_iter(named.iter().copied().filter(is_it));
        meant.sort();
        meant
    }

    /// Of several on one line, a constant is meant before a literal, and a size before any other.
    fn at_line(&self, typed: &str) -> Option<Vec<Place>> {
        let numbered = |text| {
            str::rsplit_once(text, ':')
                .and_then(|(rest, number)| Some((rest, number.parse::<usize>().ok()?)))
        };
        let (rest, last) = numbered(typed)?;
        let (file, line, column) =
            numbered(rest).map_or((rest, last, None), |(file, line)| (file, line, Some(last)));
        let file = Path::new(file).strip_prefix(".").unwrap_or(Path::new(file));
        let is_whole = self.files.iter().any(|own| own.path == file);
        let files = self.files.iter().enumerate();
        let files = files
            .filter(|(_, own)| if is_whole { own.path == file } else { own.path.ends_with(file) });
        let mut meant = Vec::new();
        for (file, _) in files {
            let [from, to] = [column.unwrap_or(0), column.unwrap_or(usize::MAX)]
                .map(|column| Place { file, line, column });
            let mut found = Vec::from_iter(self.integers.range(from..=to));
            let sizes = if found.len() > 1 { self.sizes() } else { Vec::new() };
            let rank = |&(place, own): &(&Place, &Integer)| {
                (own.constant.is_some(), sizes.contains(place), !own.starts_a_range)
            };
            let best = found.iter().map(rank).max();
            found.retain(|each| Some(rank(each)) == best);
            meant.extend(found.into_iter().map(|(place, _)| *place));
        }
        Some(meant)
    }
}
