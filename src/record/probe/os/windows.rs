//! Windows' CPU times. Its clocks advance in ticks of 15.6 ms, so its counts of cycles are used.
#![allow(unsafe_code)]

use std::io::Write;

#[cfg(windows)]
fn cycles(of_process: bool) -> Option<u64> {
    use windows_sys::Win32::System::Threading::{GetCurrentProcess, GetCurrentThread};
    use windows_sys::Win32::System::WindowsProgramming::{
        QueryProcessCycleTime, QueryThreadCycleTime,
    };
    let mut cycles = 0;
    // SAFETY: the handles stand for the caller, and each call writes one `u64`.
    let status = unsafe {
        if of_process {
            QueryProcessCycleTime(GetCurrentProcess(), &mut cycles)
        } else {
            QueryThreadCycleTime(GetCurrentThread(), &mut cycles)
        }
    };
    (status != 0).then_some(cycles)
}

/// The cycles are those of a counter with a steady rate, which Windows does not tell.
fn cycles_per_nanosecond() -> Option<f64> {
    /// A spin that lost its core counts too few, so the highest of several is taken.
    const SPINS: usize = 4;
    const SPIN: std::time::Duration = std::time::Duration::from_micros(100);
    static RATE: std::sync::OnceLock<Option<f64>> = std::sync::OnceLock::new();
    let spin = |_| {
        let (began, before) = (std::time::Instant::now(), cycles(false)?);
        while began.elapsed() < SPIN {}
        Some(cycles(false)?.checked_sub(before)? as f64 / began.elapsed().as_nanos() as f64)
    };
    *RATE.get_or_init(|| (0..SPINS).filter_map(spin).reduce(f64::max).filter(|&rate| rate > 0.0))
}

fn times(of_process: bool) -> Option<u64> {
    let rate = cycles_per_nanosecond()?;
    Some((cycles(of_process)? as f64 / rate) as u64)
}

#[cfg(not(windows))]
fn cycles(_: bool) -> Option<u64> {
    None
}

pub(crate) fn cpu_time() -> Option<u64> {
    times(false)
}

pub(crate) fn process_cpu_time() -> Option<u64> {
    times(true)
}

pub(crate) fn with_signals_blocked<T>(start: impl FnOnce() -> T) -> T {
    start()
}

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

pub(crate) fn first_stderr() -> Option<(u64, u64)> {
    None
}

pub(crate) fn is_alive(_: u32) -> bool {
    true
}

pub(crate) fn has_children() -> bool {
    false
}
