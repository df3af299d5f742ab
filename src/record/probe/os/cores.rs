//! What Linux's CPUs are worth to this process: its quota, and which of them share a core.

use std::collections::BTreeSet;
use std::fs::read_to_string;
use std::path::Path;

/// The tightest CPU quota of its cgroup and those above, in cores. std rounds that down.
pub(crate) fn cgroup_quota() -> Option<f64> {
    quota_under(Path::new("/sys/fs/cgroup"), &read_to_string("/proc/self/cgroup").ok()?)
}

fn quota_under(root: &Path, memberships: &str) -> Option<f64> {
    let groups = memberships.lines().filter_map(|line| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let has_cpu = controllers.is_empty() || controllers.split(',').any(|name| name == "cpu");
        has_cpu.then(|| (root.join(controllers), Path::new(group.trim_start_matches('/'))))
    });
    // A container sees its own group at the root, whatever its path is outside.
    let folders = groups.flat_map(|(root, group)| group.ancestors().map(move |up| root.join(up)));
    folders.filter_map(|folder| quota_in(&folder)).min_by(f64::total_cmp)
}

fn quota_in(folder: &Path) -> Option<f64> {
    let read = |file: &str| read_to_string(folder.join(file)).ok();
    let both = read("cpu.max")
        .or_else(|| Some(read("cpu.cfs_quota_us")? + " " + &read("cpu.cfs_period_us")?))?;
    let mut micros = both.split_ascii_whitespace().map(|word| word.parse::<u32>().ok());
    let (quota, period) = (micros.next()??, micros.next()??);
    (quota > 0 && period > 0).then(|| f64::from(quota) / f64::from(period))
}

/// How many cores `cpus` are on, where some may be hyper-threads of one.
pub(crate) fn physical_cores(cpus: &BTreeSet<usize>) -> Option<usize> {
    let mut cores = BTreeSet::new();
    for cpu in cpus {
        let path = format!("/sys/devices/system/cpu/cpu{cpu}/topology/thread_siblings_list");
        cores.insert(read_to_string(path).ok()?);
    }
    Some(cores.len())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_quota_counts_in_either_version_of_cgroups() {
        let root = tempfile::tempdir().unwrap();
        for (file, text) in [
            ("pod/cpu.max", "150000 100000\n"),
            ("pod/app/cpu.max", "max 100000\n"),
            ("cpu,cpuacct/cpu.cfs_quota_us", "25000\n"),
            ("cpu,cpuacct/cpu.cfs_period_us", "100000\n"),
            ("cpu/cpu.cfs_quota_us", "-1\n"),
            ("cpu/cpu.cfs_period_us", "100000\n"),
        ] {
            std::fs::create_dir_all(root.path().join(file).parent().unwrap()).unwrap();
            std::fs::write(root.path().join(file), text).unwrap();
        }
        for (memberships, quota) in [
            ("0::/pod/app\n", Some(1.5)),
            ("0::/other\n", None),
            ("5:memory:/pod\n4:cpu,cpuacct:/docker/1\n", Some(0.25)),
            ("4:cpu:/\n", None),
        ] {
            assert_eq!(quota_under(root.path(), memberships), quota, "{memberships}");
        }
    }
}
