//! Delay and loss, and the advice that keeps limits on them. Times in a script are milliseconds.

use std::time::Duration;

use stagewise::advice::{Goal, Limits, Scenario};
use stagewise::report::{DelayPartKind, WarningKind};
use stagewise::{Recording, Report};

use super::assert_close;
use super::logged::{Run, thread};

#[derive(Clone, Copy, PartialEq)]
enum Full {
    Waits,
    Drops,
    /// After a pause of this length.
    Retries(f64),
}

/// `feed` offers an item at each of the `arrivals` to one `work`, which passes it on to `save`.
fn service(arrivals: &[f64], serving: f64, capacity: usize, full: Full) -> Run {
    let [mut feed, mut work, mut save] = ["feed", "work-0", "save"].map(|name| thread(name, 0.0));
    let mut taken: Vec<f64> = Vec::new();
    for &due in arrivals {
        let room = taken.len().checked_sub(capacity).map_or(0.0, |ahead| taken[ahead]);
        feed.sleeps_until(due).computes(0.001);
        match full {
            Full::Waits => _ = feed.does("s", "jobs", room),
            Full::Drops if feed.now < room => {
                feed.does("f", "jobs", 0.0);
                continue;
            }
            Full::Drops => _ = feed.does("S", "jobs", 0.0),
            Full::Retries(pause) => {
                while feed.now < room {
                    feed.does("f", "jobs", 0.0).sleeps(pause).computes(0.001);
                }
                feed.does("S", "jobs", 0.0);
            }
        }
        taken.push(work.takes("jobs", feed.now).now);
        save.takes("results", work.sleeps(serving).sends("results").now);
    }
    work.finds_closed("jobs", feed.now);
    save.finds_closed("results", work.now);
    let run = Run::of([&mut feed, &mut work, &mut save]).capacity("jobs", capacity);
    if full == Full::Waits { run } else { run.patience("jobs", 0.0) }
}

/// Wakes are a little late, by another amount each time.
fn bursts(count: usize, size: usize, period: f64) -> Vec<f64> {
    let due = |burst: usize| 1.0 + burst as f64 * period + 0.01 * (burst * 7 % 5) as f64;
    (0..count * size).map(|item| due(item / size)).collect()
}

fn overload() -> Recording {
    service(&bursts(1_000, 1, 2.0), 3.0, 64, Full::Drops).recording()
}

/// The median and the 99th percentile in milliseconds: observed, then predicted.
fn delays(report: &Report) -> [[f64; 2]; 2] {
    let delay = report.delay.as_ref().unwrap();
    [&delay.observed, delay.predicted.as_ref().unwrap()]
        .map(|times| [times.p50 * 1e3, times.p99 * 1e3])
}

fn within(millis: u64) -> Limits {
    Limits::new().delay(Duration::from_millis(millis))
}

#[test]
fn a_burst_waits_its_turn_and_more_workers_take_the_wait_away() {
    let recording = service(&bursts(100, 8, 20.0), 2.0, 256, Full::Waits).recording();
    let report = recording.predict(&Scenario::new().workers("work", 8)).unwrap();
    let [observed, predicted] = delays(&report);
    assert_close(observed[0], 10.0, 0.01);
    assert_close(observed[1], 16.0, 0.01);
    assert_close(predicted[1], 2.1, 0.1);
    assert_close(report.latency, 0.0021, 0.1);
    let queue = &report.delay.as_ref().unwrap().observed.parts[0];
    assert_eq!((queue.kind, &*queue.name), (DelayPartKind::Queue, "jobs"));
    assert_close(queue.share, 7.0 / 9.0, 0.01);
    assert!(report.loss.is_none() && report.memory.is_none());
}

#[test]
fn a_capacity_that_holds_the_burst_ends_the_loss() {
    let recording = service(&bursts(20, 100, 100.0), 0.2, 32, Full::Drops).recording();
    let loss = recording.predict(&Scenario::new().capacity("jobs", 128)).unwrap().loss.unwrap();
    assert_eq!((loss.observed, loss.predicted), (0.67, Some(0.0)));
    let report = recording.report();
    assert!(
        report.warning(WarningKind::Burst).unwrap().message.contains("capacity of 128"),
        "{report}"
    );
    let advice = recording.advise(&Goal::new().within(Limits::new().loss(0.01))).unwrap().advice;
    assert_eq!(advice.scenario(), Scenario::new().capacity("jobs", 128));
    assert_eq!(advice.loss, Some(0.0));
}

