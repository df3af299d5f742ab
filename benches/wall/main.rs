//! Predicted wall times against re-runs, for the cases of `tests/cases` and for drawn programs.
//!
//!     cargo bench --bench wall [-- --seed N --drawn N --only NAME --runs N --save DIR]
//!
//! Each program is a process of its own. It is recorded once, and then run three times with the
//! other setting and with measuring off. `--save` keeps it as a case of the corpus, with `--runs`
//! recordings.

#[path = "../../tests/cases/mod.rs"]
mod cases;
mod drawn;
#[path = "../support/mod.rs"]
mod support;

use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use cases::{CASES, Knob};
use drawn::Program;
use stagewise::Recording;
use stagewise::advice::Scenario;
use support::saved::{Case, Rerun};
use support::{median, option, quantile, verdict};

const RERUNS: usize = 3;
const SEED: u64 = 5_000;
const DRAWN: u64 = 60;

struct Row {
    error: f64,
    held: usize,
    warned: bool,
    assumes: bool,
    predict_seconds: f64,
    advise_seconds: f64,
    bytes: u64,
}

fn time(name: &str, setting: usize, out: Option<&Path>) -> f64 {
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.args([name, &setting.to_string()]).env_remove("STAGEWISE").env_remove("STAGEWISE_OUT");
    command.envs(out.map(|out| ("STAGEWISE_OUT", out))).stderr(Stdio::null());
    let began = Instant::now();
    assert!(command.status().unwrap().success(), "{name} failed at {setting}");
    began.elapsed().as_secs_f64()
}

fn timed<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let began = Instant::now();
    (work(), began.elapsed().as_secs_f64())
}

fn check(folder: &Path, name: &str, about: &str, knob: Knob, from: usize, to: usize) -> Row {
    let file = folder.join("run.json");
    let record = |_| {
        time(name, from, Some(&file));
        Recording::open(&file).unwrap()
    };
    let recordings = Vec::from_iter((0..option("runs").unwrap_or(1)).map(record));
    let runs: Vec<f64> = (0..RERUNS).map(|_| time(name, to, None)).collect();
    let recording = &recordings[0];
    let (report, advise_seconds) = timed(|| recording.report());
    let set =
        report.channels.iter().filter(|channel| channel.capacity.unwrap_or(usize::MAX) == from);
    // Each pipeline's `work` is a stage of its own.
    let sized = report.stages.iter().filter(|stage| stage.name.split('#').next() == Some("work"));
    let scenario = match knob {
        Knob::Workers => sized.fold(Scenario::new(), |all, stage| all.workers(&stage.name, to)),
        Knob::Both => Scenario::new().workers("work", to).capacity("*", 2 * to),
        Knob::Capacity => set.fold(Scenario::new(), |all, channel| all.capacity(&channel.name, to)),
    };
    let reruns = vec![Rerun::of(&scenario, "wall", &runs)];
    Case { about: format!("{name}{about}"), reruns, ..Case::default() }.save(name, &recordings);
    let (answer, predict_seconds) = timed(|| recording.predict(&scenario).unwrap());
    let (wall, truth) = (answer.wall.unwrap_or_default(), median(runs.iter().copied()));
    let error = wall.predicted / truth - 1.0;
    let warnings =
        Vec::from_iter(answer.warnings.iter().map(|warning| format!("{:?}", warning.kind)));
    let from = if from == usize::MAX { "unbounded".into() } else { from.to_string() };
    println!(
        "| {name}{about} | {knob:?} {from} to {to} | {:.3} | {:.3} ({:.3} to {:.3}) | {truth:.3} | {:+.1}% | {} |",
        wall.observed,
        wall.predicted,
        wall.low,
        wall.high,
        100.0 * error,
        warnings.join(", "),
    );
    Row {
        error: error.abs(),
        held: runs.iter().filter(|run| (wall.low..=wall.high).contains(run)).count(),
        warned: !warnings.is_empty(),
        assumes: !answer.assumptions.is_empty(),
        predict_seconds,
        advise_seconds,
        bytes: file.metadata().unwrap().len(),
    }
}

fn summarise(what: &str, rows: &[Row]) {
    if rows.is_empty() {
        return;
    }
    let middle = median(rows.iter().map(|row| row.error));
    let close = rows.iter().filter(|row| row.error <= 0.15).count();
    let held = rows.iter().map(|row| row.held).sum::<usize>() as f64 / (RERUNS * rows.len()) as f64;
    let misses = || rows.iter().filter(|row| row.error > 0.25);
    let silent = misses().filter(|row| !row.warned).count();
    let most = |part: fn(&Row) -> f64| quantile(rows.iter().map(part), 1.0);
    let (predict, advise) = (most(|row| row.predict_seconds), most(|row| row.advise_seconds));
    let megabytes = most(|row| row.bytes as f64 / 1e6);
    println!("\n{what}, {} programs:", rows.len());
    println!("- median error {:.1}%; at most 5%: {}", 100.0 * middle, verdict(middle <= 0.05));
    println!("- {close} within 15%; nine in ten: {}", verdict(10 * close >= 9 * rows.len()));
    println!("- the range holds {:.0}% of re-runs; 90%: {}", 100.0 * held, verdict(held >= 0.9));
    println!(
        "- {} off by over 25%, {silent} of them with no warning, of which {} state an assumption; none: {}",
        misses().count(),
        misses().filter(|row| !row.warned && row.assumes).count(),
        verdict(silent == 0)
    );
    println!("- slowest prediction {:.0} ms; 200 ms: {}", 1e3 * predict, verdict(predict <= 0.2));
    println!("- slowest advice {advise:.2} s; 2 s: {}", verdict(advise <= 2.0));
    println!("- largest recording {megabytes:.1} MB; 5 MB: {}", verdict(megabytes <= 5.0));
}

fn main() {
    if let [_, name, setting] = &Vec::from_iter(std::env::args())[..]
        && let Ok(setting) = setting.parse()
    {
        return match name.parse() {
            Ok(seed) => Program::drawn(seed).run(setting),
            Err(_) => cases::run(name, setting),
        };
    }
    let scratch = tempfile::tempdir().unwrap();
    let folder = scratch.path();
    let only: Option<String> = option("only");
    let is_wanted =
        |name: &str| only.as_ref().is_none_or(|only| only.split(',').any(|only| only == name));

    println!(
        "| program | change | recorded, s | predicted, s | re-run, s | error | warnings |\n|---|---|--:|--:|--:|--:|---|"
    );
    let wanted = CASES.iter().filter(|case| is_wanted(case.0) || is_wanted("cases"));
    let mut rows = Vec::from_iter(
        wanted.map(|&(name, _, knob, from, to)| check(folder, name, "", knob, from, to)),
    );
    let cases = rows.len();
    let first = option("seed").unwrap_or(SEED);
    for seed in (first..first + option("drawn").unwrap_or(DRAWN))
        .filter(|seed| is_wanted(&seed.to_string()) || is_wanted("drawn"))
    {
        let program = Program::drawn(seed);
        let about = format!(": {}", program.describe());
        rows.push(check(folder, &seed.to_string(), &about, program.knob, program.from, program.to));
    }
    summarise("Cases", &rows[..cases]);
    summarise("Drawn programs", &rows[cases..]);
    summarise("Both", &rows);
}
