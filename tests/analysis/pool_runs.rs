//! What a second run shows about a pool without channels. Each expected time is worked out by hand.

use serde_json::{Value, json};
use stagewise::advice::{Goal, Scenario};
use stagewise::report::{AssumptionKind, BottleneckKind, Wall};
use stagewise::{Recording, Report};

use super::assert_close;
use super::logged::Run;

/// A run of `ms` on so many `cores`. Each of the `pool`'s threads computes and waits for the same
/// shares of it.
fn run(cores: usize, threads: usize, ms: f64, computes: f64, waits: f64) -> Value {
    let beside = |run: Run, _| run.beside("thread", "pool", 0.0, ms, computes * ms);
    let mut json = (0..threads).fold(Run::lasting(ms), beside).json();
    let process = &mut json["processes"][0];
    (process["host"]["cores"], process["host"]["cpus"]) = (cores.into(), cores.into());
    for thread in process["log"]["bystanders"].as_array_mut().unwrap() {
        for work in thread["work"].as_array_mut().unwrap() {
            work["waiting"] = json!((waits * ms * 1e6 / 20.0) as u64);
        }
    }
    let intervals = process["intervals"].as_array_mut().unwrap();
    let cpu = threads as f64 * computes * ms / 1e3 / intervals.len() as f64;
    intervals.iter_mut().for_each(|interval| interval["machine"]["cpu_seconds"] = cpu.into());
    json
}

fn parsed(json: Value) -> Recording {
    Recording::parse(json.to_string()).unwrap()
}

/// A second of work on eight cores, which takes `ms` with so many threads.
fn computing(threads: usize, ms: f64) -> Recording {
    parsed(run(8, threads, ms, 1000.0 / ms / threads as f64, 0.0))
}

/// Two seconds of waits for a server that serves so many `at_once`.
fn waiting(threads: usize, at_once: usize) -> Recording {
    let served = threads.min(at_once) as f64;
    parsed(run(2, threads, 2000.0 / served, 0.01 * served / threads as f64, 0.99))
}

fn predicted(own: &Recording, other: &Recording, threads: usize) -> (Wall, Report) {
    let runs = own.runs().unwrap().also(other).unwrap();
    let report = runs.predict(&Scenario::new().workers("pool", threads)).unwrap();
    (report.wall.unwrap(), report)
}

fn advised(own: &Recording, other: &Recording) -> Report {
    own.runs().unwrap().also(other).unwrap().advise(&Goal::new()).unwrap()
}

#[test]
fn two_runs_show_how_much_of_the_work_divides() {
    for serial in [0.0, 200.0, 600.0, 1000.0] {
        let ms = |threads: usize| serial + (1000.0 - serial) / threads as f64;
        let (one, four) = (computing(1, ms(1)), computing(4, ms(4)));
        for threads in [1, 2, 4, 8, 16] {
            let (wall, _) = predicted(&one, &four, threads);
            assert_close(wall.predicted, ms(threads.min(8)) / 1e3, 0.01);
        }
    }
}

#[test]
fn work_that_grows_with_the_threads_fills_the_cores_sooner() {
    let [one, four] = [run(2, 1, 1000.0, 1.0, 0.0), run(2, 4, 700.0, 0.5, 0.0)].map(parsed);
    for threads in [2, 8] {
        let (wall, report) = predicted(&one, &four, threads);
        assert_close(wall.predicted, 0.7, 0.01);
        assert_eq!(report.bottleneck.kind, BottleneckKind::Cores, "{report}");
    }
}

#[test]
fn the_range_holds_both_runs_where_more_threads_should_have_changed_nothing() {
    let [two, four] = [run(2, 2, 500.0, 1.0, 0.0), run(2, 4, 2000.0, 0.125, 0.0)].map(parsed);
    let (wall, report) = predicted(&two, &four, 8);
    assert!(wall.low < 0.5 && wall.high > 2.0, "{report}");
}

#[test]
fn only_a_gain_beyond_both_runs_is_in_doubt() {
    let (one, four) = (computing(1, 1000.0), computing(4, 250.0));
    for (threads, is_in_doubt, high) in [(2, false, 0.6), (4, false, 0.3), (8, true, 0.25)] {
        let (wall, report) = predicted(&one, &four, threads);
        let doubts = [report.warnings.len(), report.assumptions.len()];
        assert_eq!(doubts, [usize::from(is_in_doubt); 2], "{report}");
        assert_close(wall.high, high, 0.01);
    }
}

#[test]
fn threads_that_gained_nothing_are_not_advised_again() {
    let one = computing(1, 1000.0);
    assert_eq!(one.report().advice.workers["pool"], 8);
    for ms in [1000.0, 1400.0] {
        let report = advised(&one, &computing(8, ms));
        assert!(report.advice.workers.is_empty(), "{report}");
    }
}

#[test]
fn the_run_that_a_report_asks_for_finds_the_limit_outside() {
    let (two, eight) = (waiting(2, 5), waiting(8, 5));
    assert!(two.report().verdict.contains("Run `pool` with 8 workers next"), "{}", two.report());
    for (threads, seconds) in [(1, 2.0), (4, 0.5), (6, 0.4), (32, 0.4)] {
        let (wall, report) = predicted(&two, &eight, threads);
        assert_close(wall.predicted, seconds, 0.01);
        assert!(report.assumptions.is_empty(), "{report}");
    }
    let report = advised(&two, &eight);
    assert_eq!(report.advice.workers["pool"], 6, "{report}");
    assert!(!report.verdict.contains("Runs::also"), "{report}");
}

#[test]
fn a_gain_that_came_true_justifies_the_next_step() {
    let report = advised(&waiting(2, 100), &waiting(8, 100));
    assert_eq!(report.advice.workers["pool"], 32, "{report}");
    assert_eq!(report.assumptions[0].kind, AssumptionKind::OutsideKeepsUp);
    assert!(report.verdict.contains("Run `pool` with 32 workers next"), "{report}");
}

#[test]
fn runs_of_other_programs_or_inputs_are_refused_with_the_reason() {
    let own = computing(1, 1000.0);
    let refusal = |edit: &dyn Fn(&mut Value), ms: f64| {
        let mut other = run(8, 4, ms, 1.0, 0.0);
        edit(&mut other["processes"][0]);
        own.runs().unwrap().also(&parsed(other)).unwrap_err().to_string()
    };
    for (refused, reason) in [
        (refusal(&|process| process["program"] = "other".into(), 250.0), "program: `other`"),
        (refusal(&|process| process["log"]["bystanders"] = json!([]), 250.0), "a pool `pool`"),
        (refusal(&|process| process["log"] = Value::Null, 250.0), "only whole runs"),
        (refusal(&|_| {}, 50.0), "different input: it takes 200 ms of CPU time"),
    ] {
        assert!(refused.contains(reason), "{refused}");
    }
}
