//! The search on programs that are formulas, and so leave no recording.

use super::{Measured, Tuner};
use crate::report::question::knob::{Knob, Values};
use crate::report::tuning::{Stopped, Tuning};

/// `seconds` is `None` where the program fails.
fn tune(knobs: usize, seconds: impl FnMut(&[f64]) -> Option<f64>) -> (Vec<u64>, Tuning) {
    tune_busy(knobs, 0.0, seconds)
}

/// Every run keeps so many of two `cores` busy.
fn tune_busy(
    knobs: usize,
    cores: f64,
    mut seconds: impl FnMut(&[f64]) -> Option<f64>,
) -> (Vec<u64>, Tuning) {
    tune_measured(knobs, None, |setting| seconds(setting).map(|wall| measured(wall, cores * wall)))
}

fn measured(wall: f64, cpu: f64) -> Measured {
    Measured {
        wall,
        cpu: Some(cpu),
        bytes_read: 0,
        has_recording: false,
        process: None,
        printed: None,
    }
}

fn tune_measured(
    knobs: usize,
    most_runs: Option<usize>,
    mut run: impl FnMut(&[f64]) -> Option<Measured>,
) -> (Vec<u64>, Tuning) {
    let knob = |k| Knob {
        name: format!("k{k}"),
        values: Values::Range { from: 1, to: 64, step: 1 },
        written: None,
    };
    let mut tuner = Tuner::new((0..knobs).map(knob).collect(), 2, most_runs);
    let stopped = loop {
        let guess = match tuner.next() {
            Ok(guess) => guess,
            Err(stopped) => break stopped,
        };
        let measured = run(&Vec::from_iter(guess.0.iter().map(|&value| value as f64)));
        tuner.add(guess, measured.ok_or("failed".into()));
    };
    let tuning = tuner.finish(stopped, |_| String::new());
    (tuning.best.iter().flat_map(|best| best.knobs.values().copied()).collect(), tuning)
}

#[track_caller]
fn assert_near_the_best(seconds: impl Fn(f64) -> Option<f64>) -> u64 {
    let (best, tuning) = tune(1, |knobs| seconds(knobs[0]));
    let shortest = (1..=64).filter_map(|n| seconds(n.into())).fold(f64::INFINITY, f64::min);
    let runs = Vec::from_iter(tuning.runs.iter().map(|run| run.knobs["k0"]));
    assert!(seconds(best[0] as f64).unwrap() <= 1.05 * shortest, "{best:?} after {runs:?}");
    assert!(runs.len() <= 8);
    best[0]
}

#[test]
fn it_finds_every_hard_limit_and_takes_hardly_more_threads() {
    for limit in 1..=64 {
        let best = assert_near_the_best(|n| Some(0.05 + 10.0 / n.min(limit as f64)));
        assert!(best <= limit + limit / 7, "{best} for {limit}");
    }
}

#[test]
fn it_finds_the_bottom_where_more_threads_are_slower() {
    for bottom in 1..=50 {
        for power in [1.5, 2.0, 3.0] {
            assert_near_the_best(|n| {
                Some(0.1 + 10.0 / n * (1.0 + (n / f64::from(bottom)).powf(power)))
            });
        }
    }
}

#[test]
fn an_unlucky_run_of_contending_threads_does_not_hide_that_fewer_are_faster() {
    for two in [0.42, 0.5, 0.7] {
        let (best, _) = tune_busy(1, 1.8, |knobs| match knobs[0] {
            1.0 => Some(0.1),
            2.0 => Some(two),
            _ => Some(0.4),
        });
        assert_eq!(best, [1], "{two}");
    }
    let (_, tuning) = tune(1, |knobs| Some(10.0 / knobs[0].min(3.0)));
    assert!(tuning.runs.iter().all(|run| run.knobs["k0"] > 1), "threads that wait do not contend");
}

#[test]
fn it_allows_for_any_serial_part() {
    for serial in [0.0, 0.01, 0.1, 0.5, 1.0, 3.0, 10.0, 100.0] {
        assert_near_the_best(|n| Some(serial + 10.0 / n));
    }
}

#[test]
fn a_setting_that_fails_is_run_once_and_never_chosen() {
    for broken in 1..=64 {
        let seconds = |n: f64| (n != f64::from(broken)).then_some(1.0 + 10.0 / n.min(20.0));
        assert_near_the_best(seconds);
        let failures = tune(1, |knobs| seconds(knobs[0]))
            .1
            .runs
            .iter()
            .filter(|run| run.failure.is_some())
            .count();
        assert!(failures <= 1, "{broken}");
    }
    for most in [3.0, 6.0, 12.0, 20.0, 40.0] {
        let (best, _) = tune(1, |knobs| (knobs[0] <= most).then_some(10.0 / knobs[0]));
        assert!((0.85 * most..=most).contains(&(best[0] as f64)), "{best:?} for {most}");
    }
    let (best, tuning) = tune(1, |_| None);
    assert!(
        best.is_empty()
            && tuning.runs.len() == 4
            && tuning.verdict.contains("none of the settings")
    );
}

#[test]
fn two_stages_that_are_both_the_limit_grow_together() {
    for (first, second, floor) in
        [(8.0, 8.0, 1.0), (20.0, 3.0, 1.0), (2.0, 30.0, 1.0), (5.0, 9.0, 0.25)]
    {
        let seconds = |knobs: &[f64]| f64::max(first / knobs[0], second / knobs[1]).max(floor);
        let (best, tuning) = tune(2, |knobs| Some(seconds(knobs)));
        let best = Vec::from_iter(best.iter().map(|&value| value as f64));
        assert!(seconds(&best) <= 1.05 * floor && tuning.runs.len() <= 12, "{best:?}");
        assert!(best[0] + best[1] <= 1.2 * (first + second) / floor, "{best:?}");
    }
}

