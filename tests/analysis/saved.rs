//! Recordings of real programs, on which the verdict is not left to the load of a test's machine.

use std::io::Read;

use stagewise::Recording;
use stagewise::report::{BottleneckKind, WarningKind};

fn saved(name: &str) -> Recording {
    let path = format!("{}/tests/data/{name}.json.gz", env!("CARGO_MANIFEST_DIR"));
    let mut json = Vec::new();
    flate2::read::GzDecoder::new(std::fs::File::open(path).unwrap())
        .read_to_end(&mut json)
        .unwrap();
    Recording::parse(json).unwrap()
}

#[test]
fn a_long_wait_for_a_lock_is_no_long_item() {
    let report = saved("serial-pool-under-load").report();
    let limit = (report.bottleneck.kind, &*report.bottleneck.name);
    assert_eq!(limit, (BottleneckKind::Lock, "src/main.rs:56"), "{report}");
    assert!(report.warning(WarningKind::FewItems).is_none(), "{report}");
}

#[test]
fn buffers_are_not_blamed_for_a_run_that_was_as_fast_as_larger_ones_would_make_it() {
    let report = saved("crabz").report();
    assert_eq!(report.bottleneck.kind, BottleneckKind::Cores, "{report}");
}

#[test]
fn the_delay_of_a_message_that_sets_a_stage_up_is_not_the_program_s() {
    let report = saved("gifski").report();
    assert!(report.delay.is_none(), "{report}");
}

#[test]
fn a_diff_pairs_stages_by_their_functions_though_their_lines_have_moved() {
    let before = saved("serial-pool-under-load");
    let mut json: serde_json::Value = serde_json::from_str(&before.to_json()).unwrap();
    for thread in json["processes"][0]["threads"].as_object_mut().unwrap().values_mut() {
        if thread["started_at"].is_string() {
            thread["started_at"] = "src/main.rs:99".into();
        }
    }
    let diff = before.diff(&Recording::parse(json.to_string()).unwrap()).unwrap();
    let is_paired = |name: &str| {
        let pair = diff.stages.iter().find(|stage| stage.name == name).unwrap();
        pair.before.as_ref().is_some_and(|before| before.name == name) && pair.after.is_some()
    };
    assert!(is_paired("pool") && is_paired("main"), "{diff}");
}
