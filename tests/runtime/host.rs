//! What the environment variables do to a whole process. Each test runs this binary again, as the
//! program that `host_program` describes.
#![cfg(unix)]

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Output, Stdio};

use stagewise::{Advisor, Recording};

use super::eventually;

const ITEMS: u64 = 2_000;

#[test]
#[ignore = "the other tests run it as a child process"]
fn host_program() {
    let Ok(behaviour) = std::env::var("HOST_PROGRAM") else { return };
    if behaviour == "no channels" {
        return;
    }
    #[cfg(target_os = "linux")]
    if behaviour == "fork" {
        return super::fork::use_inherited_channels();
    }
    if behaviour == "not dumpable" {
        #[allow(unsafe_code)]
        // SAFETY: the call takes no pointer. A process that changes its user is no longer dumpable.
        let status = unsafe { libc::setuid(65534) };
        assert_eq!(status, 0);
    }
    if behaviour == "launcher" {
        return assert!(host("wait for stdin").status().unwrap().success());
    }
    if behaviour == "mpsc" {
        return super::mpsc::compare_with_std();
    }
    let advisors =
        Vec::from_iter((0..3).filter(|_| behaviour == "advisors").map(|_| Advisor::new()));
    let (sender, receiver) =
        advisors.first().map_or_else(|| stagewise::bounded(16), |first| first.bounded("jobs", 16));
    let endless = behaviour == "endless";
    let feed = move || (0..if endless { u64::MAX } else { ITEMS }).try_for_each(|n| sender.send(n));
    std::thread::Builder::new().name("feed".into()).spawn(feed).unwrap();
    assert_eq!(receiver.iter().sum::<u64>(), (0..ITEMS).sum::<u64>());
    match behaviour.as_str() {
        "exit from a worker" => {
            let _held_for_ever = std::io::stderr().lock();
            std::thread::spawn(|| std::process::exit(7)).join().unwrap();
        }
        "channel at exit" => {
            extern "C" fn at_exit() {
                let (sender, receiver) = stagewise::unbounded();
                sender.send("used at exit").unwrap();
                println!("{}", receiver.recv().unwrap());
            }
            #[allow(unsafe_code)]
            // SAFETY: the handler is a plain function.
            unsafe {
                libc::atexit(at_exit)
            };
        }
        "parent" => assert!(host("plain").status().unwrap().success()),
        "reads its child" => assert_eq!(host("plain").output().unwrap().stderr, b""),
        "replaces stderr" => {
            let data = std::fs::File::create("data").unwrap();
            #[allow(unsafe_code)]
            // SAFETY: the call takes no pointer, and nothing owns the descriptor that it closes.
            unsafe {
                libc::dup2(std::os::fd::AsRawFd::as_raw_fd(&data), libc::STDERR_FILENO)
            };
        }
        "count threads" => {
            let name =
                |task: std::fs::DirEntry| std::fs::read_to_string(task.path().join("comm")).ok();
            let names = std::fs::read_dir("/proc/self/task")
                .into_iter()
                .flatten()
                .flatten()
                .filter_map(name);
            assert_eq!(names.filter(|name| name.starts_with("stagewise")).count(), 0);
        }
        "wait for stdin" => drop(std::io::stdin().read_line(&mut String::new())),
        _ => {}
    }
}

/// The test binary, run through `wrapper` if that is not empty.
fn wrapped_host(wrapper: &[&str], behaviour: &str) -> Command {
    let mut command = Command::new("env");
    command.args(wrapper).arg(std::env::current_exe().unwrap());
    command
        .args(["--exact", "host::host_program", "--ignored", "--nocapture"])
        .env("HOST_PROGRAM", behaviour);
    if std::env::var_os("HOST_PROGRAM").is_none() {
        command.env_remove("STAGEWISE").env_remove("STAGEWISE_OUT");
    }
    command
}

pub(super) fn host(behaviour: &str) -> Command {
    wrapped_host(&[], behaviour)
}

