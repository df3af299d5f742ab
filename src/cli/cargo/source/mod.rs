//! Reads the project's source, to speak in its names and to change its numbers.
//!
//! `modules` parses the crates, and a `walk` through each file has the `reader` note its `facts`: the `sites`
//! that have a size, `values` for expressions and `labels` for names.
//! `trace` follows a size back to the integer that sets it, and `recording` adds the result to a run.
//! `integers` finds the one that a user names, and `edits` gives it another value.
//!
//! Nothing here knows types, so all that it finds is a candidate. The analysis checks it against the run.

mod edits;
mod facts;
mod integers;
mod labels;
mod modules;
mod reader;
mod recording;
mod sites;
#[cfg(test)]
mod tests;
mod trace;
mod values;
mod walk;

pub(super) use facts::{Chosen, Place, Source};
