//! Samples the stacks of a measured program from outside, while the command is its parent.
//!
//! The kernel copies the stack of a running thread for `events`, and `waits` reads those of sleeping
//! ones. Neither sends the program a signal. `unwind` finds the return addresses in such a copy, and a
//! `collection` keeps them in fixed memory. Once the program has ended, `names` looks them up.

#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
mod linux;
mod places;
#[cfg(not(all(target_os = "linux", target_arch = "x86_64")))]
mod portable;

#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
pub(super) use linux::{Stacks, sample};
pub(super) use places::Places;
#[cfg(not(all(target_os = "linux", target_arch = "x86_64")))]
pub(super) use portable::{Stacks, sample};

/// The name that `--unmeasured` takes for them.
pub(super) const NAME: &str = "stacks";
