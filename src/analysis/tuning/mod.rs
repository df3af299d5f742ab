//! Chooses the runs of `stagewise tune`, one after another.
//!
//! `history` knows what was measured and how noisy that is. `roles` finds what each knob sets, and
//! `model` asks the search, as for any advice. Where there is no recording, or the model has been
//! wrong, `lines` goes by the times alone. `failures` steers round settings that did not work,
//! or at which the program has `printed` something else.

mod failures;
mod forecaster;
mod history;
mod lines;
mod model;
mod printed;
mod roles;
mod summary;
#[cfg(test)]
mod tests;
mod tuner;

pub(crate) use history::Measured;
pub(crate) use printed::Printed;
pub(crate) use tuner::Tuner;
