//! Recordings on disk: old, bad and damaged.

use serde_json::{Value, json};
use stagewise::Recording;
use stagewise::advice::Scenario;

use super::scripted::Script;

#[path = "../support/mutation.rs"]
mod mutation;

const SAMPLE: &str = include_str!("../data/recording-v1.json");

#[test]
fn the_sample_of_format_version_1_opens_whole() {
    let recording = Recording::parse(SAMPLE).unwrap();
    let [saved, read] =
        [SAMPLE, &recording.to_json()].map(|json| serde_json::from_str::<Value>(json).unwrap());
    assert_eq!(read["processes"], saved["processes"]);
    let report = recording.report();
    assert_eq!(
        report.stages.iter().map(|stage| stage.name.as_str()).collect::<Vec<_>>(),
        ["ids", "fetch", "store"]
    );
    assert_eq!(
        (report.channels[0].sent, report.locks[0].acquisitions, report.decisions.len()),
        (240, 240, 1)
    );
}

#[test]
fn bad_recordings_are_refused_with_the_cause() {
    let changed = |pointer: &str, value: Value| {
        let mut json = Script::farm(2, "work", 1, 0.001, 0.0).json();
        *json.pointer_mut(pointer).unwrap() = value;
        json.to_string()
    };
    for (text, expected) in [
        (SAMPLE[..SAMPLE.len() / 2].to_owned(), "cut short"),
        (String::new(), "empty"),
        ("hello".into(), "not a stagewise recording"),
        ("{\"model\": \"queue\"}".into(), "not a stagewise recording"),
        (changed("/version", json!(2)), "newer"),
        (changed("/processes", json!([])), "processes: 0"),
        (changed("/processes/0/host/cores", json!(0)), "cores: 0"),
        (changed("/processes/0/channels", json!([])), "channel 0 is not listed"),
        (changed("/processes/0/channels/0/ends/send/items", json!(3)), "its total is 3"),
        (changed("/processes/0/intervals/2/machine/elapsed_seconds", json!(-1)), "intervals[2]"),
        (
            changed("/processes/0/intervals/2/threads/1/time/alive_seconds", json!(1e9)),
            "threads alive",
        ),
    ] {
        let error = Recording::parse(text).unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
    }
}

#[test]
fn damaged_recordings_never_panic() {
    let sample: Value = serde_json::from_str(SAMPLE).unwrap();
    let mut answered = 0;
    for seed in mutation::rounds(400) {
        let Ok(recording) = Recording::parse(mutation::mutate(&sample, seed)) else { continue };
        let report = if seed % 8 == 0 {
            recording.report()
        } else {
            recording.predict(&Scenario::new()).unwrap()
        };
        assert!(
            !format!("{report:?}{report}{}", recording.to_prometheus()).contains("NaN"),
            "seed {seed}"
        );
        answered += 1;
    }
    assert!(answered > 30, "the damage is too heavy to reach the analysis");
}
