//! Wall times of runs that have ended. Each expected time is worked out by hand, in milliseconds.

use stagewise::advice::{Goal, Scenario};
use stagewise::report::{BottleneckKind, WarningKind};
use stagewise::{Recording, Report};

use super::logged::{Run, Thread, thread};

pub fn with_workers(run: &Run, workers: usize) -> Report {
    run.recording().predict(&Scenario::new().workers("work", workers)).unwrap()
}

/// Hand-offs and the starts of threads add a little.
#[track_caller]
pub fn assert_takes(report: &Report, millis: f64) {
    let wall = report.wall.unwrap();
    assert!((wall.predicted * 1e3 / millis - 1.0).abs() < 0.03, "expected {millis} ms\n{report}");
    assert!(wall.low < millis / 1e3 && millis / 1e3 < wall.high, "{report}");
}

/// Takes `count` jobs of `millis` from `jobs` and sends each result on.
fn relay(worker: &mut Thread, count: usize, millis: f64) -> &mut Thread {
    worker
        .each(0..count, |t, _| t.takes("jobs", 0.0).sleeps(millis).sends("results"))
        .finds_closed("jobs", 0.0)
}

#[test]
fn time_outside_the_pipeline_stays_and_the_verdict_leads_with_it() {
    let run = Run::farm(500.0, &[2.0; 500], 300.0);
    assert_takes(&with_workers(&run, 8), 800.0 + 126.0);
    let report = run.recording().report();
    let opening = "This run took 1.80 s, 800 ms of it outside the pipeline.";
    assert!(report.verdict.starts_with(opening), "{report}");
    assert!(report.verdict.contains("no number of workers gets below 8"), "{report}");
    let report = run.recording().advise(&Goal::new().threads(200)).unwrap();
    assert_eq!(report.advice.bottleneck.kind, BottleneckKind::Serial);
    assert!(report.advice.wall.unwrap() < 0.85 && report.advice.workers["work"] < 150, "{report}");
}

#[test]
fn an_unchanged_run_takes_what_it_took() {
    let wall = with_workers(&Run::farm(100.0, &[2.0; 100], 0.0), 1).wall.unwrap();
    assert_eq!(wall.predicted, wall.observed);
}

#[test]
fn a_long_item_counts_from_where_it_stands() {
    let jobs =
        |place: usize| Vec::from_iter((0..801).map(|i| if i == place { 800.0 } else { 2.0 }));
    assert_takes(&with_workers(&Run::farm(0.0, &jobs(0), 0.0), 4), 800.0);
    let late = with_workers(&Run::farm(0.0, &jobs(800), 0.0), 4);
    assert_takes(&late, 400.0 + 800.0);
    assert_eq!(late.bottleneck.kind, BottleneckKind::Item);
}

#[test]
fn few_items_get_an_answer_and_no_more_workers_than_there_are_items() {
    let run = Run::farm(0.0, &[250.0; 6], 0.0);
    assert_takes(&with_workers(&run, 4), 500.0);
    assert_takes(&with_workers(&run, 32), 250.0);
    let report = run.recording().advise(&Goal::new().threads(64)).unwrap();
    assert_eq!(report.advice.workers["work"], 6);
    assert!(report.warning(WarningKind::TooShort).is_none(), "{report}");
    let within_budget = run.recording().advise(&Goal::new().threads(4)).unwrap();
    assert_eq!(within_budget.advice.workers["work"], 3);
}

#[test]
fn one_big_file_for_two_workers_is_to_be_split() {
    let report = Run::farm(0.0, &[900.0], 0.0)
        .with(thread("work-1", 0.0).finds_closed("jobs", 0.1))
        .recording()
        .report();
    assert!(report.warning(WarningKind::FewItems).unwrap().message.contains("Split"));
    assert!(report.advice.workers.is_empty() && report.verdict.contains("split it"), "{report}");
}

