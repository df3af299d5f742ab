//! Whether predictions for unedited programs come true. `--save` keeps each as a case of the corpus.

use std::path::Path;
use std::process::Command;
use std::time::Instant;

use stagewise::Recording;
use stagewise::advice::Scenario;

use super::project::{Project, Ran};
use super::support::saved::{Case, Figures, Rerun};
use super::support::{median, option, verdict};
use super::{DEPENDENCIES, ROUNDS, optimised, plain};

/// A program's name, the setting with which it is recorded, and the workers that are asked about.
type Asked = (&'static str, usize, &'static [usize]);

const HABITS: &[Asked] = &[
    ("stdmix", 1, &[4]),
    ("mixed", 1, &[6]),
    ("pool", 1, &[6]),
    ("pool", 2, &[6]),
    ("pool", 6, &[1]),
    ("serial-pool", 2, &[8]),
    ("serial-pool", 1, &[8]),
    ("mutex", 1, &[2, 8]),
    ("mutex", 2, &[8]),
    ("mutex", 8, &[1]),
    ("greedy", 3, &[12]),
    ("greedy", 1, &[8]),
    ("two-locks", 1, &[8]),
    ("own-locks", 1, &[8]),
    ("rwlock", 1, &[12]),
    ("rwlock", 3, &[12]),
    ("condvar", 4, &[12]),
    ("barrier", 4, &[12]),
];

const AWKWARD: &[Asked] = &[
    ("bytebatch", 60_000, &[]),
    ("chain", 300, &[]),
    ("longchain", 900, &[]),
    ("keyed", 4, &[2, 16]),
    ("hashed", 4, &[2, 16]),
    ("inturn", 4, &[2, 16]),
    ("dealt", 4, &[8]),
    ("settime", 2, &[8]),
    ("recycle", 1, &[]),
    ("sockets", 2, &[8]),
    ("bursts", 12, &[6, 24]),
];

/// The wall time, and the figures that the program prints.
fn run(program: &Path, name: &str, setting: usize, out: Option<&Path>) -> Figures {
    let mut command = Command::new(program);
    command.args([name, &setting.to_string()]).envs(out.map(|out| ("STAGEWISE_OUT", out)));
    let began = Instant::now();
    let printed = Ran::of(&mut command).succeeded().stdout;
    let wall = ("wall".to_owned(), began.elapsed().as_secs_f64());
    let pairs = printed.lines().filter_map(|line| line.split_once(' '));
    pairs.map(|(key, value)| (key.to_owned(), value.parse().unwrap())).chain([wall]).collect()
}

pub fn predictions() {
    println!("| program | workers | predicted | true | error | within 15% |");
    println!("|---|---|--:|--:|--:|---|");
    check("habits", include_str!("../../tests/no_edit/programs/habits.rs"), HABITS);
    check("awkward", include_str!("awkward.rs"), AWKWARD);
}

fn check(package: &str, source: &str, programs: &[Asked]) {
    let project = optimised(Project::of(package, source, DEPENDENCIES));
    let (raw, ours) = (plain(&project, package, ""), project.built("--release", package));
    let file = project.folder.join("run.json");
    let only: Option<String> = option("programs");
    let is_wanted =
        |name| only.as_ref().is_none_or(|only| only.split(',').any(|only| only == name));
    for &(name, from, asked) in programs.iter().filter(|program| is_wanted(program.0)) {
        let record = |_| (run(&ours, name, from, Some(&file)), Recording::open(&file).unwrap());
        let (mut own, recordings): (Vec<_>, Vec<_>) =
            (0..option("runs").unwrap_or(1)).map(record).unzip();
        let stages = recordings[0].report().stages;
        let stage = stages.iter().find(|stage| stage.name == "work" || stage.name == "pool");
        let rerun = |&to: &usize| {
            let scenario = Scenario::new().workers(&stage.unwrap().name, to);
            let runs = Vec::from_iter((0..ROUNDS).map(|_| run(&raw, name, to, None)));
            let truth = median(runs.iter().map(|run| run["wall"]));
            let answer = recordings[0].predict(&scenario).unwrap();
            let predicted = answer.wall.map_or(f64::NAN, |wall| wall.predicted);
            let error = predicted / truth - 1.0;
            let warnings = Vec::from_iter(answer.warnings.iter().map(|warning| warning.kind));
            println!(
                "| {name} | {from} to {to} | {predicted:.3} | {truth:.3} | {:+.1}% | {} {warnings:?} |",
                100.0 * error,
                verdict(error.abs() <= 0.15)
            );
            Rerun::new(&scenario, runs)
        };
        let (about, reruns) =
            (format!("{package} {name} {from}"), asked.iter().map(rerun).collect());
        let case = Case { about, own: own.remove(0), reruns, ..Case::default() };
        case.save(&format!("{name}-{from}"), &recordings);
    }
}
