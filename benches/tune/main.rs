//! `stagewise tune` beside a scan by hyperfine, which must be installed; and `--also` against re-runs.
//!
//!     cargo bench --features cli --bench tune [-- --seed N --only KIND]
//!
//! Each program is tuned with its recordings and, as if it did not use stagewise, without. The scan
//! runs every value once, or with two knobs every pair of powers of two. Its winners owe something
//! to luck, so they are run again, in turn with what `tune` chose.

#![allow(clippy::inspect_for_each)]

#[allow(dead_code)]
#[path = "../../tests/cases/kit.rs"]
mod kit;
mod programs;
#[path = "../support/mod.rs"]
mod support;

use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use programs::{KINDS, Kind};
use serde_json::Value;
use stagewise::Recording;
use stagewise::advice::Scenario;
use support::{median, option, verdict};

const SEED: u64 = 7_000;
const FINALISTS: usize = 3;
const RERUNS: usize = 5;

struct Program {
    kind: Kind,
    seed: u64,
    knobs: &'static [&'static str],
}

/// The settings that a search ran, its choice first, and the seconds that it took.
struct Search {
    choices: Vec<Vec<u64>>,
    runs: usize,
    seconds: f64,
}

fn finish(command: &mut Command) -> (Vec<u8>, f64) {
    let began = Instant::now();
    let output = command
        .stderr(Stdio::null())
        .output()
        .unwrap_or_else(|error| panic!("{command:?}: {error}"));
    assert!(output.status.success(), "{command:?} failed");
    (output.stdout, began.elapsed().as_secs_f64())
}

impl Program {
    fn words(&self, values: impl Iterator<Item = String>) -> Vec<String> {
        let this = std::env::current_exe().unwrap().display().to_string();
        [this, "program".into(), format!("{:?}", self.kind), self.seed.to_string()]
            .into_iter()
            .chain(values)
            .collect()
    }

    fn template(&self) -> Vec<String> {
        self.words(self.knobs.iter().map(|knob| format!("{{{knob}}}")))
    }

    fn time(&self, setting: &[u64], out: Option<&Path>) -> f64 {
        let words = self.words(setting.iter().map(u64::to_string));
        finish(
            Command::new(&words[0]).args(&words[1..]).envs(out.map(|out| ("STAGEWISE_OUT", out))),
        )
        .1
    }

    fn scan(&self, folder: &Path) -> Search {
        let (mut command, file) = (Command::new("hyperfine"), folder.join("scan.json"));
        command.args(["--shell=none", "--runs", "1", "--export-json"]).arg(&file);
        match self.knobs {
            [knob] => _ = command.args(["--parameter-scan", knob, "1", "64"]),
            knobs => knobs
                .iter()
                .for_each(|knob| _ = command.args(["--parameter-list", knob, "1,2,4,8,16,32,64"])),
        }
        let seconds = finish(command.arg(format!("'{}'", self.template().join("' '")))).1;
        let scan: Value = serde_json::from_slice(&std::fs::read(file).unwrap()).unwrap();
        let mut results = scan["results"].as_array().unwrap().clone();
        results.sort_by(|a, b| a["mean"].as_f64().unwrap().total_cmp(&b["mean"].as_f64().unwrap()));
        let setting = |result: &Value| {
            self.knobs
                .iter()
                .map(|knob| result["parameters"][knob].as_str().unwrap().parse().unwrap())
                .collect()
        };
        Search {
            choices: results.iter().take(FINALISTS).map(setting).collect(),
            runs: results.len(),
            seconds,
        }
    }

    fn tune(&self, is_recorded: bool) -> Search {
        let mut command = Command::new(env!("CARGO_BIN_EXE_stagewise"));
        command
            .args(["tune", "--json"])
            .args(self.knobs.iter().map(|knob| format!("--knob={knob}=1..64")))
            .arg("--");
        command
            .args(["env", "STAGEWISE=off"].into_iter().filter(|_| !is_recorded))
            .args(self.template());
        let (json, seconds) = finish(&mut command);
        let tuning: Value = serde_json::from_slice(&json).unwrap();
        let best = self.knobs.iter().map(|knob| tuning["best"]["knobs"][knob].as_u64().unwrap());
        Search {
            choices: vec![best.collect()],
            runs: tuning["runs"].as_array().unwrap().len(),
            seconds,
        }
    }

