//! `cargo stagewise tune` beside a grid, on programs whose settings are constants.
//!
//! The grid runs a plain build that reads its constants from the environment. Its time is that of its
//! runs, and of one plain rebuild for each. Its winners owe something to luck, so they are run again, in
//! turn with what `tune` chose.

use std::path::Path;
use std::process::Command;
use std::time::Instant;

use serde_json::Value;

use super::project::{Project, Ran};
use super::support::{median, option, verdict};
use super::{ASYNC, optimised, plain};

const SOURCE: &str = include_str!("constants.rs");
const FIXED: [&str; 5] = ["importer", "thumbnails", "indexer", "checker", "crawler"];
const DRAWN: [&str; 5] =
    ["drawn_threads", "drawn_rayon", "drawn_tasks", "drawn_threads", "drawn_tasks"];
const FINALISTS: usize = 3;
const RERUNS: usize = 9;

fn timed<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let began = Instant::now();
    (work(), began.elapsed().as_secs_f64())
}

/// The source of a module, which ends at the first brace in the first column.
fn module(name: &str) -> &'static str {
    let rest = &SOURCE[SOURCE.find(&format!("mod {name} {{")).unwrap()..];
    &rest[..rest.find("\n}").unwrap()]
}

fn constants(name: &str) -> Vec<&'static str> {
    module(name)
        .lines()
        .filter_map(|line| line.trim().strip_prefix("const ")?.split(':').next())
        .collect()
}

fn project(name: &str, source: &str) -> Project {
    let source = format!("{source}\nfn main() {{ println!(\"{{}}\", {name}::run()) }}\n");
    let dependencies = format!("{ASYNC}\nrayon = \"1\"\ncrossbeam-channel = \"0.5.17\"");
    optimised(Project::of("constants", &source, &dependencies))
}

fn from_the_environment(name: &str) -> String {
    let body = module(name).lines().filter(|line| !line.trim().starts_with("const "));
    let read = |body: String, constant: &&str| {
        body.replace(
            constant,
            &format!("std::env::var(\"{constant}\").unwrap().parse::<usize>().unwrap()"),
        )
    };
    SOURCE
        .replace(module(name), &constants(name).iter().fold(Vec::from_iter(body).join("\n"), read))
}

fn grid(knobs: usize) -> Vec<Vec<u64>> {
    let values: &[u64] = match knobs {
        2 => &[1, 2, 4, 8, 16, 32, 64],
        3 => &[2, 4, 8, 16, 32],
        _ => &[4, 8, 16, 32],
    };
    let along = |all: Vec<Vec<u64>>, _| {
        all.iter()
            .flat_map(|start| values.iter().map(move |value| [&start[..], &[*value]].concat()))
            .collect()
    };
    (0..knobs).fold(vec![Vec::new()], along)
}

fn seconds(program: &Path, name: &str, seed: u64, setting: &[u64]) -> f64 {
    let mut command = Command::new(program);
    command
        .arg(seed.to_string())
        .envs(constants(name).into_iter().zip(setting.iter().map(u64::to_string)));
    timed(|| Ran::of(&mut command).succeeded()).1
}

pub fn against_a_grid() {
    println!(
        "| program | knobs | runs | chosen | over the grid's best | target 1.05 | seconds | grid: runs | best | seconds |"
    );
    println!("|---|--:|--:|---|--:|---|--:|--:|---|--:|");
    let programs = FIXED.into_iter().chain(DRAWN).zip(option("seed").unwrap_or(0_u64)..);
    for (name, seed) in programs
        .filter(|(name, _)| option::<String>("programs").is_none_or(|all| all.contains(name)))
    {
        let (constants, tuned) = (constants(name), project(name, SOURCE));
        // The dependencies are built once for a project, and not for a search.
        tuned.stagewise("build");
        let knobs: String =
            constants.iter().map(|constant| format!(" --knob {name}::{constant}=1..64")).collect();
        let (ran, tuning_seconds) =
            timed(|| tuned.stagewise(&format!("tune --json{knobs} -- {seed}")));
        eprint!(
            "{}",
            Vec::from_iter(ran.stderr.lines().filter(|line| line.starts_with("run "))).join("\n")
                + "\n"
        );
        let tuning: Value = serde_json::from_str(&ran.stdout).unwrap();
        let value = |constant: &&str| {
            tuning["best"]["knobs"][format!("{name}::{constant}")].as_u64().unwrap()
        };
        let chosen = Vec::from_iter(constants.iter().map(value));

        plain(&project(name, SOURCE), "constants", "");
        let (program, rebuild) =
            timed(|| plain(&project(name, &from_the_environment(name)), "constants", ""));
        let time = |setting: &[u64]| seconds(&program, name, seed, setting);
        let mut points = Vec::from_iter(
            grid(constants.len()).into_iter().map(|setting| (time(&setting), setting)),
        );
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        let finalists = Vec::from_iter(
            [&chosen].into_iter().chain(points[..FINALISTS].iter().map(|point| &point.1)),
        );
        let rounds = Vec::from_iter(
            (0..RERUNS).map(|_| Vec::from_iter(finalists.iter().map(|setting| time(setting)))),
        );
        let usual = |finalist: usize| median(rounds.iter().map(|round| round[finalist]));
        let best = (1..=FINALISTS).min_by(|&a, &b| usual(a).total_cmp(&usual(b))).unwrap();
        let ratio = usual(0) / usual(best);
        println!(
            "| {name} | {} | {} | {chosen:?} | {ratio:.2} | {} | {tuning_seconds:.0} | {} | {:?} | {:.0} |",
            constants.len(),
            tuning["runs"].as_array().unwrap().len(),
            verdict(ratio <= 1.05),
            points.len(),
            finalists[best],
            points.iter().map(|point| point.0 + rebuild).sum::<f64>(),
        );
    }
}
