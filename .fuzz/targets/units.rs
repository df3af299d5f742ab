//! Numbers with units, as options of the command and in a model that is then solved.
#![no_main]

use libfuzzer_sys::fuzz_target;
use serde_json::json;
use stagewise::model::ModelFile;

fuzz_target!(|typed: &str| {
    assert!(stagewise::__private::parse_each_way(typed).iter().all(|number| number.is_finite()));
    for (arrival, service) in [(typed, "1ms"), ("100/s", typed)] {
        let queue = json!({ "model": "queue", "arrival": arrival, "service": service });
        if let Ok(answer) = ModelFile::parse(queue.to_string()).and_then(|model| model.solve()) {
            assert!(!answer.to_string().contains("NaN"));
        }
    }
});