/// 1,200 ms of waiting, in one item for each worker.
fn cut_for(workers: usize) -> Run {
    let each = 1200.0 / workers as f64;
    let run =
        Run::lasting(each + 1.0).with(thread("feed", 0.0).each(0..workers, |t, _| t.sends("jobs")));
    (0..workers).fold(run, |run, worker| {
        let mut worker = thread(format!("work-{worker}"), 0.0);
        run.with(worker.takes("jobs", 0.0).sleeps(each).finds_closed("jobs", 0.0))
    })
}

#[test]
fn work_that_may_be_cut_by_the_number_of_workers_gets_both_times() {
    let report = cut_for(3).recording().report();
    assert!(report.verdict.contains("Each worker had just one item."), "{report}");
    let more = with_workers(&cut_for(3), 12);
    assert_takes(&more, 400.0);
    assert!((0.08..0.1).contains(&more.wall.unwrap().low), "{more}");
    let warning = &more.warning(WarningKind::FewItems).unwrap().message;
    assert!(warning.contains("one item for each") && warning.contains("takes about 10"), "{more}");

    let (three, twelve) = (cut_for(3).recording(), cut_for(12).recording());
    let refusal = three.runs().unwrap().also(&twelve).unwrap_err().to_string();
    assert!(refusal.contains("one for each worker of `work`"), "{refusal}");
}

#[test]
fn every_new_worker_pays_the_start_up() {
    let run =
        Run::lasting(1101.0).with(thread("feed", 0.0).each(0..500, |t, _| t.sends("jobs"))).with(
            thread("work-0", 0.0)
                .computes(100.0)
                .each(0..500, |t, _| t.takes("jobs", 0.0).sleeps(2.0)),
        );
    // Eight start-ups on two cores.
    assert_takes(&with_workers(&run, 8), 400.0 + 125.0);
}

fn prefilled() -> Run {
    let mut main = thread("main", 0.0);
    main.each(0..500, |t, _| t.computes(0.6).sends("jobs")).sleeps_until(1301.0);
    main.each(0..500, |t, _| t.takes("results", 0.0).computes(0.4));
    Run::lasting(1502.0).with(&mut main).with(relay(&mut thread("work-0", 300.5), 500, 2.0))
}

#[test]
fn a_queue_that_is_filled_first_and_drained_later_is_no_leak() {
    assert_takes(&with_workers(&prefilled(), 4), 300.0 + 250.0 + 200.0);
    assert!(prefilled().recording().report().warning(WarningKind::GrowingQueue).is_none());
}

#[test]
fn bounding_such_a_queue_is_said_to_deadlock() {
    let report = prefilled().recording().predict(&Scenario::new().capacity("jobs", 8)).unwrap();
    assert!(report.warning(WarningKind::MayDeadlock).unwrap().message.contains("`jobs`"));
}

#[test]
fn a_second_pipeline_starts_when_the_first_has_ended() {
    let run = Run::farm(0.0, &[2.0; 400], 550.0)
        .with(thread("list", 850.0).each(0..100, |t, _| t.sends("names")))
        .with(thread("index", 850.0).each(0..100, |t, _| t.takes("names", 0.0).computes(5.0)));
    assert_takes(&with_workers(&run, 8), 100.0 + 50.0 + 500.0);
}

#[test]
fn a_round_waits_for_its_slowest_job() {
    let (mut main, mut work) = (thread("main", 0.0), thread("work-0", 0.0));
    for _ in 0..20 {
        let began = main.each(0..4, |t, _| t.sends("jobs")).now;
        for job in [20.0, 5.0, 5.0, 5.0] {
            main.takes("results", work.takes("jobs", began).sleeps(job).sends("results").now);
        }
        main.computes(5.0);
    }
    let run = Run::lasting(801.0).with(work.finds_closed("jobs", main.now)).with(&mut main);
    assert_takes(&with_workers(&run, 16), 20.0 * 25.0);
}