/// Runs it, checks the exit status, and gives stderr.
#[track_caller]
fn stderr_of(command: &mut Command, status: i32) -> String {
    let Output { status: found, stdout, stderr } = command.output().unwrap();
    let (stdout, stderr) = (String::from_utf8(stdout).unwrap(), String::from_utf8(stderr).unwrap());
    assert_eq!(found.code(), Some(status), "{stdout}{stderr}");
    assert!(!stdout.contains("stage") && !stdout.contains("items"), "{stdout}");
    stderr
}

fn items_in(file: &Path) -> u64 {
    Recording::open(file).unwrap().predict(&Default::default()).unwrap().channels[0].received
}

#[test]
fn with_nothing_set_or_off_there_is_no_thread_no_file_and_no_word() {
    let folder = tempfile::tempdir().unwrap();
    assert_eq!(stderr_of(&mut host("count threads"), 0), "");
    assert_eq!(
        stderr_of(
            host("count threads")
                .env("STAGEWISE", "off")
                .env("STAGEWISE_OUT", folder.path().join("run.json")),
            0
        ),
        ""
    );
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
}

#[test]
fn one_summary_however_the_program_ends() {
    for (behaviour, status) in
        [("plain", 0), ("advisors", 0), ("exit from a worker", 7), ("channel at exit", 0)]
    {
        let summary = stderr_of(host(behaviour).env("STAGEWISE", "summary"), status);
        assert_eq!(summary.matches("capacity   sent").count(), 1, "{summary}");
        assert!(summary.contains("2,000     2,000") && !summary.contains('\u{1b}'), "{summary}");
    }
    assert!(
        stderr_of(host("no channels").env("STAGEWISE", "summary"), 0)
            .contains("no measured channel")
    );
}

#[test]
fn a_mistyped_value_gets_one_warning() {
    let warning = stderr_of(host("plain").env("STAGEWISE", "sumary"), 0);
    assert!(
        warning.contains("Did you mean `summary`?") && warning.lines().count() == 1,
        "{warning}"
    );
}

#[test]
fn a_path_that_cannot_be_written_gets_one_warning() {
    let folder = tempfile::tempdir().unwrap();
    // A limit on file sizes fails a write as a full disk does, and sends a deadly signal besides.
    let no_room = ["sh", "-c", "ulimit -f 0; exec \"$@\"", "sh"];
    for (wrapper, path) in [
        (&[][..], folder.path().join("missing/run.json")),
        (&[], folder.path().into()),
        (&no_room, folder.path().join("run.json")),
    ] {
        let warning = stderr_of(wrapped_host(wrapper, "plain").env("STAGEWISE_OUT", path), 0);
        assert!(
            warning.starts_with("stagewise: cannot write") && warning.lines().count() == 1,
            "{warning}"
        );
    }
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
}

#[test]
fn a_closed_or_broken_stderr_does_no_harm() {
    stderr_of(
        wrapped_host(&["sh", "-c", "exec \"$@\" 2>&-", "sh"], "plain").env("STAGEWISE", "live"),
        0,
    );
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    stderr_of(host("plain").env("STAGEWISE", "live").stderr(writer), 0);
}

#[test]
fn a_file_in_the_place_of_stderr_gets_no_summary() {
    let folder = tempfile::tempdir().unwrap();
    stderr_of(host("replaces stderr").env("STAGEWISE", "summary").current_dir(&folder), 0);
    assert_eq!(std::fs::read(folder.path().join("data")).unwrap(), b"");
}

#[test]
fn a_parent_and_its_child_get_one_summary_and_leave_nothing_behind() {
    let folder = tempfile::tempdir().unwrap();
    let mut parent = host("reads its child");
    let summary = stderr_of(parent.env("STAGEWISE", "summary").env("TMPDIR", folder.path()), 0);
    assert_eq!(summary.matches("capacity   sent").count(), 1, "{summary}");
    assert!(summary.contains("4,000     4,000"), "{summary}");
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
}

#[test]
fn a_launcher_s_file_follows_its_child_while_that_runs() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("run.json");
    let mut launcher = host("launcher");
    launcher.env("STAGEWISE_OUT", &file).stdin(Stdio::piped()).stdout(Stdio::null());
    let mut launcher = launcher.spawn().unwrap();
    eventually(|| (file.exists() && items_in(&file) == ITEMS).then_some(()));
    drop(launcher.stdin.take());
    assert!(launcher.wait().unwrap().success() && items_in(&file) == ITEMS);
}

