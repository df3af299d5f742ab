//! Recordings on disk: old, bad and damaged.

use std::collections::BTreeMap;

use serde_json::{Value, json};
use stagewise::Recording;
use stagewise::advice::{Goal, Limits, Scenario};

use super::scripted::Script;

#[path = "../support/mutation.rs"]
mod mutation;

const SAMPLE: &str = include_str!("../data/recording-v1.json");
const WITH_LOG: &str = include_str!("../data/recording-v1-log.json");
const WITH_COSTS: &str = include_str!("../data/recording-v1-costs.json");

#[test]
fn the_sample_with_functions_and_item_types_opens_whole() {
    let sample = include_str!("../data/recording-v1-names.json");
    let recording = Recording::parse(sample).unwrap();
    let [saved, read] =
        [sample, &recording.to_json()].map(|json| serde_json::from_str::<Value>(json).unwrap());
    assert_eq!(read["processes"], saved["processes"]);
    // With four workers, the program took 0.46 s.
    let wider = recording.predict(&Scenario::new().workers("threadpool", 4)).unwrap();
    super::assert_close(wider.wall.unwrap().predicted, 0.46, 0.05);
}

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
fn the_sample_with_a_log_opens_whole() {
    let recording = Recording::parse(WITH_LOG).unwrap();
    let [saved, read] =
        [WITH_LOG, &recording.to_json()].map(|json| serde_json::from_str::<Value>(json).unwrap());
    assert_eq!(read["processes"], saved["processes"]);
    let report = recording.predict(&Scenario::new().workers("work", 4)).unwrap();
    let wall = report.wall.unwrap();
    assert!(wall.outside < wall.predicted && wall.predicted < wall.observed, "{report}");
}

#[test]
fn the_sample_with_refusals_and_memory_opens_whole() {
    let recording = Recording::parse(WITH_COSTS).unwrap();
    let [saved, read] =
        [WITH_COSTS, &recording.to_json()].map(|json| serde_json::from_str::<Value>(json).unwrap());
    assert_eq!(read["processes"], saved["processes"]);
    let report = recording.predict(&Scenario::new().capacity("jobs", 32)).unwrap();
    let loss = report.loss.as_ref().unwrap();
    assert!(
        loss.observed > 0.5 && loss.predicted == Some(0.0) && report.memory.is_some(),
        "{report}"
    );
}

#[test]
fn damaged_memory_and_excerpts_never_panic() {
    let mut sample: Value = serde_json::from_str(WITH_COSTS).unwrap();
    let process = &mut sample["processes"][0];
    process["excerpt"] = process["log"].take();
    process["excerpt"]["cut"] = json!({ "after": 0, "backlog": [[0, 3]] });
    let mut answered = 0;
    for seed in mutation::rounds(120) {
        let mut damaged = sample.clone();
        let part = ["memory", "excerpt/cut", "channels/0/ends/send/patience"][seed as usize % 3];
        let part = damaged.pointer_mut(&format!("/processes/0/{part}")).unwrap();
        let Ok(mutated) =
            serde_json::from_slice::<Value>(mutation::mutate(&json!([part]), seed).as_ref())
        else {
            continue;
        };
        *part = mutated[0].clone();
        let Ok(recording) = Recording::parse(damaged.to_string()) else { continue };
        let report = match seed % 4 {
            0 => recording.advise(&Goal::new().within(Limits::new().loss(0.01).memory(9_000_000))),
            _ => recording.predict(&Scenario::new().capacity("jobs", seed as usize % 5)),
        };
        assert!(!format!("{report:?}{}", recording.to_prometheus()).contains("NaN"), "seed {seed}");
        answered += 1;
    }
    assert!(answered > 10, "the damage is too heavy to reach the analysis");
}

#[test]
fn a_log_that_is_at_odds_with_its_recording_is_refused() {
    for (pointer, value, expected) in [
        ("wall", json!(1_000), "outlives the run"),
        ("threads/0/thread", json!(99), "thread 99 is not listed"),
        ("threads/0/entries/0/4", json!(99), "not listed"),
        ("threads/0/entries/0/1", json!(u64::MAX), "shorter than its parts"),
    ] {
        let mut json: Value = serde_json::from_str(WITH_LOG).unwrap();
        *json.pointer_mut(&format!("/processes/0/log/{pointer}")).unwrap() = value;
        let error = Recording::parse(json.to_string()).unwrap_err().to_string();
        assert!(error.contains("log") && error.contains(expected), "{error}");
    }
}