#[test]
fn a_window_that_reorders_waits_for_its_oldest_item() {
    // Two workers and a window of four. Every fourth item is slow, and the other three overtake it.
    let (mut main, mut slow, mut fast) =
        (thread("main", 0.0), thread("work-0", 0.0), thread("work-1", 0.0));
    for _ in 0..20 {
        let began = main.each(0..4, |t, _| t.computes(0.001).sends("jobs")).now;
        let done = slow.takes("jobs", began).sleeps(40.0).sends("results").now;
        for _ in 0..3 {
            main.takes(
                "results",
                fast.takes("jobs", began + 0.001).sleeps(5.0).sends("results").now,
            );
        }
        main.takes("results", done);
    }
    let run = Run::lasting(802.0)
        .with(slow.finds_closed("jobs", 801.0))
        .with(fast.finds_closed("jobs", 801.0))
        .with(&mut main);
    assert_takes(&with_workers(&run, 8), 20.0 * 40.0);
    assert_takes(&with_workers(&run, 1), 20.0 * 55.0);
}

#[test]
fn batches_grow_when_items_come_faster() {
    let mut save = thread("save", 0.0);
    for batch in 0..100 {
        save.takes("results", 1.0 + 10.0 * f64::from(batch));
        save.each(0..if batch == 0 { 0 } else { 9 }, |t, _| t.does("R", "results", 0.0));
        save.does("e", "results", 0.0).sleeps(10.0);
    }
    let run = Run::lasting(1002.0)
        .with(thread("feed", 0.0).each(0..991, |t, _| t.sends("jobs")))
        .with(relay(&mut thread("work-0", 0.0), 991, 1.0))
        .with(save.finds_closed("results", 0.0));
    // The items are done after 142 ms, during the 15th batch, and one more takes the rest.
    assert_takes(&with_workers(&run, 7), 161.0);
    assert_eq!(run.recording().report().bottleneck.name, "work");
}

#[test]
fn a_quick_drain_takes_no_more_than_the_channel_holds() {
    /// What logging an operation takes.
    const LOGGING: f64 = 0.005;
    let mut save = thread("save", 0.0);
    for batch in 1..=200 {
        save.takes("results", 10.0 * f64::from(batch)).computes(LOGGING).does("R", "results", 0.0);
        save.computes(LOGGING).does("e", "results", 0.0).sleeps(9.99);
    }
    let run = Run::of([
        thread("feed", 0.0).each(0..400, |t, _| t.sends("jobs")),
        relay(&mut thread("work-0", 0.0), 400, 5.0),
        save.finds_closed("results", 0.0),
    ]);
    // The senders that it wakes come too late, so 100 batches hold 4 items each.
    assert_takes(&with_workers(&run.capacity("results", 4), 16), 1005.0);
}

#[test]
fn a_few_long_waits_for_a_core_are_not_taken_for_sleep() {
    let feed =
        Run::lasting(1000.001).with(thread("feed", 0.0).each(0..2000, |t, _| t.sends("jobs")));
    let run = (0..8).fold(feed, |run, w| {
        let mut worker = thread(format!("work-{w}"), 0.0);
        worker.each(0..250, |t, i| {
            let waited = if (i + w) % 5 == 0 { 10.0 } else { 0.0 };
            t.takes("jobs", 0.0).sleeps(1.0).waits_for_a_core(waited).computes(1.0)
        });
        run.with(worker.finds_closed("jobs", 0.0))
    });
    assert_takes(&with_workers(&run, 1), 4000.0);
}

#[test]
fn a_tick_that_workers_share_sets_their_pace() {
    let mut work = thread("work-0", 0.0);
    work.each(1..=200, |t, i| t.takes("jobs", 0.0).ticks(4.0, 4.0 * f64::from(i)).sleeps(1.0));
    let run = Run::lasting(802.0)
        .with(thread("feed", 0.0).each(0..200, |t, _| t.sends("jobs")))
        .with(&mut work);
    let report = with_workers(&run, 8);
    assert_takes(&report, 801.0);
    assert_eq!(report.bottleneck.kind, BottleneckKind::Timer);
    assert!(run.recording().report().advice.workers.is_empty());
}

