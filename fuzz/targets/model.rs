//! Model files in JSON and TOML, through their solvers and rendering.
#![no_main]

use libfuzzer_sys::{fuzz_mutator, fuzz_target};
use stagewise::model::ModelFile;

fuzz_target!(|bytes: &[u8]| {
    if let Ok(answer) = ModelFile::parse(bytes).and_then(|model| model.solve()) {
        assert!(!format!("{answer:?}{answer}").contains(": NaN"));
    }
});

fuzz_mutator!(|data: &mut [u8], size: usize, most: usize, seed: u32| {
    stagewise_fuzz::mutate(data, size, most, seed)
});
