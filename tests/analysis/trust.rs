//! What one run may promise, and what it says about that.

use stagewise::advice::{Goal, Scenario};
use stagewise::report::{AssumptionKind as Assumes, BottleneckKind, WarningKind};
use stagewise::{Recording, Report};

use super::assert_close;
use super::logged::{self, Run};
use super::scripted::{Script, thread};

fn assumptions(report: &Report) -> Vec<(Assumes, &str)> {
    report.assumptions.iter().map(|assumed| (assumed.kind, assumed.stage.as_str())).collect()
}

/// One that is still running, and one that has ended.
fn farms(cpu_millis: f64, wait_millis: f64) -> [Recording; 2] {
    [
        Script::farm(2, "work", 1, (cpu_millis / 1e3).max(1e-6), wait_millis / 1e3).recording(),
        Run::shared(400, 1, cpu_millis, wait_millis).recording(),
    ]
}

#[test]
fn a_gain_that_rests_on_the_outside_is_a_step_and_says_so() {
    for recording in farms(0.0, 2.0) {
        let report = recording.report();
        assert_eq!(report.advice.workers["work"], 4, "{report}");
        assert_eq!(assumptions(&report), [(Assumes::OutsideKeepsUp, "work")]);
        assert!(
            report.verdict.contains("if what `work` waits for can serve 4 at once"),
            "{report}"
        );
        assert!(report.verdict.contains("Run `work` with 4 workers next"), "{report}");

        assert!(recording.advise(&Goal::new().threads(20)).unwrap().advice.workers["work"] > 12);
        let asked = recording.predict(&Scenario::new().workers("work", 8)).unwrap();
        assert!(asked.verdict.contains("can serve 8 at once"), "{asked}");
    }
}

#[test]
fn a_stage_that_only_computes_assumes_nothing_outside_and_gets_the_cores() {
    for recording in farms(2.0, 0.02) {
        for cores in [2, 16] {
            let report = recording.advise(&Goal::new().cores(cores)).unwrap();
            assert_eq!(report.advice.workers["work"], cores, "{report}");
            assert_eq!(assumptions(&report), [(Assumes::RunsInParallel, "work")]);
        }
    }
}

#[test]
fn an_answer_with_no_gain_assumes_nothing() {
    let recording = Run::shared(400, 4, 0.0, 2.0).recording();
    for workers in [1, 4] {
        assert_eq!(
            assumptions(&recording.predict(&Scenario::new().workers("work", workers)).unwrap()),
            []
        );
    }
}

fn service(workers: usize) -> Script {
    let each = 100.0 / workers as f64;
    Script::on(2)
        .with(thread("feed").sends("events", 100.0, 0.0).cpu(0.001))
        .times(workers, thread("work-1").takes("events", each, 1.0 - each * 0.002))
}

#[test]
fn a_service_that_keeps_up_is_told_its_headroom() {
    for goal in [Goal::new(), Goal::new().threads(64)] {
        let report = service(4).recording().advise(&goal).unwrap();
        let headroom = report.headroom.as_ref().unwrap();
        assert_close(headroom.factor, 20.0, 0.03);
        assert_eq!(headroom.bottleneck.name, "work");
        assert!(report.advice.workers.is_empty() && report.advice.spare["work"] == 1, "{report}");
        assert!(report.verdict.contains("needs only 1 of its 4 workers"), "{report}");
    }
}

#[test]
fn a_target_for_a_service_is_the_load_to_plan_for() {
    let report = service(1).recording().advise(&Goal::new().target(1800.0)).unwrap();
    assert_eq!(Vec::from_iter(&report.advice.workers), [(&"work".to_owned(), &4)], "{report}");
    assert!(
        report.advice.feasible && report.verdict.contains("`feed` keeps its own pace"),
        "{report}"
    );
}

/// Both ends wait for most of the time, which their services do not explain.
fn unexplained() -> Script {
    Script::on(2)
        .with(thread("feed").sends("jobs", 500.0, 0.9).cpu(0.1))
        .with(thread("work").takes("jobs", 500.0, 0.6))
}

