//! `run` and `watch`.
#![cfg(unix)]

use std::io::{BufRead, BufReader, Write};
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Command, Stdio};

use super::scripted::Script;
use super::{Desk, Ran};

#[test]
#[ignore = "`run` starts it as the measured program"]
fn measured_program() {
    let (sender, receiver) = stagewise::unbounded();
    (0..123).for_each(|n| sender.send(n).unwrap());
    assert_eq!(receiver.try_iter().count(), 123);
}

#[test]
fn run_reports_on_a_measured_program() {
    let desk = Desk::new();
    let mut command = desk.command();
    command.args(["run", "--out", "kept.json", "--"]).arg(std::env::current_exe().unwrap());
    let ran = Ran::of(
        command
            .args(["--exact", "processes::measured_program", "--ignored"])
            .env("STAGEWISE", "off"),
    )
    .expect(0);
    assert!(ran.stderr.contains("123") && !ran.stdout.contains("123"), "{}", ran.stderr);
    assert_eq!(desk.json("report kept.json")["channels"][0]["received"], 123);
}

#[test]
fn run_passes_on_input_output_and_status_and_explains_a_missing_recording() {
    let desk = Desk::new();
    let mut command = desk.command();
    command.args(["run", "--", "sh", "-c", "cat; echo own >&2; exit 42"]);
    let mut child = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    child.stdin.take().unwrap().write_all(b"typed").unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), &output.stdout[..]), (Some(42), &b"typed"[..]));
    let stderr = String::from_utf8(output.stderr).unwrap();
    assert!(stderr.starts_with("own\n") && stderr.contains("cargo stagewise build"), "{stderr}");
    desk.run("run -- ./no-such-program").refused("cannot run `./no-such-program`");
}

/// Starts `command`, and waits for its first line, "up".
#[track_caller]
fn started(command: &mut Command) -> Child {
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    assert_eq!(BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap(), "up");
    child
}

#[test]
fn run_passes_on_a_signal_and_ends_as_the_program_did() {
    let desk = Desk::new();
    for (script, code, signal) in [
        ("trap 'exit 9' TERM; echo up; while sleep 0.05; do :; done", Some(9), None),
        ("echo up; exec sleep 100", None, Some(15)),
    ] {
        let mut child = started(desk.command().args(["run", "--", "sh", "-c", script]));
        Ran::of(Command::new("sh").args(["-c", &format!("kill -TERM {}", child.id())])).expect(0);
        let status = child.wait().unwrap();
        assert_eq!((status.code(), status.signal()), (code, signal));
    }
}

#[test]
#[ignore = "`run` starts it as the program"]
#[cfg(target_os = "linux")]
fn program_that_counts_signals() {
    use signal_hook::iterator::SignalsInfo;
    use signal_hook::iterator::exfiltrator::WithRawSiginfo;
    let mut signals = SignalsInfo::<WithRawSiginfo>::new([libc::SIGUSR1, libc::SIGTERM]).unwrap();
    println!("\nup");
    for info in signals.forever().take_while(|info| info.si_signo != libc::SIGTERM) {
        println!("got {}", info.si_signo);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_signal_arrives_once_whether_it_is_sent_to_us_or_to_the_group() {
    use std::os::unix::process::CommandExt;
    let desk = Desk::new();
    let mut command = desk.command();
    command.args(["run", "--"]).arg(std::env::current_exe().unwrap());
    command.args(["--exact", "processes::program_that_counts_signals", "--ignored", "--nocapture"]);
    let mut child =
        command.process_group(0).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
    assert!(lines.any(|line| line == "up"));
    let kill = |args: String| Ran::of(Command::new("kill").args(args.split(' '))).expect(0);
    for whom in ["-", "", "-", "-", ""] {
        // A second one cannot then merge with the first.
        kill(format!("-STOP {}", child.id()));
        kill(format!("-USR1 -- {whom}{}", child.id()));
        let got = (whom == "-").then(|| lines.next());
        kill(format!("-CONT {}", child.id()));
        assert!(got.unwrap_or_else(|| lines.next()).unwrap().starts_with("got"));
        std::thread::sleep(std::time::Duration::from_millis(200));
    }
    kill(format!("-TERM {}", child.id()));
    assert_eq!(lines.filter(|line| line.starts_with("got")).count(), 0);
    assert!(child.wait().unwrap().success());
}

#[test]
fn run_dumps_no_core_of_its_own() {
    let desk = Desk::new();
    let script =
        "ulimit -c \"$(ulimit -Hc)\"; exec \"$0\" run -- sh -c 'ulimit -c 0; kill -ABRT $$'";
    let mut shell = Command::new("sh");
    shell.args(["-c", script, env!("CARGO_BIN_EXE_stagewise")]).current_dir(desk.0.path());
    let status = shell.output().unwrap().status;
    assert_eq!((status.signal(), status.core_dumped()), (Some(libc::SIGABRT), false));
}

#[test]
#[ignore = "needs the right to make a process namespace"]
fn as_a_containers_first_process_run_passes_on_a_signal_from_outside() {
    let mut command = Command::new("unshare");
    command.args(["--map-root-user", "--pid", "--fork", "--kill-child"]);
    command.arg(env!("CARGO_BIN_EXE_stagewise"));
    let mut container = started(command.args(["run", "--", "sh", "-c", "echo up; exec sleep 60"]));
    Ran::of(Command::new("pkill").args(["-TERM", "--parent", &container.id().to_string()]))
        .expect(0);
    assert_eq!(container.wait().unwrap().code(), Some(128 + 15));
}

#[test]
fn watch_follows_the_file() {
    let run = |name: &str| Script::farm(2, name, 1, 0.001, 0.0).recording();
    let desk = Desk::new();
    let file = desk.0.path().join("run.json");
    let mut child = desk
        .command()
        .args(["watch", "run.json"])
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
    for name in ["first", "second"] {
        run(name).save(&file).unwrap();
        assert!(lines.any(|line| line.starts_with(&format!("`{name}` limits"))));
    }
    child.kill().and_then(|()| child.wait()).unwrap();
    assert!(desk.run("watch run.json --once").expect(0).stdout.contains("> second"));
}
