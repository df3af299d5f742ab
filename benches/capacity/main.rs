//! Delay, loss and memory, observed and predicted, against what programs measure of themselves.
//!
//!     cargo bench --bench capacity [-- --seed N --drawn N --only NAME --save DIR]
//!
//! Each program is a process of its own. It is recorded once, and run three times with other sizes
//! and with measuring off. A service is then given a limit that its recorded run breaks, and run
//! once as advised. `--save` keeps each as a case of the corpus, and leaves out the advice.

#[path = "../../tests/cases/mod.rs"]
mod cases;
mod service;
#[path = "../support/mod.rs"]
mod support;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant};

use cases::{CASES, Knob};
use service::{CHANNELS, Service, Sizes};
use stagewise::advice::{Goal, Limits, Scenario};
use stagewise::{Recording, Report};
use support::saved::{self, Case, Rerun};
use support::{median, option, quantile, verdict};

const SEED: u64 = 9_000;
const RERUNS: usize = 3;
const OF_THE_CASES: [&str; 5] = ["paced", "trickle", "lossy", "overload", "heap"];
/// What a program prints, what that is called, and how near a figure has to be: a share or an amount.
const FIGURES: [(&str, &str, f64, f64); 4] = [
    ("P50", "median delay within 20% or 0.5 ms", 0.2, 500e-6),
    ("P99", "99th percentile within 30% or 0.5 ms", 0.3, 500e-6),
    ("DROPPED", "loss within 3 points", 0.0, 0.03),
    ("PEAK", "peak memory within 20% or 16 MB", 0.2, 16e6),
];

type Figures = [Option<f64>; 4];

#[derive(Default)]
struct Row {
    /// For each figure that the program has: whether the observed and the predicted one are near,
    /// and whether one re-run is near the others.
    near: [[Option<bool>; 4]; 3],
    /// `Some(None)` if the limit was said to be out of reach.
    kept: Option<Option<bool>>,
    advice_seconds: f64,
}

fn run(arguments: &[String], out: Option<&Path>) -> Figures {
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.arg("program").args(arguments).env_remove("STAGEWISE").env_remove("STAGEWISE_OUT");
    let output = command.envs(out.map(|out| ("STAGEWISE_OUT", out))).output().unwrap();
    assert!(output.status.success(), "{arguments:?} failed");
    let printed = String::from_utf8(output.stderr).unwrap();
    FIGURES.map(|(key, ..)| {
        printed.lines().find_map(|line| line.strip_prefix(key)?.trim().parse().ok())
    })
}

fn said(report: &Report, predicted: bool) -> Figures {
    let delay = report
        .delay
        .as_ref()
        .and_then(|delay| if predicted { delay.predicted.as_ref() } else { Some(&delay.observed) });
    [
        delay.map(|delay| delay.p50),
        delay.map(|delay| delay.p99),
        // A program that cannot drop anything has no figure for that.
        report
            .loss
            .as_ref()
            .map_or(Some(0.0), |loss| if predicted { loss.predicted } else { Some(loss.observed) }),
        report
            .memory
            .as_ref()
            .and_then(|memory| if predicted { memory.predicted } else { Some(memory.observed) })
            .map(|bytes| bytes as f64),
    ]
}

fn near(said: Figures, truth: Figures) -> [Option<bool>; 4] {
    std::array::from_fn(|f| {
        let (truth, (_, _, share, amount)) = (truth[f]?, FIGURES[f]);
        Some(said[f].is_some_and(|said| (said - truth).abs() <= amount.max(share * truth)))
    })
}

fn shown(said: Figures, truth: Figures) -> String {
    let cells = (0..4).filter_map(|f| {
        let scale = [1e3, 1e3, 100.0, 1e-6][f];
        let (ours, mark) =
            (said[f].unwrap_or(f64::NAN) * scale, if near(said, truth)[f]? { "" } else { "!" });
        Some(format!("{ours:.1}/{:.1}{mark}", truth[f]? * scale))
    });
    Vec::from_iter(cells).join(" ")
}

fn keyed(figures: Figures) -> saved::Figures {
    let pairs = ["p50", "p99", "loss", "memory"].into_iter().zip(figures);
    pairs.filter_map(|(key, figure)| Some((key.to_owned(), figure?))).collect()
}

