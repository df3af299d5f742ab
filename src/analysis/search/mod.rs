//! What to change: one search for every goal, and the single changes that pay.
//!
//! `workers` and `capacities` find what may change, and `knobs` shares threads out among that.
//! `fewest` is the search itself: the fewest threads, and then the smallest buffers, that meet some
//! `needs`. `goals` and `speed` turn each kind of goal into such needs, and the result into a `plan`.
//! `sizes` does the same for the knobs of `tune`.

mod buffers;
mod capacities;
mod conflict;
mod curve;
mod fewest;
pub(super) mod functions;
mod goals;
mod knobs;
mod needs;
mod plan;
mod remarks;
mod remedies;
mod sizes;
mod speed;
pub(super) mod tasks;
mod workers;

pub(super) use buffers::{FewBuffers, few_buffers};
pub(super) use capacities::Fixed;
pub(super) use conflict::Conflict;
pub(super) use curve::curve;
pub(super) use goals::{plan, plan_for_workload, shortest};
pub(super) use needs::Need;
pub(super) use plan::{Plan, Setting, Standing, Step};
pub(super) use remarks::{Remark, remarks};
pub(super) use remedies::{Fix, Remedy, afterwards, remedies};
#[cfg(feature = "cli")]
pub(super) use sizes::{Size, best_sizes};
pub(super) use speed::CLOSE_CALL;