#[test]
fn a_model_that_disagrees_predicts_relative_to_what_was_observed() {
    let recording = unexplained().recording();
    for unchanged in [Scenario::new(), Scenario::new().workers("work", 1)] {
        let report = recording.predict(&unchanged).unwrap();
        assert_close(report.throughput.predicted, 500.0, 0.005);
        assert_close(report.throughput.modelled, 1250.0, 0.03);
        assert!(
            report
                .warning(WarningKind::Mismatch)
                .unwrap()
                .message
                .contains("relative to what was observed")
        );
    }
    let rates = recording.predict(&Scenario::new().workers("work", 2)).unwrap().throughput;
    assert_close(rates.predicted, 1000.0, 0.03);
    assert!(rates.high > 2500.0);
}

#[test]
fn a_small_miss_is_no_gain_either() {
    let script = Script::on(2)
        .with(thread("feed").sends("jobs", 500.0, 0.99).cpu(0.01))
        .with(thread("work").takes("jobs", 500.0, 0.15));
    let report = script.recording().predict(&Scenario::new().workers("work", 1)).unwrap();
    assert_close(report.throughput.predicted, 500.0, 0.001);
    let report = script.recording().advise(&Goal::new().serial("work")).unwrap();
    assert_close(report.advice.throughput, 500.0, 0.001);
}

#[test]
fn a_stage_that_waits_for_an_unseen_part_is_promised_nothing() {
    let mut work = logged::thread("work-0", 0.0);
    work.asleep_on("seen_on_futex").each(0..400, |t, _| t.takes("jobs", 0.0).sleeps(1.0));
    let feed = logged::thread("feed", 0.0).each(0..400, |t, _| t.sends("jobs")).clone();
    let recording = Run::lasting(400.1)
        .with(&mut feed.clone())
        .with(work.finds_closed("jobs", 0.0))
        .recording();
    let report = recording.predict(&Scenario::new().workers("work", 4)).unwrap();
    assert_close(report.wall.unwrap().predicted, 0.4, 0.03);
    assert_close(report.throughput.predicted, 1000.0, 0.03);
    assert!(report.wall.unwrap().low < 0.1);
    let report = recording.report();
    assert!(
        report.advice.workers.is_empty()
            && report.verdict.contains("run `work` with 4 workers next"),
        "{report}"
    );
}

#[test]
fn a_sleep_after_an_empty_poll_is_named() {
    let poller = thread("work")
        .takes("jobs", 800.0, 0.95)
        .with("optional_items", 800.0)
        .with("misses", 190.0);
    let script = Script::on(2)
        .with(thread("feed").sends("jobs", 800.0, 0.75).cpu(0.25))
        .with(poller.with("retries", 190.0).cpu(0.05))
        .capacity("jobs", Some(4));
    let report = script.report();
    assert!(
        report.verdict.starts_with("The sleep of `work` after an empty poll holds"),
        "{report}"
    );
    assert!(
        report.warning(WarningKind::Polling).unwrap().message.contains("sleeps for 5.00 ms"),
        "{report}"
    );
}

#[test]
fn bursts_larger_than_the_buffer_are_named() {
    let script = Script::on(2)
        .with(thread("feed").sends("jobs", 15_000.0, 0.55).with("waits", 15.0).cpu(0.05))
        .with(thread("work").takes("jobs", 15_000.0, 0.55).with("waits", 15.0).cpu(0.05));
    let report = script.report();
    assert_eq!(
        (report.bottleneck.kind, &*report.bottleneck.name),
        (BottleneckKind::Buffer, "jobs")
    );
    assert!(
        report.verdict.starts_with("Bursts larger than")
            && report.warning(WarningKind::Burst).is_some(),
        "{report}"
    );
}

#[test]
fn the_cost_of_making_a_huge_channel_is_named() {
    let mut json = Run::farm(900.0, &[1.0; 100], 0.0).capacity("jobs", 9_000_000).json();
    json["processes"][0]["log"]["making"] = serde_json::json!([[0, 890_000_000]]);
    let report = Recording::parse(json.to_string()).unwrap().report();
    assert!(report.verdict.contains("The cost of making the channel `jobs` limits it"), "{report}");
}

