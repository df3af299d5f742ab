//! Writes the rows of the table into one file's text.

use super::outline::{Item, items};
use super::table::{Edit, FILE, PROBES, Row};

/// The error is the first name that a row needs and the source lacks.
pub(super) fn hooked(source: &str, rows: &[Row]) -> Result<String, &'static str> {
    let mut items = items(source);
    items.push(Item { name: FILE.into(), body: 0..source.len(), ..Item::default() });
    // Each is a byte of the source, and what goes before it.
    let mut insertions: Vec<(usize, String)> = Vec::new();
    for row in rows {
        for pattern in row.names.split_whitespace() {
            let (name, is_optional) = (pattern.trim_end_matches('?'), pattern.ends_with('?'));
            let found = items.iter().filter(|item| fits(item, row.owner, name));
            let found = Vec::from_iter(found.flat_map(|item| edits(row.edit, item, source)));
            if found.is_empty() && !is_optional {
                return Err(if let Edit::At(text, ..) = row.edit { text } else { name });
            }
            insertions.extend(found);
        }
    }
    insertions.sort();
    insertions.dedup();
    let mut text = source.to_owned();
    insertions.iter().rev().for_each(|(at, added)| text.insert_str(*at, added));
    Ok(text)
}

fn fits(item: &Item, owner: &str, name: &str) -> bool {
    let is_named =
        name.strip_suffix('*').map_or(item.name == name, |start| item.name.starts_with(start));
    is_named && owner.split_whitespace().all(|word| item.owner.iter().any(|own| own == word))
}

fn edits(edit: Edit, item: &Item, source: &str) -> Vec<(usize, String)> {
    let filled = |code: &str| {
        let line = Vec::from_iter(code.split_whitespace()).join(" ");
        let line = PROBES.iter().fold(line, |line, (short, path)| line.replace(short, path));
        let parameters = item.parameters.iter().zip(1..);
        parameters.fold(line, |line, (name, number)| line.replace(&format!("${number}"), name))
    };
    match edit {
        Edit::Caller => vec![(item.start, "#[track_caller] ".into())],
        Edit::First(code) => vec![(item.body.start + 1, filled(code))],
        Edit::Around(before, after) => vec![
            (item.body.start, format!("{{ {}", filled(before))),
            (item.body.end, format!("{} }}", filled(after))),
        ],
        Edit::At(text, before, after) => (source[item.body.clone()].match_indices(text))
            .map(|(at, _)| item.body.start + at)
            .flat_map(|at| {
                [(at, format!(" {} ", filled(before))), (at + text.len(), filled(after))]
            })
            .collect(),
        Edit::After(code) => vec![(item.body.end, filled(code))],
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SOURCE: &str = "\
        /// Not `fn run`.
        pub(crate) struct Pool { size: usize }
        cfg_rt! { impl<T> Run for Pool {
            const INIT: Self = Pool { size: 1 };
            #[inline]
            fn run<F: Fn(u8) -> Vec<T>>(&self, mut job: F, all: Map<u8, T>) -> u8 {
                job(1)
            }
        } }
        mod tests { fn run() {} }";

    fn row(owner: &'static str, names: &'static str, edit: Edit) -> Row {
        Row { owner, names, edit }
    }

    #[test]
    fn each_kind_of_edit_lands_in_its_place_and_adds_no_line() {
        let rows = [
            row("", "Pool", Edit::First("tap: Tap,")),
            row("Run Pool", "INIT", Edit::First("tap: Tap,")),
            row("Run", "ru* walk?", Edit::Caller),
            row("", "run", Edit::At("job(1)", "1 +", "* 2")),
            row("", FILE, Edit::After("use $T;")),
            row("", "run", Edit::Around("see($2,\n $1, ||", ")")),
        ];
        let expected = SOURCE
            .replace("{ size", "{tap: Tap, size")
            .replace("#[inline]", "#[track_caller] #[inline]")
            .replace("u8 {", "u8 { see(all, job, ||{")
            .replace("job(1)\n            }", " 1 + job(1)* 2\n            }) }")
            + "use ::std::__stagewise::tasks;";
        assert_eq!(hooked(SOURCE, &rows).unwrap(), expected);
    }

    #[test]
    fn a_row_that_finds_nothing_is_named() {
        assert_eq!(hooked(SOURCE, &[row("", "run walk", Edit::Caller)]), Err("walk"));
        assert_eq!(hooked(SOURCE, &[row("Other", "run", Edit::Caller)]), Err("run"));
        assert_eq!(hooked(SOURCE, &[row("", "run", Edit::At("job(2)", "", ""))]), Err("job(2)"));
        assert_eq!(hooked("{ unclosed", &[row("", "run", Edit::Caller)]), Err("run"));
    }
}
