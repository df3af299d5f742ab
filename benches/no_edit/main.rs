//! Programs that `cargo stagewise` builds: how long a user waits, what measuring costs, and
//! whether predictions come true.
//!
//!     cargo bench --features cli --bench no_edit [-- --only waits|cost|predictions]

#[allow(dead_code)]
#[path = "../../tests/no_edit/project.rs"]
mod project;
#[path = "../support/mod.rs"]
mod support;
mod waits;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use project::{Project, Ran};
use stagewise::Recording;
use stagewise::advice::Scenario;
use support::{cost, median, option, verdict};

const DEPENDENCIES: &str = "[dependencies]\ncrossbeam-channel = \"0.5.17\"\nflume = \"0.12\"";
const PEER: &str = "hotpath = { version = \"=0.30.3\", features = [\"hotpath\", \"crossbeam\", \"flume\"], optional = true }";

const CHANNELS: [&str; 5] = [
    "crossbeam_channel::bounded",
    "mpsc::channel",
    "mpsc::sync_channel",
    "flume::bounded",
    "flume::unbounded",
];
const LOCKS: [&str; 3] = ["Mutex::lock", "RwLock::write", "RwLock::read"];
const ITEMS: u64 = 600_000;
const ROUNDS: usize = 3;

/// A program of `habits.rs`, its workers when it is recorded, and those that are asked about.
const HABITS: [(&str, usize, usize); 11] = [
    ("stdmix", 1, 4),
    ("mixed", 1, 6),
    ("pool", 2, 6),
    ("pool", 6, 1),
    ("serial-pool", 2, 8),
    ("mutex", 2, 8),
    ("mutex", 8, 1),
    ("greedy", 3, 12),
    ("rwlock", 3, 12),
    ("condvar", 4, 12),
    ("barrier", 4, 12),
];

fn optimised(project: Project) -> Project {
    Project { opt_level: "3", ..project }
}

/// A copy of what an ordinary release build gives.
fn plain(project: &Project, name: &str, features: &str) -> PathBuf {
    Ran::of(project.cargo("build --release --features").arg(features)).succeeded();
    let copy = project.folder.join(format!("plain-{features}"));
    std::fs::copy(project.target.join("release").join(name), &copy).unwrap();
    copy
}

fn costs() {
    let manifest = format!("{DEPENDENCIES}\n{PEER}\n[features]\ntries = []");
    let project = optimised(Project::of("cost", include_str!("cost.rs"), &manifest));
    let tries = plain(&project, "cost", "tries");
    let (raw, peer) = (plain(&project, "cost", ""), plain(&project, "cost", "hotpath"));
    let ours = project.built("--release", "cost");
    println!(
        "| shape | raw | raw with a try | switched off | measuring | hotpath | time: measuring | hotpath | target |"
    );
    println!("|---|--:|--:|--:|--:|--:|--:|--:|---|");
    for shape in CHANNELS.into_iter().chain(LOCKS) {
        let args = |items: u64| vec![shape.to_owned(), items.to_string()];
        let count =
            |program: &Path, mode: &str, items: u64| cost::instructions(program, mode, items, args);
        let time = |program: &Path, mode: &str| {
            let nanos =
                |program: &Path, mode: &str| cost::nanoseconds(program, mode, args(5 * ITEMS));
            median((0..2 * ROUNDS).map(|_| nanos(program, mode) / nanos(&raw, "")))
        };
        let base = count(&raw, "", ITEMS);
        let off = count(&ours, "", ITEMS) / base;
        let on = median((0..ROUNDS).map(|_| count(&ours, cost::TO_A_FILE, ITEMS))) / base;
        let is_channel = CHANNELS.contains(&shape);
        let of_peer = |ratio: &dyn Fn() -> f64| {
            if is_channel { format!("{:.1}", ratio()) } else { "-".into() }
        };
        println!(
            "| {shape} | {base:.0} | {:.3} | {off:.3} | {on:.3} | {} | {:.2} | {} | {} |",
            count(&tries, "", ITEMS) / base,
            of_peer(&|| count(&peer, "", ITEMS / 10) / base),
            time(&ours, cost::TO_A_FILE),
            of_peer(&|| time(&peer, "")),
            verdict(if is_channel { off <= 1.05 && on <= 1.25 } else { off.max(on) <= 1.1 }),
        );
    }
    println!(
        "\nInstructions, and then time, over raw's. Targets: a channel 1.05 and 1.25, a lock 1.1.\n"
    );
}

fn predictions() {
    let source = include_str!("../../tests/no_edit/programs/habits.rs");
    let project = optimised(Project::of("habits", source, DEPENDENCIES));
    let (raw, ours) = (plain(&project, "habits", ""), project.built("--release", "habits"));
    let file = project.folder.join("run.json");
    println!(
        "| program | workers | predicted | true | error | within 15% |\n|---|---|--:|--:|--:|---|"
    );
    for (name, from, to) in HABITS {
        Ran::of(Command::new(&ours).args([name, &from.to_string()]).env("STAGEWISE_OUT", &file))
            .succeeded();
        let recording = Recording::open(&file).unwrap();
        let stages = recording.report().stages;
        let stage = stages.iter().find(|stage| stage.name == "work" || stage.name == "pool");
        let answer = recording.predict(&Scenario::new().workers(&stage.unwrap().name, to)).unwrap();
        let rerun = |_| {
            let began = Instant::now();
            Ran::of(Command::new(&raw).args([name, &to.to_string()])).succeeded();
            began.elapsed().as_secs_f64()
        };
        let (predicted, truth) = (answer.wall.unwrap().predicted, median((0..ROUNDS).map(rerun)));
        let error = predicted / truth - 1.0;
        let warnings = Vec::from_iter(answer.warnings.iter().map(|warning| warning.kind));
        println!(
            "| {name} | {from} to {to} | {predicted:.3} | {truth:.3} | {:+.1}% | {} {warnings:?} |",
            100.0 * error,
            verdict(error.abs() <= 0.15)
        );
    }
}

fn main() {
    for (name, part) in
        [("waits", waits::waits as fn()), ("cost", costs), ("predictions", predictions)]
    {
        if option::<String>("only").is_none_or(|only| only == name) {
            part();
        }
    }
}