/// Records with the first arguments, and predicts the second.
fn compare(
    folder: &Path,
    name: &str,
    about: String,
    arguments: [Vec<String>; 2],
    scenario: impl Fn(&Report) -> Scenario,
) -> (Row, Recording, Figures) {
    let file = folder.join("run.json");
    let own = run(&arguments[0], Some(&file));
    let reruns = Vec::from_iter((0..RERUNS).map(|_| run(&arguments[1], None)));
    let truth = std::array::from_fn(|f| {
        Some(median(reruns.iter().map(|run| run[f]).collect::<Option<Vec<f64>>>()?))
    });
    let recording = Recording::open(&file).unwrap();
    let scenario = scenario(&recording.predict(&Scenario::new()).unwrap());
    let report = recording.predict(&scenario).unwrap();
    let rerun = Rerun::new(&scenario, reruns.iter().copied().map(keyed).collect());
    let case = Case { about, own: keyed(own), reruns: vec![rerun], ..Case::default() };
    case.save(name, std::slice::from_ref(&recording));
    let (observed, predicted) = (said(&report, false), said(&report, true));
    print!("| {} | {} ", shown(observed, own), shown(predicted, truth));
    let near = [near(observed, own), near(predicted, truth), near(reruns[0], reruns[1])];
    (Row { near, ..Row::default() }, recording, own)
}

fn arguments(name: &str, sizes: Sizes) -> Vec<String> {
    vec![name.into(), serde_json::to_string(&(sizes.workers, sizes.capacities)).unwrap()]
}

/// A limit that the recorded run breaks: a tenth of its loss, half of its memory, or a third of its delay.
fn limits(own: Figures, turn: usize) -> Option<(Limits, Figures)> {
    let [_, delay, loss, memory] = own;
    let (loss, memory) = (
        loss.filter(|&loss| loss > 0.02).map(|loss| loss / 10.0),
        memory.filter(|&bytes| bytes > 50e6).map(|bytes| bytes / 2.0),
    );
    let delay = delay.filter(|&seconds| seconds > 0.015).map(|seconds| seconds / 3.0);
    let all = [None, delay, loss, memory];
    let stated = Vec::from_iter((0..4).filter(|&f| all[f].is_some()));
    // Each alone, and then all together.
    let alone = stated.get(turn % (stated.len() + 1));
    let figures @ [_, delay, loss, memory]: Figures =
        std::array::from_fn(|f| all[f].filter(|_| alone.is_none_or(|&alone| alone == f)));
    let limits = delay
        .map_or(Limits::new(), |seconds| Limits::new().delay(Duration::from_secs_f64(seconds)));
    let limits = loss.map_or(limits, |share| limits.loss(share));
    (!stated.is_empty())
        .then_some((memory.map_or(limits, |bytes| limits.memory(bytes as u64)), figures))
}

fn check_service(folder: &Path, name: &str, service: Service, turn: usize) -> Row {
    let Service { from, to, .. } = service;
    print!("| {name}: {service} | {from} to {to} ");
    let scenario = |_: &Report| match to.capacities[0] {
        Some(places) => Scenario::new().workers("work", to.workers).capacity("jobs", places),
        None => Scenario::new().workers("work", to.workers).unbounded("jobs"),
    };
    let (mut row, recording, own) = compare(
        folder,
        name,
        service.to_string(),
        [from, to].map(|sizes| arguments(name, sizes)),
        scenario,
    );
    let Some((limits, most)) = limits(own, turn).filter(|_| option::<PathBuf>("save").is_none())
    else {
        println!("| |");
        return row;
    };
    let others = recording
        .predict(&Scenario::new())
        .unwrap()
        .stages
        .into_iter()
        .filter(|stage| stage.name != "work");
    let goal = others.fold(Goal::new().within(limits), |goal, stage| goal.serial(stage.name));
    let began = Instant::now();
    let advice = recording.advise(&goal).unwrap().advice;
    row.advice_seconds = began.elapsed().as_secs_f64();
    let sizes = Sizes {
        workers: advice.workers.get("work").copied().unwrap_or(from.workers),
        capacities: std::array::from_fn(|c| {
            advice.capacities.get(CHANNELS[c]).copied().or(from.capacities[c])
        }),
    };
    let got = advice.feasible.then(|| run(&arguments(name, sizes), None));
    row.kept = Some(got.map(|got| (0..4).all(|f| most[f].is_none_or(|most| got[f] <= Some(most)))));
    let pairs = (0..4).filter_map(|f| {
        Some(format!(
            "{} {:.3e}/{:.3e}",
            FIGURES[f].0,
            got.and_then(|got| got[f]).unwrap_or(f64::NAN),
            most[f]?
        ))
    });
    let outcome = match row.kept.flatten() {
        Some(kept) => format!("{sizes} {}", if kept { "kept" } else { "BROKEN" }),
        None => "out of reach".into(),
    };
    println!("| {outcome}: {} |", Vec::from_iter(pairs).join(" "));
    row
}