#[test]
fn a_file_that_is_replaced_keeps_its_permissions() {
    use std::os::unix::fs::PermissionsExt;
    let file = tempfile::NamedTempFile::new().unwrap();
    for mode in [0o600, 0o666] {
        std::fs::set_permissions(&file, PermissionsExt::from_mode(mode)).unwrap();
        stderr_of(host("plain").env("STAGEWISE_OUT", file.path()), 0);
        let kept = file.path().metadata().unwrap().permissions().mode() & 0o777;
        assert_eq!((kept, items_in(file.path())), (mode, ITEMS));
    }
}

#[test]
fn the_file_is_whole_at_any_moment_and_after_a_kill() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("run.json");
    let mut child =
        host("endless").env("STAGEWISE_OUT", &file).stdout(Stdio::null()).spawn().unwrap();
    let first = eventually(|| file.exists().then(|| items_in(&file)));
    eventually(|| (items_in(&file) > first).then_some(()));
    child.kill().unwrap();
    assert!(!child.wait().unwrap().success() && items_in(&file) > first);
}

#[test]
fn a_piped_live_view_is_plain_text() {
    let mut child = host("wait for stdin")
        .env("STAGEWISE", "live")
        .stdin(Stdio::piped())
        .stderr(Stdio::piped())
        .stdout(Stdio::null())
        .spawn()
        .unwrap();
    let mut lines = BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap);
    assert!(lines.next().unwrap().starts_with("-- stagewise at"));
    drop(child.stdin.take());
    assert!(lines.all(|line| !line.contains('\u{1b}') && line.chars().count() <= 80));
    assert!(child.wait().unwrap().success());
}

#[test]
fn children_get_files_of_their_own_and_the_extension_sets_the_format() {
    let folder = tempfile::tempdir().unwrap();
    stderr_of(host("parent").env("STAGEWISE_OUT", folder.path().join("run-{pid}.json")), 0);
    assert_eq!(
        folder
            .path()
            .read_dir()
            .unwrap()
            .map(|file| items_in(&file.unwrap().path()))
            .collect::<Vec<_>>(),
        [ITEMS; 2]
    );
    for (name, start) in [("run.html", "<!doctype html>"), ("run.prom", "# HELP stagewise_")] {
        stderr_of(host("plain").env("STAGEWISE_OUT", folder.path().join(name)), 0);
        assert!(std::fs::read_to_string(folder.path().join(name)).unwrap().starts_with(start));
    }
}

#[test]
fn the_metrics_files_of_two_programs_have_no_series_in_common() {
    let folder = tempfile::tempdir().unwrap();
    let [first, second] = ["first.prom", "second.prom"].map(|name| {
        stderr_of(host("plain").env("STAGEWISE_OUT", folder.path().join(name)), 0);
        std::fs::read_to_string(folder.path().join(name)).unwrap()
    });
    let series = first.lines().filter(|line| !line.starts_with('#'));
    assert!(series.clone().count() > 50);
    series.for_each(|line| assert!(!second.contains(&line[..=line.rfind(' ').unwrap()]), "{line}"));
}

#[cfg(target_os = "linux")]
mod privileged {
    use super::*;

    #[test]
    #[ignore = "needs root"]
    fn a_program_with_more_rights_than_its_caller_ignores_the_environment() {
        let folder = tempfile::tempdir().unwrap();
        let mut program = wrapped_host(&["setpriv", "--ruid=65534"], "plain");
        program.env("STAGEWISE", "summary").env("STAGEWISE_OUT", folder.path().join("run.json"));
        assert_eq!(stderr_of(&mut program, 0), "");
        assert_eq!(folder.path().read_dir().unwrap().count(), 0);
    }

