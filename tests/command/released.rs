//! The JSON keys that were released keep their places and types.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use super::Desk;

fn collect_keys(value: &Value, path: &str, keys: &mut BTreeSet<String>) {
    let kind = match value {
        Value::Object(fields) => {
            fields.iter().for_each(|(key, v)| collect_keys(v, &format!("{path}.{key}"), keys));
            "table"
        }
        Value::Array(items) => {
            items.iter().for_each(|item| collect_keys(item, &format!("{path}[]"), keys));
            "list"
        }
        Value::Bool(_) => "flag",
        Value::String(_) => "text",
        Value::Number(_) => "number",
        Value::Null => "any",
    };
    keys.extend([kind, "any"].map(|kind| format!("{path}: {kind}")));
}

#[test]
fn every_released_key_is_still_there() {
    let released: BTreeMap<String, BTreeSet<String>> =
        serde_json::from_str(include_str!("../data/released-keys.json")).unwrap();
    let desk = Desk::new()
        .with("run.json", include_str!("../data/recording-v1.json"))
        .with("log.json", include_str!("../data/recording-v1-log.json"))
        .with("costs.json", include_str!("../data/recording-v1-costs.json"))
        .with("names.json", include_str!("../data/recording-v1-names.json"))
        .with("model.json", include_str!("../data/model-v1.json"));
    for (command, released) in released {
        let mut keys = BTreeSet::new();
        collect_keys(&desk.json(&command), "", &mut keys);
        let lost: Vec<&String> = released.difference(&keys).collect();
        assert!(lost.is_empty(), "`{command}` has lost {lost:?}");
    }
}
