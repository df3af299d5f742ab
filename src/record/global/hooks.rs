//! Code that runs before `main` and at exit.
#![allow(unsafe_code)]

use std::sync::Once;

#[cfg(feature = "__swap")]
use super::sessions;
use super::{family, reporter, tree};
use crate::record::probe;

#[cfg(all(feature = "record", any(target_os = "linux", target_os = "macos")))]
#[used]
#[cfg_attr(target_os = "linux", unsafe(link_section = ".init_array"))]
#[cfg_attr(target_os = "macos", unsafe(link_section = "__DATA,__mod_init_func"))]
static BEFORE_MAIN: extern "C" fn() = before_main;

/// So that a program which never makes a channel still says so at exit, and so that the processes
/// that it starts know of it.
#[cfg_attr(not(any(target_os = "linux", target_os = "macos")), allow(dead_code))]
extern "C" fn before_main() {
    if ["STAGEWISE", "STAGEWISE_OUT"].iter().any(|name| std::env::var_os(name).is_some()) {
        report_at_exit();
        #[cfg(feature = "__swap")]
        probe::actors::log_actors_if(|| {
            sessions::settings_if_free().is_some_and(|s| s.wants_output())
        });
        // A library that is loaded into a running program must leave the environment alone.
        if let Some(value) = family::join(probe::is_alone()) {
            // SAFETY: there is a value only if no other thread could be reading the environment.
            unsafe { std::env::set_var(tree::VARIABLE, value) };
        }
    }
}

/// The C library runs the handler on return from `main` and in `process::exit`.
pub(super) fn report_at_exit() {
    unsafe extern "C" {
        safe fn atexit(handler: extern "C" fn()) -> std::ffi::c_int;
    }
    extern "C" fn at_exit() {
        #[cfg(feature = "__swap")]
        probe::actors::exiting();
        let _ = std::panic::catch_unwind(reporter::finish);
    }
    static REGISTERED: Once = Once::new();
    REGISTERED.call_once(|| {
        reporter::note_start();
        // WebAssembly has no C library, and a module that names the function would not load.
        if !cfg!(target_family = "wasm") {
            atexit(at_exit);
        }
    });
}
