//! A system on which no stacks are sampled.

use super::places::Places;
use crate::format::Process;
use crate::format::profile::Profile;

pub(crate) struct Stacks;

pub(crate) fn sample<T>(_: &Places, run: impl FnOnce() -> T) -> (T, Stacks) {
    (run(), Stacks)
}

impl Stacks {
    pub fn add_to(&self, process: &mut Process) {
        let missing = Some("Stacks are sampled only on Linux for x86-64.".into());
        process.profile = Some(Profile { missing, ..Profile::default() });
    }
}
