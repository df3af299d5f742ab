//! The shapes that real programs have.

use stagewise::Report;
use stagewise::report::BottleneckKind as Kind;

use super::assert_close;
use super::scripted::{INTERVALS, Script, chain, thread};

fn stages(report: &Report) -> Vec<(&str, usize)> {
    report.stages.iter().map(|stage| (stage.name.as_str(), stage.workers)).collect()
}

#[track_caller]
fn assert_explained(report: &Report, rate: f64, kind: Kind, name: &str) {
    assert_close(report.throughput.observed, rate, 1e-6);
    assert_close(report.throughput.predicted, rate, 0.06);
    assert_eq!((report.bottleneck.kind, report.bottleneck.name.as_str()), (kind, name), "{report}");
}

#[test]
fn numbered_threads_are_one_stage() {
    let report = Script::farm(4, "resize", 2, 0.002, 0.0).report();
    assert_eq!(stages(&report), [("feed", 1), ("resize", 2), ("main", 1)]);
    assert_explained(&report, 1000.0, Kind::Stage, "resize");
    assert_close(report.stages[1].service.mean, 0.002, 1e-9);
    assert_close(report.stages[1].inter_departure.mean, 0.001, 1e-9);
}

#[test]
fn waiting_for_a_core_is_service_but_not_demand() {
    let report = Script::farm(2, "work", 8, 0.001, 0.0).report();
    assert_explained(&report, 1980.0, Kind::Cores, "cores");
    assert_close(report.stages[1].service.mean, 8.0 / 1980.0, 1e-6);
    assert_close(report.stages[1].time.waiting_for_core, 1.0 - 1.98 / 8.0, 1e-6);
}

#[test]
fn a_chain_built_on_one_line_stays_a_chain() {
    let report = chain(7).report();
    assert_eq!((report.stages.len(), report.channels.len()), (7, 6));
    assert_explained(&report, 500.0, Kind::Stage, &report.stages[3].name);
}

#[test]
fn threads_of_one_name_at_different_places_are_different_stages() {
    let script = Script::on(4)
        .with(thread("worker-1").sends("a", 100.0, 0.5))
        .times(2, thread("worker-2").takes("a", 50.0, 0.0).sends("b", 50.0, 0.0))
        .with(thread("worker-4").takes("b", 100.0, 0.5));
    assert_eq!(stages(&script.report()), [("worker", 1), ("worker#2", 2), ("worker#3", 1)]);
}

#[test]
fn one_queue_per_worker_is_a_farm() {
    let dealer = (0..3).fold(thread("main"), |t, i| t.sends(&format!("queue/{i}"), 100.0, 0.3));
    let script = (0..3).fold(Script::on(4).with(dealer), |s, i| {
        s.with(thread("").takes(&format!("queue/{i}"), 100.0, 0.0))
    });
    let report = script.report();
    assert_eq!(stages(&report), [("main", 1), ("recv@queue", 3)]);
    assert_explained(&report, 300.0, Kind::Stage, "recv@queue");
}

#[test]
fn filters_flat_maps_and_batches_count_what_reaches_the_end() {
    for ratio in [0.3, 0.1, 25.0] {
        let script = Script::on(4)
            .with(thread("feed").sends("in", 100.0, 0.9))
            .with(thread("shape").takes("in", 100.0, 0.0).sends("out", 100.0 * ratio, 0.0))
            .with(thread("sink").takes("out", 100.0 * ratio, 0.9));
        assert_explained(&script.report(), 100.0 * ratio, Kind::Stage, "shape");
    }
}

#[test]
fn a_split_and_a_merge() {
    let script = Script::on(4)
        .with(thread("feed").sends("small", 700.0, 0.0).sends("large", 300.0, 0.9))
        .with(thread("quick").takes("small", 700.0, 0.6).sends("done", 700.0, 0.0))
        .with(thread("slow").takes("large", 300.0, 0.0).sends("done", 300.0, 0.0))
        .with(thread("sink").takes("done", 1000.0, 0.9));
    assert_explained(&script.report(), 1000.0, Kind::Stage, "slow");
}

