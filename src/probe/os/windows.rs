//! Windows' CPU times, which advance in ticks of about 16 ms.
#![allow(unsafe_code)]

use std::io::Write;

#[cfg(windows)]
fn times(of_process: bool) -> Option<u64> {
    #[link(name = "kernel32")]
    unsafe extern "system" {
        safe fn GetCurrentThread() -> isize;
        safe fn GetCurrentProcess() -> isize;
        safe fn GetThreadTimes(
            thread: isize,
            a: &mut u64,
            b: &mut u64,
            kernel: &mut u64,
            user: &mut u64,
        ) -> i32;
        safe fn GetProcessTimes(
            process: isize,
            a: &mut u64,
            b: &mut u64,
            kernel: &mut u64,
            user: &mut u64,
        ) -> i32;
    }
    let (mut kernel, mut user) = (0, 0);
    let status = if of_process {
        GetProcessTimes(GetCurrentProcess(), &mut 0, &mut 0, &mut kernel, &mut user)
    } else {
        GetThreadTimes(GetCurrentThread(), &mut 0, &mut 0, &mut kernel, &mut user)
    };
    (status != 0).then_some((kernel + user) * 100)
}

#[cfg(not(windows))]
fn times(_: bool) -> Option<u64> {
    None
}

pub(crate) fn cpu_time() -> Option<u64> {
    times(false)
}

pub(crate) fn process_cpu_time() -> Option<u64> {
    times(true)
}

pub(crate) fn block_signals() {}

pub(crate) fn write_stderr(text: &str) {
    let _ = std::io::stderr().write_all(text.as_bytes());
}

pub(crate) fn terminal_rows() -> Option<usize> {
    None
}