#[test]
fn a_debug_build_is_warned_of_before_anything_else() {
    let mut json = unexplained().json();
    assert!(unexplained().report().warning(WarningKind::DebugBuild).is_none());
    json["processes"][0]["debug_build"] = true.into();
    let recording = Recording::parse(json.to_string()).unwrap();
    let report = recording.report();
    assert!(report.warnings.len() > 1 && report.warnings[0].kind == WarningKind::DebugBuild);
    assert!(report.to_string().starts_with("! This is a debug build"));
    let page = recording.to_html();
    assert!(page.find("This is a debug build").unwrap() < page.find("<h1>").unwrap());
}

/// `main` keeps six of 600 items under way, and three workers take 2 ms for each.
fn window_of_six(places: usize) -> Recording {
    let mut main = logged::thread("main", 0.0);
    main.each(0..6, |t, _| t.sends("jobs"));
    for i in 0..600_u32 {
        main.takes("results", 2.0 * f64::from(i / 3 + 1) + 0.01 * f64::from(i % 3) + 0.001);
        main.each(i + 6..600.min(i + 7), |t, _| t.sends("jobs"));
    }
    let run =
        Run::lasting(400.1).capacity("jobs", places).capacity("results", places).with(&mut main);
    let worker = |run: Run, w: u32| {
        let mut worker = logged::thread(format!("work-{w}"), 0.01 * f64::from(w));
        run.with(
            worker
                .each(0..200, |t, _| t.takes("jobs", 0.0).sleeps(2.0).sends("results"))
                .finds_closed("jobs", 400.05),
        )
    };
    (0..3).fold(run, worker).recording()
}

#[test]
fn a_window_that_is_a_capacity_follows_it() {
    let recording = window_of_six(6);
    let gain = |workers: usize, places: usize| {
        let report = recording
            .predict(&Scenario::new().workers("work", workers).capacity("*", places))
            .unwrap();
        (
            0.4 / report.wall.unwrap().predicted,
            report.throughput.predicted / report.throughput.observed,
        )
    };
    for (workers, places, expected) in [(12, 24, 4.0), (12, 6, 2.0), (3, 2, 2.0 / 3.0)] {
        assert_close(gain(workers, places).0, expected, 0.06);
        assert_close(gain(workers, places).1, expected, 0.06);
    }
    let advice = recording.report().advice;
    assert!(
        advice.capacities["jobs"] >= advice.workers["work"]
            && advice.capacities["jobs"] == advice.capacities["results"]
    );
    assert!(advice.next_steps[0].contains("has to grow with the workers"), "{advice:?}");
}

#[test]
fn a_window_of_its_own_is_named_and_no_buffer_is_blamed() {
    let report =
        window_of_six(64).predict(&Scenario::new().workers("work", 12).capacity("*", 256)).unwrap();
    assert_close(report.wall.unwrap().predicted, 0.2, 0.06);
    assert!(
        report.verdict.contains("the number of items that `main` keeps under way is the limit"),
        "{report}"
    );
}

/// `main` gives each of three workers a job of 10 ms, and the next as a result returns. A worker
/// also sends so many `reports` as it begins a job.
fn one_job_for_each_worker(reports: u32) -> Recording {
    let began = |job: u32| 10.01 * f64::from(job / 3) + 0.1 * f64::from(job % 3) + 0.005;
    let mut main = logged::thread("main", 0.0);
    for job in 0..123 {
        if job >= 3 {
            main.takes("messages", began(job - 3) + 10.001);
        }
        if job < 120 {
            main.sends("jobs");
        }
        let begun = if job == 2 { 0..3 } else { job..if job > 2 { 120.min(job + 1) } else { 0 } };
        main.each(begun, |t, job| t.each(0..reports, |t, _| t.takes("messages", began(job))));
    }
    let worker = |run: Run, w: u32| {
        let mut worker = logged::thread(format!("work-{w}"), 0.0);
        for job in (w..120).step_by(3) {
            worker.takes("jobs", began(job)).each(0..reports, |t, _| t.sends("messages"));
            worker.sleeps(10.0).sends("messages");
        }
        run.with(worker.finds_closed("jobs", 400.65))
    };
    (0..3).fold(Run::lasting(400.7).with(&mut main), worker).recording()
}