#[test]
fn damaged_logs_never_panic() {
    let sample: Value = serde_json::from_str(WITH_LOG).unwrap();
    let mut answered = 0;
    for seed in mutation::rounds(200) {
        let mut damaged = sample.clone();
        let log = &mut damaged["processes"][0]["log"];
        // Room for gaps to grow, or nearly all damage would be refused at the door.
        log["wall"] = (log["wall"].as_u64().unwrap() << (seed % 4 * 8)).into();
        let mut rng = fastrand::Rng::with_seed(seed);
        for _ in 0..rng.u32(1..8) {
            let entries = log["threads"][rng.usize(..2)]["entries"].as_array_mut().unwrap();
            let (at, large) = (rng.usize(..entries.len()), rng.u64(..) >> rng.u32(28..64));
            match rng.u32(..6) {
                0 => entries.truncate(at + 1),
                1 => entries[at][rng.usize(..3)] = large.into(),
                2 => entries[at][5] = rng.u8(..4).into(),
                3 => {
                    let side = ["send", "receive"][rng.usize(..2)];
                    entries[at][6] =
                        json!([{ "c": 0, "s": side, "n": large, "w": rng.u8(..), "t": 0 }]);
                }
                _ => {
                    entries[at][3] =
                        char::from(*rng.choice(b"srSRfeoctTaibn").unwrap()).to_string().into()
                }
            }
        }
        let Ok(recording) = Recording::parse(damaged.to_string()) else { continue };
        let asked = Scenario::new().workers("work", 3).capacity("*", seed as usize % 3);
        let report =
            if seed % 16 == 0 { Ok(recording.report()) } else { recording.predict(&asked) };
        let page = (seed % 32 == 0)
            .then(|| recording.to_html() + &recording.to_trace().unwrap_or_default());
        assert!(!format!("{report:?}{page:?}").contains("NaN"), "seed {seed}");
        answered += 1;
    }
    assert!(answered > 30, "the damage is too heavy to reach the analysis");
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

#[test]
fn a_file_of_tiny_objects_is_refused_before_they_take_memory() {
    let objects = "{},".repeat(3_000_000);
    let json =
        format!(r#"{{"format":"stagewise-recording","version":1,"processes":[{objects}{{}}]}}"#);
    let error = Recording::parse(json).unwrap_err().to_string();
    assert!(error.contains("JSON objects") && error.contains("3000000"), "{error}");
}

/// A pointer to one whole number of each kind: the first under each key, and in each place of a row.
fn whole_numbers(value: &Value, at: &str, kind: &str, found: &mut BTreeMap<String, String>) {
    match value {
        Value::Number(number) if number.is_u64() => {
            _ = found.entry(kind.into()).or_insert(at.into())
        }
        Value::Array(items) => items.iter().enumerate().for_each(|(i, item)| {
            let place = if item.is_number() && items.len() < 8 { i } else { 0 };
            whole_numbers(item, &format!("{at}/{i}"), &format!("{kind}/{place}"), found)
        }),
        Value::Object(fields) => fields.iter().for_each(|(key, field)| {
            let name = key.trim_matches(char::is_numeric);
            whole_numbers(field, &format!("{at}/{key}"), &format!("{kind}/{name}"), found)
        }),
        _ => {}
    }
}

#[test]
fn the_largest_whole_number_is_refused_or_overflows_nothing_wherever_it_stands() {
    let (mut kinds, mut overflows) = (BTreeMap::new(), Vec::new());
    for sample in [WITH_COSTS, include_str!("../data/recording-v1-names.json"), SAMPLE] {
        let (sample, known): (Value, _) = (serde_json::from_str(sample).unwrap(), kinds.clone());
        whole_numbers(&sample, "", "", &mut kinds);
        for (_, pointer) in kinds.iter().filter(|kind| !known.contains_key(kind.0)) {
            let mut damaged = sample.clone();
            *damaged.pointer_mut(pointer).unwrap() = u64::MAX.into();
            let Ok(recording) = Recording::parse(damaged.to_string()) else { continue };
            let answer = || (recording.to_html(), recording.to_prometheus());
            overflows.extend(std::panic::catch_unwind(answer).err().map(|_| pointer.clone()));
        }
    }
    assert!(kinds.len() > 30 && overflows.is_empty(), "{overflows:?} of {}", kinds.len());
}