    #[test]
    #[ignore = "needs root"]
    fn a_user_in_very_many_groups_gets_memory_figures() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let groups = Vec::from_iter((0..900).map(|group| (1_000_000_000 + group).to_string()));
        let mut program = wrapped_host(&["setpriv", "--groups", &groups.join(",")], "plain");
        stderr_of(program.env("STAGEWISE_OUT", file.path()), 0);
        assert!(Recording::open(&file).unwrap().report().memory.is_some());
    }

    #[test]
    #[ignore = "needs root"]
    fn a_program_that_is_not_dumpable_notes_that_it_cannot_see_its_threads() {
        for (behaviour, lacks) in [("plain", false), ("not dumpable", true)] {
            let folder = tempfile::tempdir().unwrap();
            let file = folder.path().join("run.json");
            std::os::unix::fs::chown(folder.path(), Some(65534), None).unwrap();
            stderr_of(host(behaviour).env("STAGEWISE_OUT", &file), 0);
            let recording = std::fs::read_to_string(file).unwrap();
            assert_eq!(recording.contains("lacks_spot_checks"), lacks);
        }
    }
}

#[cfg(target_os = "linux")]
mod confined {
    use super::*;

    fn recorded(wrapper: &[&str]) -> serde_json::Value {
        let folder = tempfile::tempdir().unwrap();
        let file = folder.path().join("run.json");
        assert_eq!(stderr_of(wrapped_host(wrapper, "plain").env("STAGEWISE_OUT", &file), 0), "");
        assert_eq!(items_in(&file), ITEMS);
        serde_json::from_slice::<serde_json::Value>(&std::fs::read(file).unwrap()).unwrap()["processes"][0].take()
    }

    /// Runs `setup` in a mount namespace of the child's own, which changes nothing outside it.
    fn with_mounts(setup: &str) -> serde_json::Value {
        recorded(&[
            "unshare",
            "--mount",
            "--map-root-user",
            "sh",
            "-ec",
            &format!("{setup}; exec \"$@\""),
            "sh",
        ])
    }

    #[test]
    fn affinity_sets_the_cores() {
        let status = std::fs::read_to_string("/proc/self/status").unwrap();
        let allowed = status.split("Cpus_allowed_list:").nth(1).unwrap().trim_start();
        let first = allowed.split(|c: char| !c.is_ascii_digit()).next().unwrap();
        assert_eq!(recorded(&["taskset", "-c", first])["host"]["cores"], 1);
    }

    #[test]
    #[ignore = "needs the right to make a mount namespace"]
    fn without_proc_counts_are_still_exact() {
        let process = with_mounts("mount -t tmpfs none /proc");
        assert_eq!(
            (&process["host"]["has_runnable_times"], &process["host"]["has_cpu_times"]),
            (&false.into(), &true.into())
        );
    }

    #[test]
    #[ignore = "needs the right to make a mount namespace"]
    fn a_container_limits_the_memory_that_is_left() {
        let process = with_mounts(
            "mount -t tmpfs none /sys/fs/cgroup; echo 300000000 >/sys/fs/cgroup/memory.max; \
             echo 250000000 >/sys/fs/cgroup/memory.current; echo anon 100000000 >/sys/fs/cgroup/memory.stat",
        );
        assert_eq!(process["memory"]["room"], 200_000_000);
        assert_eq!(process["memory"]["in_container"], true);
    }

    #[test]
    #[ignore = "needs the right to make a mount namespace"]
    fn a_cgroup_quota_sets_the_cores() {
        let cpus = std::thread::available_parallelism().unwrap().get() as u64;
        for (micros, cores, quota) in [(100_000, 1, None), (150_000, 2, Some(1.5))] {
            let process = with_mounts(&format!(
                "mount -t tmpfs none /proc; mkdir /proc/self; echo 0::/ >/proc/self/cgroup; mount -t tmpfs none /sys/fs/cgroup; \
                 touch /sys/fs/cgroup/cgroup.controllers; echo {micros} 100000 >/sys/fs/cgroup/cpu.max",
            ));
            let host = &process["host"];
            assert!(host["cpus"].as_u64() >= Some(cpus));
            if cores <= cpus {
                assert_eq!((host["cores"].as_u64(), host["quota"].as_f64()), (Some(cores), quota));
            }
        }
    }
}