#[test]
fn a_window_of_one_job_for_each_worker_follows_the_workers_whatever_else_they_send() {
    for reports in [0, 1, 3] {
        let recording = one_job_for_each_worker(reports);
        for workers in [1, 12] {
            let report = recording.predict(&Scenario::new().workers("work", workers)).unwrap();
            assert_close(report.wall.unwrap().predicted, 1.2 / workers as f64, 0.03);
            let says_so = |step: &String| step.contains("one for each worker of `work`");
            assert_eq!(report.advice.next_steps.iter().any(says_so), workers > 3, "{report}");
        }
        let report = recording.report();
        assert_eq!(report.advice.workers["work"], 12, "{report}");
    }
}

#[test]
fn two_kinds_of_client_are_two_loops_whose_windows_do_not_follow_the_workers() {
    // Two clients keep three jobs under way each, and three workers serve them in turn.
    let began = |job: u32| 10.01 * f64::from(job / 3) + 0.1 * f64::from(job % 3) + 0.005;
    let replies = |job: u32| ["to-first", "to-second"][job as usize / 3 % 2];
    let client = |run: Run, (c, name): (u32, &str)| {
        let mut client = logged::thread(name, 0.001 * f64::from(c));
        client.each(0..3, |t, _| t.sends("jobs"));
        for job in (0..120).filter(|job| job / 3 % 2 == c) {
            client.takes(replies(job), began(job) + 10.001);
            client.each(job + 6..120.min(job + 7), |t, _| t.sends("jobs"));
        }
        run.with(&mut client)
    };
    let worker = |run: Run, w: u32| {
        let mut worker = logged::thread(format!("work-{w}"), 0.0);
        worker.each((w..120).step_by(3), |t, job| {
            t.takes("jobs", began(job)).sleeps(10.0).sends(replies(job))
        });
        run.with(worker.finds_closed("jobs", 400.65))
    };
    let run = (0..).zip(["first", "second"]).fold(Run::lasting(400.7), client);
    let recording = (0..3).fold(run, worker).recording();
    let report = recording.predict(&Scenario::new().workers("work", 12)).unwrap();
    assert_close(report.wall.unwrap().predicted, 0.2, 0.06);
    assert_close(report.throughput.predicted, 600.0, 0.1);
    let report = recording.report();
    assert!(report.headroom.is_none() && report.advice.workers["work"] > 3, "{report}");
}

#[test]
fn no_workers_are_advised_that_only_queue_for_a_lock() {
    let worker = thread("work-1").takes("jobs", 250.0, 0.0).takes("lock", 250.0, 0.0);
    let script = Script::on(2).with(thread("feed").sends("jobs", 250.0, 0.999).cpu(0.001));
    let mut json = script.with(worker.with("timed_holds", 250.0).with("hold_seconds", 0.25)).json();
    json["processes"][0]["channels"][1]["is_lock"] = true.into();
    let report =
        Recording::parse(json.to_string()).unwrap().advise(&Goal::new().threads(64)).unwrap();
    assert!((4..=5).contains(&report.advice.workers["work"]), "{report}");
}

#[test]
fn a_budget_is_spent_on_the_waits_for_a_core() {
    let script = Script::on(2)
        .with(thread("feed").sends("a", 250.0, 0.999).cpu(0.001))
        .with(thread("fetch").takes("a", 250.0, 0.0).sends("b", 250.0, 0.0).cpu(0.002))
        .with(thread("parse").takes("b", 250.0, 0.875).cpu(0.125));
    let workers = script.recording().advise(&Goal::new().threads(32)).unwrap().advice.workers;
    assert!(
        workers["fetch"] >= 24 && workers["parse"] <= 4 && workers["fetch"] + workers["parse"] < 32,
        "{workers:?}"
    );
}

/// A million items of 100 ns from one producer, logged as counts.
#[test]
fn producers_that_contend_for_one_channel_are_named_and_gain_nothing() {
    let counting = |name: &str, side: &'static str| {
        let mut thread = logged::thread(name, 0.0);
        thread.each(0..400, |t, _| t.computes(0.25).counts(&[(side, "items", 2500)])).clone()
    };
    let run = Run::lasting(100.1)
        .with(&mut counting("work-0", "send"))
        .with(&mut counting("save", "receive"));
    let mut json = run.capacity("items", 64).json();
    json["processes"][0]["threads"]["0"]["gaps"] = serde_json::json!([[1e-7, 100]]);
    let report = Recording::parse(json.to_string())
        .unwrap()
        .predict(&Scenario::new().workers("work", 16))
        .unwrap();
    assert!(
        report
            .warning(WarningKind::Contention)
            .unwrap()
            .message
            .contains("16 threads of `work` contend")
    );
    assert!(report.wall.unwrap().predicted >= 0.1, "{report}");
}