#[test]
fn a_timetable_catches_up_after_a_delay_and_plain_sleeps_do_not() {
    let with_one_place = |wake: fn(f64, f64) -> f64| {
        let (mut feed, mut work) = (thread("feed", 0.0), thread("work-0", 0.0));
        for i in 0..100 {
            let sent = feed.sleeps_until(wake(f64::from(i), feed.now)).sends("jobs").now;
            work.takes("jobs", sent).sleeps(if i == 10 { 300.0 } else { 1.0 });
        }
        let run = Run::lasting(work.now + 0.1).capacity("jobs", 64).with(&mut feed).with(&mut work);
        (run.recording().predict(&Scenario::new().capacity("jobs", 1)).unwrap(), work.now)
    };
    let (report, took) = with_one_place(|i, _| 10.0 * (i + 1.0) + 0.05 * (i * 7.0 % 3.0));
    assert_takes(&report, took);
    // The source is held for all of the long item but the two periods that fill the channel.
    let (report, took) = with_one_place(|i, now| now + 10.0 + 0.002 * i);
    assert_takes(&report, took + 280.0);
}

#[test]
fn a_source_that_steady_workers_hold_up_keeps_no_timetable() {
    let (mut feed, mut work) =
        (thread("feed", 0.0), [thread("work-0", 0.0), thread("work-1", 0.0)]);
    for i in 0..200 {
        // Each worker is free every 4 ms, one soon after the other.
        let free =
            4.0 * f64::from(i / 2 + 1) + 1.2 * f64::from(i % 2) + 0.01 * f64::from(i * 7 % 5);
        let sent = feed.sleeps(1.0).does("s", "jobs", free).now;
        work[i as usize % 2].takes("jobs", sent).sleeps(3.9);
    }
    let [first, second] = &mut work;
    let run =
        Run::lasting(second.now + 0.1).capacity("jobs", 0).with(&mut feed).with(first).with(second);
    assert_takes(&with_workers(&run, 8), 204.0);
}

#[test]
fn a_worker_with_even_waits_keeps_no_timetable_however_many_messages_a_job_makes() {
    for waits in [1, 2, 5] {
        let (mut work, mut sink) = (thread("work-0", 0.0), thread("sink", 0.0));
        for wait in 0..100 * waits {
            if wait % waits == 0 {
                sink.takes("results", work.takes("jobs", 0.0).sends("results").now);
            }
            let answered = 4.137 * f64::from(wait + 1) + 0.05 * f64::from(wait * 7 % 3);
            sink.takes("results", work.sleeps_until(answered).sends("results").now);
        }
        let mut feed = thread("feed", 0.0);
        feed.each(0..100, |t, _| t.sends("jobs"));
        let run = Run::of([&mut feed, work.finds_closed("jobs", 0.0), &mut sink]);
        assert_takes(&with_workers(&run, 4), 413.7 * f64::from(waits) / 4.0);
        assert_eq!(run.recording().report().advice.workers["work"], 4);
    }
}

#[test]
fn a_source_that_waits_for_a_device_is_not_simply_said_to_set_the_pace() {
    for (waits_for, is_doubted) in [("seen_on_timer", false), ("on_a_device", true)] {
        let (mut feed, mut work) = (thread("feed", 0.0), thread("work-0", 0.0));
        for i in 0..400 {
            let sent = feed.asleep_on(waits_for).sleeps(2.0 + 0.001 * f64::from(i)).sends("jobs");
            work.takes("jobs", sent.now).computes(0.5);
        }
        let report = Run::of([&mut feed, &mut work]).recording().report();
        assert!(report.verdict.contains("`feed` sets the pace"), "{report}");
        assert_eq!(report.verdict.contains("a disk or a server"), is_doubted, "{report}");
    }
}

#[test]
fn a_join_that_was_seen_is_followed_and_a_sleep_that_was_seen_is_no_join() {
    let with_four = |kind: &str, location: &str| {
        let mut closer = thread("closer", 0.0);
        closer.sends("notes").pauses(kind, location, 400.1).sends("notes").sleeps(50.0);
        let mut notes = thread("notes", 0.0);
        notes.takes("notes", 0.0).takes("notes", 400.1);
        let run = Run::lasting(450.2)
            .with(thread("feed", 0.0).each(0..200, |t, _| t.sends("jobs")))
            .with(thread("work-0", 0.0).each(0..200, |t, _| t.takes("jobs", 0.0).sleeps(2.0)))
            .with(&mut closer)
            .with(&mut notes);
        with_workers(&run, 4)
    };
    assert_takes(&with_four("join", "work-0"), 150.0);
    assert_takes(&with_four("join", "a thread without channels"), 450.0);
    assert_takes(&with_four("sleep", "src/main.rs:9"), 450.0);
}

