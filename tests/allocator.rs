//! A host whose global allocator sends on a measured channel, so that the probe is re-entered.
#![cfg(feature = "measure")]
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::time::{Duration, Instant};

use stagewise::{Advisor, Sender};

struct Reporting;

#[global_allocator]
static ALLOCATOR: Reporting = Reporting;
static SIZES: OnceLock<Sender<usize>> = OnceLock::new();
static SENT_BY_OTHERS: AtomicU64 = AtomicU64::new(0);

thread_local!(static IS_HOST: std::cell::Cell<bool> = const { std::cell::Cell::new(false) });

// SAFETY: all memory is the system allocator's.
unsafe impl GlobalAlloc for Reporting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if SIZES.get().is_some_and(|sizes| sizes.try_send(layout.size()).is_ok()) && !IS_HOST.get()
        {
            SENT_BY_OTHERS.fetch_add(1, SeqCst);
        }
        // SAFETY: the caller's promises are passed on.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        // SAFETY: as above.
        unsafe { System.dealloc(memory, layout) }
    }
}

#[test]
fn nothing_deadlocks_and_no_thread_of_ours_is_a_stage() {
    let advisor = Advisor::new();
    let (sender, receiver) = advisor.bounded("sizes", 1 << 16);
    let theirs = advisor.clone();
    let host = std::thread::spawn(move || {
        IS_HOST.set(true);
        let _stage = theirs.enter("host");
        SIZES.get_or_init(|| sender);
        let mut rounds = 0;
        // Only the sampler allocates meanwhile.
        while rounds < 20 || SENT_BY_OTHERS.load(SeqCst) < 200 {
            drop(theirs.unbounded::<u8>(&format!("channel {}", rounds % 20)));
            drop(theirs.recording());
            receiver.try_iter().take(1 << 16).for_each(drop);
            rounds += 1;
        }
    });
    let began = Instant::now();
    while !host.is_finished() {
        assert!(began.elapsed() < Duration::from_secs(120), "the host is stuck");
        std::thread::sleep(Duration::from_millis(10));
    }
    host.join().unwrap();
    let stages = advisor.recording().predict(&Default::default()).unwrap().stages;
    let names = Vec::from_iter(stages.into_iter().map(|stage| stage.name));
    assert!(names.contains(&"host".into()), "{names:?}");
    assert!(!names.iter().any(|name| name.starts_with("stagewise")), "{names:?}");
}
