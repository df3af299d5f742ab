//! What `std` means in a project that `cargo stagewise` builds. A name that is given here hides
//! the one that the glob brings.

pub use ::std::*;

pub mod sync {
    pub use ::std::sync::*;
    pub use stagewise::__private::swap::{Barrier, Condvar, Mutex, MutexGuard};
    pub use stagewise::__private::swap::{RwLock, RwLockWriteGuard};
    pub use stagewise::mpsc;
}

pub mod thread {
    pub use ::std::thread::*;
    pub use stagewise::__private::swap::{Builder, JoinHandle, Scope, ScopedJoinHandle};
    pub use stagewise::__private::swap::{park, scope, sleep, spawn};
}

#[cfg(all(feature = "unwinds", any(target_os = "linux", target_os = "macos")))]
#[used]
#[cfg_attr(target_os = "linux", unsafe(link_section = ".init_array"))]
#[cfg_attr(target_os = "macos", unsafe(link_section = "__DATA,__mod_init_func"))]
static BEFORE_MAIN: extern "C" fn() = stagewise::__private::swap::note_that_host_unwinds;