#[test]
fn a_loss_that_was_never_seen_is_predicted_and_says_what_it_assumes() {
    let recording = service(&bursts(20, 100, 100.0), 0.2, 128, Full::Drops).recording();
    let loss = recording.predict(&Scenario::new().capacity("jobs", 32)).unwrap().loss.unwrap();
    assert_eq!(loss.observed, 0.0);
    assert_close(loss.predicted.unwrap(), 0.67, 0.03);
    assert_eq!(loss.predicted_low, Some(0.0));
    assert!(loss.rests_on[0].contains("never full"), "{loss:?}");
}

#[test]
fn the_range_of_a_source_that_was_never_refused_covers_its_trying_again() {
    let recording = service(&bursts(20, 100, 100.0), 0.2, 128, Full::Drops).recording();
    let slow = Scenario::new().capacity("jobs", 32).faster("work", -90.0);
    let report = recording.predict(&slow).unwrap();
    // 2,000 items of 2 ms each, if none is dropped.
    let wall = report.wall.unwrap();
    assert!(wall.predicted < 2.5 && wall.high > 4.0, "{report}");
    assert!(report.to_string().contains("Loss: at most"), "{report}");
}

#[test]
fn a_loss_that_turns_on_how_long_a_burst_lasts_is_withheld() {
    // The source takes a microsecond for each item, in which the worker serves a fifth of one.
    let recording = service(&bursts(20, 100, 100.0), 0.005, 128, Full::Drops).recording();
    let loss = recording.predict(&Scenario::new().capacity("jobs", 8)).unwrap().loss.unwrap();
    assert_eq!(loss.predicted, None, "{loss:?}");
    assert!(loss.rests_on.iter().any(|reason| reason.contains("No loss is predicted")), "{loss:?}");
}

#[test]
fn an_offer_that_waits_long_enough_is_not_refused() {
    let run = service(&bursts(20, 100, 100.0), 0.2, 128, Full::Waits);
    let loss = |patience: f64| {
        let recording = run.clone().patience("jobs", patience).recording();
        recording
            .predict(&Scenario::new().capacity("jobs", 8))
            .unwrap()
            .loss
            .unwrap()
            .predicted
            .unwrap()
    };
    assert_eq!(loss(1.0), 0.0);
    // A time-out of 35 us lasts 100, and so every other offer meets a place that has come free.
    assert!((0.4..0.5).contains(&loss(0.035)), "{}", loss(0.035));
}

#[test]
fn a_source_that_loses_its_core_to_the_thread_that_it_wakes_keeps_its_pauses() {
    let [mut feed, mut work] = ["feed", "work-0"].map(|name| thread(name, 0.0));
    for due in bursts(400, 1, 2.5) {
        work.takes("jobs", feed.sleeps_until(due).computes(0.01).now).computes(1.5);
        feed.does("S", "jobs", 0.0).loses_its_core(1.5);
    }
    let recording =
        Run::of([&mut feed, &mut work]).capacity("jobs", 2).patience("jobs", 0.0).recording();
    let report = recording.predict(&Scenario::new().capacity("jobs", 8)).unwrap();
    assert_eq!(report.loss.unwrap().predicted, Some(0.0));
}

#[test]
fn a_sender_that_tries_again_has_lost_nothing() {
    let mut rng = fastrand::Rng::with_seed(1);
    let random =
        (0..600).scan(1.0, |due, _| Some(*due).inspect(|_| *due -= (1.0 - rng.f64()).ln()));
    for arrivals in [bursts(10, 40, 100.0), bursts(300, 1, 0.6), Vec::from_iter(random)] {
        for pause in [0.0, 0.5] {
            let full = Full::Retries(pause);
            let report = service(&arrivals[..if pause == 0.0 { 80 } else { 300 }], 0.9, 2, full)
                .recording()
                .report();
            assert_eq!(report.loss.as_ref().unwrap().observed, 0.0, "{report}");
            assert!(report.warning(WarningKind::DroppedItems).is_none(), "{report}");
        }
        let dropping = service(&arrivals, 0.9, 2, Full::Drops).recording().report();
        assert!(dropping.loss.as_ref().unwrap().observed > 0.05, "{dropping}");
    }
}

