//! Quotas, hyper-threads, and systems that hide what we would read.

use serde_json::{Value, json};
use stagewise::advice::Scenario;
use stagewise::report::{BottleneckKind, WarningKind};
use stagewise::{Recording, Report};

use super::assert_close;
use super::logged::Run;
use super::scripted::Script;

fn on(mut recording: Value, key: &str, value: Value) -> Recording {
    recording["processes"][0]["host"][key] = value;
    Recording::parse(recording.to_string()).unwrap()
}

/// One worker computes for 2 ms an item: in a program that still runs, and in one that has ended.
fn farms() -> [Value; 2] {
    [Script::farm(2, "work", 1, 0.002, 0.0).json(), Run::shared(1_000, 1, 2.0, 0.0).json()]
}

fn gain(report: &Report) -> f64 {
    let of_rates = report.throughput.predicted / report.throughput.observed;
    report.wall.map_or(of_rates, |wall| wall.observed / wall.predicted)
}

#[test]
fn a_quota_of_one_and_a_half_cores_gives_that_much_and_does_not_slow_one_thread() {
    for farm in farms() {
        let recording = on(farm, "quota", json!(1.5));
        let two = Scenario::new().workers("work", 2);
        let report = recording.predict(&two).unwrap();
        assert_close(gain(&report), 1.5, 0.04);
        assert_eq!(report.bottleneck.kind, BottleneckKind::Cores, "{report}");
        let faster = recording.predict(&Scenario::new().faster("work", 100.0)).unwrap();
        assert_close(gain(&faster), 2.0, 0.04);
        assert_close(gain(&recording.predict(&two.cores(4)).unwrap()), 2.0, 0.04);
        assert!(report.warning(WarningKind::CoresTaken).is_none(), "{report}");
    }
}

#[test]
fn a_run_that_used_up_its_quota_says_so() {
    for farm in farms() {
        let report = on(farm, "quota", json!(1.05)).report();
        let warning = report.warning(WarningKind::CoresTaken).unwrap();
        assert!(warning.message.contains("quota of 1.05 cores"), "{report}");
    }
}

#[test]
fn a_hyper_thread_is_no_whole_core() {
    for farm in farms() {
        let recording = on(farm, "physical_cores", json!(1));
        let report = recording.predict(&Scenario::new().workers("work", 2)).unwrap();
        assert_close(gain(&report), 1.25, 0.04);
        assert!(
            report.assumptions[0].message.contains("share 1 core as hyper-threads"),
            "{report}"
        );
    }
}

#[test]
fn what_a_system_hides_is_named() {
    for (key, words) in [("lacks_load", "load of other"), ("lacks_spot_checks", "changed its user")]
    {
        let report = on(Script::farm(2, "work", 1, 1e-5, 0.002).json(), key, json!(true)).report();
        assert!(report.warning(WarningKind::MissingClocks).unwrap().message.contains(words));
    }
}

#[test]
fn the_range_holds_a_niced_neighbour_that_does_not_give_way() {
    for mut farm in farms() {
        for interval in farm["processes"][0]["intervals"].as_array_mut().unwrap() {
            interval["machine"]["niced_seconds"] = interval["machine"]["elapsed_seconds"].clone();
        }
        let recording = Recording::parse(farm.to_string()).unwrap();
        let report = recording.predict(&Scenario::new().workers("work", 2)).unwrap();
        assert_close(gain(&report), 2.0, 0.04);
        // Three busy threads then share the two cores.
        let of_rates = report.throughput.low / report.throughput.observed;
        let least = report.wall.map_or(of_rates, |wall| wall.observed / wall.high);
        assert!((1.0..=4.0 / 3.0).contains(&least), "{report}");
        assert!(report.warning(WarningKind::CoresTaken).is_some(), "{report}");
    }
}
