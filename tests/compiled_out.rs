//! Without measuring: `cargo test --no-default-features --test compiled_out`.
#![cfg(not(feature = "record"))]

#[test]
fn the_handles_are_crossbeams_own_and_the_api_still_works() {
    assert_eq!(size_of::<stagewise::Sender<u8>>(), size_of::<crossbeam_channel::Sender<u8>>());
    assert_eq!(size_of::<stagewise::Receiver<u8>>(), size_of::<crossbeam_channel::Receiver<u8>>());
    let advisor = stagewise::Advisor::new();
    let sum = advisor.scope(|scope| {
        scope.source("numbers", 0..100).map("double", |n| 2 * n).into_iter().sum::<u32>()
    });
    assert_eq!(sum.unwrap(), 9_900);
    assert!(advisor.report().verdict.contains("compiled out"));
}
