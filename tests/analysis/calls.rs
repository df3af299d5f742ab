//! `main` calls into a pool whose threads stay and only send, as rayon's do in `for_each_with`.
//! Each expected time is worked out by hand, in milliseconds.

use stagewise::report::WarningKind;

use super::logged::{Run, Thread, thread};
use super::replay::{assert_takes, with_workers};

/// The moment between a pool's last item and its caller's wake.
const WAKE: f64 = 0.05;

/// One that is at a futex whenever it is seen asleep.
fn worker(number: usize) -> Thread {
    thread(format!("work-{number}"), 0.0).stays().asleep_on("seen_on_futex").clone()
}

fn makes(worker: &mut Thread, items: usize, millis: f64) -> &mut Thread {
    worker.each(0..items, |t, _| t.computes(millis).sends("results"))
}

fn collects(main: &mut Thread, at: f64, items: usize) -> &mut Thread {
    main.sleeps_until(at + WAKE)
        .each(0..items, |t, _| t.takes("results", 0.0))
        .finds_closed("results", 0.0)
}

fn run(mut main: Thread, mut workers: Vec<Thread>) -> Run {
    workers.iter_mut().for_each(|worker| _ = worker.sleeps_until(main.now));
    Run::of([&mut main].into_iter().chain(&mut workers))
}

/// Each round has 100 ms of work for the pool, and then 30 ms for `main`.
fn rounds(count: usize, workers: usize, last_try: &'static str) -> Run {
    let (mut main, mut pool) = (thread("main", 0.0), Vec::from_iter((0..workers).map(worker)));
    let take = if last_try == "e" { "R" } else { "r" };
    for _ in 0..count {
        for worker in &mut pool {
            makes(worker.sleeps_until(main.now), 100 / workers, 1.0);
        }
        main.sleeps_until(pool[0].now + WAKE).each(0..100, |t, _| t.does(take, "results", 0.0));
        main.does(last_try, "results", 0.0).computes(30.0);
    }
    run(main, pool)
}

#[test]
fn the_caller_sleeps_only_as_long_as_the_pool_works() {
    let once = rounds(1, 1, "c");
    assert_takes(&with_workers(&once, 2), 50.0 + 30.0);
    let report = once.recording().report();
    assert_eq!(report.advice.workers["work"], 2, "{report}");
    assert!(report.warnings.is_empty(), "{report}");
}

#[test]
fn each_call_waits_for_the_callers_work_and_the_rest_between_them_is_no_lock() {
    // The channel is closed after each round, or is kept and found empty.
    for last_try in ["c", "e"] {
        assert_takes(&with_workers(&rounds(8, 1, last_try), 2), 8.0 * (50.0 + 30.0));
        let fewer = with_workers(&rounds(8, 2, last_try), 1);
        assert_takes(&fewer, 8.0 * (100.0 + 30.0));
        assert!(fewer.warning(WarningKind::HiddenLock).is_none(), "{fewer}");
    }
}

#[test]
fn a_pool_that_waits_gains_beyond_the_cores() {
    let (mut main, mut pool) = (thread("main", 0.0), worker(0));
    pool.asleep_on("seen_on_timer").each(0..400, |t, _| t.sleeps(4.0).sends("results"));
    collects(&mut main, 1600.0, 400).computes(100.0);
    assert_takes(&with_workers(&run(main, vec![pool]), 8), 200.0 + 100.0);
}

#[test]
fn a_pass_without_items_is_shared_with_a_warning_and_a_range_that_reaches_to_none() {
    let after = {
        let (mut main, mut pool) = (thread("main", 0.0), worker(0));
        makes(&mut pool, 200, 1.0).sleeps(50.0).computes(400.0);
        collects(&mut main, 200.0, 200).computes(50.0).finds_closed("results", 0.0);
        main.sleeps_until(650.0 + WAKE);
        run(main, vec![pool])
    };
    let before = {
        let (mut main, mut pool) = (thread("main", 0.0), worker(0));
        makes(pool.computes(400.0), 200, 1.0);
        collects(&mut main, 600.0, 200).computes(50.0);
        run(main, vec![pool])
    };
    for run in [after, before] {
        let report = with_workers(&run, 2);
        assert_takes(&report, 100.0 + 200.0 + 50.0);
        assert!(report.wall.unwrap().high > 0.55, "{report}");
        let warning = &report.warning(WarningKind::UnseenWork).unwrap().message;
        assert!(warning.contains("passes no item"), "{report}");
    }
}

#[test]
fn work_that_only_one_of_two_threads_did_is_not_shared() {
    let (mut main, mut pool) = (thread("main", 0.0), vec![worker(0), worker(1)]);
    pool.iter_mut().for_each(|worker| _ = makes(worker, 100, 1.0));
    pool[0].sleeps(WAKE).computes(400.0);
    collects(&mut main, 100.0, 200).sleeps_until(500.0 + 2.0 * WAKE);
    let run = run(main, pool);
    assert_takes(&with_workers(&run, 4), 100.0 + 400.0);
    assert_takes(&with_workers(&run, 1), 200.0 + 400.0);
}

#[test]
fn a_call_and_a_stream_of_items_both_gain() {
    let (mut main, mut pool) = (thread("main", 0.0), worker(0));
    makes(makes(&mut pool, 200, 1.0).sleeps(40.0), 200, 1.0);
    collects(&mut main, 200.0, 200).computes(40.0);
    main.each(1..=200, |t, i| t.takes("results", 240.0 + f64::from(i) + WAKE)).computes(20.0);
    assert_takes(&with_workers(&run(main, vec![pool]), 2), 100.0 + 40.0 + 100.0 + 20.0);
}

#[test]
fn a_slow_readers_sleeps_are_no_calls() {
    let (mut main, mut pool) = (thread("main", 0.0), worker(0));
    makes(&mut pool, 200, 3.0);
    main.each(0..200, |t, _| t.sleeps(5.0).takes("results", 0.0));
    assert_takes(&with_workers(&run(main, vec![pool]), 2), 1000.0);
}

#[test]
fn a_pool_that_is_told_to_stop_does_not_shorten_the_run() {
    let (mut main, mut pool) = (thread("main", 0.0), worker(0));
    makes(&mut pool, 500, 1.0).computes(1.0).does("b", "results", 0.0);
    main.sleeps(500.5).each(0..500, |t, _| t.takes("results", 0.0)).computes(50.0);
    assert_takes(&with_workers(&run(main, vec![pool]), 2), 550.0);
}
