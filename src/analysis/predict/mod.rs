//! How a program would run with changes.
//!
//! There are three ways to tell. The analytic bound answers at once, and the drawn simulation
//! refines it; both are in `steady`, and know only means and histograms. The `replay` plays the
//! run's own events on channels again, and `actors` does so for all that threads and jobs wait for.
//!
//! The [`Predictor`] chooses among them for each [`Experiment`]. `correct` adds what a method misses
//! of the recorded run, and `range` says how far the result may be off.

pub(super) mod actors;
pub(super) mod assumptions;
pub(super) mod causes;
mod correct;
pub(super) mod costs;
mod experiment;
pub(crate) mod functions;
mod headroom;
mod limit;
mod outlook;
mod predictor;
mod range;
pub(super) mod replay;
pub(super) mod sizes;
mod solution;
pub(super) mod steady;
pub(super) mod tasks;
mod two_replays;

pub(super) use experiment::{Experiment, Rework};
pub(super) use headroom::{KeepingUp, keeping_up};
pub(super) use outlook::{Method, Outlook};
pub(crate) use predictor::Knowledge;
pub(super) use predictor::{LEAST_SAVING, Predictor, pays};
pub(super) use range::{Rate, Trust};
pub(super) use solution::Solution;
