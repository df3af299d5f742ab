use stagewise::report::{BottleneckKind, WarningKind as Kind};

use super::scripted::{Script, thread};

#[track_caller]
fn assert_warns(script: &Script, kind: Kind, phrases: &[&str]) {
    let report = script.report();
    let message =
        &report.warning(kind).unwrap_or_else(|| panic!("no {kind:?} in\n{report}")).message;
    phrases.iter().for_each(|phrase| assert!(message.contains(phrase), "{message}"));
}

#[test]
fn a_healthy_pipeline_has_no_warnings() {
    assert!(Script::farm(4, "work", 2, 0.001, 0.001).report().warnings.is_empty());
}

#[test]
fn a_deadlock_shows_its_cycle() {
    let script = Script::on(2)
        .with(thread("left").takes("back", 5.0, 0.0).sends("forth", 5.0, 0.9).stuck())
        .with(thread("right").takes("forth", 5.0, 0.0).sends("back", 5.0, 0.9).stuck());
    assert_warns(
        &script,
        Kind::Stalled,
        &["Deadlock", "`left` -> `right` -> `left`", "5.00 s to send to `forth` (src/main.rs:11)"],
    );
    assert!(script.report().verdict.starts_with("This program is stalled"));
}

#[test]
fn a_sender_that_was_never_dropped() {
    let script = Script::on(2)
        .with(thread("main").sends("jobs", 50.0, 0.0))
        .times(3, thread("work").takes("jobs", 16.0, 0.9).stuck());
    assert_warns(&script, Kind::Stalled, &["`work` (3 threads)", "`main`", "never dropped"]);
}

#[test]
fn a_growing_queue_and_an_unused_one() {
    let script = Script::on(2)
        .with(thread("fast").sends("q", 3000.0, 0.0))
        .with(thread("slow").takes("q", 1000.0, 0.0));
    assert_warns(
        &script.capacity("q", None),
        Kind::GrowingQueue,
        &["`q` (src/main.rs:10)", "2,000 items/s", "46.9 KiB/s", "capacity of 16"],
    );
    let roomy = Script::farm(4, "work", 1, 0.001, 0.0).capacity("out", Some(1 << 20));
    assert_warns(&roomy, Kind::UnusedCapacity, &["`out`", "1,048,576 places", "32.0 MiB"]);
}

#[test]
fn one_recycled_buffer_makes_the_stages_take_turns() {
    let script = Script::on(4)
        .with(thread("main").sends("empty", 10.0, 0.0).during(0..1))
        .with(thread("read").takes("empty", 500.0, 0.5).sends("full", 500.0, 0.0))
        .with(thread("write").takes("full", 500.0, 0.5).sends("empty", 500.0, 0.0));
    assert_warns(&script, Kind::FewBuffers, &["Only 1 buffer", "`empty`", "Put 2"]);
    let report = script.report();
    assert_eq!(report.bottleneck.kind, BottleneckKind::Buffer);
    super::assert_close(report.throughput.predicted, 500.0, 0.04);
}

#[test]
fn polling_is_starvation_and_not_service() {
    let poller = thread("spin")
        .takes("in", 100.0, 0.9)
        .with("misses", 1e6)
        .with("retries", 1e6)
        .with("poll_cpu_seconds", 0.9)
        .cpu(1.0);
    let script = Script::on(4).with(thread("feed").sends("in", 100.0, 0.0)).with(poller);
    assert_warns(&script, Kind::Polling, &["`spin` polls `in`", "90% of a core"]);
    assert_eq!(script.report().bottleneck.name, "feed");
}

#[test]
fn uneven_workers_and_dropped_items() {
    let dealer = thread("deal").sends("q/0", 900.0, 0.9).sends("q/1", 100.0, 0.0);
    let script = Script::on(4)
        .with(dealer)
        .with(thread("w-0").takes("q/0", 900.0, 0.0))
        .with(thread("w-1").takes("q/1", 100.0, 8.0 / 9.0));
    assert_warns(&script, Kind::UnevenLoad, &["`w`", "`q`", "1.80 times"]);
    super::assert_close(script.report().throughput.predicted, 1000.0, 0.02);

    let lossy = thread("camera")
        .sends("frames", 75.0, 0.0)
        .with("optional_items", 75.0)
        .with("misses", 25.0);
    assert_warns(
        &Script::on(4).with(lossy).with(thread("show").takes("frames", 75.0, 0.0)),
        Kind::DroppedItems,
        &["60 of the 240", "25%"],
    );
}

#[test]
fn a_bottleneck_that_moves() {
    let first =
        thread("first").sends("q", 500.0, 0.0).during(0..12).sends("q", 500.0, 0.7).during(12..24);
    let second =
        thread("second").takes("q", 500.0, 0.7).during(0..12).takes("q", 500.0, 0.0).during(12..24);
    let script = Script::on(4).with(first).with(second);
    assert_warns(&script, Kind::MovingBottleneck, &["`first` from", "then `second`, fed by `q`"]);
    assert_warns(&script, Kind::Unsteady, &["not steady"]);
}

#[test]
fn rivals_for_the_cores() {
    let script = Script::farm(2, "work", 1, 0.001, 0.0);
    assert_warns(&script.clone().other_processes(0.8), Kind::CoresTaken, &["0.800 of the 2 cores"]);
    assert_warns(
        &script.with(thread("pool").cpu(0.7)),
        Kind::UnseenWork,
        &["0.700 of the 2 cores"],
    );
}

#[test]
fn cores_that_rivals_fill_do_not_limit_a_stage_that_sleeps() {
    let report = Script::farm(2, "fetch", 2, 2e-5, 0.002).other_processes(1.95).report();
    assert_eq!(report.bottleneck.name, "fetch");
}

#[test]
fn a_pool_that_feeds_itself() {
    let script = Script::on(4)
        .times(3, thread("pool-1").takes("tasks", 100.0, 0.0).sends("tasks", 100.0, 0.0).cpu(1.0));
    assert_warns(&script, Kind::MixedRoles, &["`pool`", "`tasks`"]);
    super::assert_close(script.report().throughput.predicted, 300.0, 0.01);
}

#[test]
fn pieces_that_no_measured_channel_joins() {
    let script = Script::farm(4, "work", 1, 0.001, 0.0)
        .with(thread("x").sends("q", 500.0, 0.0))
        .with(thread("y").takes("q", 500.0, 0.5));
    assert_warns(&script, Kind::UnseenWork, &["2 groups"]);
}
