//! One round of advice against the best that a grid search finds.
//!
//!     cargo bench --bench advice [-- --seed N --programs N]

mod support;

use stagewise::advice::{Goal, Scenario};
use support::program::{Config, Form, Program};
use support::work::{cpu, io};
use support::{cores, median, option, verdict};

const GRID_WORKERS: [usize; 6] = [1, 2, 4, 8, 16, 32];
const ROOMY: usize = 256;
const FINALISTS: usize = 3;
const ROUNDS: usize = 5;
/// A run that is compared holds about so many items, within these seconds.
const ITEMS: f64 = 1_000.0;
const SECONDS: (f64, f64) = (0.4, 1.5);

/// The advised rate over that of the start and of the grid's best, and the best over itself.
struct Ratios {
    gain: f64,
    of_best: f64,
    noise: f64,
}

/// The advice has the same freedom and the same threads as the grid.
fn compare(program: &Program, start: &Config, threads: usize) -> Ratios {
    let goal = Goal::new().serial("a").threads(threads);
    let advise =
        |scenario: &Scenario| program.record(scenario, cores(), 1.0).advise(&goal).unwrap().advice;
    let advice = advise(&start.scenario());
    let advised = advice
        .workers
        .iter()
        .fold(start.scenario(), |s, (stage, &workers)| s.workers(stage, workers));
    let advised =
        advice.capacities.iter().fold(advised, |s, (channel, &places)| s.capacity(channel, places));

    let pairs = GRID_WORKERS.iter().flat_map(|&b| GRID_WORKERS.map(|c| [1, b, c]));
    let pairs = pairs.filter(|workers| workers.iter().sum::<usize>() <= threads);
    let capacities = [start.capacity.unwrap(), ROOMY];
    let grid = pairs.flat_map(|workers| capacities.map(|places| Config::new(&workers, places)));
    let ranked = |configs: Vec<Config>, seconds: f64| {
        let rated = |config: Config| (program.rate(&config.scenario(), cores(), seconds), config);
        let mut rated = Vec::from_iter(configs.into_iter().map(rated));
        rated.sort_by(|a, b| b.0.total_cmp(&a.0));
        rated
    };
    let grid = ranked(grid.collect(), 0.25);
    let seconds = (ITEMS / grid[0].0).clamp(SECONDS.0, SECONDS.1);

    // A winner owes something to luck, so the runs that choose it are not those that it is judged by.
    let finalists = grid.into_iter().take(FINALISTS).map(|entry| entry.1).collect();
    let best = ranked(finalists, seconds).remove(0).1;
    let field = [advised.clone(), best.scenario(), best.scenario()];
    let round = |_| field.each_ref().map(|scenario| program.rate(scenario, cores(), seconds));
    let rounds = Vec::from_iter((0..ROUNDS).map(round));
    let over_best = |i: usize| median(rounds.iter().map(|rates| rates[i] / rates[1]));
    let gain = median(rounds.iter().map(|rates| rates[0]))
        / program.rate(&start.scenario(), cores(), seconds);
    let (of_best, noise) = (over_best(0), over_best(2));
    println!(
        "| {program} | {start} | {} | {best} | {gain:.2} | {of_best:.2} | {noise:.2} | {} |",
        advice.scenario(),
        advise(&advised).scenario()
    );
    Ratios { gain, of_best, noise }
}

fn main() {
    let seed = option("seed").unwrap_or(1);
    let mut rng = fastrand::Rng::with_seed(seed);
    println!(
        "| program | start | advice | best of the grid | advised / start | advised / best | best / itself | advised again |"
    );
    println!("|---|---|---|---|--:|--:|--:|---|");
    let waits_then_computes = Program::new(Form::Line, &[cpu(1.0), io(4_000.0), cpu(500.0)]);
    let fixed = compare(&waits_then_computes, &Config::new(&[1, 1, 1], 64), 32);
    let drawn = |_| {
        let program = Program::random(&mut rng, 2);
        let capacity = [1, 8, 64][rng.usize(..3)];
        let start = Config::new(&[1, 1, [1, 1, 4][rng.usize(..3)]], capacity);
        compare(&program, &start, 1 + 2 * GRID_WORKERS[5])
    };
    let ratios = Vec::from_iter((0..option("programs").unwrap_or(10)).map(drawn));
    let close = ratios.iter().filter(|ratios| ratios.of_best >= 0.95).count();
    let steady = ratios.iter().filter(|ratios| (ratios.noise - 1.0).abs() <= 0.05).count();
    let worst = ratios.iter().map(|ratios| ratios.gain).fold(f64::INFINITY, f64::min);
    println!(
        "\nThe first program, with 32 threads, reaches 95%: {}.",
        verdict(fixed.of_best >= 0.95)
    );
    println!(
        "Seed {seed}. {close} of {} reach 95% of the best; nine in ten: {}.",
        ratios.len(),
        verdict(close * 10 >= ratios.len() * 9)
    );
    println!("In {steady} of them the best came within 5% of itself.");
    println!(
        "The worst ratio to the start is {worst:.2}; no slower than noise (0.95): {}.",
        verdict(worst >= 0.95)
    );
}
