//! What measuring costs, against raw crossbeam-channel and against hotpath.
//!
//!     cargo bench --bench overhead [-- --rounds N --shape N --instructions true --size true]
//!
//! `shapes.rs` is built as a crate of its own for each variant, so that hotpath stays out of this
//! crate's dependencies. The variants then run in turn, round after round. `--instructions` counts
//! under callgrind instead of timing.

use stagewise::select;

macro_rules! channel {
    ($capacity:expr) => {
        stagewise::bounded($capacity)
    };
}

#[allow(dead_code)]
mod shapes;
#[path = "../support/mod.rs"]
mod support;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use support::{cost, median, option, quantile};

const PLAIN: &str = "use crossbeam_channel::select;
macro_rules! channel { ($c:expr) => { crossbeam_channel::bounded($c) } }
fn main() { shapes::main() }";

/// hotpath's ends cannot be used in `select!`, so that shape is not run for it.
const HOTPATH: &str = "macro_rules! select { (recv($a:ident) -> $x:ident => $y:expr, recv($b:ident) $($rest:tt)*) => {{
    let _: Result<u64, _> = $a.try_recv(); $b.recv().unwrap() }} }
use select;
macro_rules! channel { ($c:expr) => { hotpath::channel!(crossbeam_channel::bounded($c)) } }
#[hotpath::main] fn main() { shapes::main() }";

fn build(name: &str, dependencies: &str, root: &str) -> PathBuf {
    let (ours, scratch) = (
        Path::new(env!("CARGO_MANIFEST_DIR")),
        Path::new(env!("CARGO_TARGET_TMPDIR")).join("overhead"),
    );
    let project = scratch.join(name);
    fs::create_dir_all(project.join("src")).unwrap();
    let dependencies =
        dependencies.replace("OURS", &format!("package = \"stagewise\", path = {ours:?}"));
    let manifest = format!(
        "[package]\nname = \"{name}\"\nedition = \"2024\"\n[workspace]\n[dependencies]\n{dependencies}\n"
    );
    fs::write(project.join("Cargo.toml"), manifest).unwrap();
    fs::write(project.join("src/main.rs"), format!("#![allow(unused)]\n{root}\nmod shapes;\n"))
        .unwrap();
    fs::write(project.join("src/shapes.rs"), include_str!("shapes.rs")).unwrap();
    fs::copy(ours.join("Cargo.lock"), project.join("Cargo.lock")).unwrap();
    let mut cargo = Command::new(env!("CARGO"));
    cargo
        .args(["build", "--release", "--quiet"])
        .current_dir(project)
        .env("CARGO_TARGET_DIR", &scratch)
        .env_remove("CARGO_INCREMENTAL");
    assert!(cargo.status().unwrap().success(), "{name} does not build");
    scratch.join("release").join(name)
}

fn run(program: &Path, mode: &str, [shape, items, rounds]: [u64; 3], instructions: bool) -> f64 {
    let args = |items: u64| [shape, items, rounds].map(|n| n.to_string()).into();
    match instructions {
        // A quarter more items warm the program up.
        true => cost::instructions(program, mode, items, args) / 1.25,
        false => cost::nanoseconds(program, mode, args(items)),
    }
}

fn main() {
    let instructions = option("instructions").unwrap_or(false);
    let ours = build("ours", "crossbeam-channel = { OURS }", PLAIN);
    let peer = "crossbeam-channel = \"0.5.17\"\nhotpath = { version = \"=0.30.3\", features = [\"hotpath\", \"crossbeam\"] }";
    let raw = build("raw", "crossbeam-channel = \"0.5.17\"", PLAIN);
    let variants = [
        (raw.clone(), ""),
        (raw, ""),
        (
            build("compiled-out", "crossbeam-channel = { OURS, default-features = false }", PLAIN),
            "",
        ),
        (ours.clone(), ""),
        (ours, "summary"),
        (build("peer", peer, HOTPATH), ""),
    ];
    if option("size").unwrap_or(false) {
        let records =
            "crossbeam-channel = { OURS, default-features = false, features = [\"record\"] }";
        let added = |program: &Path| {
            cost::stripped_megabytes(program) - cost::stripped_megabytes(&variants[0].0)
        };
        let sizes =
            [&variants[2].0, &build("records", records, PLAIN), &variants[3].0].map(|p| added(p));
        return println!("MB added: {sizes:.2?} compiled out, with `record`, and with `measure`");
    }
    let began = Instant::now();
    std::hint::black_box(shapes::churn(100_000_000));
    let rounds_per_micro = 100.0 / began.elapsed().as_secs_f64();

    println!(
        "| shape | raw | raw again | compiled out | switched off | measuring | hotpath |\n|---|--:|--:|--:|--:|--:|--:|"
    );
    for (shape, (name, items, micros)) in (0..)
        .zip(shapes::SHAPES)
        .filter(|(shape, _)| option("shape").is_none_or(|only: u64| only == *shape))
    {
        let items = if instructions { items / 20 } else { items };
        let args = [shape, items, (micros as f64 * rounds_per_micro) as u64];
        let count = if name == "select!" { variants.len() - 1 } else { variants.len() };
        let round = |round: usize| {
            let mut costs = vec![0.0; count];
            for v in (0..count).map(|v| (v + round) % count) {
                // hotpath is so much slower on empty work that a part of the items will do.
                let items = if v == 5 && micros == 0 { items / 10 } else { items };
                costs[v] =
                    run(&variants[v].0, variants[v].1, [args[0], items, args[2]], instructions);
            }
            costs
        };
        let rounds: Vec<Vec<f64>> =
            (0..option("rounds").unwrap_or(if instructions { 1 } else { 15 })).map(round).collect();
        let cell = |v: usize| {
            let ratios = || rounds.iter().map(|costs| costs[v] / costs[0]);
            let half_spread = (quantile(ratios(), 0.75) - quantile(ratios(), 0.25)) / 2.0;
            format!("{:.3} ±{half_spread:.2}", median(ratios()))
        };
        let cells: Vec<String> =
            (1..variants.len()).map(|v| if v < count { cell(v) } else { "-".into() }).collect();
        let unit = if instructions { "instructions" } else { "ns" };
        println!(
            "| {name} | {:.0} {unit} | {} |",
            median(rounds.iter().map(|costs| costs[0])),
            cells.join(" | ")
        );
    }
    println!(
        "\nTime per item over raw's in the same round: the median, and half the interquartile range."
    );
    println!(
        "Targets: switched off 1.05; measuring 1.2 on one thread, 1.03 at 1 us, 1.01 at 10 us and more."
    );
}
