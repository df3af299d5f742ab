//! The load on Linux's CPUs. It is read here because sysinfo gives neither stolen nor niced time.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io::{BufRead, BufReader};

use super::linux::is_niced;
use crate::format::MachineTally;

const STEPS_PER_SECOND: f64 = 100.0;
/// Seconds. Counts that have not moved for so long never will, as under gVisor.
const FROZEN: f64 = 0.1;

/// One CPU's seconds since the machine started.
#[derive(Clone, Copy, Debug)]
struct Times {
    idle: f64,
    niced: f64,
    stolen: f64,
    all: f64,
}

#[derive(Debug, Default)]
pub(crate) struct HostLoad {
    last: BTreeMap<usize, Times>,
    /// The kernel counts in steps of 10 ms, so an interval can seem more than idle.
    overdrawn: f64,
    /// Seconds since the counts last moved.
    still: f64,
}

impl HostLoad {
    pub fn is_unknown(&self) -> bool {
        self.still >= FROZEN
    }

    /// The busy, niced and stolen core-seconds of `cpus` in the last `seconds`. Work at a positive
    /// `nice` is counted apart, unless this program is niced too.
    pub fn advance(&mut self, cpus: &BTreeSet<usize>, seconds: f64) -> MachineTally {
        match File::open("/proc/stat") {
            Ok(file) => self.read(BufReader::new(file), cpus, seconds, !is_niced()),
            Err(_) => self.read(std::io::empty(), cpus, seconds, false),
        }
    }

    fn read(
        &mut self,
        stat: impl BufRead,
        cpus: &BTreeSet<usize>,
        seconds: f64,
        niced_gives_way: bool,
    ) -> MachineTally {
        let (mut busy, mut load, mut has_moved) = (-self.overdrawn, MachineTally::default(), false);
        // Time in which no count moved is judged once one does.
        self.still += seconds;
        let lines = stat.lines().map_while(Result::ok).take_while(|line| line.starts_with("cpu"));
        for (cpu, now) in lines.filter_map(|line| parse(&line)) {
            let before = self.last.insert(cpu, now);
            has_moved |= before.is_none_or(|before| now.all != before.all);
            if let Some(before) = before.filter(|_| cpus.contains(&cpu)) {
                let yielding = if niced_gives_way { now.niced - before.niced } else { 0.0 };
                busy += self.still - (now.idle - before.idle) - yielding;
                load.niced_seconds += yielding.max(0.0);
                load.stolen_seconds += (now.stolen - before.stolen).max(0.0);
            }
        }
        if !has_moved {
            return MachineTally::default();
        }
        self.still = 0.0;
        self.overdrawn = (-busy).max(0.0);
        MachineTally { host_busy_seconds: busy.max(0.0), ..load }
    }
}

fn parse(line: &str) -> Option<(usize, Times)> {
    let mut words = line.split_ascii_whitespace();
    let cpu = words.next()?.strip_prefix("cpu")?.parse().ok()?;
    let times = words.filter_map(|word| Some(word.parse::<u64>().ok()? as f64 / STEPS_PER_SECOND));
    let times = Vec::from_iter(times);
    let &[_, niced, _, idle, io_wait, _, _, stolen] = times.first_chunk()?;
    Some((cpu, Times { idle: idle + io_wait, niced, stolen, all: times.iter().sum() }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_that_never_move_are_no_load() {
        let mut load = HostLoad::default();
        for _ in 0..3 {
            let stat = "cpu0 0 0 0 0 0 0 0 0\n".as_bytes();
            assert_eq!(load.read(stat, &[0].into(), 1.0, true), MachineTally::default());
        }
        assert!(load.is_unknown());
    }

    #[test]
    fn the_time_before_any_thread_was_measured_is_no_load() {
        let mut load = HostLoad::default();
        for (second, cpus) in [[].into(), [].into(), [0].into()].iter().enumerate() {
            let stat = format!("cpu0 0 0 0 {} 0 0 0 0\n", 100 * second);
            assert_eq!(load.read(stat.as_bytes(), cpus, 1.0, true), MachineTally::default());
        }
    }

    #[test]
    fn niced_work_is_load_only_for_a_program_that_is_niced_too() {
        let before = "cpu 0 0 0 0 0 0 0 0\ncpu0 0 0 0 0 0 0 0 0\ncpu1 0 0 0 0 0 0 0 0\n";
        let after = "cpu 100 75 0 25 0 0 0 0\ncpu0 100 0 0 0 0 0 0 0\ncpu1 0 75 0 25 0 0 0 0\n";
        for (niced_gives_way, expected) in [(true, (1.0, 0.75)), (false, (1.75, 0.0))] {
            let mut load = HostLoad::default();
            let mut read =
                |stat: &str| load.read(stat.as_bytes(), &[0, 1].into(), 1.0, niced_gives_way);
            assert_eq!(read(before), MachineTally::default());
            let load = read(after);
            assert_eq!((load.host_busy_seconds, load.niced_seconds), expected);
        }
    }
}