#[test]
fn noise_is_seldom_taken_for_a_gain() {
    let mut rng = fastrand::Rng::with_seed(1);
    let promised = (0..200)
        .filter(|_| tune(1, |_| Some(0.95 + 0.1 * rng.f64())).1.verdict.contains("times as fast"));
    let promised = promised.count();
    assert!(promised <= 20, "{promised} of 200");
}

/// The machine is `slowed` by that factor for its first `slow_runs`, and more threads than
/// the first run's two are faster by `gain`.
fn tune_drifting(slow_runs: usize, slowed: f64, gain: f64, most_runs: Option<usize>) -> Tuning {
    let mut factors = std::iter::repeat_n(slowed, slow_runs);
    let run = |knobs: &[f64]| {
        let wall = factors.next().unwrap_or(1.0) * if knobs[0] > 2.0 { 1.0 } else { gain };
        Some(measured(wall, wall))
    };
    tune_measured(1, most_runs, run).1
}

#[test]
fn a_machine_that_speeds_up_is_no_gain() {
    for slow_runs in 1..=4 {
        for slowed in [1.1, 1.25, 1.45] {
            let verdict = tune_drifting(slow_runs, slowed, 1.0, None).verdict;
            assert!(!verdict.contains("times as fast"), "{slow_runs}, {slowed}: {verdict}");
        }
    }
}

#[test]
fn a_gain_that_drift_could_explain_costs_a_second_run_of_the_first_setting() {
    for (gain, runs_of_first) in [(1.25, 2), (3.0, 1)] {
        let tuning = tune_drifting(0, 1.0, gain, None);
        let first = tuning.runs.iter().filter(|run| run.knobs["k0"] == 2);
        assert_eq!((first.count(), tuning.best.unwrap().gain), (runs_of_first, gain));
        assert!(tuning.verdict.contains("times as fast"), "{}", tuning.verdict);
        assert!(tuning.notes.iter().all(|note| !note.contains("speed")), "{:?}", tuning.notes);
    }
}

#[test]
fn a_gain_that_no_run_was_left_to_confirm_says_so() {
    let tuning = tune_drifting(1, 1.25, 1.0, Some(2));
    assert!(tuning.notes[0].contains("before k0=2 could run again"), "{:?}", tuning.notes);
}

/// 200 tunings of a program that is a quarter slower on one thread. Its runs are up to 30% off.
fn noisy_tunings(most_runs: Option<usize>) -> Vec<(Vec<u64>, Tuning)> {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut run = |knobs: &[f64]| {
        let (usual, cores) = if knobs[0] == 1.0 { (1.25, 1.0) } else { (1.0, 1.6) };
        let wall = usual * (0.7 + 0.6 * rng.f64());
        Some(measured(wall, cores * wall))
    };
    (0..200).map(|_| tune_measured(1, most_runs, &mut run)).collect()
}

#[test]
fn noise_is_no_reason_to_take_a_slower_setting() {
    let wrong = |runs| noisy_tunings(runs).iter().filter(|(best, _)| *best == [1]).count();
    let wrong = [None, Some(32)].map(wrong);
    assert!(wrong[0] <= 20 && wrong[1] <= 10, "{wrong:?} of 200");
}

#[test]
fn a_choice_that_noise_leaves_open_is_not_called_done() {
    let mut runs_at = [0; 65];
    let (_, tuning) = tune(1, |knobs| {
        runs_at[knobs[0] as usize] += 1;
        Some([1.2, 0.8][runs_at[knobs[0] as usize] % 2])
    });
    assert_eq!((tuning.runs.len(), tuning.stopped), (8, Stopped::OutOfRuns));
    let note = &tuning.notes[0];
    assert!(note.contains("hides whether k0=") && note.contains("`--runs 32`"), "{note}");

    let (_, steady) = tune(1, |_| Some(1.0));
    assert!(steady.runs.len() <= 4 && steady.stopped == Stopped::Done);
    assert!(steady.notes.iter().all(|note| !note.contains("--runs")), "{:?}", steady.notes);
}

#[test]
fn a_first_run_that_fills_the_cache_is_run_again_and_is_no_gain() {
    // Two threads are best, and the first run, which has two, reads for 2 s.
    let tuned = |later_bytes: u64| {
        let mut first = Some((2.0, 500_000_000));
        tune_measured(1, None, |knobs| {
            let (reading, bytes_read) = first.take().unwrap_or((0.0, later_bytes));
            let wall = reading + 1.0 + 0.2 * (knobs[0] / 2.0).ln().abs();
            Some(Measured {
                wall,
                cpu: None,
                bytes_read,
                has_recording: false,
                process: None,
                printed: None,
            })
        })
    };
    let (best, tuning) = tuned(0);
    assert_eq!((best, tuning.best.unwrap().gain), (vec![2], 1.0));
    assert!(tuning.notes[0].contains("read 477 MiB from a disk"), "{:?}", tuning.notes);
    // Input that never fits into the cache costs every run the same.
    let (_, tuning) = tuned(500_000_000);
    assert!(tuning.notes.iter().all(|note| !note.contains("cache")), "{:?}", tuning.notes);
}