#[test]
fn a_join_takes_one_of_each() {
    let script = Script::on(4)
        .with(thread("left").sends("a", 200.0, 0.9))
        .with(thread("right").sends("b", 200.0, 0.0))
        .with(thread("zip").takes("a", 200.0, 0.0).takes("b", 200.0, 0.9));
    assert_explained(&script.report(), 200.0, Kind::Stage, "right");
}

#[test]
fn several_sources_each_keep_their_pace() {
    let script = Script::on(4)
        .with(thread("slow").sends("in", 100.0, 0.0))
        .with(thread("fast").sends("in", 400.0, 0.0))
        .with(thread("sink").takes("in", 500.0, 0.5));
    assert_close(script.report().throughput.predicted, 500.0, 0.02);
}

#[test]
fn feedback_visits_a_stage_more_than_once() {
    let script = Script::on(4)
        .with(thread("feed").sends("in", 300.0, 0.9))
        .with(thread("try").takes("in", 400.0, 0.0).sends("tried", 400.0, 0.0))
        .with(
            thread("check")
                .takes("tried", 400.0, 0.9)
                .sends("in", 100.0, 0.0)
                .sends("out", 300.0, 0.0),
        )
        .with(thread("sink").takes("out", 300.0, 0.9));
    assert_explained(&script.report(), 300.0, Kind::Stage, "try");
}

#[test]
fn request_reply_counts_replies() {
    let script = |server_idle: f64, awaiting: f64| {
        Script::on(4)
            .times(
                4,
                thread("client").sends("requests", 100.0, 0.0).takes("reply", 100.0, awaiting),
            )
            .with(thread("server").takes("requests", 400.0, server_idle).sends("reply", 400.0, 0.0))
    };
    let light = script(0.6, 0.1).report();
    assert_explained(&light, 400.0, Kind::Clients, "client");
    assert_close(light.stages[0].time.awaiting_reply, 0.1, 1e-9);
    assert_close(light.latency, 0.001, 0.1);
    assert_explained(&script(0.0, 0.9).report(), 400.0, Kind::Stage, "server");
}

#[test]
fn main_feeds_first_and_drains_afterwards() {
    let main =
        thread("main").sends("jobs", 24_000.0, 0.0).during(0..1).takes("results", 1000.0, 0.99);
    let script = Script::on(4)
        .with(main)
        .times(2, thread("work").takes("jobs", 500.0, 0.0).sends("results", 500.0, 0.0));
    assert_explained(&script.capacity("jobs", None).report(), 1000.0, Kind::Stage, "work");
}

#[test]
fn a_feeder_that_then_only_joins_is_not_busy() {
    let script = Script::on(4)
        .with(thread("main").sends("jobs", 24_000.0, 0.0).during(0..1))
        .with(thread("work").takes("jobs", 1000.0, 0.0));
    assert_explained(&script.capacity("jobs", None).report(), 1000.0, Kind::Stage, "work");
}

#[test]
fn a_stop_message_is_no_route() {
    let script = Script::farm(4, "work", 1, 0.001, 0.0)
        .with(thread("signal").sends("stop", 10.0, 0.0).during(23..24));
    let report = script.with(thread("waiter").takes("stop", 10.0, 0.0).during(23..24)).report();
    assert_eq!(stages(&report), [("feed", 1), ("work", 1), ("main", 1)]);
}