#[test]
fn a_wait_for_a_lock_is_no_timetable() {
    let mut work = thread("work-0", 0.0);
    work.each(1..=200, |t, i| {
        t.takes("jobs", 0.0).sleeps(1.0).does("i", "lock", 4.0 * f64::from(i))
    });
    let mut json =
        Run::of([thread("feed", 0.0).each(0..200, |t, _| t.sends("jobs")), &mut work]).json();
    json["processes"][0]["channels"][1]["is_lock"] = true.into();
    let report = Recording::parse(json.to_string()).unwrap().report();
    assert_eq!(report.bottleneck.kind, BottleneckKind::Stage, "{report}");
}

#[test]
fn a_few_regular_wakes_leave_open_whether_a_source_catches_up() {
    let (mut feed, mut work) = (thread("feed", 0.0), thread("work-0", 0.0));
    for _ in 0..5 {
        let sent = feed.sleeps(113.0).each(0..50, |t, _| t.sends("jobs")).now;
        work.each(0..50, |t, _| t.takes("jobs", sent).sleeps(2.0));
    }
    let run = Run::lasting(work.now + 0.1).capacity("jobs", 64).with(&mut feed).with(&mut work);
    let with = |places: usize| run.recording().predict(&Scenario::new().capacity("jobs", places));
    let report = with(4).unwrap();
    // Each of four bursts holds the source up for 45 items.
    assert_takes(&report, work.now + 4.0 * 90.0);
    assert!(report.wall.unwrap().low < work.now / 1e3, "{report}");
    assert!(report.warning(WarningKind::TooShort).unwrap().message.contains("timetable"));
    assert!(with(128).unwrap().warning(WarningKind::TooShort).is_none());
}

#[test]
fn workers_that_one_shuts_out_of_a_lock_gain_nothing_from_more() {
    for first_turn in [1, 120, 198] {
        let (mut first, mut second) = (thread("work-0", 0.0), thread("work-1", 0.0));
        first.each(0..first_turn, |t, _| t.takes("jobs", 0.0).sleeps(2.0)).takes("jobs", 0.0);
        second.takes("jobs", 0.0).pauses("lock", "src/main.rs:7", first.now).sleeps(2.0);
        second.each(first_turn..198, |t, _| t.takes("jobs", 0.0).sleeps(2.0));
        first.pauses("lock", "src/main.rs:7", 398.0).sleeps(2.0).finds_closed("jobs", 0.0);
        let mut feed = thread("feed", 0.0);
        feed.each(0..200, |t, _| t.sends("jobs"));
        let run = Run::of([&mut feed, &mut first, second.finds_closed("jobs", 0.0)]);
        let report = with_workers(&run, 8);
        assert_takes(&report, 400.0);
        assert_eq!(report.bottleneck.kind, BottleneckKind::Lock, "{report}");
        assert_eq!(report.bottleneck.name, "src/main.rs:7");
    }
}

#[test]
fn a_barrier_is_not_taken_for_a_lock() {
    let round = |t: &mut Thread, slow: bool| {
        let end = t.now + 4.0;
        t.takes("jobs", 0.0).sleeps(if slow { 4.0 } else { 0.2 });
        t.asleep_on("seen_on_futex");
        t.sleeps_until(end);
    };
    let mut workers = [0, 1, 2, 3].map(|w| thread(format!("work-{w}"), 0.0));
    for (w, worker) in workers.iter_mut().enumerate() {
        (0..100).for_each(|i| round(worker, i % 4 == w));
        worker.has_paused("barrier", "src/main.rs:7", 75.0 * 3.8).finds_closed("jobs", 0.0);
    }
    let mut feed = thread("feed", 0.0);
    feed.each(0..400, |t, _| t.sends("jobs"));
    let report = Run::of(workers.iter_mut().chain([&mut feed])).recording().report();
    assert_ne!(report.bottleneck.kind, BottleneckKind::Lock, "{report}");
    let warning = "spends 71% of its time waiting on a `Barrier` at src/main.rs:7";
    assert!(report.warnings.iter().any(|found| found.message.contains(warning)), "{report}");
}

