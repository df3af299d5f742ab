//! The mathematics, and the files that describe it.

mod checks;
mod files;
mod fuzz;
mod properties;
mod reference;

#[track_caller]
fn assert_close(found: f64, expected: f64, tolerance: f64) {
    assert!(
        (found - expected).abs() <= tolerance * expected.abs() + 1e-12,
        "found {found}, expected {expected}"
    );
}

fn solve(model: &serde_json::Value) -> Result<serde_json::Value, stagewise::InputError> {
    Ok(serde_json::to_value(stagewise::model::ModelFile::parse(model.to_string())?.solve()?)
        .unwrap())
}

fn reference_cases(file: &str) -> Vec<serde_json::Value> {
    serde_json::from_slice(&std::fs::read(format!("tests/data/reference/{file}.json")).unwrap())
        .unwrap()
}