#[test]
fn warm_up_and_drain_are_left_out() {
    let phases = [(100.0, 0..4), (1000.0, 4..20), (100.0, 20..INTERVALS)];
    let [feed, sink] = phases.into_iter().fold(
        [thread("feed"), thread("sink")],
        |[feed, sink], (rate, during)| {
            [
                feed.sends("in", rate, 0.9).during(during.clone()),
                sink.takes("in", rate, 0.0).during(during),
            ]
        },
    );
    let report = Script::on(2).with(feed).with(sink).report();
    assert_explained(&report, 1000.0, Kind::Stage, "sink");
    assert!(report.run.steady_from >= 0.39 && report.run.steady_to <= 2.01, "{:?}", report.run);
}

#[test]
fn the_prediction_does_not_read_the_observed_throughput() {
    // Both stages wait half of the time, for no reason that the recording shows.
    let report = Script::on(4)
        .with(thread("feed").sends("in", 100.0, 0.7))
        .with(thread("sink").takes("in", 100.0, 0.6))
        .report();
    assert_close(report.throughput.predicted, 250.0, 0.01);
    assert!(report.throughput.low < 100.0, "the range owns up to the miss");
    assert_eq!(report.bottleneck.kind, Kind::Unknown);
    assert!(report.advice.workers.is_empty());
}

#[test]
fn too_little_to_go_on_is_said_plainly() {
    let few = Script::on(2)
        .with(thread("a").sends("in", 2.0, 0.0))
        .with(thread("b").takes("in", 2.0, 0.9));
    let idle = Script::on(2).with(thread("b").takes("in", 0.0, 1.0));
    for (script, words) in
        [(few, "too short"), (idle, "idle"), (Script::on(2), "no measured channel")]
    {
        let report = script.report();
        assert!(report.verdict.contains(words), "{report}");
        assert!(report.advice.workers.is_empty() && report.bottleneck.kind == Kind::Unknown);
        assert!(!format!("{report:?}").contains("NaN"));
        assert!(report.to_json().contains("too_short"));
    }
}

#[test]
fn a_producer_that_ran_before_costs_no_hand_offs_and_its_side_channel_is_not_throughput() {
    let walk = thread("walk")
        .sends("jobs", 240_000.0, 0.0)
        .during(0..2)
        .sends("progress", 240_000.0, 0.0)
        .during(0..2);
    let script = Script::on(2)
        .with(walk)
        .with(thread("main").takes("progress", 240_000.0, 0.9).during(0..2))
        .with(thread("copy").takes("jobs", 20_000.0, 0.0).during(2..INTERVALS).cpu(1.0));
    let report = script.capacity("jobs", None).capacity("progress", None).report();
    assert_explained(&report, 20_000.0, Kind::Stage, "copy");
    assert!(report.warnings[0].message.contains("start its receiver earlier"), "{report}");
}

#[test]
fn work_that_is_handed_to_an_unseen_pool_still_fills_the_cores() {
    let script = Script::on(2)
        .with(thread("feed").sends("in", 100.0, 0.99))
        .times(2, thread("stage").takes("in", 50.0, 0.0).cpu(0.01).asleep_on("seen_on_futex"))
        .times(2, thread("pool").cpu(0.97));
    let report = script.report();
    assert_explained(&report, 100.0, Kind::Cores, "cores");
    assert!(report.advice.workers.is_empty(), "{report}");
}

#[test]
fn an_item_that_is_copied_to_three_last_stages_counts_once_and_one_that_is_dealt_out_does_too() {
    for each in [900.0, 300.0] {
        let fan_out = ["a", "b", "c"]
            .iter()
            .fold(thread("work").takes("in", 900.0, 0.0), |t, to| t.sends(to, each, 0.0));
        let script = Script::on(4).with(thread("feed").sends("in", 900.0, 0.9)).with(fan_out);
        let sinks = [("save", "a"), ("index", "b"), ("count", "c")];
        let script = sinks
            .iter()
            .fold(script, |script, (name, from)| script.with(thread(name).takes(from, each, 0.8)));
        let rates = script.report().throughput;
        assert_close(rates.observed, 900.0, 0.01);
        assert_close(rates.predicted, 900.0, 0.05);
    }
}
