//! What `std` means in a project that `cargo stagewise` builds. A name that is given here hides
//! the one that the glob brings.

pub use ::std::*;

pub mod sync {
    pub use ::std::sync::*;
    pub use stagewise::__private::swap::{Barrier, Condvar, Mutex, MutexGuard};
    pub use stagewise::__private::swap::{RwLock, RwLockReadGuard, RwLockWriteGuard};
    pub use stagewise::mpsc;
}

pub mod thread {
    pub use ::std::thread::*;
    pub use stagewise::__private::swap::{Builder, JoinHandle, Scope, ScopedJoinHandle, Thread};
    pub use stagewise::__private::swap::{current, park, park_timeout, scope, sleep, spawn};
}

#[cfg(unix)]
pub mod io {
    pub use ::std::io::*;
    pub use stagewise::__private::swap::{IsTerminal, Stdout, StdoutLock, stdout};
}

#[cfg(unix)]
pub mod process {
    pub use ::std::process::*;
    pub use stagewise::__private::swap::{Child, Command};
}

#[cfg(unix)]
pub mod os {
    pub use ::std::os::*;

    pub mod unix {
        pub use ::std::os::unix::*;

        pub mod process {
            pub use ::std::os::unix::process::*;
            pub use stagewise::__private::swap::CommandExt;
        }

        pub mod prelude {
            pub use ::std::os::unix::prelude::*;
            pub use stagewise::__private::swap::CommandExt;
        }
    }
}

#[cfg(unix)]
#[macro_export]
macro_rules! print {
    ($($text:tt)*) => {{ $crate::__stagewise::print($crate::format_args!($($text)*)); }};
}

#[cfg(unix)]
#[macro_export]
macro_rules! println {
    () => { $crate::print!("\n") };
    ($($text:tt)*) => {{ $crate::__stagewise::print_line($crate::format_args!($($text)*)); }};
}

#[cfg(unix)]
pub mod prelude {
    macro_rules! editions {
        ($($edition:ident),*) => {$(
            pub mod $edition {
                pub use ::std::prelude::$edition::*;
                pub use crate::{print, println};
            }
        )*};
    }

    editions!(v1, rust_2015, rust_2018, rust_2021, rust_2024);
}

/// For the macros above, and for the hooks in dependencies.
#[doc(hidden)]
pub use stagewise::__private::swap as __stagewise;

#[cfg(all(feature = "unwinds", any(target_os = "linux", target_os = "macos")))]
#[used]
#[cfg_attr(target_os = "linux", unsafe(link_section = ".init_array"))]
#[cfg_attr(target_os = "macos", unsafe(link_section = "__DATA,__mod_init_func"))]
static BEFORE_MAIN: extern "C" fn() = stagewise::__private::swap::note_that_host_unwinds;