#[test]
fn a_full_queue_that_only_makes_items_late_is_mentioned_and_can_be_lowered() {
    let recording = overload();
    let report = recording.predict(&Scenario::new().capacity("jobs", 2)).unwrap();
    let [observed, predicted] = delays(&report);
    assert_close(observed[0], 194.0, 0.02);
    assert_close(predicted[0], 8.0, 0.15);
    assert_close(report.loss.unwrap().predicted.unwrap(), 1.0 / 3.0, 0.03);
    assert!(
        recording
            .report()
            .warning(WarningKind::CostlyCapacity)
            .unwrap()
            .message
            .contains("capacity of 2,")
    );
    let wider = recording.predict(&Scenario::new().workers("work", 2)).unwrap();
    assert_close(wider.throughput.predicted, 500.0, 0.03);
    let report = recording.advise(&Goal::new().within(within(30))).unwrap();
    assert_eq!(report.advice.scenario(), Scenario::new().capacity("jobs", 4), "{report}");
    assert!(report.advice.feasible && report.advice.delay.unwrap().p99 < 0.03);
}

#[test]
fn limits_that_conflict_are_named_and_one_more_thread_settles_them() {
    let (recording, limits) = (overload(), within(30).loss(0.01));
    let report = recording.advise(&Goal::new().within(limits).threads(3)).unwrap();
    assert!(!report.advice.feasible && report.advice.scenario() == Scenario::new());
    assert!(report.verdict.contains("A loss of 1% cannot be reached with 3 threads"), "{report}");
    assert!(report.verdict.contains("do not keep up"), "{report}");
    let bursty = service(&bursts(20, 100, 100.0), 0.2, 32, Full::Drops).recording();
    let report = bursty.advise(&Goal::new().within(within(10).loss(0.01)).threads(3)).unwrap();
    assert!(
        report.verdict.contains("delay of 10.0 ms and a loss of 1% conflict with 3 threads"),
        "{report}"
    );
    let report = recording.advise(&Goal::new().within(limits)).unwrap();
    assert_eq!(report.advice.scenario(), Scenario::new().workers("work", 2), "{report}");
    assert_eq!(report.assumptions[0].stage, "work");
    let report = recording.advise(&Goal::new().within(within(1))).unwrap();
    assert!(!report.advice.feasible && report.verdict.contains("in `work` itself"), "{report}");
}

#[test]
fn a_limit_goes_together_with_a_rate_and_one_that_is_kept_changes_nothing() {
    let recording = overload();
    let faster = recording.advise(&Goal::new().within(within(30)).target(450.0)).unwrap();
    assert_eq!(faster.advice.workers["work"], 2, "{faster}");
    assert!(
        !recording.advise(&Goal::new().within(within(30)).target(900.0)).unwrap().advice.feasible
    );
    let kept = recording.advise(&Goal::new().within(within(1_000))).unwrap();
    assert!(kept.advice.feasible && kept.advice.scenario() == Scenario::new(), "{kept}");
    assert!(recording.advise(&Goal::new().within(within(30)).serial("wrok")).is_err());
}

#[test]
fn a_source_that_was_held_up_keeps_its_own_pace_with_more_workers() {
    let recording = service(&bursts(1_000, 1, 1.0), 1.5, 64, Full::Waits).recording();
    let [observed, predicted] =
        delays(&recording.predict(&Scenario::new().workers("work", 4)).unwrap());
    assert_close(observed[0], 99.0, 0.02);
    assert_close(predicted[1], 1.6, 0.1);
    let advice = recording.advise(&Goal::new().within(within(50))).unwrap().advice;
    assert!(
        advice.capacities["jobs"] < 64 && advice.next_steps[0].contains("they queue there instead")
    );
}

#[test]
fn a_source_that_never_had_room_leaves_its_pace_open_whether_it_blocks_or_tries_again() {
    for full in [Full::Waits, Full::Retries(0.2)] {
        let recording = service(&bursts(20, 30, 30.0), 1.5, 2, full).recording();
        let delay = recording.predict(&Scenario::new().capacity("jobs", 1_024)).unwrap().delay;
        assert!(delay.unwrap().rests_on[0].contains("`feed` was held up"));
    }
}

#[test]
fn a_few_bursts_show_their_timetable_if_the_pauses_made_up_for_the_waits() {
    let run = |capacity: usize| service(&bursts(5, 100, 93.7), 1.0, capacity, Full::Waits);
    let report = run(90).recording().predict(&Scenario::new().capacity("jobs", 8)).unwrap();
    let truth = run(8).recording().report();
    assert_close(report.wall.unwrap().predicted, truth.wall.unwrap().observed, 0.02);
}

