//! The dependencies whose waits this program cannot show.

use std::sync::{Mutex, PoisonError};

static UNHOOKED: Mutex<Vec<&str>> = Mutex::new(Vec::new());

/// Such a dependency calls this before `main`, with its name and version.
pub fn note_unhooked(package: &'static str) {
    UNHOOKED.lock().unwrap_or_else(PoisonError::into_inner).push(package);
}

pub(super) fn all() -> Vec<String> {
    let all = UNHOOKED.lock().unwrap_or_else(PoisonError::into_inner);
    all.iter().map(|&package| package.to_owned()).collect()
}
