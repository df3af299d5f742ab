//! Prometheus's replies, through analysis and rendering.
#![no_main]

use libfuzzer_sys::{fuzz_mutator, fuzz_target};

fuzz_target!(|bytes: &[u8]| {
    if let Ok(recording) = stagewise::__private::parse_reply(bytes) {
        stagewise_fuzz::ask(&recording, bytes.len());
    }
});

fuzz_mutator!(|data: &mut [u8], size: usize, most: usize, seed: u32| {
    stagewise_fuzz::mutate(data, size, most, seed)
});
