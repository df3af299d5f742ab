//! How long answers take, and how that grows.
//!
//!     cargo bench --bench speed

#[path = "../tests/support/scripted.rs"]
mod scripted;
mod support;

use std::hint::black_box;
use std::time::Instant;

use scripted::{Script, thread};
use stagewise::Recording;
use stagewise::advice::Scenario;
use stagewise::model::{Class, Discipline, Graph, Network, Stage, Station};
use support::{median, verdict};

fn millis<T>(work: impl Fn() -> T) -> f64 {
    let time = |_| {
        let began = Instant::now();
        black_box(work());
        began.elapsed().as_secs_f64() * 1e3
    };
    median((0..7).map(time))
}

/// `cost` at the size that has a limit, and at ten times or a tenth of it.
fn row(
    what: &str,
    limit: f64,
    [small, large]: [usize; 2],
    limited: usize,
    cost: impl Fn(usize) -> f64,
) {
    let (at_small, at_large) = (cost(small), cost(large));
    let met = if limited == small { at_small } else { at_large } <= limit;
    let growth = at_large / at_small;
    println!(
        "| {what} | {small}: {at_small:.1} ms | {large}: {at_large:.1} ms | {limit} ms at {limited}: {} | {growth:.1}x: {} |",
        verdict(met),
        verdict(growth <= 20.0)
    );
}

/// A line of farms that partly compute and partly sleep, so that advice has work to do.
fn pipeline(stages: usize, workers: usize) -> Recording {
    let stage = |script: Script, s: usize| {
        let idle = 0.08 * (s % 10) as f64;
        // A source that slept would set the pace, and leave nothing to advise.
        let blocked = if s == 0 { 0.97 } else { 0.0 };
        let each = 500.0 / workers as f64;
        let worker = thread(&format!("s{s}x")).cpu(0.2 / (stages * workers) as f64);
        let worker = if s > 0 { worker.takes(&format!("c{}", s - 1), each, idle) } else { worker };
        script.times(
            workers,
            if s + 1 < stages { worker.sends(&format!("c{s}"), each, blocked) } else { worker },
        )
    };
    (0..stages).fold(Script::on(4), stage).recording()
}

fn graph(stages: usize) -> Graph {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut graph = Graph::new();
    for s in 0..stages {
        graph = graph.stage(Stage::new(format!("s{s}"), 0.001 + rng.f64()));
        for (to, share) in
            [(s + 1, 0.7), (s + rng.usize(1..20), 0.3)].into_iter().filter(|route| route.0 < stages)
        {
            graph = graph.route(format!("s{s}"), format!("s{to}"), share);
        }
    }
    graph
}

fn network(jobs: usize) -> Network {
    let stations = (0..100).map(|s| Station::new(s.to_string(), Discipline::Fcfs));
    let class = (0..100).fold(Class::closed("jobs", jobs), |class, s| {
        class.service(s.to_string(), 0.001 * (1.0 + f64::from(s) / 50.0))
    });
    stations.fold(Network::new(), Network::station).class(class)
}

fn main() {
    println!(
        "| what | size | ten times the size | target | growth near 10x |\n|---|--:|--:|---|---|"
    );
    let predict = |recording: Recording| {
        millis(|| recording.predict(&Scenario::new().workers("s3x", 3)).unwrap())
    };
    let advise = |recording: Recording| millis(|| recording.report());
    row("a prediction, by stages", 50.0, [10, 100], 10, |stages| predict(pipeline(stages, 2)));
    row("a prediction for 10 stages, by workers each", 50.0, [2, 20], 2, |workers| {
        predict(pipeline(10, workers))
    });
    row("advice, by stages", 1000.0, [10, 100], 10, |stages| advise(pipeline(stages, 2)));
    row("advice for 10 stages, by workers each", 1000.0, [2, 20], 2, |workers| {
        advise(pipeline(10, workers))
    });
    row("a graph, by stages", 100.0, [10_000, 100_000], 100_000, |stages| {
        let graph = graph(stages);
        millis(|| graph.solve().unwrap())
    });
    row("a closed network of 100 stations, by jobs", 20.0, [1_000, 10_000], 10_000, |jobs| {
        let network = network(jobs);
        millis(|| network.solve().unwrap())
    });
}
