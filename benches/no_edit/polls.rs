//! What measuring costs an async program, beside hotpath and console-subscriber.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};

use super::project::{Project, Ran};
use super::support::{median, verdict};
use super::{ROUNDS, optimised, plain};

const MANIFEST: &str = r#"[dependencies]
console-subscriber = { version = "=0.5.0", optional = true }
hotpath = { version = "=0.30.3", features = ["hotpath", "futures"], optional = true }
libc = "0.2"
tokio = { version = "1", features = ["full"] }
[features]
console = ["dep:console-subscriber", "tokio/tracing"]"#;

/// The CPU nanoseconds for each of so many, and the peak of memory. `raw` sends any load.
fn run(program: &Path, raw: &Path, shape: &str, count: usize) -> [f64; 2] {
    let mut command = Command::new(program);
    command.args([shape, &count.to_string()]).stdout(Stdio::piped());
    command
        .env("STAGEWISE_OUT", raw.with_file_name("run.json"))
        .env("HOTPATH_METRICS_SERVER_OFF", "1");
    let mut child = command.spawn().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
    if shape == "serve" {
        let port = lines.next().unwrap();
        Ran::of(Command::new(raw).args(["load", &port, &count.to_string()])).succeeded();
    }
    let figures = Vec::from_iter(lines).swap_remove(0);
    assert!(child.wait().unwrap().success());
    let (nanos, peak) = figures.split_once(' ').unwrap();
    [nanos, peak].map(|figure| figure.parse().unwrap())
}

pub fn polls() {
    let project = optimised(Project::of("polled", include_str!("polled.rs"), MANIFEST));
    let (raw, hotpath) = (plain(&project, "polled", ""), plain(&project, "polled", "hotpath"));
    let mut unstable = project.cargo("build --release --features console");
    let apart = project.target.join("unstable");
    Ran::of(unstable.env("RUSTFLAGS", "--cfg tokio_unstable").env("CARGO_TARGET_DIR", &apart))
        .succeeded();
    let (ours, console) = (project.built("", "polled"), apart.join("release/polled"));

    println!(
        "| shape | plain, ns | added by stagewise | by hotpath | by console-subscriber | target |"
    );
    println!("|---|--:|--:|--:|--:|---|");
    for (shape, count) in [("polls", 20_000_000), ("tasks", 5_000_000), ("serve", 600_000)] {
        let pairs = |program: &Path, count: usize, rounds: usize| {
            Vec::from_iter(
                (0..rounds).map(|_| [&raw, program].map(|each| run(each, &raw, shape, count)[0])),
            )
        };
        let added =
            |pairs: &[[f64; 2]]| median(pairs.iter().map(|[plain, measured]| measured - plain));
        let own = pairs(&ours, count, 3 * ROUNDS);
        let (base, cost) = (median(own.iter().map(|pair| pair[0])), added(&own));
        let [hotpath, console] =
            [&hotpath, &console].map(|peer| added(&pairs(peer, count / 10, ROUNDS)));
        let target = match shape {
            "polls" => format!("25 ns: {}", verdict(cost <= 25.0)),
            "serve" => format!("3%: {}", verdict(cost <= 0.03 * base)),
            _ => String::new(),
        };
        println!("| {shape} | {base:.0} | {cost:.0} | {hotpath:.0} | {console:.0} | {target} |");
    }
    let [fewer, more] =
        [3_000_000, 10_000_000].map(|tasks| run(&ours, &raw, "tasks", tasks)[1] / 1e3);
    println!(
        "\nPeak memory: {fewer:.0} MB for three million tasks, and {more:.0} MB for ten million.\n"
    );
}