#[test]
fn a_buffer_lets_two_stages_pause_apart() {
    let (mut feed, mut work) = (thread("feed", 0.0), thread("work-0", 0.0));
    for round in 0..10 {
        let sent = feed
            .sleeps(50.0 + 0.1 * f64::from(round * round % 7))
            .each(0..100, |t, _| t.sends("jobs"))
            .now;
        work.each(0..100, |t, i| t.takes("jobs", sent).sleeps(if i == 50 { 49.0 } else { 0.0 }));
    }
    let run = Run::lasting(work.now + 0.1).capacity("jobs", 128).with(&mut feed).with(&mut work);
    assert_takes(
        &run.recording().predict(&Scenario::new().capacity("jobs", 16)).unwrap(),
        10.0 * 99.3,
    );
}

fn waiting_for(what: &'static str) -> Run {
    let mut work = thread("work-0", 0.0);
    work.asleep_on(what)
        .each(0..100, |t, _| t.takes("jobs", 0.0).sleeps(10.0))
        .finds_closed("jobs", 0.0);
    Run::lasting(1000.1)
        .with(thread("feed", 0.0).each(0..100, |t, _| t.sends("jobs")))
        .with(&mut work)
}

#[test]
fn child_processes_compete_for_the_cores() {
    let report =
        with_workers(&waiting_for("a pipe").beside("children", "", 0.0, 1000.0, 1000.0), 8);
    assert_takes(&report, 500.0);
    assert_eq!(report.bottleneck.kind, BottleneckKind::Cores);
}

#[test]
fn a_pool_that_is_the_limit_is_named() {
    let pool = |run: Run, name| run.beside("thread", name, 0.0, 1000.0, 990.0);
    let run = ["encode-0", "encode-1"].into_iter().fold(waiting_for("seen_on_futex"), pool);
    assert_takes(&with_workers(&run, 8), 1000.0);
    let report = run.recording().report();
    assert!(report.verdict.contains("2 threads called `encode`"), "{report}");
    assert!(report.advice.workers.is_empty(), "{report}");
}

#[test]
fn a_wait_for_something_unseen_widens_the_range_and_says_so() {
    let report = with_workers(&waiting_for("a socket"), 4);
    assert_takes(&report, 250.0);
    assert!(report.wall.unwrap().high >= 1.0);
    assert!(report.warning(WarningKind::UnseenWork).unwrap().message.contains("a server"));
}

#[test]
fn work_beside_the_pipeline_has_to_end_too() {
    let run = Run::farm(0.0, &[2.0; 500], 0.0).beside("main_thread", "", 0.0, 600.0, 600.0);
    assert_takes(&with_workers(&run, 10), 600.0);
}

#[test]
fn a_long_item_among_a_million_that_were_only_counted_stays_whole() {
    let mut work = thread("work-0", 0.0);
    work.each(0..1000, |t, i| {
        t.computes(5.0)
            .sleeps(if i == 999 { 2000.0 } else { 0.0 })
            .counts(&[("receive", "jobs", 1000)])
    });
    let run = Run::lasting(7000.1)
        .with(thread("feed", 0.0).computes(10.0).counts(&[("send", "jobs", 1_000_000)]))
        .with(work.finds_closed("jobs", 0.0));
    assert_takes(&with_workers(&run, 2), 2500.0 + 2000.0);
}

#[test]
fn two_short_runs_are_compared_by_their_wall_times() {
    let [before, after] = [100.0, 200.0].map(|job| Run::farm(0.0, &[job; 3], 0.0).recording());
    let diff = before.diff(&after).unwrap();
    assert!(diff.significant && (diff.wall.unwrap().change - 1.0).abs() < 1e-3, "{diff}");
    assert!(diff.verdict.starts_with("The run got slower, from 300 ms to 600 ms."), "{diff}");
    assert!(!before.diff(&before).unwrap().significant);
}