#[test]
fn a_few_bursts_that_never_waited_leave_open_whether_they_would_catch_up() {
    let recording = service(&bursts(5, 100, 137.0), 1.0, 128, Full::Waits).recording();
    let delay = recording.predict(&Scenario::new().capacity("jobs", 8)).unwrap().delay.unwrap();
    assert!(delay.rests_on[0].contains("If it hurries to catch up"), "{delay:?}");
}

/// `feed` sends an item every 5 ms, and `work` sends one on after those for which `sends` holds.
fn gathering(item_bytes: usize, sends: impl Fn(usize) -> bool) -> Recording {
    let [mut feed, mut work, mut save] = ["feed", "work-0", "save"].map(|name| thread(name, 0.0));
    for item in 0..512 {
        work.takes("events", feed.sleeps(5.0).sends("events").now).computes(0.001);
        if sends(item) {
            save.takes("out", work.sends("out").now);
        }
    }
    save.finds_closed("out", work.finds_closed("events", feed.now).now);
    let mut json = Run::of([&mut feed, &mut work, &mut save]).json();
    for (channel, bytes) in [8, item_bytes].into_iter().enumerate() {
        let channel = &mut json["processes"][0]["channels"][channel];
        (channel["item_bytes"], channel["plain_items"]) = (bytes.into(), (bytes == 8).into());
    }
    Recording::parse(json.to_string()).unwrap()
}

#[test]
fn time_in_a_batch_counts_and_a_second_worker_doubles_it() {
    for size in [16, 64] {
        let report = gathering(24, |item| (item + 1) % size == 0)
            .predict(&Scenario::new().workers("work", 2))
            .unwrap();
        let [observed, predicted] = delays(&report);
        assert_close(observed[0], 2.5 * size as f64, 0.02);
        assert_close(predicted[0], 5.0 * size as f64, 0.12);
        assert_eq!(report.delay.unwrap().observed.parts[0].name, "work");
    }
}

#[test]
fn batches_behind_a_source_that_never_paused_rest_on_its_unknown_pace() {
    let [mut feed, mut work, mut gather, mut save] =
        ["feed", "work-0", "gather", "save"].map(|name| thread(name, 0.0));
    for item in 1..=400 {
        feed.computes(0.001).does("s", "jobs", work.now - 2.0);
        gather.takes("done", work.takes("jobs", feed.now).sleeps(2.0).sends("done").now);
        if item % 10 == 0 {
            save.takes("out", gather.sends("out").now);
        }
    }
    let mut json =
        Run::of([&mut feed, &mut work, &mut gather, &mut save]).capacity("jobs", 2).json();
    json["processes"][0]["channels"][2]["item_bytes"] = 24.into();
    let recording = Recording::parse(json.to_string()).unwrap();
    let delay = recording.predict(&Scenario::new().workers("work", 4)).unwrap().delay.unwrap();
    assert!(delay.rests_on[0].contains("`feed` was held up"), "{delay:?}");
}

#[test]
fn two_batches_are_followed_and_a_single_one_is_named() {
    let report = gathering(24, |item| item == 299 || item == 511).report();
    assert_close(delays(&report)[0][1], 1_470.0, 0.01);
    let delay = gathering(24, |item| item == 511).report().delay.unwrap();
    assert!(delay.rests_on[0].contains("on `out` are batches"), "{delay:?}");
    // Two errors, say.
    let delay = gathering(24, |item| item == 299 || item == 400).report().delay.unwrap();
    assert!(delay.observed.p99 < 10e-6, "{delay:?}");
}

#[test]
fn a_filter_holds_nothing_and_the_figure_says_what_it_rests_on() {
    let delay = gathering(8, |item| item * item % 7 == 2).report().delay.unwrap();
    assert!(
        delay.observed.p99 < 10e-6 && delay.rests_on[0].contains("`work` sends fewer"),
        "{delay:?}"
    );
}

