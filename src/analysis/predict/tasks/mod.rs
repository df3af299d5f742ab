//! Predicts for an async program.
//!
//! A run with an end is a `replay` of the program that `build` makes of each window. A `server` has
//! none, and gets a model of its clients. The `predictor` chooses between them. `knobs` lists what
//! can be changed, `limit` tries each of those, and `costs` gives delay and memory.

mod acts;
mod build;
pub(crate) mod costs;
pub(crate) mod course;
mod crews;
mod knobs;
mod limit;
mod offers;
mod pools;
mod predictor;
mod replay;
mod server;

pub(crate) use knobs::{Knob, Options};
pub(crate) use limit::limit;
pub(crate) use predictor::{Loads, NoFigure, TaskPredictor};
pub(crate) use server::Server;
