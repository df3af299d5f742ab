//! What every part may use: the error type, reading and replacing files, and text for people.

pub(crate) mod error;
pub(crate) mod files;
#[cfg(feature = "analysis")]
pub(crate) mod input;
pub(crate) mod text;