#[test]
fn a_client_parks_for_its_reply_on_a_channel_without_places() {
    let rate = |places: usize| {
        let script = Script::on(2)
            .with(
                thread("client")
                    .sends("ping", 15_000.0, 0.0)
                    .takes("pong", 15_000.0, 0.99)
                    .cpu(0.01),
            )
            .with(
                thread("server")
                    .takes("ping", 15_000.0, 0.99)
                    .sends("pong", 15_000.0, 0.0)
                    .cpu(0.01),
            );
        let mut json = script.capacity("ping", Some(0)).capacity("pong", Some(places)).json();
        json["processes"][0]["host"]["spin_seconds"] = 8e-6.into();
        let handoffs = serde_json::json!({ "park": [[4e-6, 99]], "wake": [[4e-6, 99]], "latency": [[7e-6, 99]] });
        json["processes"][0]["handoffs"] = handoffs;
        Recording::parse(json.to_string()).unwrap().report().throughput.modelled
    };
    // Each round has two wakes of 7 us. With a place, the client spins through one of them.
    assert_close(rate(0), 1.0 / 14e-6, 0.1);
    assert!(rate(1) > 1.1 * rate(0), "{} and {}", rate(0), rate(1));
}

#[test]
fn a_stage_with_tiny_items_is_charged_for_no_more_wakes_than_there_were_sleeps() {
    // `work` uses 200 ns an item. Its samples claim that all of that is waking `feed`.
    let rate_with = |sleeps_per_second: f64| {
        let script = Script::on(2)
            .with(thread("feed").sends("jobs", 5e6, 0.9).cpu(0.1))
            .with(thread("work").takes("jobs", 5e6, 0.0).cpu(1.0));
        let mut json = script.capacity("jobs", Some(4_096)).json();
        let process = &mut json["processes"][0];
        process["handoffs"]["wake"] = serde_json::json!([[5e-6, 99]]);
        process["threads"]["1"]["gaps_on_core"] = serde_json::json!([[90e-9, 99]]);
        for interval in process["intervals"].as_array_mut().unwrap() {
            interval["machine"]["sleeps"] = (sleeps_per_second / 10.0).into();
            interval["threads"]["1"]["time"]["sampled_operations"] = 5e5.into();
            interval["threads"]["1"]["time"]["wake_cpu_seconds"] = 0.1.into();
        }
        let recording = Recording::parse(json.to_string()).unwrap();
        recording.report().throughput.modelled
    };
    // With room for thousands of items, the simulation needs hardly any wakes.
    assert_close(rate_with(100_000.0), 1.0 / 100e-9, 0.05);
    assert_close(rate_with(10.0), 1.0 / 200e-9, 0.05);
}

#[test]
fn spare_workers_are_advised_only_where_their_idling_is_cheap() {
    // Two cores are filled by twenty workers in both.
    let advised = |cpu: f64| {
        let recording = Script::farm(2, "work", 1, cpu, 9.0 * cpu).recording();
        recording.advise(&Goal::new().threads(200)).unwrap().advice.workers["work"]
    };
    assert!((20..=45).contains(&advised(30e-6)), "{}", advised(30e-6));
    assert!(advised(1e-3) > 100, "{}", advised(1e-3));
}

#[test]
fn a_run_that_measuring_has_distorted_says_so_first() {
    let with_sampling = |share: f64| {
        let mut json = unexplained().json();
        for interval in json["processes"][0]["intervals"].as_array_mut().unwrap() {
            for thread in interval["threads"].as_object_mut().unwrap().values_mut() {
                let alive = thread["time"]["alive_seconds"].as_f64().unwrap();
                thread["time"]["sampling_seconds"] = (share * alive).into();
            }
        }
        stagewise::Recording::parse(json.to_string()).unwrap().report()
    };
    assert!(with_sampling(0.02).warning(WarningKind::Distorted).is_none());
    let report = with_sampling(0.4).to_string();
    assert!(report.starts_with("! Measuring took about"), "{report}");
    assert_eq!(report.matches("Measuring took").count(), 1);
}
