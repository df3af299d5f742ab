//! Compiles a dependency from a copy of its source, with calls to the probe at named functions.
//!
//! `threads`, `tokio` and `futures` say which calls go where, in the terms of `table`. `outline` finds
//! those places, and `insert` writes them in. No line is added, so every line keeps its number.
//! `clock` has the one kind of hook that goes into the project's own crates.

mod clock;
mod futures;
mod insert;
mod mirror;
mod outline;
mod table;
mod threads;
mod tokio;

pub(super) use clock::with_clock_hooks;
pub(super) use mirror::Mirror;
pub(super) use table::Hooked;

pub(super) fn hooks_of(name: &str) -> Option<&'static Hooked> {
    use threads::{LOCK_API, PARKING_LOT, RAYON, RAYON_CORE};
    let all = [&RAYON_CORE, &RAYON, &PARKING_LOT, &LOCK_API, &tokio::TOKIO, &futures::FUTURES_UTIL];
    all.into_iter().find(|known| known.name == name)
}
