//! How many workers the running farms have, and who changes that: the program, or the tuner.

mod registry;
mod size;
mod stage;
#[cfg(feature = "analysis")]
mod tuner;

pub(crate) use registry::Farms;
pub(crate) use size::Farm;
pub use stage::Stage;
#[cfg(feature = "analysis")]
pub(crate) use tuner::start as start_tuner;
