//! What a queued item holds, and the peak with another capacity.

use serde_json::{Value, json};
use stagewise::Recording;
use stagewise::advice::{Goal, Limits, Scenario};
use stagewise::report::WarningKind;

use super::assert_close;
use super::logged::{Run, thread};

const ITEMS: usize = 3_000;
const ITEM: f64 = 65_536.0;
const BASE: f64 = 5e6;

/// `feed` sends an item every 0.1 ms, and `work` starts at `start` and takes one every 0.5 ms.
/// `besides` gives the bytes that are no queue's, from the items received.
fn backlog(start: f64, besides: impl Fn(f64) -> f64) -> Value {
    let [mut feed, mut work] = [thread("feed", 0.0), thread("work-0", start)];
    let mut times = Vec::new();
    for _ in 0..ITEMS {
        times.push((feed.computes(0.1).sends("jobs").now, work.takes("jobs", feed.now).now));
        work.computes(0.5);
    }
    let wall = work.finds_closed("jobs", 0.0).now;
    let mut most = 0;
    let samples = Vec::from_iter((0..=40).map(|i| {
        let at = wall * f64::from(i) / 40.0;
        let received = times.partition_point(|time| time.1 <= at);
        let lengths = (0..ITEMS).filter(|&k| times[k].0 <= at).map(|k| k + 1 - times.partition_point(|time| time.1 < times[k].0));
        most = lengths.max().unwrap_or(0);
        let bytes = BASE + most as f64 * ITEM + besides(received as f64);
        json!({ "at": (at * 1e6) as u64, "most": bytes as u64, "received": received, "lengths": [[0, most]] })
    }));
    let mut json = Run::of([&mut feed, &mut work]).json();
    json["processes"][0]["channels"][0]["peak_length"] = most.into();
    json["processes"][0]["memory"] = json!({ "peak": samples[40]["most"], "mapped": 0, "room": 1_000_000_000, "in_container": true, "samples": samples });
    json
}

fn parse(json: &Value) -> Recording {
    Recording::parse(json.to_string()).unwrap()
}

fn at_most(bytes: u64) -> Goal {
    Goal::new().within(Limits::new().memory(bytes))
}

#[test]
fn an_item_is_weighed_by_how_memory_follows_its_queue() {
    let recording = parse(&backlog(0.0, |_| 0.0));
    let report = recording.predict(&Scenario::new().capacity("jobs", 100)).unwrap();
    assert_close(report.channels[0].item_memory.unwrap(), ITEM, 0.01);
    let memory = report.memory.unwrap();
    assert_close(memory.observed as f64, BASE + 2_400.0 * ITEM, 0.01);
    assert_close(memory.predicted.unwrap() as f64, BASE + 100.0 * ITEM, 0.05);
    assert!(memory.rests_on.is_empty(), "{memory:?}");
    let warning = recording.report().warning(WarningKind::CostlyCapacity).unwrap().message.clone();
    assert!(warning.contains("capacity of 16, memory peaks at 5."), "{warning}");
    let advice = recording.advise(&at_most(50_000_000)).unwrap().advice;
    assert_eq!(advice.scenario(), Scenario::new().capacity("jobs", 16));
}

#[test]
fn results_that_pile_up_are_not_put_down_to_the_queue() {
    let recording = parse(&backlog(0.0, |received| 30_000.0 * received));
    let report = recording.predict(&Scenario::new().capacity("jobs", 16)).unwrap();
    assert_close(report.channels[0].item_memory.unwrap(), ITEM, 0.05);
    assert_close(report.memory.unwrap().predicted.unwrap() as f64, BASE + 90e6, 0.1);
    let report = recording.advise(&at_most(50_000_000)).unwrap();
    assert!(!report.advice.feasible && report.verdict.contains("not in the queues"), "{report}");
}

#[test]
fn a_queue_that_is_filled_before_its_reader_starts_is_never_bounded() {
    let recording = parse(&backlog(400.0, |_| 0.0));
    let report = recording.advise(&at_most(50_000_000)).unwrap();
    assert!(!report.advice.feasible && report.advice.capacities.is_empty());
    assert!(report.verdict.contains("filled before its reader starts"), "{report}");
    assert!(recording.report().warning(WarningKind::CostlyCapacity).is_none());
}

#[test]
fn a_queue_in_a_loop_is_never_bounded() {
    let [mut head, mut work] = ["head", "work-0"].map(|name| thread(name, 0.0));
    let mut done = Vec::new();
    for _ in 0..400 {
        done.push(
            work.takes("jobs", head.computes(0.1).sends("jobs").now).sleeps(2.0).sends("back").now,
        );
    }
    head.each(done, |head, at| head.takes("back", at));
    let goal =
        Goal::new().threads(2).within(Limits::new().delay(std::time::Duration::from_millis(50)));
    let report = Run::of([&mut head, &mut work]).recording().advise(&goal).unwrap();
    assert!(!report.advice.feasible && report.verdict.contains("part of a loop"), "{report}");
}

#[test]
fn a_run_whose_queue_stayed_short_says_that_it_cannot_weigh_an_item() {
    let [mut feed, mut work] = ["feed", "work-0"].map(|name| thread(name, 0.0));
    for _ in 0..1_000 {
        work.takes("jobs", feed.computes(0.1).does("s", "jobs", work.now).now).computes(0.5);
    }
    let mut json = Run::of([&mut feed, &mut work]).capacity("jobs", 1).json();
    let sample = |i: u64| json!({ "at": i * 10_000_000, "most": 5_000_000, "received": 20 * i, "lengths": [[0, i.min(1)]] });
    json["processes"][0]["memory"] = json!({ "peak": 5_000_000, "mapped": 0, "room": null, "in_container": false, "samples": Vec::from_iter((0..40).map(sample)) });
    let doubts = |json: &Value| {
        parse(json).predict(&Scenario::new().unbounded("jobs")).unwrap().memory.unwrap().rests_on
    };
    assert!(doubts(&json)[0].contains("does not show what an item in `jobs` owns"));
    json["processes"][0]["channels"][0]["plain_items"] = true.into();
    assert!(doubts(&json).is_empty());
}

#[test]
fn a_growing_queue_is_reported_in_real_bytes_with_the_time_that_is_left() {
    let mut json = backlog(0.0, |_| 0.0);
    // As it was while `feed` still sent: 8,000 more items each second.
    let process = &mut json["processes"][0];
    process["log"] = Value::Null;
    process["intervals"].as_array_mut().unwrap().truncate(4);
    process["memory"]["samples"].as_array_mut().unwrap().truncate(9);
    let report = parse(&json).report();
    let warning = &report.warning(WarningKind::GrowingQueue).unwrap().message;
    assert!(
        warning.contains("(500 MiB/s)")
            && warning.contains("the container has left are gone in 1.9"),
        "{warning}"
    );
}