    /// The errors of two predictions from two runs, each from the first run and from the second.
    fn predict(&self, folder: &Path) -> Vec<f64> {
        let Some((recorded, asked)) = self.kind.around_its_limit(self.seed) else {
            return Vec::new();
        };
        let [first, second] = recorded.map(|workers| {
            let file = folder.join("run.json");
            self.time(&[workers], Some(&file));
            Recording::open(file).unwrap()
        });
        let errors = |workers: u64| {
            let truth = median((0..3).map(|_| self.time(&[workers], None)));
            [(&first, &second), (&second, &first)].map(|(own, other)| {
                let runs = own.runs().unwrap().also(other).unwrap();
                let report =
                    runs.predict(&Scenario::new().workers("work", workers as usize)).unwrap();
                report.wall.unwrap().predicted / truth - 1.0
            })
        };
        asked.into_iter().flat_map(errors).collect()
    }
}

fn main() {
    let args = Vec::from_iter(std::env::args());
    if let [_, word, kind, seed, knobs @ ..] = &args[..]
        && word == "program"
    {
        let kind = KINDS.iter().find(|known| format!("{known:?}") == *kind).unwrap();
        return kind.run(
            seed.parse().unwrap(),
            &Vec::from_iter(knobs.iter().map(|knob| knob.parse().unwrap())),
        );
    }
    let (seed, only) = (option("seed").unwrap_or(SEED), option::<String>("only"));
    let folder = tempfile::tempdir().unwrap();
    println!(
        "Each search: its runs, its seconds, its choice, and how much longer that takes than the scan's.\n"
    );
    println!(
        "| program | hyperfine | tune | tune without recordings | errors with --also |\n|---|---|---|---|---|"
    );
    let (mut rows, mut errors) = (Vec::new(), Vec::new());
    for kind in KINDS
        .into_iter()
        .filter(|kind| only.as_ref().is_none_or(|only| only.contains(&format!("{kind:?}"))))
    {
        let program = Program {
            kind,
            seed,
            knobs: if kind == Kind::TwoStages { &["n", "m"] } else { &["n"] },
        };
        let searches = [program.scan(folder.path()), program.tune(true), program.tune(false)];
        let field = std::collections::BTreeSet::from_iter(
            searches.iter().flat_map(|search| &search.choices),
        );
        let reruns = Vec::from_iter(
            (0..RERUNS).flat_map(|_| &field).map(|&setting| (setting, program.time(setting, None))),
        );
        let time = |setting: &Vec<u64>| {
            median(reruns.iter().filter(|run| run.0 == setting).map(|run| run.1))
        };
        let chosen = |search: &Search| {
            search.choices.iter().min_by(|a, b| time(a).total_cmp(&time(b))).unwrap().clone()
        };
        let behind = searches
            .each_ref()
            .map(|search| time(&chosen(search)) / time(&chosen(&searches[0])) - 1.0);
        let cells = searches.iter().zip(behind).map(|(search, behind)| {
            format!(
                "{}, {:.1} s, {:?}, {:+.1}%",
                search.runs,
                search.seconds,
                chosen(search),
                100.0 * behind
            )
        });
        let own = program.predict(folder.path());
        let shown = Vec::from_iter(own.iter().map(|error| format!("{:+.0}%", 100.0 * error)));
        println!("| {kind:?} | {} | {} |", Vec::from_iter(cells).join(" | "), shown.join(" "));
        errors.extend(own);
        rows.push((program.knobs.len(), searches, behind));
    }
    println!(
        "\nSeed {seed}, {} programs. The scans took {:.0} s.",
        rows.len(),
        rows.iter().map(|row| row.1[0].seconds).sum::<f64>()
    );
    for (i, what) in [(1, "tune"), (2, "tune without recordings")] {
        let close = rows.iter().filter(|row| row.2[i] <= 0.05).count();
        let is_brief = rows.iter().all(|row| row.1[i].runs <= 4 + 4 * row.0);
        println!(
            "- {what}: {:.0} s, {} runs in the median; at most 8, or 12: {}. {close} within 5%; all: {}",
            rows.iter().map(|row| row.1[i].seconds).sum::<f64>(),
            median(rows.iter().map(|row| row.1[i].runs as f64)),
            verdict(is_brief),
            verdict(close == rows.len()),
        );
    }
    let close = errors.iter().filter(|error| error.abs() <= 0.15).count();
    println!(
        "- --also: {close} of {} predictions within 15%; all: {}",
        errors.len(),
        verdict(close == errors.len())
    );
}
