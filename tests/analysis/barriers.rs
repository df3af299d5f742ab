//! Barriers in the log, and the remedy of taking one away.

use serde_json::Value;
use stagewise::Recording;
use stagewise::advice::Scenario;
use stagewise::report::RemedyKind;

use super::assert_close;
use super::logged::{Run, thread};

/// In each of 100 rounds, one worker of four takes 8 ms and the others 2 ms.
fn waves(parties: usize) -> Value {
    let mut workers = [0, 1, 2, 3].map(|w| thread(format!("work-{w}"), 0.0));
    for (w, worker) in workers.iter_mut().enumerate() {
        for round in 0..100 {
            let end = worker.now + 8.0;
            worker.takes("jobs", 0.0).sleeps(if round % 4 == w { 8.0 } else { 2.0 });
            worker.meets(parties, end);
        }
        worker.finds_closed("jobs", 0.0);
    }
    let mut feed = thread("feed", 0.0);
    feed.each(0..400, |t, _| t.sends("jobs"));
    Run::of(workers.iter_mut().chain([&mut feed])).json()
}

fn opened(json: &Value) -> Recording {
    Recording::parse(json.to_string()).unwrap()
}

fn without_the_barrier(json: &Value) -> Option<f64> {
    let mut remedies = opened(json).report().remedies.into_iter();
    let remedy = remedies.find(|remedy| remedy.kind == RemedyKind::NoBarrier)?;
    assert_eq!(remedy.at.unwrap(), "src/main.rs:7");
    remedy.wall
}

#[test]
fn without_their_barrier_the_workers_share_the_work_evenly() {
    assert_close(without_the_barrier(&waves(4)).unwrap(), 0.35, 0.03);
}

#[test]
fn a_faster_stage_still_waits_for_its_slowest() {
    let faster = opened(&waves(4)).predict(&Scenario::new().faster("work", 100.0)).unwrap();
    assert_close(faster.wall.unwrap().predicted, 0.4, 0.03);
}

#[test]
fn a_barrier_with_a_thread_or_a_round_that_is_not_logged_stays_a_sleep() {
    let mut unlogged = waves(4);
    unlogged["processes"][0]["log"]["threads"][0]["barriers"][0]["waits"] = 101.into();
    for json in [waves(5), unlogged] {
        assert_eq!(without_the_barrier(&json), None);
        assert_close(opened(&json).report().run.replayed.unwrap(), 0.8, 0.03);
    }
}

#[test]
fn a_meeting_at_a_barrier_that_is_not_listed_is_refused() {
    let mut json = waves(4);
    json["processes"][0]["log"]["threads"][0]["barriers"] = Value::Array(Vec::new());
    let error = Recording::parse(json.to_string()).unwrap_err();
    assert!(error.to_string().contains("barrier that is not listed"), "{error}");
}

#[test]
fn a_worker_that_meets_without_ever_having_a_job_does_not_stop_the_replay() {
    let (mut busy, mut idle) = (thread("work-0", 0.0), thread("work-1", 0.0));
    idle.takes("jobs", 0.0).sleeps(1.0).finds_closed("jobs", 500.0).meets(2, 500.0);
    busy.each(0..100, |t, _| t.takes("jobs", 0.0).sleeps(5.0));
    busy.meets(2, 500.0).finds_closed("jobs", 500.0);
    let mut feed = thread("feed", 0.0);
    feed.each(0..101, |t, _| t.sends("jobs"));
    let report = Run::of([&mut busy, &mut idle, &mut feed]).recording().report();
    assert!(report.run.replayed.is_some(), "{report}");
}

#[test]
fn a_prediction_can_leave_a_barrier_out_and_refuses_one_that_was_not_played() {
    let recording = opened(&waves(4));
    let asked = Scenario::new().no_barrier("src/main.rs:7").faster("work", 100.0);
    let answer = recording.predict(&asked).unwrap();
    assert_close(answer.wall.unwrap().predicted, 0.175, 0.04);
    assert_close(answer.throughput.predicted, 400.0 / 0.175, 0.06);
    let alone = recording.predict(&Scenario::new().no_barrier("src/main.rs:7")).unwrap();
    assert_close(alone.stage("work").unwrap().service.mean, 0.0035, 0.04);
    let error = recording.predict(&Scenario::new().no_barrier("src/main.rs:8")).unwrap_err();
    assert!(error.to_string().contains("Did you mean `src/main.rs:7`?"), "{error}");
}

#[test]
fn the_timeline_shows_the_waits_at_a_barrier() {
    let trace: Value = serde_json::from_str(&opened(&waves(4)).to_trace().unwrap()).unwrap();
    let slices = trace["traceEvents"].as_array().unwrap().iter();
    let waits = slices.filter(|slice| slice["name"] == "at a barrier");
    let micros: f64 = waits.map(|slice| slice["dur"].as_f64().unwrap()).sum();
    assert_close(micros, 300.0 * 6_000.0, 0.01);
}
