//! What every thread and job did at locks, signals, barriers, joins and channels.
//!
//! `read` sorts the steps of the log into the bodies of `items`. `times` tells work from waits for a
//! core, and `channels` puts the operations of the other log in between.

mod channels;
mod items;
mod read;
#[cfg(test)]
pub(crate) mod sketch;
mod times;

pub(crate) use items::{Actor, ActorTrace, Barrier, Item, Pool, What, Work};
pub(crate) use read::read;
