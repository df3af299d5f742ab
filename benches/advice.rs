//! One round of advice against the best that a grid search finds.
//!
//!     cargo bench --bench advice [-- --seed N --programs N]

mod support;

use stagewise::advice::{Goal, Scenario};
use support::program::{Config, Program};
use support::{cores, median, option, verdict};

const GRID_WORKERS: [usize; 6] = [1, 2, 4, 8, 16, 32];
const ROOMY: usize = 256;
const FINALISTS: usize = 3;

fn main() {
    let seed = option("seed").unwrap_or(1);
    let mut rng = fastrand::Rng::with_seed(seed);
    println!(
        "| program | start | advice | best of the grid | advised / start | advised / best | advised again |"
    );
    println!("|---|---|---|---|--:|--:|---|");
    let mut ratios = Vec::new();
    for _ in 0..option("programs").unwrap_or(10) {
        let program = Program::random(&mut rng, 2);
        let capacity = [1, 8, 64][rng.usize(..3)];
        let start = Config::new(&[1, 1, [1, 1, 4][rng.usize(..3)]], capacity);
        // The same freedom and the same threads as the grid has.
        let goal = Goal::new().serial("a").threads(1 + 2 * GRID_WORKERS[5]);
        let advise = |scenario: &Scenario| {
            program.record(scenario, cores(), 1.0).advise(&goal).unwrap().advice
        };
        let advice = advise(&start.scenario());
        let advised = advice
            .workers
            .iter()
            .fold(start.scenario(), |s, (stage, &workers)| s.workers(stage, workers));
        let advised = advice
            .capacities
            .iter()
            .fold(advised, |s, (channel, &places)| s.capacity(channel, places));

        let pairs = GRID_WORKERS.iter().flat_map(|&b| GRID_WORKERS.map(|c| [1, b, c]));
        let grid =
            pairs.flat_map(|workers| [capacity, ROOMY].map(|places| Config::new(&workers, places)));
        let mut grid: Vec<(f64, Config)> =
            grid.map(|config| (program.rate(&config.scenario(), cores(), 0.25), config)).collect();
        grid.sort_by(|a, b| b.0.total_cmp(&a.0));

        // The grid's winners owe something to luck, so they run again, in turn with the advice.
        let finalists = grid.iter().take(FINALISTS).map(|entry| entry.1.scenario());
        let field: Vec<Scenario> =
            [start.scenario(), advised.clone()].into_iter().chain(finalists).collect();
        let rounds: Vec<Vec<f64>> =
            (0..3).map(|_| field.iter().map(|s| program.rate(s, cores(), 0.6)).collect()).collect();
        let rate = |i: usize| median(rounds.iter().map(|round| round[i]));
        let best = (0..FINALISTS).max_by(|&a, &b| rate(2 + a).total_cmp(&rate(2 + b))).unwrap();
        let (gain, of_best) = (rate(1) / rate(0), rate(1) / rate(2 + best));
        let again = advise(&advised).scenario();
        println!(
            "| {program} | {start} | {} | {} | {gain:.2} | {of_best:.2} | {again} |",
            advice.scenario(),
            grid[best].1
        );
        ratios.push((gain, of_best));
    }
    let close = ratios.iter().filter(|ratio| ratio.1 >= 0.95).count();
    let worst = ratios.iter().map(|ratio| ratio.0).fold(f64::INFINITY, f64::min);
    println!(
        "\nSeed {seed}. {close} of {} reach 95% of the best; nine in ten: {}.",
        ratios.len(),
        verdict(close * 10 >= ratios.len() * 9)
    );
    println!(
        "The worst ratio to the start is {worst:.2}; no slower than noise (0.95): {}.",
        verdict(worst >= 0.95)
    );
}
