//! Thread pools as programs really use them. Each expected time is worked out by hand.

use serde_json::{Value, json};
use stagewise::Recording;
use stagewise::advice::{Goal, Scenario};
use stagewise::report::{AssumptionKind, BottleneckKind};

use super::assert_close;
use super::logged::{Run, Thread, thread};

fn seconds(recording: &Recording, scenario: Scenario) -> f64 {
    recording.predict(&scenario).unwrap().wall.unwrap().predicted
}

fn edited(run: &Run, edit: impl FnOnce(&mut Value)) -> Recording {
    let mut json = run.json();
    edit(&mut json["processes"][0]);
    Recording::parse(json.to_string()).unwrap()
}

/// The second thread is still in its last operation as the run ends.
fn left_waiting(run: &Run) -> Recording {
    edited(run, |process| {
        process["channels"][0]["ends"]["receive"]["handles"] = 1.into();
        let thread = &mut process["log"]["threads"][1];
        thread["ended"] = false.into();
        thread["entries"].as_array_mut().unwrap().pop();
    })
}

/// `main` hands out 20 jobs of 10 ms in each round, and wakes `late` ms after the last has ended.
fn rounds(count: usize, late: f64) -> Recording {
    let (mut main, mut work) = (thread("main", 0.0), thread("work-0", 0.0));
    for _ in 0..count {
        let began = main.now;
        main.each(0..20, |t, _| t.sends("jobs"));
        work.each(0..20, |t, _| t.takes("jobs", began).sleeps(10.0));
        main.sleeps_until(work.now + late).asleep_on("seen_on_futex");
    }
    work.does("i", "jobs", main.now);
    let run = Run::of([&mut main, &mut work]);
    left_waiting(&run)
}

#[test]
fn a_wait_for_the_jobs_of_workers_that_stay_shrinks_with_the_jobs() {
    for count in [1, 5] {
        let recording = rounds(count, 0.1);
        let four = seconds(&recording, Scenario::new().workers("work", 4));
        assert_close(four, count as f64 * 0.05, 0.03);
        let report = recording.report();
        assert_eq!(report.bottleneck.name, "work", "{report}");
        assert!(report.advice.workers["work"] > 1, "{report}");
    }
}

#[test]
fn a_sleep_that_outlasts_the_jobs_stays() {
    assert_close(seconds(&rounds(5, 30.0), Scenario::new().workers("work", 4)), 5.0 * 0.23, 0.01);
}

#[test]
fn jobs_that_make_jobs_are_all_done_though_the_log_is_out_of_order() {
    let (mut main, mut work) = (thread("main", 0.0), thread("work-0", 0.0));
    main.sends("folders");
    work.takes("folders", 0.0).sleeps(2.0).sends("found");
    // As where counted operations are shared out: each is taken before it is seen to be sent.
    work.each(0..99, |t, _| t.takes("folders", 0.0).sends("folders").sleeps(2.0).sends("found"));
    main.each(1..=100, |t, i| t.takes("found", 2.0 * f64::from(i)));
    let recording = Run::of([&mut main, work.finds_closed("folders", 0.0)]).recording();
    assert_close(seconds(&recording, Scenario::new().workers("work", 2)), 0.1, 0.05);
}

#[test]
fn stages_that_both_spin_do_not_wait_for_each_other_for_ever() {
    let (mut main, mut work) = (thread("main", 0.0), thread("work-0", 0.0));
    let polls = |t: &mut Thread, channel| {
        t.does("e", channel, 0.0).computes(0.001).does("R", channel, 0.0);
    };
    main.sends("folders");
    for job in 0..100 {
        polls(&mut work, "folders");
        work.each(0..usize::from(job > 0), |t, _| t.sends("folders")).sleeps(2.0).sends("found");
        let until_found = work.now - main.now;
        polls(main.does("e", "found", 0.0).computes(until_found), "found");
    }
    let recording = Run::of([&mut main, work.finds_closed("folders", 0.0)]).recording();
    let report = recording.predict(&Scenario::new().workers("work", 2)).unwrap();
    assert!(!report.to_string().contains("scaled from the steady"), "{report}");
}

#[test]
fn work_before_a_pool_takes_its_own_result_is_no_start_up() {
    let mut work = thread("work-0", 0.0);
    work.computes(80.0).each(0..40, |t, _| t.sends("own").takes("own", 0.0).computes(10.0));
    let recording = edited(&Run::of([&mut work]), |process| {
        process["threads"]["0"]["started_at"] = json!("rayon-core-1.13.0/src/registry.rs:98");
    });
    assert_close(seconds(&recording, Scenario::new().workers("work", 8)), 0.24, 0.05);
}

