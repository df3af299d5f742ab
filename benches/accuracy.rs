//! Records a program, predicts a changed configuration, and runs that with measuring off.
//!
//!     cargo bench --bench accuracy [-- --seed N --repeats N --seconds S --only TEXT]
//!
//! `--save DIR` keeps each repeat as a case of the corpus.

mod support;

use stagewise::Report;
use stagewise::report::BottleneckKind;
use support::program::{Config, Form, Program, name};
use support::saved::{self, Rerun};
use support::work::Spread::{Exponential, Heavy};
use support::work::{Work, cpu, io, mixed};
use support::{cores, median, option, quantile, verdict};

const RANDOM_CASES: usize = 14;

struct Case {
    program: Program,
    from: Config,
    to: Config,
}

fn fixed_cases() -> Vec<Case> {
    use Form::{Feedback, Filter, Line, Lock, Merge, Ordered, PlainLock, RequestReply, Split};
    let case =
        |form, stages: &[Work], from, to| Case { program: Program::new(form, stages), from, to };
    let (at, n) = (Config::new, cores());
    let one_core = |config| Config { cores: 1, ..config };
    let unbounded = |config| Config { capacity: None, ..config };
    let (feed, exp) = (cpu(1.0), |work: Work| work.with(Exponential));
    vec![
        case(Line, &[feed, io(2000.0), feed], at(&[1, 1, 1], 64), at(&[1, 8, 1], 64)),
        case(Line, &[feed, io(10_000.0), feed], at(&[1, 16, 1], 64), at(&[1, 4, 1], 64)),
        case(Line, &[feed, cpu(1000.0), feed], at(&[1, 1, 1], 64), at(&[1, 2 * n, 1], 64)),
        case(Line, &[feed, cpu(1000.0), feed], at(&[1, 4 * n, 1], 64), at(&[1, n, 1], 64)),
        case(Line, &[feed, cpu(500.0), feed], at(&[1, 4 * n, 1], 64), at(&[1, 1, 1], 64)),
        case(Line, &[feed, cpu(5000.0), feed], at(&[1, 1, 1], 64), at(&[1, 16 * n, 1], 64)),
        case(
            Line,
            &[feed, mixed(200.0, 2000.0), feed],
            at(&[1, 2, 1], 64),
            at(&[1, 16 * n, 1], 64),
        ),
        case(
            Line,
            &[feed, mixed(300.0, 1000.0), cpu(200.0)],
            at(&[1, 16, 1], 64),
            at(&[1, 2, 1], 64),
        ),
        case(Line, &[feed, io(3000.0), cpu(600.0)], at(&[1, 2, 1], 64), at(&[1, 12, 1], 64)),
        case(
            Line,
            &[exp(io(1000.0)), exp(io(1000.0)), exp(io(1000.0))],
            at(&[1, 1, 1], 64),
            at(&[1, 1, 1], 1),
        ),
        case(
            Line,
            &[exp(io(1000.0)), exp(io(1000.0)), exp(io(1000.0))],
            at(&[1, 1, 1], 0),
            at(&[1, 1, 1], 16),
        ),
        case(Line, &[exp(cpu(300.0)), exp(cpu(300.0))], at(&[1, 1], 64), at(&[1, 1], 0)),
        case(
            Line,
            &[io(500.0).with(Heavy), io(500.0).with(Heavy)],
            at(&[1, 1], 64),
            at(&[1, 1], 2),
        ),
        case(Line, &[feed, cpu(300.0).with(Heavy), feed], at(&[1, 1, 1], 16), at(&[1, 4, 1], 16)),
        case(Line, &[cpu(20.0), cpu(20.0), cpu(20.0)], at(&[1, 1, 1], 64), at(&[1, 1, 1], 1)),
        case(Line, &[cpu(20.0), cpu(20.0), cpu(20.0)], at(&[1, 1, 1], 1), at(&[1, 1, 1], 1024)),
        case(Line, &[cpu(2.0), cpu(2.0)], at(&[1, 1], 1024), at(&[1, 1], 4)),
        case(Line, &[cpu(2.0), cpu(10.0), cpu(2.0)], at(&[1, 1, 1], 1024), at(&[1, 4, 1], 1024)),
        case(Line, &[cpu(50.0), cpu(100.0)], at(&[1, 1], 256), at(&[1, 1], 0)),
        case(Line, &[io(700.0), exp(io(800.0))], at(&[1, 1], 1), unbounded(at(&[1, 1], 0))),
        case(
            Line,
            &[cpu(300.0), cpu(400.0), cpu(200.0)],
            at(&[1, 1, 1], 64),
            one_core(at(&[1, 1, 1], 64)),
        ),
        case(
            Line,
            &[feed, mixed(400.0, 400.0), cpu(100.0)],
            one_core(at(&[1, 4, 1], 64)),
            at(&[1, 4, 1], 64),
        ),
        case(Filter, &[feed, cpu(200.0), io(3000.0)], at(&[1, 1, 1], 64), at(&[1, 1, 8], 64)),
        case(
            Split,
            &[feed, io(4000.0), io(1000.0), feed],
            at(&[1, 1, 1, 1], 32),
            at(&[1, 4, 1, 1], 32),
        ),
        case(
            Split,
            &[feed, exp(cpu(600.0)), exp(io(500.0))],
            at(&[1, 1, 1], 32),
            at(&[1, 1, 3], 2),
        ),
        case(Merge, &[io(1000.0), io(2000.0), io(1500.0)], at(&[1, 1, 1], 16), at(&[1, 1, 4], 16)),
        case(Feedback, &[feed, io(1500.0), cpu(100.0)], at(&[1, 1, 1], 32), at(&[1, 6, 1], 32)),
        case(RequestReply, &[io(2000.0), cpu(500.0)], at(&[2, 1], 64), at(&[16, 1], 64)),
        case(RequestReply, &[exp(io(2000.0)), exp(io(1000.0))], at(&[8, 1], 64), at(&[8, 3], 64)),
        case(RequestReply, &[cpu(100.0), cpu(200.0)], at(&[1, 1], 64), at(&[8, 2], 64)),
        case(Ordered, &[feed, io(1000.0).with(Heavy)], at(&[1, 2], 16), at(&[1, 8], 16)),
        case(Lock(300), &[feed, io(1000.0), feed], at(&[1, 1, 1], 64), at(&[1, 12, 1], 64)),
        case(PlainLock(400), &[feed, cpu(100.0), feed], at(&[1, 3, 1], 64), at(&[1, 8, 1], 64)),
        case(Line, &[feed, Work::Compress, Work::Hash], at(&[1, 1, 1], 64), at(&[1, 3, 1], 64)),
        case(
            Line,
            &[feed, Work::ParseJson, Work::Compress, Work::Hash],
            at(&[1, 4, 4, 2], 64),
            at(&[1, 1, 1, 1], 64),
        ),
        case(Line, &[Work::Hash, Work::ParseJson], at(&[1, 1], 64), one_core(at(&[1, 2], 8))),
    ]
}

