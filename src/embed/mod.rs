//! The library as a program embeds it: advisors, pipelines, trials, and reports from within.

pub(crate) mod advisor;
pub(crate) mod answers;
mod farm;
pub(crate) mod outputs;
pub mod pipeline;
pub mod trial;
