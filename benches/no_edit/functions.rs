//! Whether the dearest function is found in programs with known costs, whether halving it gives the
//! predicted time, and what sampling costs.

use std::process::Command;
use std::time::Instant;

use stagewise::Recording;
use stagewise::advice::Scenario;

use super::drawn::print_share;
use super::project::{Project, Ran};
use super::support::{median, option, verdict};
use super::{ASYNC, ROUNDS, optimised, plain};

const COSTLY: &str = include_str!("../../tests/no_edit/programs/costly.rs");
const SAMPLED: &str = include_str!("../../tests/no_edit/programs/sampled.rs");
/// The cost is small beside the noise.
const COST_ROUNDS: usize = 15;

fn project(name: &str, source: &str) -> Project {
    optimised(Project::of(name, source, &format!("{ASYNC}\nrayon = \"1\"")))
}

pub fn accuracy() {
    let costly = project("costly", COSTLY);
    let raw = plain(&costly, "costly", "");
    let first = option("seed").unwrap_or(0_usize);
    let seeds = first..first + option("programs").unwrap_or(20);
    println!(
        "| seed | dearest | found | share | true | halved | true |\n|--:|---|---|--:|--:|--:|--:|"
    );
    let (mut named, mut timed) = (0, 0);
    for seed in seeds.clone() {
        let (ran, report) = costly.measure(&format!("run -- {seed}"));
        let (dearest, share) = ran.stdout.trim().split_once(' ').unwrap();
        let (found, share) =
            (report.functions.first().expect(&report.verdict), share.parse::<f64>().unwrap());
        let recording = Recording::open(costly.folder.join("run.json")).unwrap();
        let predicted = recording
            .predict(&Scenario::new().faster(dearest, 100.0))
            .unwrap()
            .wall
            .unwrap()
            .predicted;
        let truth = median((0..ROUNDS).map(|_| {
            let began = Instant::now();
            Ran::of(Command::new(&raw).args([&seed.to_string(), dearest])).succeeded();
            began.elapsed().as_secs_f64()
        }));
        println!(
            "| {seed} | {dearest} | {} | {:.3} | {share:.3} | {predicted:.3} | {truth:.3} |",
            found.name, found.share
        );
        named += usize::from(found.name.ends_with(dearest) && (found.share - share).abs() <= 0.05);
        timed += usize::from((predicted / truth - 1.0).abs() <= 0.1);
    }
    print_share("\nThe right function, with its share within 5 points", named, seeds.len());
    print_share("The time after halving it within 10%", timed, seeds.len());
}

pub fn cost() {
    println!("| program | with samples, over without | target 1.02 |\n|---|--:|---|");
    for (about, name, source, args) in [
        ("a pipeline with a core to spare", "costly", COSTLY, "0"),
        ("a pool on all cores", "costly", COSTLY, "3"),
        ("two threads that only wake each other", "sampled", SAMPLED, "ping-pong"),
    ] {
        let with = project(name, source);
        let without =
            Project { target: with.target.with_file_name("unsampled"), ..project(name, source) };
        let wall = |project: &Project, options| {
            project.measure(&format!("run{options} -- {args}")).1.wall.unwrap().observed
        };
        let ratio = median(
            (0..COST_ROUNDS).map(|_| wall(&with, "") / wall(&without, " --unmeasured stacks")),
        );
        println!("| {about} | {ratio:.3} | {} |", verdict(ratio <= 1.02));
    }
}