fn summarise(what: &str, rows: &[Row]) {
    if rows.is_empty() {
        return;
    }
    let tally = |marks: Vec<bool>| (marks.iter().filter(|&&mark| mark).count(), marks.len());
    let judged =
        |(hits, all): (usize, usize)| format!("{hits} of {all}, {}", verdict(10 * hits >= 9 * all));
    println!("\n{what}, {} programs; the target is nine in ten:", rows.len());
    for (f, (_, figure, ..)) in FIGURES.iter().enumerate() {
        let [observed, predicted, noise] =
            [0, 1, 2].map(|kind| tally(rows.iter().filter_map(|row| row.near[kind][f]).collect()));
        println!(
            "- {figure}: observed {}; predicted {}; two identical runs {}",
            judged(observed),
            judged(predicted),
            noise.0
        );
    }
    let declined = rows.iter().filter(|row| row.kept == Some(None)).count();
    let kept = tally(rows.iter().filter_map(|row| row.kept?).collect());
    println!(
        "- advice kept its limits: {}; {declined} more were said to be out of reach",
        judged(kept)
    );
    println!("- slowest advice: {:.2} s", quantile(rows.iter().map(|row| row.advice_seconds), 1.0));
}

fn program(name: &str, setting: &str) {
    let service = match name.strip_prefix("fixed") {
        Some(number) => Some(Service::fixed()[number.parse::<usize>().unwrap()]),
        None => name.parse().ok().map(Service::drawn),
    };
    match service {
        Some(service) => {
            let (workers, capacities) = serde_json::from_str(setting).unwrap();
            service.run(Sizes { workers, capacities });
        }
        None => cases::run(name, setting.parse().unwrap()),
    }
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let kibibytes = status.lines().find_map(|line| {
        line.strip_prefix("VmHWM:")?.split_whitespace().next()?.parse::<u64>().ok()
    });
    kibibytes.inspect(|kibibytes| eprintln!("PEAK {}", kibibytes * 1024));
}

fn main() {
    if let [_, word, name, setting] = &Vec::from_iter(std::env::args())[..]
        && word == "program"
    {
        return program(name, setting);
    }
    let scratch = tempfile::tempdir().unwrap();
    let folder = scratch.path();
    let only: Option<String> = option("only");
    let is_wanted = |name: &str, group: &str| {
        only.as_ref().is_none_or(|only| only.split(',').any(|only| only == name || only == group))
    };
    println!(
        "Each pair is ours and the program's own: median and 99th percentile in ms, loss in %, peak in MB.\n"
    );
    println!(
        "| program | change | observed | predicted | advice: got and allowed |\n|---|---|---|---|---|"
    );
    let mut rows = Vec::new();
    for &(name, _, knob, from, to) in
        CASES.iter().filter(|case| OF_THE_CASES.contains(&case.0) && is_wanted(case.0, "fixed"))
    {
        let scenario = |report: &Report| match knob {
            Knob::Capacity => Scenario::new().capacity(&report.channels[0].name, to),
            _ => Scenario::new().workers("work", to),
        };
        print!("| {name} | {knob:?} {} to {to} ", from as isize);
        rows.push(
            compare(
                folder,
                name,
                name.into(),
                [from, to].map(|n| vec![name.into(), n.to_string()]),
                scenario,
            )
            .0,
        );
        println!("| |");
    }
    let fixed = Service::fixed()
        .into_iter()
        .enumerate()
        .map(|(i, service)| (format!("fixed{i}"), service, i));
    rows.extend(
        fixed
            .filter(|case| is_wanted(&case.0, "fixed"))
            .map(|(name, service, i)| check_service(folder, &name, service, i)),
    );
    let (cases, first) = (rows.len(), option("seed").unwrap_or(SEED));
    for seed in (first..first + option("drawn").unwrap_or(30))
        .filter(|seed| is_wanted(&seed.to_string(), "drawn"))
    {
        rows.push(check_service(folder, &seed.to_string(), Service::drawn(seed), seed as usize));
    }
    summarise("Fixed", &rows[..cases]);
    summarise("Drawn", &rows[cases..]);
    summarise("Both", &rows);
}
