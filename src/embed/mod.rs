//! The library as a program embeds it: advisors, pipelines, trials, and reports from within.

pub(crate) mod advisor;
#[cfg(feature = "analysis")]
pub(crate) mod answers;
mod farm;
#[cfg(feature = "analysis")]
pub(crate) mod outputs;
pub mod pipeline;
#[cfg(feature = "analysis")]
pub mod trial;
#[cfg(not(feature = "analysis"))]
mod unanalysed;
