//! The answer for an async program. `question` checks what is asked, `assemble` builds the report from
//! the `tables`, any `stall` and the `sentences`, and `timeline` draws the run.

mod assemble;
mod question;
mod sentences;
mod stall;
mod tables;
mod timeline;

pub(crate) use assemble::{analyse, predictor};
pub(crate) use timeline::timeline;
