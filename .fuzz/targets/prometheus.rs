//! Prometheus's replies, through analysis and rendering.
#![no_main]

use libfuzzer_sys::{Corpus, fuzz_mutator, fuzz_target};

fuzz_target!(|bytes: &[u8]| -> Corpus {
    // Refused inputs would crowd out those that reach the analysis.
    let Ok(recording) = stagewise::__private::parse_reply(bytes) else { return Corpus::Reject };
    stagewise_fuzz::ask(&recording, bytes.len());
    Corpus::Keep
});

fuzz_mutator!(|data: &mut [u8], size: usize, most: usize, seed: u32| {
    stagewise_fuzz::mutate(data, size, most, seed)
});
