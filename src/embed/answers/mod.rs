//! The public ways to ask a recording or a model and to print the answer. They only join
//! `analysis` or `model` to `render`.

mod metrics;
mod model;
mod recording;
mod runs;
mod sweep;

pub use runs::Runs;
