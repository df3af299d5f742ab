//! The rules of docs/architecture.md, checked against the source.

mod source;

use std::collections::BTreeSet;

use source::{Path, Source};

/// Each part or folder, and the others that it may know. A file follows the last row that holds it.
const PARTS: &[(&str, &[&str])] = &[
    ("common", &[]),
    ("format", &[]),
    ("sim", &[]),
    ("model", &["sim"]),
    ("record", &["format"]),
    ("record/probe", &["format"]),
    ("record/taps", &["record/probe"]),
    // It is also compiled outside this crate, and so knows only what the root exports.
    ("record/flume", &[]),
    ("report", &["format"]),
    ("report/question", &["format"]),
    // With the plain types of the recording that a report holds.
    ("report/render", &["report", "format/decision", "format/histogram"]),
    ("analysis", &["format", "model", "report", "sim"]),
    ("analysis/calibrate", &["format", "model", "report", "sim"]),
    ("analysis/trace", &["analysis/calibrate", "format", "model"]),
    ("analysis/rules", &["analysis/calibrate", "analysis/trace", "format", "model", "sim"]),
    ("analysis/predict", PREDICTING),
    ("analysis/search", SEARCHING),
    ("embed", &["analysis", "format", "model", "record", "report"]),
    ("cli", &["analysis", "embed", "format", "model", "record", "report"]),
    ("bin", &[]),
];

const SEARCHING: &[&str] = &[
    "analysis/predict",
    "analysis/calibrate",
    "analysis/question",
    "analysis/rules",
    "analysis/trace",
    "format",
    "model",
    "report",
    "sim",
];
const PREDICTING: &[&str] = SEARCHING.split_at(1).1;

fn is_within(path: &Path, folder: &str) -> bool {
    path.starts_with(&Vec::from_iter(folder.split('/').map(String::from)))
}

fn forbidden_imports(source: &Source) -> Vec<String> {
    let mut found = Vec::new();
    for (file, imports) in source.imports().into_iter().filter(|(file, _)| !file.is_empty()) {
        let Some((part, known)) = PARTS.iter().rfind(|(part, _)| is_within(file, part)) else {
            found.push(format!("{} is in no part", file.join("/")));
            continue;
        };
        let may_know = |import: &Path| {
            let is_known = known.iter().chain([part, &"common"]).any(|k| is_within(import, k));
            // Renderers draw a finished report, so nothing that makes one may call them.
            let is_too_early = is_within(import, "report/render")
                && !["report/render", "embed", "cli"].contains(part);
            import.is_empty() || (is_known && !is_too_early)
        };
        for import in imports.iter().filter(|import| !may_know(import)) {
            found.push(format!("{} imports {}", file.join("/"), import.join("/")));
        }
    }
    found
}

/// The files that lie on a circle of imports.
fn files_in_circles(source: &Source) -> Vec<String> {
    let imports = source.imports();
    let reaches_itself = |file: &&&Path| {
        let (mut open, mut reached) = (vec![**file], BTreeSet::new());
        while let Some(next) = open.pop() {
            open.extend(imports[next].iter().filter(|&import| reached.insert(import)));
        }
        reached.contains(**file)
    };
    imports.keys().filter(reaches_itself).map(|file| file.join("/")).collect()
}

/// Numbers in the analysis that have no name, and names that have no reason.
fn unexplained_numbers(source: &Source) -> Vec<String> {
    /// None, one, a half or a square, and percent are arithmetic and not tuned.
    const ARITHMETIC: [f64; 4] = [0.0, 1.0, 2.0, 100.0];
    let mut found = Vec::new();
    for (file, module) in source.0.iter().filter(|(file, _)| file.starts_with(&["analysis".into()]))
    {
        let file = file.join("/");
        let bare = module.bare_numbers().into_iter().filter(|(_, n)| !ARITHMETIC.contains(n));
        found.extend(bare.map(|(line, number)| format!("{file}:{line}: {number} has no name")));
        let lines: Vec<&str> = [""].into_iter().chain(module.text.lines().map(str::trim)).collect();
        for (above, pair) in lines.windows(2).enumerate() {
            let is_constant = pair[1].split(' ').take(2).any(|word| word == "const");
            if is_constant && !pair[0].starts_with("///") {
                found.push(format!("{file}:{}: the constant has no reason", above + 1));
            }
        }
    }
    found
}

#[test]
fn no_part_imports_one_that_it_must_not_know() {
    assert_eq!(forbidden_imports(&Source::of_the_crate()), [""; 0]);
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    assert_eq!(files_in_circles(&Source::of_the_crate()), [""; 0]);
}

#[test]
fn every_tuned_number_in_the_analysis_has_a_name_and_a_reason() {
    assert_eq!(unexplained_numbers(&Source::of_the_crate()), [""; 0]);
}

#[test]
fn the_checks_see_through_re_exports_and_into_macros() {
    let source = Source::of([
        ("lib.rs", "pub use embed::Page;"),
        ("embed/mod.rs", "pub(crate) use page::{Other, Page};"),
        ("embed/page.rs", "use crate::{report::Report, common};"),
        ("report.rs", "fn draw() { println!(\"{}\", crate::Page::new()) }"),
        ("common.rs", ""),
        ("stray.rs", ""),
        ("analysis.rs", "const A: f64 = 0.3;\n/// Why.\nconst B: f64 = 0.4;\nfn f() { x.3 < 0.5 }"),
    ]);
    assert_eq!(forbidden_imports(&source), ["report imports embed/page", "stray is in no part"]);
    assert_eq!(files_in_circles(&source), ["embed/page", "report"]);
    assert_eq!(
        unexplained_numbers(&source),
        ["analysis:4: 0.5 has no name", "analysis:1: the constant has no reason"]
    );
}
