//! Model files in JSON and TOML, through their solvers and rendering.
#![no_main]

use libfuzzer_sys::{Corpus, fuzz_mutator, fuzz_target};
use stagewise::model::ModelFile;

fuzz_target!(|bytes: &[u8]| -> Corpus {
    // Refused inputs would crowd out those that reach the solvers.
    let Ok(model) = ModelFile::parse(bytes) else { return Corpus::Reject };
    if let Ok(answer) = model.solve() {
        assert!(!format!("{answer:?}{answer}").contains(": NaN"));
    }
    Corpus::Keep
});

fuzz_mutator!(|data: &mut [u8], size: usize, most: usize, seed: u32| {
    stagewise_fuzz::mutate(data, size, most, seed)
});