#[test]
fn a_recording_without_a_log_has_no_wall_time_and_no_trace() {
    let recording = Recording::parse(include_str!("../data/recording-v1.json")).unwrap();
    let report = recording.report();
    assert!(report.wall.is_none() && report.advice.wall.is_none());
    assert!(recording.to_trace().unwrap_err().to_string().contains("has ended"));
}

#[test]
fn a_question_that_the_log_cannot_answer_is_scaled_and_says_so() {
    let run = Run::lasting(1000.1)
        .with(thread("feed", 0.0).each(0..500, |t, _| t.sleeps(2.0).sends("jobs")))
        .with(thread("work-0", 0.0).each(1..=500, |t, i| t.takes("jobs", 2.0 * f64::from(i))));
    let report = run.recording().predict(&Scenario::new().arrival(1000.0)).unwrap();
    assert_takes(&report, 500.0);
    assert!(report.warning(WarningKind::Mismatch).unwrap().message.contains("scaled"));
}

#[test]
fn the_trace_has_each_thread_the_queues_and_a_critical_path_that_covers_the_run() {
    let trace: serde_json::Value =
        serde_json::from_str(&prefilled().recording().to_trace().unwrap()).unwrap();
    let events = trace["traceEvents"].as_array().unwrap();
    let total = |name: &str| {
        let slices = events.iter().filter(|event| event["pid"] == 1 && event["name"] == name);
        (slices.filter_map(|event| event["dur"].as_f64()).sum::<f64>() / 1e4).round() * 10.0
    };
    assert_eq!(
        ["main", "work-0", "joining", "working"].map(total),
        [500.0, 1000.0, 1000.0, 1500.0]
    );
    let lengths = events.iter().filter(|event| event["pid"] == 1 && event["name"] == "jobs");
    assert_eq!(
        lengths.filter_map(|event| event["args"]["items"].as_f64()).reduce(f64::max),
        Some(500.0)
    );
    assert!(events.iter().any(|event| event["args"]["name"] == "scripted (host:1): advised"));
}

#[test]
fn workers_that_sleep_until_their_turn_under_one_limit_gain_nothing() {
    let worker = |w: u32| {
        let turn = |i: u32| f64::from(2 * i + w + 1) + 0.01 * f64::from((2 * i + w) * 7 % 5);
        thread(format!("work-{w}"), 0.0)
            .each(0..200, |t, i| t.takes("jobs", 0.0).sleeps_until(turn(i)))
            .takes("jobs", 0.0)
            .clone()
    };
    let run = Run::lasting(400.1).with(thread("feed", 0.0).each(0..402, |t, _| t.sends("jobs")));
    let run = run.with(&mut worker(0)).with(&mut worker(1));
    assert_takes(&with_workers(&run, 8), 400.0);
    let report = run.recording().advise(&Goal::new().target(2000.0)).unwrap();
    assert!(
        !report.advice.feasible && report.verdict.contains("the timetable of `work`"),
        "{report}"
    );
}

#[test]
fn a_channel_that_closed_long_ago_keeps_nobody_waiting() {
    let mut work = thread("work-0", 0.0);
    work.each(0..4, |t, _| t.takes("jobs", 0.0).sleeps(100.0)).finds_closed("jobs", 400.01);
    let run = Run::lasting(400.1)
        .with(thread("feed", 0.0).each(0..4, |t, _| t.sends("jobs")))
        .with(&mut work);
    assert_takes(&with_workers(&run, 4), 100.0);
}

#[test]
fn a_smaller_channel_is_quicker_to_make() {
    let mut json = Run::farm(900.0, &[1.0; 100], 0.0).capacity("jobs", 9_000_000).json();
    json["processes"][0]["log"]["making"] = serde_json::json!([[0, 890_000_000]]);
    let report =
        Recording::parse(json.to_string()).unwrap().predict(&Scenario::new().capacity("jobs", 128));
    assert_takes(&report.unwrap(), 110.0);
}

#[test]
fn workers_that_each_sleep_for_a_round_time_share_no_limit() {
    assert_takes(&with_workers(&Run::shared(960, 2, 0.0, 2.0), 8), 240.0);
}
