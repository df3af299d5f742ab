//! Damaged model files give an answer or an error, never a panic or a NaN.

use stagewise::model::ModelFile;

#[path = "../support/mutation.rs"]
mod mutation;

#[test]
fn damaged_models_never_panic() {
    let cases =
        ["graph", "network", "queue", "client-server"].into_iter().flat_map(super::reference_cases);
    let mut models: Vec<_> = cases
        .filter(|case| case["tolerance"].as_f64() < Some(1e-3))
        .map(|case| case["model"].clone())
        .collect();
    models.extend(
        serde_json::from_str::<Vec<serde_json::Value>>(include_str!("../data/other-models.json"))
            .unwrap(),
    );
    let mut answered = 0;
    for seed in mutation::rounds(1_500) {
        let damaged = mutation::mutate(&models[seed as usize % models.len()], seed);
        if let Ok(answer) = ModelFile::parse(&damaged).and_then(|model| model.solve()) {
            assert!(
                !format!("{answer:?}{answer}").contains("NaN"),
                "{}",
                String::from_utf8_lossy(&damaged)
            );
            answered += 1;
        }
    }
    assert!(answered > 100, "the damage is too heavy to reach the solvers");
}

#[test]
fn a_network_with_no_jobs_still_has_its_bottleneck() {
    let model = serde_json::json!({
        "model": "network",
        "stations": [{ "name": "idle" }, { "name": "disk" }],
        "classes": [{ "name": "users", "population": 0, "service": { "disk": 0.25 } }],
    });
    let limit = &super::solve(&model).unwrap()["bottleneck"];
    assert_eq!((&limit["name"], &limit["throughput"]), (&"disk".into(), &4.0.into()));
}
