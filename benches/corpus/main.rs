//! Scores the analysis on saved recordings. No program is run, so the score is the same every time.
//!
//!     cargo bench --bench corpus [-- --only TEXT --list --accept --folder DIR]
//!
//! It fails if a score is below that in `corpus/score.json`, which `--accept` replaces, or if
//! a case that was once answered wrongly is so again. `--list` prints every figure, and `--only` those of the cases whose path holds the text.

mod expected;
mod marks;
#[path = "../support/mod.rs"]
mod support;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use marks::{Mark, Marked};
use rayon::prelude::*;
use support::{median, option, verdict};

/// By measure, from 0 to 100.
type Score = BTreeMap<String, f64>;

fn has_flag(flag: &str) -> bool {
    std::env::args().any(|arg| arg == flag)
}

/// The files that hold a case, in order. They lie one folder down.
fn cases(folder: &Path) -> Vec<PathBuf> {
    let files = walkdir::WalkDir::new(folder).min_depth(2).sort_by_file_name();
    let files = files.into_iter().map(|file| file.unwrap().into_path());
    files.filter(|file| file.extension().is_some_and(|end| end == "json")).collect()
}

fn print_score(marked: &[Marked]) -> Score {
    let mut by_measure: BTreeMap<&str, Vec<&Mark>> = BTreeMap::new();
    for mark in marked.iter().flat_map(|case| &case.marks) {
        by_measure.entry(mark.measure).or_default().push(mark);
    }
    println!("| measure | figures | withheld | median error | over 25% off | score |");
    println!("|---|--:|--:|--:|--:|--:|");
    let mut score = Score::new();
    for (measure, marks) in by_measure {
        let mean = marks.iter().map(|mark| mark.points).sum::<f64>() / marks.len() as f64;
        let points = (1_000.0 * mean).round() / 10.0;
        let errors = Vec::from_iter(marks.iter().filter_map(|mark| mark.error.map(f64::abs)));
        let far = errors.iter().filter(|&&error| error > 0.25).count();
        let errors = match errors.is_empty() {
            true => " | ".into(),
            false => format!("{:.1}% | {far}", 100.0 * median(errors)),
        };
        let withheld = marks.iter().filter(|mark| mark.is_withheld).count();
        println!("| {measure} | {} | {withheld} | {errors} | {points} |", marks.len());
        score.insert(measure.into(), points);
    }
    score
}

fn print_slowest(what: &str, marked: &[Marked], seconds: fn(&Marked) -> f64, target: f64) {
    let slowest = marked.iter().max_by(|a, b| seconds(a).total_cmp(&seconds(b))).unwrap();
    let (name, took) = (&slowest.name, seconds(slowest));
    println!("Slowest {what}: {took:.2} s for {name}; {target} s: {}.", verdict(took <= target));
}

fn main() -> ExitCode {
    let corpus = Path::new(env!("CARGO_MANIFEST_DIR")).join("corpus");
    let (folder, only) = (option::<PathBuf>("folder"), option::<String>("only"));
    let mut files = cases(folder.as_ref().unwrap_or(&corpus));
    files.retain(|file| only.as_ref().is_none_or(|only| file.to_string_lossy().contains(only)));
    let marked: Vec<Marked> =
        files.par_iter().with_max_len(1).map(|file| Marked::of(file)).collect();
    for case in marked.iter().filter(|_| only.is_some() || has_flag("--list")) {
        for Mark { measure, points, shown, .. } in &case.marks {
            println!("{} {measure} {points:.2} {shown}", case.name);
        }
        let Marked { name, predict_seconds, advise_seconds, .. } = case;
        println!("{name} seconds {predict_seconds:.3} {advise_seconds:.3}");
    }
    let score = print_score(&marked);
    if !cfg!(debug_assertions) {
        print_slowest("prediction", &marked, |case| case.predict_seconds, 0.2);
        print_slowest("advice", &marked, |case| case.advise_seconds, 1.0);
    }
    if folder.is_some() || only.is_some() {
        return ExitCode::SUCCESS;
    }

    expected::check(&corpus);
    let file = corpus.join("score.json");
    if has_flag("--accept") {
        std::fs::write(&file, serde_json::to_string_pretty(&score).unwrap() + "\n").unwrap();
    }
    let accepted: Score = serde_json::from_slice(&std::fs::read(file).unwrap()).unwrap();
    let mut status = ExitCode::SUCCESS;
    for (measure, before) in &accepted {
        let now = score.get(measure).unwrap_or(&0.0);
        if now < before {
            println!("FAILED: the score for `{measure}` fell from {before} to {now}.");
            status = ExitCode::FAILURE;
        }
    }
    status
}