#[test]
fn a_close_waits_for_a_thread_that_held_a_sender_and_never_sent() {
    let (mut walk, mut copy) = (thread("walk", 0.0), thread("work-0", 0.0));
    walk.each(0..100, |t, _| t.sends("jobs").sends("progress"));
    copy.each(0..100, |t, _| t.takes("jobs", 0.0).sleeps(4.0)).finds_closed("jobs", 0.0);
    let mut main = thread("main", 0.0);
    main.each(0..100, |t, _| t.takes("progress", 0.0)).finds_closed("progress", 400.1);
    let recording = Run::of([&mut walk, &mut copy, &mut main]).recording();
    assert_close(seconds(&recording, Scenario::new().workers("work", 4)), 0.1, 0.03);
}

#[test]
fn the_run_ends_with_the_longest_job_of_workers_that_stay() {
    let mut work = thread("work-0", 0.0);
    work.each([300.0, 10.0, 10.0, 10.0], |t, job| t.takes("jobs", 0.0).sleeps(job).sends("done"));
    let mut feed = thread("feed", 0.0);
    let run = Run::of([feed.each(0..4, |t, _| t.sends("jobs")), work.does("i", "jobs", 331.0)]);
    let recording = left_waiting(&run);
    assert_close(seconds(&recording, Scenario::new().workers("work", 4)), 0.3, 0.02);
}

#[test]
fn pools_that_follow_each_other_are_not_added_up() {
    let mut run = Run::lasting(400.0).with(thread("feed", 0.0).each(0..40, |t, _| t.sends("jobs")));
    for start in [0.0, 199.0] {
        let mut work = thread("work-0", start);
        run = run.with(work.each(0..20, |t, _| t.takes("jobs", 0.0).sleeps(10.0)));
    }
    assert_close(seconds(&run.recording(), Scenario::new().workers("work", 2)), 0.2, 0.05);
}

/// A second without channels, in the last 800 ms of which so many of rayon's threads compute.
fn without_channels(threads: usize) -> Recording {
    let beside = |run: Run, _| run.beside("thread", "", 200.0, 1000.0, 800.0);
    edited(&(0..threads).fold(Run::lasting(1000.0), beside), |process| {
        for thread in process["log"]["bystanders"].as_array_mut().unwrap() {
            thread["started_at"] = json!("rayon-core-1.13.0/src/registry.rs:98");
        }
    })
}

#[test]
fn a_pool_without_channels_is_advised_and_predicted() {
    let recording = without_channels(1);
    let report = recording.report();
    assert_eq!(report.bottleneck.name, "rayon-core", "{report}");
    assert!(report.verdict.contains("Give it 2 workers instead of 1: about 600 ms"), "{report}");
    assert_eq!(report.assumptions[0].kind, AssumptionKind::RunsInParallel);
    assert!(
        matches!(&report.warnings[..], [only] if only.message.contains("can share")),
        "{report}"
    );
    assert_close(report.advice.wall_high.unwrap(), 1.0, 0.01);
    let eight = || Scenario::new().workers("rayon-core", 8);
    assert_close(seconds(&recording, eight()), 0.6, 0.01);
    assert_close(seconds(&recording, eight().cores(8)), 0.3, 0.01);
    let serial = recording.advise(&Goal::new().serial("rayon-core")).unwrap();
    assert!(serial.advice.workers.is_empty(), "{serial}");
    let refused = recording.predict(&eight().capacity("*", 4)).unwrap_err();
    assert!(refused.to_string().contains("alone or with the cores"), "{refused}");
}

#[test]
fn a_pool_that_fills_the_cores_gains_nothing_and_loses_with_fewer_threads() {
    let recording = without_channels(2);
    assert!(recording.report().advice.workers.is_empty());
    assert_close(seconds(&recording, Scenario::new().workers("rayon-core", 8)), 1.0, 0.01);
    assert_close(seconds(&recording, Scenario::new().workers("rayon-core", 1)), 1.8, 0.01);
}

/// A second without channels, through which threads wait outside: a kind and a name for each.
fn waiting(threads: &[(&str, &str)]) -> Recording {
    let beside = |run: Run, (kind, name): &(&str, &str)| run.beside(kind, name, 0.0, 1000.0, 10.0);
    edited(&threads.iter().fold(Run::lasting(1000.0), beside), |process| {
        for thread in process["log"]["bystanders"].as_array_mut().unwrap() {
            for work in thread["work"].as_array_mut().unwrap() {
                work["waiting"] = json!(49_500_000);
            }
        }
    })
}

#[test]
fn a_pool_that_waits_is_advised_more_threads_than_cores_though_a_ticker_sleeps_beside_it() {
    let recording = waiting(&[("thread", "fetch"), ("thread", "fetch"), ("thread", "ticker")]);
    let report = recording.report();
    assert_eq!(report.advice.workers["fetch"], 8, "{report}");
    assert_close(report.advice.wall.unwrap(), 0.25, 0.01);
    assert_eq!(report.assumptions[0].kind, AssumptionKind::OutsideKeepsUp);
    assert!(report.verdict.contains("waits for can serve 8 at once"), "{report}");
    assert_close(report.stage("fetch").unwrap().time.off_core, 0.99, 0.01);
    assert_close(seconds(&recording, Scenario::new().workers("fetch", 1)), 2.0, 0.01);
}

