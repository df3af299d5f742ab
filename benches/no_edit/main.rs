//! Programs that `cargo stagewise` builds: how long a user waits, what measuring costs, and
//! whether predictions come true.
//!
//!     cargo bench --features cli --bench no_edit [-- --only waits|cost|hooks|mesh|predictions|drawn|tasks|reported|polls|functions|sampling|tuning]
//!
//! The predictions also take `--programs NAME,NAME`, `--runs N` and `--save DIR`, and the drawn
//! programs `--seed N`, `--programs N` and `--save DIR`.

mod drawn;
mod functions;
mod polls;
mod predictions;
#[allow(dead_code)]
#[path = "../../tests/no_edit/project.rs"]
mod project;
#[path = "../support/mod.rs"]
mod support;
mod tuning;
mod waits;

use std::path::{Path, PathBuf};
use std::process::Command;

use project::{Project, Ran};
use support::{cost, median, option, verdict};

const DEPENDENCIES: &str = "[dependencies]\ncrossbeam-channel = \"0.5.17\"\nflume = \"0.12\"";
const HOOKED: &str = "[dependencies]\nparking_lot = \"0.12\"\nrayon = \"1\"";
const ASYNC: &str = "[dependencies]\nfastrand = \"2\"\nfutures = \"0.3\"\ntokio = { version = \"1\", features = [\"full\"] }";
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

fn hooks() {
    const LOOPS: u64 = 40_000_000;
    let project = optimised(Project::of("hooked", include_str!("hooked.rs"), HOOKED));
    let (raw, ours) = (plain(&project, "hooked", ""), project.built("", "hooked"));
    println!(
        "| shape | plain, ns | instructions | time | target | memory at ten times the items |"
    );
    println!("|---|--:|--:|--:|---|--:|");
    let locks = ["std Mutex", "std write", "std read", "parking_lot Mutex", "parking_lot read"]
        .map(|shape| (shape, 1.15));
    for (shape, target) in locks.into_iter().chain([("rayon sum", 1.05), ("rayon for_each", 1.05)])
    {
        let args = |items: u64| vec![shape.to_owned(), items.to_string()];
        let count = |program: &Path| cost::instructions(program, cost::TO_A_FILE, 4_000_000, args);
        let nanos = |program: &Path| cost::nanoseconds(program, cost::TO_A_FILE, args(LOOPS));
        let pairs = Vec::from_iter((0..5 * ROUNDS).map(|_| (nanos(&raw), nanos(&ours))));
        let time = median(pairs.iter().map(|pair| pair.1 / pair.0));
        let peak = |items: u64| -> f64 {
            let mut command = Command::new(&ours);
            command.args(args(items)).env("STAGEWISE_OUT", project.folder.join("run.json"));
            Ran::of(&mut command)
                .succeeded()
                .stderr
                .split_whitespace()
                .nth(1)
                .unwrap()
                .parse()
                .unwrap()
        };
        println!(
            "| {shape} | {:.2} | {:.3} | {time:.3} | {target}: {} | {:.2} |",
            median(pairs.iter().map(|pair| pair.0)),
            count(&ours) / count(&raw),
            verdict(time <= target),
            peak(10 * LOOPS) / peak(LOOPS),
        );
    }
    println!(
        "\nEach ratio is measured over plain, and the last the longer run over the shorter.\n"
    );
}

fn mesh() {
    let project = optimised(Project::of("mesh", include_str!("mesh.rs"), ""));
    let (raw, ours) = (plain(&project, "mesh", ""), project.built("", "mesh"));
    println!("| threads | plain, s | measured over plain | target 1.5 |\n|--:|--:|--:|---|");
    for threads in ["50", "200", "500"] {
        let seconds = |program: &Path| -> f64 {
            let mut command = Command::new(program);
            command.arg(threads).env("STAGEWISE_OUT", project.folder.join("run.json"));
            Ran::of(&mut command).succeeded().stdout.trim().parse().unwrap()
        };
        let pairs = Vec::from_iter((0..3 * ROUNDS).map(|_| (seconds(&raw), seconds(&ours))));
        let plain = median(pairs.iter().map(|pair| pair.0));
        let ratio = median(pairs.iter().map(|pair| pair.1)) / plain;
        println!("| {threads} | {plain:.3} | {ratio:.2} | {} |", verdict(ratio <= 1.5));
    }
    println!();
}

fn main() {
    for (name, part) in [
        ("waits", waits::waits as fn()),
        ("cost", costs),
        ("hooks", hooks),
        ("mesh", mesh),
        ("predictions", predictions::predictions),
        ("drawn", drawn::threads),
        ("tasks", drawn::tasks),
        ("reported", drawn::reported),
        ("functions", functions::accuracy),
        ("sampling", functions::cost),
        ("polls", polls::polls),
        ("tuning", tuning::against_a_grid),
    ] {
        if option::<String>("only").is_none_or(|only| only == name) {
            part();
        }
    }
}
