//! Whether predictions and remedies come true for programs drawn from a seed: those whose threads wait
//! for each other in other ways than on a channel, and those on tokio. `--save` keeps each as a case of the corpus.

use std::path::Path;
use std::process::Command;
use std::time::Instant;

use stagewise::advice::Scenario;
use stagewise::report::SettingKind;
use stagewise::{Recording, Report};

use super::project::{Project, Ran};
use super::support::saved::{Case, Fix, Rerun};
use super::support::{median, option, verdict};
use super::{ASYNC, HOOKED, ROUNDS, optimised, plain};

/// A generator of programs.
struct Family {
    name: &'static str,
    source: &'static str,
    dependencies: &'static str,
    /// The size in the recorded run, and the one that is asked about.
    sizes: &'static [(usize, usize)],
    /// From the report, what the program printed, and those two.
    resized: fn(&Report, &str, (usize, usize)) -> Scenario,
}

/// The wall time, and what the program prints.
fn run(program: &Path, args: &[impl ToString], out: Option<&Path>) -> (f64, String) {
    let mut command = Command::new(program);
    command.args(args.iter().map(ToString::to_string)).envs(out.map(|out| ("STAGEWISE_OUT", out)));
    let began = Instant::now();
    let printed = Ran::of(&mut command).succeeded().stdout;
    (began.elapsed().as_secs_f64(), printed.trim().to_owned())
}

fn with_threads(report: &Report, _: &str, (_, threads): (usize, usize)) -> Scenario {
    let sizes =
        report.settings.iter().filter(|s| s.kind == SettingKind::Threads || s.name == "work");
    sizes.fold(Scenario::new(), |scenario, size| scenario.workers(&size.name, threads))
}

fn with_setting(report: &Report, kind: &str, (from, to): (usize, usize)) -> Scenario {
    let mut own = report.settings.iter().filter(|s| serde_json::to_value(s.kind).unwrap() == kind);
    let setting = own.find(|setting| setting.value == from);
    setting.map_or_else(Scenario::new, |setting| Scenario::new().set(&setting.name, to))
}

pub fn threads() {
    drawn(&Family {
        name: "mixed",
        source: include_str!("../../tests/no_edit/programs/mixed.rs"),
        dependencies: HOOKED,
        sizes: &[(1, 4), (2, 8), (1, 2), (4, 1), (1, 8)],
        resized: with_threads,
    });
}

pub fn tasks() {
    drawn(&Family {
        name: "tasks",
        source: include_str!("../../tests/no_edit/programs/tasks.rs"),
        dependencies: ASYNC,
        sizes: &[(1, 4), (2, 8), (2, 16), (8, 2), (3, 12), (4, 1), (2, 4)],
        resized: with_setting,
    });
}

/// The same for the fixed programs in `reported.rs`.
pub fn reported() {
    let name = "reported";
    let project = optimised(Project::of(name, include_str!("reported.rs"), ASYNC));
    let (raw, ours) = (plain(&project, name, ""), project.built("--release", name));
    let file = project.folder.join("run.json");
    println!("| program | change | predicted | true |\n|---|---|--:|--:|");
    for (program, kind, from, to) in [
        ("uploads", "permits", 8, 32),
        ("actor", "concurrency", 1, 4),
        ("branches", "capacity", 1, 32),
        ("throttled", "concurrency", 2, 16),
        ("gated", "permits", 2, 16),
        ("inorder", "unorder", 0, 1),
        ("heldawait", "unlock", 0, 1),
        ("probes", "move_blocking", 0, 1),
    ] {
        let args = |size: usize| [program.to_owned(), size.to_string()];
        run(&ours, &args(from), Some(&file));
        let recording = Recording::open(&file).unwrap();
        let runs = Vec::from_iter((0..ROUNDS).map(|_| run(&raw, &args(to), None).0));
        let (report, truth) = (recording.report(), median(runs.iter().copied()));
        let mut case = Case { about: format!("{name} {program} {from}"), ..Case::default() };
        let predicted = if from == 0 {
            let fix = case.fix.insert(Fix { kind: kind.into(), wall: truth });
            fix.among(&report).map(|found| found.1)
        } else {
            let scenario = with_setting(&report, kind, (from, to));
            case.reruns.push(Rerun::of(&scenario, "wall", &runs));
            recording.predict(&scenario).unwrap().wall.map(|wall| wall.predicted)
        };
        println!("| {program} | {kind} | {:.3} | {truth:.3} |", predicted.unwrap_or(f64::NAN));
        case.save(program, &[recording]);
    }
}

