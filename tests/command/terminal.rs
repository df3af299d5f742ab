//! The commands on a terminal of their own.
#![allow(unsafe_code)]

use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::os::fd::FromRawFd;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use serde_json::Value;

use super::{Desk, Ran};

/// Starts the command as the leader of a session. Gives the keyboard's side of its terminal too.
fn on_a_terminal(desk: &Desk, args: &[&str]) -> (Child, File) {
    let flags = libc::O_RDWR | libc::O_NOCTTY | libc::O_CLOEXEC;
    // SAFETY: the calls take no pointer, and each descriptor is new and gets one owner.
    let (keyboard, terminal) = unsafe {
        let keyboard = libc::posix_openpt(flags);
        assert_eq!(libc::unlockpt(keyboard), 0);
        let terminal = libc::ioctl(keyboard, libc::TIOCGPTPEER, flags);
        assert!(terminal >= 0);
        (File::from_raw_fd(keyboard), File::from_raw_fd(terminal))
    };
    let mut command = desk.command();
    command.args(args).stdin(terminal).stdout(Stdio::piped()).stderr(Stdio::piped());
    // SAFETY: between fork and exec this makes two system calls, which take no pointer.
    unsafe {
        command.pre_exec(|| {
            libc::setsid();
            libc::ioctl(libc::STDIN_FILENO, libc::TIOCSCTTY, 0);
            Ok(())
        });
    }
    (command.spawn().unwrap(), keyboard)
}

fn tuning(child: Child) -> Value {
    serde_json::from_slice(&child.wait_with_output().unwrap().stdout).unwrap()
}

#[test]
fn a_hang_up_reaches_the_program_when_we_lead_the_session() {
    let desk = Desk::new();
    let script = "trap 'exit 9' HUP; echo up; for _ in $(seq 600); do sleep 0.05; done";
    let (mut child, keyboard) = on_a_terminal(&desk, &["run", "--", "sh", "-c", script]);
    BufReader::new(child.stdout.take().unwrap()).lines().next();
    drop(keyboard);
    assert_eq!(child.wait().unwrap().code(), Some(9));
}

#[test]
fn a_preparing_command_may_ask_until_the_time_out() {
    let desk = Desk::new();
    let start = |timeout| {
        let options = ["tune", "--json", "--knob", "n=1,2", "--runs", "2", "--timeout", timeout];
        let prepare = ["--prepare", "head -n 1 </dev/tty >>answers", "--", "true", "{n}"];
        on_a_terminal(&desk, &[&options[..], &prepare].concat())
    };
    let (child, mut keyboard) = start("60s");
    keyboard.write_all(b"first\nsecond\n").unwrap();
    assert!(tuning(child)["best"].is_object());
    assert_eq!(desk.read("answers"), "first\nsecond\n");

    let (child, _keyboard) = start("1s");
    assert_eq!(tuning(child)["stopped"], "prepare_failed");
}

#[test]
fn a_timed_command_that_asks_has_failed() {
    let desk = Desk::new();
    // The second does not stop when its child does.
    for wrapper in [&["env"][..], &["timeout", "60"]] {
        let asks = ["sh", "-c", "read x </dev/tty", "{n}"];
        let args =
            [&["tune", "--json", "--runs", "1", "--knob", "n=1,2", "--"], wrapper, &asks].concat();
        let (child, _keyboard) = on_a_terminal(&desk, &args);
        let failure = tuning(child)["runs"][0]["failure"].take();
        assert!(failure.as_str().unwrap().starts_with("asked on the terminal"), "{failure}");
    }
}

#[test]
fn a_run_that_ctrl_z_has_paused_is_made_again() {
    let desk = Desk::new();
    // Only the first run is long.
    let script = "echo >>runs; [ $(wc -l <runs) -gt 1 ] || sleep 2";
    let args =
        ["tune", "--json", "--knob", "n=1,2", "--runs", "1", "--", "sh", "-c", script, "{n}"];
    let (child, mut keyboard) = on_a_terminal(&desk, &args);
    let until = |holds: &dyn Fn() -> bool| {
        assert!(
            (0..3_000).any(|_| holds() || (std::thread::sleep(Duration::from_millis(10)), false).1)
        );
    };
    until(&|| desk.0.path().join("runs").exists());
    keyboard.write_all(b"\x1a").unwrap();
    let stat = format!("/proc/{}/stat", child.id());
    until(&|| std::fs::read_to_string(&stat).unwrap().contains(") T "));
    Ran::of(Command::new("kill").args(["-CONT", &child.id().to_string()])).expect(0);
    let runs = tuning(child)["runs"].take();
    assert_eq!((desk.read("runs").len(), runs.as_array().unwrap().len()), (2, 1));
    assert!(runs[0]["wall"].as_f64() < Some(2.0), "{runs}");
}
