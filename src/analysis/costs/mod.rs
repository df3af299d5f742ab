//! What queues cost: delay, loss and memory, as recorded and with other sizes.
//!
//! `outlook` gives all three for a configuration, from the replay and from the fit in `memory` and
//! `line`. `capacities` says which channels may safely change. `plan` has `search` find the least
//! that keeps a goal's limits, or `conflict` say why nothing does, and `remarks` has what is worth
//! saying without any. `basis` lists what the figures rest on, and `curve` is for the page.

mod basis;
mod capacities;
mod conflict;
mod curve;
mod line;
mod memory;
mod outlook;
mod plan;
mod remarks;
mod search;

pub(super) use basis::{Bases, Basis};
pub(super) use capacities::Fixed;
pub(super) use conflict::Conflict;
pub(super) use curve::curve;
pub(super) use line::place;
pub(super) use outlook::{Cost, Costs};
pub(super) use plan::{Plan, plan};
pub(super) use remarks::{Remark, remarks};
pub(super) use search::Need;
