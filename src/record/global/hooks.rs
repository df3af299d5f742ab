//! Code that runs before `main` and at exit.
#![allow(unsafe_code)]

use std::sync::Once;

use super::reporter;

/// So that a program which never makes a channel still says so at exit, and so that the
/// processes that it starts know of it.
#[cfg(all(feature = "record", any(target_os = "linux", target_os = "macos")))]
#[used]
#[cfg_attr(target_os = "linux", unsafe(link_section = ".init_array"))]
#[cfg_attr(target_os = "macos", unsafe(link_section = "__DATA,__mod_init_func"))]
static BEFORE_MAIN: extern "C" fn() = {
    extern "C" fn before_main() {
        if ["STAGEWISE", "STAGEWISE_OUT"].iter().any(|name| std::env::var_os(name).is_some()) {
            report_at_exit();
            // A library that is loaded into a running program leaves the environment alone.
            let is_early = !cfg!(target_os = "linux") || crate::record::probe::is_alone();
            if let Some(value) = super::family::join().filter(|_| is_early) {
                // SAFETY: there is no other thread yet that could read the environment.
                unsafe { std::env::set_var(super::tree::VARIABLE, value) };
            }
        }
    }
    before_main
};

/// The C library runs the handler on return from `main` and in `process::exit`.
pub(super) fn report_at_exit() {
    unsafe extern "C" {
        safe fn atexit(handler: extern "C" fn()) -> std::ffi::c_int;
    }
    extern "C" fn at_exit() {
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
