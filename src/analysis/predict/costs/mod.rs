//! What queues cost: delay, loss and memory, as recorded and with other sizes.
//!
//! `outlook` gives all three for a configuration, from the replay and from the fit in `memory` and
//! `line`. `basis` lists what the figures rest on.

mod basis;
mod line;
mod memory;
mod outlook;

pub(crate) use basis::{Bases, Basis};
pub(crate) use line::place;
pub(crate) use outlook::{Cost, Costs};
