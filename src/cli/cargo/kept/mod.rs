//! A project's latest runs, and what the earlier ones add to an answer about the last.

mod history;
mod input;
mod promise;
mod settings;
mod store;

pub(super) use history::History;
pub(super) use input::{Input, rewind_stdin};
pub(super) use promise::Promise;
pub(super) use store::{Kept, Note, Store};
