//! What a user waits for, beyond an ordinary build and run.

use std::path::Path;
use std::process::Command;
use std::time::{Instant, SystemTime};

use super::project::{Project, Ran};
use super::support::{cost, median, verdict};
use super::{ROUNDS, optimised, plain};

const DEPENDENCIES: &str = "[dependencies]\ncrossbeam-channel = \"0.5.17\"\nserde_json = \"1\"";

pub fn waits() {
    builds();
    exits();
}

fn builds() {
    let round = |_| {
        let cache = tempfile::tempdir().unwrap();
        let project = optimised(Project::of("job", include_str!("job.rs"), DEPENDENCIES)).apart();
        let project = Project { cache: cache.path().into(), ..project };
        Ran::of(&mut project.cargo("fetch")).succeeded();
        let cold = |args: &str| {
            let _ = std::fs::remove_dir_all(&project.target);
            let began = Instant::now();
            Ran::of(&mut project.cargo(args)).succeeded();
            began.elapsed().as_secs_f64()
        };
        let plain = cold("build --release");
        let size = cost::stripped_megabytes(&project.target.join("release/job"));
        let [first, next] = [cold("stagewise build") / plain, cold("stagewise build") / plain];
        [plain, first, next, cost::stripped_megabytes(&project.built("", "job")) - size]
    };
    let rounds = Vec::from_iter((0..ROUNDS).map(round));
    let [plain, first, next, added] = [0, 1, 2, 3].map(|i| median(rounds.iter().map(|r| r[i])));
    println!("A plain cold build takes {plain:.1} s.");
    println!("The first on a machine: {first:.2} times that, target 5, {}", verdict(first <= 5.0));
    println!("The next project: {next:.2} times, target 1.7, {}", verdict(next <= 1.7));
    println!("Added, stripped: {added:.2} MB, target 0.8, {}\n", verdict(added <= 0.8));
}

fn exits() {
    let project = optimised(Project::of("crowd", include_str!("crowd.rs"), DEPENDENCIES));
    let (raw, ours) = (plain(&project, "crowd", ""), project.built("", "crowd"));
    println!("| threads | at the end | plain exit, ms | held up by, ms | target 100 |");
    println!("|--:|---|--:|--:|---|");
    for threads in ["4", "200", "1000", "2000"] {
        for ending in ["joined", "idle", "working"] {
            let exit = |program: &Path| {
                let mut command = Command::new(program);
                command
                    .args([threads, ending])
                    .env("STAGEWISE_OUT", project.folder.join("run.json"));
                let returned: f64 =
                    Ran::of(&mut command).succeeded().stdout.trim().parse().unwrap();
                1e3 * (SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs_f64() - returned)
            };
            let plain = exit(&raw);
            let held = median((0..ROUNDS).map(|_| exit(&ours))) - plain;
            println!(
                "| {threads} | {ending} | {plain:.0} | {held:.0} | {} |",
                verdict(held <= 100.0)
            );
        }
    }
    println!();
}
