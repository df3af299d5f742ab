//! The answer for an async program, if the `choice` falls on its tasks. `question` checks what is asked.
//! `assemble` builds the report from the `tables`, the `advice` and any `stall`, in the words of
//! `sentences` and `goals`. `timeline` draws the run.

mod advice;
mod assemble;
mod choice;
mod conclude;
mod goals;
mod question;
mod sentences;
mod stall;
mod tables;
mod timeline;

pub(crate) use assemble::analyse;
pub(crate) use choice::predictor;
pub(crate) use timeline::timelines;
