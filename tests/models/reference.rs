//! Answers from independent solvers, which each case names.

use serde_json::Value;

fn compare(found: &Value, expected: &Value, tolerance: f64, place: &str) {
    match expected {
        Value::Object(keys) => keys.iter().for_each(|(key, value)| {
            compare(&found[key], value, tolerance, &format!("{place}.{key}"))
        }),
        Value::Array(items) => {
            assert_eq!(found.as_array().map(Vec::len), Some(items.len()), "{place}");
            items.iter().enumerate().for_each(|(i, item)| {
                compare(&found[i], item, tolerance, &format!("{place}[{i}]"))
            });
        }
        Value::Number(number) => {
            let (found, expected) = (found.as_f64().unwrap_or(f64::NAN), number.as_f64().unwrap());
            assert!(
                (found - expected).abs() <= tolerance * expected.abs(),
                "{place}: {found}, expected {expected}"
            );
        }
        _ => assert_eq!(found, expected, "{place}"),
    }
}

fn check(file: &str, count: usize) {
    let cases = super::reference_cases(file);
    assert_eq!(cases.len(), count);
    for case in cases {
        let answer = super::solve(&case["model"]).unwrap();
        compare(
            &answer,
            &case["expect"],
            case["tolerance"].as_f64().unwrap(),
            case["name"].as_str().unwrap(),
        );
    }
}

#[test]
fn graphs() {
    check("graph", 13);
}

#[test]
fn client_servers() {
    check("client-server", 6);
}

#[test]
fn queues() {
    check("queue", 9);
}

#[test]
fn networks() {
    check("network", 13);
}
