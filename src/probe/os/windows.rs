//! Windows' CPU times, which advance in ticks of about 16 ms.
#![allow(unsafe_code)]

use std::io::Write;

#[cfg(windows)]
fn times(of_process: bool) -> Option<u64> {
    use windows_sys::Win32::Foundation::FILETIME;
    use windows_sys::Win32::System::Threading::{
        GetCurrentProcess, GetCurrentThread, GetProcessTimes, GetThreadTimes,
    };
    const NANOS_PER_UNIT: u64 = 100;
    let [mut created, mut exited, mut kernel, mut user] = [FILETIME::default(); 4];
    // SAFETY: the handles stand for the caller, and each pointer is to a FILETIME of its own.
    let status = unsafe {
        if of_process {
            GetProcessTimes(GetCurrentProcess(), &mut created, &mut exited, &mut kernel, &mut user)
        } else {
            GetThreadTimes(GetCurrentThread(), &mut created, &mut exited, &mut kernel, &mut user)
        }
    };
    let units =
        |time: FILETIME| u64::from(time.dwHighDateTime) << 32 | u64::from(time.dwLowDateTime);
    (status != 0).then(|| (units(kernel) + units(user)) * NANOS_PER_UNIT)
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

pub(crate) fn is_privileged() -> bool {
    false
}

pub(crate) fn write_stderr(text: &str) {
    let _ = std::io::stderr().write_all(text.as_bytes());
}

pub(crate) fn terminal_rows() -> Option<usize> {
    None
}

pub(crate) fn children_cpu_time() -> u64 {
    0
}