#[test]
fn time_in_a_reorder_buffer_counts() {
    let [mut feed, mut slow, mut quick, mut order, mut save] =
        ["feed", "work-0", "work-1", "order", "save"].map(|name| thread(name, 0.0));
    for _ in 0..50 {
        slow.takes("jobs", feed.sleeps(19.0).sends("jobs").now).sleeps(10.0).sends("done");
        quick.takes("jobs", feed.sleeps(1.0).sends("jobs").now).sleeps(1.0).sends("done");
        order.takes("done", quick.now).takes("done", slow.now).sends("out").sends("out");
        save.takes("out", order.now).takes("out", order.now);
    }
    let report =
        Run::of([&mut feed, &mut slow, &mut quick, &mut order, &mut save]).recording().report();
    // The first of a pair takes 10 ms, and the second waits for it until it is 9 ms old.
    assert_close(report.delay.unwrap().observed.mean, 0.0095, 0.001);
}

#[test]
fn a_request_is_followed_to_its_reply() {
    let [mut client, mut server] = ["client", "server"].map(|name| thread(name, 0.0));
    for _ in 0..100 {
        server
            .takes("requests", client.sleeps(7.0).sends("requests").now)
            .sleeps(3.0)
            .sends("replies");
        client.takes("replies", server.now);
    }
    assert_close(
        delays(&Run::of([&mut client, &mut server]).recording().report())[0][1],
        3.0,
        0.001,
    );
}

#[test]
fn a_change_that_the_log_cannot_show_gets_no_predicted_delay() {
    let report = overload().predict(&Scenario::new().arrival(100.0)).unwrap();
    assert!(report.delay.as_ref().unwrap().predicted.is_none());
    assert!(report.to_string().contains("not predicted for such a change"), "{report}");
}

#[test]
fn a_check_says_which_limit_is_broken_and_never_passes_for_want_of_a_figure() {
    let recording = overload();
    let check = recording.check(&within(20).loss(0.5)).unwrap();
    assert!(!check.passed && !check.delay.unwrap().passed && check.loss.unwrap().passed);
    assert!(check.verdict.starts_with("The run breaks its delay limit of 20.0 ms"), "{check}");
    assert!(recording.check(&within(500)).unwrap().passed);
    let without_a_log = Recording::open("tests/data/recording-v1.json").unwrap();
    for (limits, cause) in [
        (within(500), "cannot tell the delay"),
        (Limits::new().memory(1 << 40), "no measure of memory"),
        (Limits::new(), "nothing to check"),
        (Limits::new().loss(f64::NAN), "outside the limits"),
    ] {
        assert!(without_a_log.check(&limits).unwrap_err().to_string().contains(cause), "{cause}");
    }
    assert!(!without_a_log.advise(&Goal::new().within(within(500))).unwrap().advice.feasible);
}

#[test]
fn without_a_log_no_other_capacity_is_promised_or_ruled_out() {
    let mut json = service(&bursts(20, 100, 100.0), 0.2, 32, Full::Drops).json();
    json["processes"][0]["log"].take();
    let recording = Recording::parse(json.to_string()).unwrap();
    let advise =
        |loss: f64| recording.advise(&Goal::new().within(Limits::new().loss(loss))).unwrap();
    let report = advise(0.01);
    assert!(
        !report.advice.feasible && report.verdict.contains("nothing can be planned"),
        "{report}"
    );
    let loss = report.loss.unwrap();
    assert!(loss.rests_on[0].contains("sent again") && advise(0.9).advice.feasible);
    assert!(loss.observed > 0.5 && loss.observed_low == 0.0, "{loss:?}");
    let check = |loss: f64| recording.check(&Limits::new().loss(loss));
    assert!(
        check(0.9).unwrap().passed && check(0.01).unwrap_err().to_string().contains("sent again")
    );
}

#[test]
fn the_diff_the_metrics_the_page_and_a_fleet_have_them_too() {
    let (before, after) =
        (overload(), service(&bursts(1_000, 1, 2.0), 3.0, 2, Full::Drops).recording());
    let diff = before.diff(&after).unwrap();
    assert!(diff.verdict.contains("The median delay fell from 194 ms to 8."), "{diff}");
    assert!(!before.diff(&before).unwrap().delay_p99.unwrap().significant);
    let metrics = before.to_prometheus();
    assert!(
        metrics.contains("stagewise_process_delay_seconds{percentile=\"50\"} 0.19"),
        "{metrics}"
    );
    assert!(metrics.contains("stagewise_process_loss_ratio 0.2"), "{metrics}");
    let page = before.to_html();
    assert!(
        page.contains("capacity of <code>jobs</code>")
            && page.contains("<figcaption>Loss</figcaption>")
    );
    let fleet = Recording::merge([after, before.clone()]).unwrap().report();
    assert_eq!(fleet.delay, before.report().delay);
}