fn random_case(rng: &mut fastrand::Rng) -> Case {
    let length = rng.usize(2..=4);
    let program = Program::random(rng, length);
    let mut config = || {
        let workers: Vec<usize> = (0..=length)
            .map(|s| if s == 0 { 1 } else { [1, 1, 2, 3, 4, 8][rng.usize(..6)] })
            .collect();
        Config::new(&workers, [0, 1, 4, 16, 64, 64, 256][rng.usize(..7)])
    };
    Case { program, from: config(), to: config() }
}

/// Wall-clock service time over workers, and the slowest stage wins.
fn classic_rule(report: &Report, to: &Config) -> f64 {
    let limit = |(s, &workers): (usize, &usize)| {
        let stage = report.stage(&name(s))?;
        Some(workers as f64 / stage.service.mean * report.throughput.observed / stage.throughput)
    };
    to.workers.iter().enumerate().filter_map(limit).fold(f64::INFINITY, f64::min)
}

/// One repeat of one case: relative errors, all signed.
struct Errors {
    ours: f64,
    classic: f64,
    noise: f64,
    unchanged: f64,
    half_width: f64,
    in_range: bool,
    bottleneck: BottleneckKind,
}

type Pick = fn(&Errors) -> f64;

fn measure(case: &Case, file: &str) -> Errors {
    let (from, to, seconds) = (&case.from, &case.to, option("seconds").unwrap_or(0.8));
    let recording = case.program.record(&from.scenario(), from.cores, seconds);
    let [rate, again] = [(); 2].map(|()| case.program.rate(&to.scenario(), to.cores, seconds));
    let reruns = vec![Rerun::of(&to.scenario(), "throughput", &[rate, again])];
    let about = format!("{}, recorded with {from}", case.program);
    saved::Case { about, reruns, ..Default::default() }
        .save(file, std::slice::from_ref(&recording));
    let unchanged = recording.predict(&Default::default()).unwrap();
    let promised = recording.predict(&to.scenario()).unwrap().throughput;
    Errors {
        ours: promised.predicted / rate - 1.0,
        classic: classic_rule(&unchanged, to) / rate - 1.0,
        noise: again / rate - 1.0,
        unchanged: unchanged.throughput.modelled / unchanged.throughput.observed - 1.0,
        half_width: (promised.high - promised.low) / 2.0 / promised.predicted,
        in_range: (promised.low..=promised.high).contains(&rate),
        bottleneck: unchanged.bottleneck.kind,
    }
}