fn drawn(&Family { name, source, dependencies, sizes, resized }: &Family) {
    let project = optimised(Project::of(name, source, dependencies));
    let (raw, ours) = (plain(&project, name, ""), project.built("--release", name));
    let file = project.folder.join("run.json");
    let record =
        |args: &[usize]| (run(&ours, args, Some(&file)).1, Recording::open(&file).unwrap());
    let walls = |args: &[usize]| Vec::from_iter((0..ROUNDS).map(|_| run(&raw, args, None).0));
    let first = option("seed").unwrap_or(0);
    let seeds = first..first + option("programs").unwrap_or(20);

    println!("| seed | size | predicted | true | error |\n|--:|---|--:|--:|--:|");
    let mut errors = Vec::new();
    for seed in seeds.clone() {
        let (from, to) = sizes[seed % sizes.len()];
        let ((printed, recording), runs) = (record(&[seed, from]), walls(&[seed, to]));
        let (scenario, truth) =
            (resized(&recording.report(), &printed, (from, to)), median(runs.iter().copied()));
        let predicted =
            recording.predict(&scenario).unwrap().wall.map_or(f64::INFINITY, |w| w.predicted);
        let error = predicted / truth - 1.0;
        println!(
            "| {seed} | {from} to {to} | {predicted:.3} | {truth:.3} | {:+.1}% |",
            100.0 * error
        );
        errors.push(error.abs());
        let (about, reruns) =
            (format!("{name} {seed} {from}"), vec![Rerun::of(&scenario, "wall", &runs)]);
        Case { about, reruns, ..Case::default() }.save(&seed.to_string(), &[recording]);
    }
    let (middle, near) =
        (median(errors.iter().copied()), errors.iter().filter(|&&e| e <= 0.15).count());
    println!("\nMedian error {:.1}%; target 5%: {}.", 100.0 * middle, verdict(middle <= 0.05));
    print_share("Within 15%", near, errors.len());

    println!("| seed | fix | rank | predicted | true | error |\n|--:|---|--:|--:|--:|--:|");
    let mut right = 0;
    for seed in seeds.clone() {
        let threads = 4 + 2 * (seed % 2);
        let (kind, recording) = record(&[seed, threads, 0]);
        let fix = Fix { kind, wall: median(walls(&[seed, threads, 1])) };
        let found = fix.among(&recording.report());
        let (rank, predicted) =
            found.map_or(("-".into(), f64::INFINITY), |f| (f.0.to_string(), f.1));
        let error = predicted / fix.wall - 1.0;
        println!(
            "| {seed} | {} | {rank} | {predicted:.3} | {:.3} | {:+.1}% |",
            fix.kind,
            fix.wall,
            100.0 * error
        );
        right += usize::from(error.abs() <= 0.2);
        let case =
            Case { about: format!("{name} {seed} {threads} 0"), fix: Some(fix), ..Case::default() };
        case.save(&format!("fault-{seed}"), &[recording]);
    }
    print_share("\nAmong the first three remedies, and within 20%", right, seeds.len());
}

pub fn print_share(what: &str, some: usize, all: usize) {
    println!("{what}: {some} of {all}; target nine in ten: {}.\n", verdict(10 * some >= 9 * all));
}
