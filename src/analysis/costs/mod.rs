//! What queues cost: delay, loss and memory, as recorded and with other sizes.
//!
//! `outlook` gives all three for a configuration, from the replay and from the fit in `memory` and `line`.
//! `capacities` says which channels may safely change, `plan` finds the least that keeps a goal's
//! limits, and `remarks` what is worth saying without any. `basis` lists what the figures rest on.

mod basis;
mod capacities;
mod curve;
mod line;
mod memory;
mod outlook;
mod plan;
mod remarks;

pub(super) use basis::{Bases, Basis};
pub(super) use capacities::Fixed;
pub(super) use curve::curve;
pub(super) use line::place;
pub(super) use outlook::{Cost, Costs};
pub(super) use plan::{Conflict, Need, Plan, plan};
pub(super) use remarks::{Remark, remarks};