fn main() {
    let seed = option("seed").unwrap_or(1);
    let mut rng = fastrand::Rng::with_seed(seed);
    let cases = fixed_cases().into_iter().chain((0..RANDOM_CASES).map(|_| random_case(&mut rng)));
    let only: String = option("only").unwrap_or_default();

    println!(
        "| # | program | recorded | limit | as recorded | changed to | ours | range | classic | noise |"
    );
    println!("|--:|---|---|---|--:|---|--:|---|--:|--:|");
    let mut results: Vec<Vec<Errors>> = Vec::new();
    for (i, case) in (1..).zip(cases).filter(|(_, case)| case.program.to_string().contains(&only)) {
        let repeats: Vec<Errors> = (0..option("repeats").unwrap_or(3))
            .map(|r| measure(&case, &format!("{i}-{r}")))
            .collect();
        let percent = |pick: Pick| 100.0 * median(repeats.iter().map(pick));
        println!(
            "| {i} | {} | {} | {} | {:+.0}% | {} | {:+.0}% | ±{:.0}%, {}/{} | {:+.0}% | {:.0}% |",
            case.program,
            case.from,
            format!("{:?}", repeats[0].bottleneck).to_lowercase(),
            percent(|e| e.unchanged),
            case.to,
            percent(|e| e.ours),
            percent(|e| e.half_width),
            repeats.iter().filter(|e| e.in_range).count(),
            repeats.len(),
            percent(|e| e.classic),
            percent(|e| e.noise.abs()),
        );
        results.push(repeats);
    }

    // A case's error is the median of its repeats' sizes, so errors of both signs do not cancel.
    let over_cases = |pick: Pick, share: f64| {
        100.0
            * quantile(
                results.iter().map(|repeats| median(repeats.iter().map(|e| pick(e).abs()))),
                share,
            )
    };
    println!(
        "\n{} cases, seed {seed}, {} cores\n\n| size of the error | median | 9 in 10 within |\n|---|--:|--:|",
        results.len(),
        cores()
    );
    let rows: [(&str, Pick); 4] = [
        ("ours, changed configuration", |e| e.ours),
        ("classic rule, changed configuration", |e| e.classic),
        ("two identical runs", |e| e.noise),
        ("ours, as recorded", |e| e.unchanged),
    ];
    for (what, pick) in rows {
        println!("| {what} | {:.1}% | {:.1}% |", over_cases(pick, 0.5), over_cases(pick, 0.9));
    }
    let all = || results.iter().flatten();
    let held = 100.0 * all().filter(|e| e.in_range).count() as f64 / all().count() as f64;
    let half_width = over_cases(|e| e.half_width, 0.5);
    println!("\nMedian error at most 5%: {}.", verdict(over_cases(|e| e.ours, 0.5) <= 5.0));
    println!("Nine in ten within 15%: {}.", verdict(over_cases(|e| e.ours, 0.9) <= 15.0));
    println!("The range held {held:.0}% of the re-runs; at least 90%: {}.", verdict(held >= 90.0));
    println!(
        "Its median half-width is {half_width:.1}%; at most 15%: {}.",
        verdict(half_width <= 15.0)
    );
}
