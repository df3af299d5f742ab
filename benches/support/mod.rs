//! What the benchmarks share.
#![allow(dead_code)]

pub mod cost;
pub mod program;
pub mod saved;
pub mod work;

/// The value that follows `--name` on the command line.
pub fn option<T: std::str::FromStr>(name: &str) -> Option<T> {
    std::env::args().skip_while(|arg| arg.strip_prefix("--") != Some(name)).nth(1)?.parse().ok()
}

pub fn quantile(values: impl IntoIterator<Item = f64>, share: f64) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    let at = share * (values.len() - 1) as f64;
    values[at as usize] + (values[at.ceil() as usize] - values[at as usize]) * at.fract()
}

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    quantile(values, 0.5)
}

pub fn verdict(met: bool) -> &'static str {
    if met { "met" } else { "MISSED" }
}

pub fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// Runs `work` on a thread that, like all that it starts, may use only `count` CPUs.
#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
pub fn on_cores<R: Send>(count: usize, work: impl FnOnce() -> R + Send) -> R {
    let pinned = || {
        // SAFETY: all zeroes is the empty set, the size is its own, and every index is in it.
        unsafe {
            let mut set: libc::cpu_set_t = std::mem::zeroed();
            libc::sched_getaffinity(0, size_of_val(&set), &mut set);
            let allowed: Vec<usize> =
                (0..libc::CPU_SETSIZE as usize).filter(|&cpu| libc::CPU_ISSET(cpu, &set)).collect();
            allowed.iter().skip(count).for_each(|&cpu| libc::CPU_CLR(cpu, &mut set));
            assert_eq!(libc::sched_setaffinity(0, size_of_val(&set), &set), 0);
        }
        work()
    };
    std::thread::scope(|threads| threads.spawn(pinned).join().unwrap())
}

#[cfg(not(target_os = "linux"))]
pub fn on_cores<R: Send>(count: usize, work: impl FnOnce() -> R + Send) -> R {
    assert!(count >= cores(), "CPU affinity needs Linux");
    work()
}
