//! What to change: a plan of workers and capacities, and hints beyond it.

mod bounds;
mod headroom;
mod hints;
pub(super) mod knobs;
mod recommendation;
pub(super) mod search;
pub(super) mod wall;

pub(super) use bounds::Freedom;
pub(super) use headroom::{KeepingUp, keeping_up};
pub(super) use hints::Hint;
pub(super) use recommendation::{IfSerial, Recommendation, Step, advise};
