use stagewise::advice::Scenario;
use stagewise::report::BottleneckKind as Kind;
use stagewise::{Recording, Report};

use super::assert_close;
use super::scripted::{Script, thread};

fn predict(script: &Script, scenario: Scenario) -> Report {
    script.recording().predict(&scenario).unwrap()
}

fn rate(script: &Script, scenario: Scenario) -> f64 {
    predict(script, scenario).throughput.predicted
}

/// Three stages that compute for `micros` each, on cores of their own.
fn three_stages(micros: f64) -> Script {
    let rate = 1e6 / micros;
    Script::on(4)
        .with(thread("a").sends("ab", rate, 0.0).cpu(1.0))
        .with(thread("b").takes("ab", rate, 0.0).sends("bc", rate, 0.0).cpu(1.0))
        .with(thread("c").takes("bc", rate, 0.0).cpu(1.0))
}

#[test]
fn sleeping_workers_scale_until_their_cpu_fills_the_cores() {
    let script = Script::farm(2, "fetch", 2, 0.0002, 0.0018);
    assert_close(rate(&script, Scenario::new().workers("fetch", 6)), 3000.0, 0.05);
    let many = predict(&script, Scenario::new().workers("fetch", 64));
    assert_close(many.throughput.predicted, 9_500.0, 0.06);
    assert_eq!((many.bottleneck.kind, many.stages[1].workers), (Kind::Cores, 64));
}

#[test]
fn computing_workers_scale_only_with_the_cores() {
    let script = Script::farm(2, "work", 8, 0.001, 0.0);
    assert_close(rate(&script, Scenario::new().workers("work", 1)), 1000.0, 0.03);
    assert_close(rate(&script, Scenario::new().workers("work", 32)), 1980.0, 0.03);
    assert_close(rate(&script, Scenario::new().cores(1)), 1000.0, 0.03);
    assert_close(rate(&script, Scenario::new().cores(16)), 8000.0, 0.03);
}

#[test]
fn small_buffers_cost_hand_offs_and_batches_or_fusing_win_them_back() {
    let script = three_stages(5.0);
    let tight = || Scenario::new().capacity("*", 0);
    let report = predict(&script, tight());
    assert!(report.throughput.predicted < 0.5 * rate(&script, Scenario::new()));
    assert_eq!(report.bottleneck.kind, Kind::Buffer);
    assert_close(rate(&script, tight().batch("*", 200)), 200_000.0, 0.05);
    assert_close(rate(&script, tight().fuse("a", "b").fuse("a+b", "c")), 1e6 / 15.0, 0.01);
}

#[test]
fn a_faster_stage_and_a_given_arrival_rate() {
    let script = Script::farm(4, "work", 1, 0.002, 0.0);
    assert_close(rate(&script, Scenario::new().faster("work", 25.0)), 625.0, 0.02);
    let paced = predict(&script, Scenario::new().arrival(100.0));
    assert_close(paced.throughput.predicted, 100.0, 0.01);
    assert_close(paced.latency, 0.002, 0.05);
    assert_close(rate(&script, Scenario::new().arrival(9000.0)), 500.0, 0.02);
    // A full queue of 64 is part of the latency.
    assert_close(predict(&script, Scenario::new()).latency, 66.0 * 0.002, 0.05);
}

#[test]
fn more_clients_saturate_the_servers() {
    let script = Script::on(8)
        .times(2, thread("client").sends("requests", 100.0, 0.0).takes("reply", 100.0, 0.2))
        .times(2, thread("server").takes("requests", 100.0, 0.8).sends("reply", 100.0, 0.0));
    assert_close(rate(&script, Scenario::new().clients(6)), 600.0, 0.02);
    let crowd = predict(&script, Scenario::new().clients(40));
    assert_close(crowd.throughput.predicted, 1000.0, 0.02);
    assert_close(crowd.throughput.analytic, 1000.0, 0.01);
    assert_close(crowd.latency, 0.032, 0.05);
}

fn behind_a_lock(worker: super::scripted::Thread) -> Script {
    Script::on(8)
        .with(thread("feed").sends("in", 1000.0, 0.99))
        .times(4, worker.takes("in", 250.0, 0.0).cpu(0.25))
}

#[test]
fn a_lock_is_a_station_whether_it_is_measured_or_not() {
    let measured = thread("work")
        .takes("lock", 250.0, 0.75)
        .with("timed_holds", 250.0)
        .with("hold_seconds", 0.25)
        .with("hold_cpu_seconds", 0.25);
    for (worker, name) in
        [(measured, "lock"), (thread("work").asleep_on("seen_on_futex"), "lock inside work")]
    {
        let script = behind_a_lock(worker);
        let more = predict(&script, Scenario::new().workers("work", 8));
        assert_close(more.throughput.predicted, 1000.0, 0.05);
        assert_eq!((more.bottleneck.kind, more.bottleneck.name.as_str()), (Kind::Lock, name));
        assert!(script.report().advice.workers.values().all(|&workers| workers <= 4));
    }
}

#[test]
fn waiting_for_a_device_widens_the_range_and_sleeping_does_not() {
    let low = |cause| {
        predict(
            &behind_a_lock(thread("work").asleep_on(cause)),
            Scenario::new().workers("work", 16),
        )
        .throughput
    };
    assert!(low("seen_on_timer").low > 0.85 * 4000.0);
    assert!(low("a disk").low < 0.6 * 4000.0);
}

#[test]
fn other_processes_take_their_share() {
    let script = Script::farm(2, "work", 1, 0.001, 0.0).other_processes(0.9);
    assert!(rate(&script, Scenario::new().workers("work", 2)) < 1500.0);
}

#[test]
fn the_same_recording_always_gives_the_same_answer() {
    let recording = three_stages(20.0).recording();
    let again = Recording::parse(recording.to_json()).unwrap();
    assert_eq!(again, recording);
    assert_eq!(again.report().to_json(), recording.report().to_json());
}

#[test]
fn bad_requests_name_the_cause() {
    let recording = three_stages(100.0).recording();
    for (scenario, expected) in [
        (Scenario::new().workers("d", 2), "unknown stage `d`. Known: `a`, `b`, `c`"),
        (Scenario::new().capacity("x", 2), "unknown channel `x`. Known: `ab`, `bc`"),
        (Scenario::new().workers("a", 0), "outside the limits of 1 to 4096"),
        (Scenario::new().workers("a", 1_000_000_000), "outside the limits"),
        (Scenario::new().arrival(f64::NAN), "outside the limits"),
        (Scenario::new().clients(3), "no clients"),
        (Scenario::new().fuse("a", "c"), "cannot be fused"),
    ] {
        let error = recording.predict(&scenario).unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
    }
}

#[test]
fn an_exported_model_solves_to_the_same_throughput() {
    let model = Script::farm(2, "work", 8, 0.001, 0.0).recording().to_model().unwrap();
    assert_close(model.solve().unwrap().throughput().unwrap(), 1990.0, 0.02);
    assert_close(
        model.with("work.workers", 1.0).unwrap().solve().unwrap().throughput().unwrap(),
        1000.0,
        0.01,
    );
}
