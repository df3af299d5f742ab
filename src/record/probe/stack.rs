//! Room on the stacks. Our frames may hold a copy of a thread's closure, or in a debug build of a
//! large item, so a stack that was just large enough must grow.

use std::sync::Once;

use super::os;

/// Bytes. A few more copies of a smaller item take less of the stack than the probe's own calls.
pub const LARGE_ITEM: usize = 2_048;

/// The size that stands in for a stack of `size` bytes. The plain program's frames hold at least
/// two copies of a value that it passes on, so half as much again is enough.
pub(crate) fn roomy_stack(size: usize) -> usize {
    const FOR_THE_PROBE: usize = 32 << 10;
    size.saturating_add(size / 2).saturating_add(FOR_THE_PROBE)
}

/// The stack that std gives a thread, as its documentation describes it.
#[cfg(feature = "__swap")]
pub(crate) fn default_stack() -> usize {
    static SIZE: std::sync::OnceLock<usize> = std::sync::OnceLock::new();
    let chosen = || std::env::var("RUST_MIN_STACK").ok()?.parse().ok();
    *SIZE.get_or_init(|| chosen().unwrap_or(2 << 20))
}

/// Lets the main thread's stack grow further, if values of so many bytes need that. Children
/// inherit the limit, so a program with small values keeps its own.
#[inline(always)]
pub(crate) fn make_room_for(bytes: usize) {
    static DONE: Once = Once::new();
    if bytes > LARGE_ITEM {
        DONE.call_once(|| os::raise_stack_limit(roomy_stack));
    }
}