#[test]
fn a_waiting_thread_is_no_pool_to_enlarge_if_the_run_may_be_waiting_for_another() {
    assert_eq!(waiting(&[("thread", "fetch")]).report().advice.workers["fetch"], 4);
    for other in [("main_thread", ""), ("thread", "upload")] {
        let report = waiting(&[("thread", "ticker"), other]).report();
        assert!(report.stages.is_empty() && report.advice.workers.is_empty(), "{report}");
    }
}

#[test]
fn a_busy_thread_that_nothing_waits_for_is_no_pool_to_enlarge() {
    let run = Run::farm(0.0, &[2.0; 500], 0.0).beside("thread", "spinner", 0.0, 1000.0, 1000.0);
    let report = run.recording().report();
    assert_eq!((report.bottleneck.kind, &*report.bottleneck.name), (BottleneckKind::Stage, "work"));
    assert!(report.stage("spinner").is_none(), "{report}");
}

#[test]
fn a_stage_answers_to_its_function_and_to_its_line() {
    let recording = edited(&Run::farm(0.0, &[2.0; 500], 0.0), |process| {
        let thread = &mut process["threads"]["1"];
        thread["name"] = Value::Null;
        thread["started_at"] = json!("src/walk.rs:9");
        thread["started_in"] = json!("app::walk::scan::{{closure}}");
    });
    for name in ["scan", "thread@walk.rs:9"] {
        let report = recording.predict(&Scenario::new().workers(name, 4)).unwrap();
        assert_eq!(report.stage("scan").unwrap().workers, 4);
        assert_close(report.wall.unwrap().predicted, 0.25, 0.03);
        assert!(recording.advise(&Goal::new().serial(name)).unwrap().advice.workers.is_empty());
    }
    assert!(recording.to_prometheus().contains("stage=\"thread@walk.rs:9\""));
}

#[test]
fn a_diff_pairs_stages_by_their_functions_though_their_order_has_changed() {
    let started_in = |functions: [&str; 2]| {
        edited(&Run::farm(0.0, &[2.0; 500], 0.0), |process| {
            for (id, function) in functions.iter().enumerate() {
                let thread = &mut process["threads"][id.to_string()];
                thread["name"] = Value::Null;
                thread["started_at"] = json!(format!("src/main.rs:{}", id + 1));
                thread["started_in"] = json!(format!("app::{function}::{{{{closure}}}}"));
            }
        })
    };
    let diff = started_in(["scan", "check"]).diff(&started_in(["check", "scan"])).unwrap();
    let pairs = diff.stages.iter().map(|pair| (&*pair.before.as_ref().unwrap().name, &*pair.name));
    assert_eq!(Vec::from_iter(pairs), [("check", "check"), ("scan", "scan")]);
}

#[test]
fn small_messages_that_may_become_batches_widen_the_range() {
    let (mut walk, mut print) = (thread("walk-0", 0.0), thread("print", 0.0));
    for _ in 0..20_000 {
        walk.computes(0.016).sends("found");
        print.takes("found", walk.now).computes(0.006);
    }
    let run = Run::of([&mut walk, print.finds_closed("found", 0.0)]).capacity("found", 4);
    for (plain, is_doubted) in [(false, true), (true, false)] {
        let recording =
            edited(&run, |process| process["channels"][0]["plain_items"] = plain.into());
        let report = recording.predict(&Scenario::new().workers("walk", 2)).unwrap();
        let says_so = report.warnings.iter().any(|w| w.message.contains("fewer and larger"));
        assert_eq!(
            (says_so, report.wall.unwrap().low < 0.16),
            (is_doubted, is_doubted),
            "{report}"
        );
        assert!(!recording.report().advice.workers.contains_key("print"));
    }
}

#[test]
fn a_thread_that_waits_for_its_jobs_is_shown_as_idle() {
    let report = rounds(5, 0.1).report();
    let main = report.stage("main").unwrap();
    assert!(main.utilization < 0.1 && main.time.starved > 0.9, "{report}");
}

#[test]
fn a_receiver_that_looks_a_few_times_and_then_blocks_takes_no_core() {
    let (mut main, mut work) = (thread("main", 0.0), thread("work-0", 0.0));
    for _ in 0..40 {
        work.computes(10.0).sends("done");
        main.each(0..4, |t, _| t.computes(0.001).does("e", "done", 0.0)).takes("done", work.now);
    }
    let recording = Run::of([&mut work, &mut main]).recording();
    assert_close(seconds(&recording, Scenario::new().workers("work", 2)), 0.2, 0.08);
}
