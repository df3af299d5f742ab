//! What the report says of a program that waits for good.
#![cfg(target_os = "linux")]

use std::process::Command;
use std::time::{Duration, Instant};

use stagewise::report::WarningKind;
use stagewise::{Recording, Report};

use super::project::{Project, assert_says};
use super::waits;

const HANGS: &str = include_str!("programs/hangs.rs");
/// Seconds. By then, each wait is long enough to count.
const LONG_ENOUGH: f64 = 1.4;

fn line(text: &str) -> String {
    format!("src/main.rs:{}", HANGS.lines().position(|line| line.contains(text)).unwrap() + 1)
}

/// The report on the recording that is left when the program is killed.
fn killed(name: &str) -> Report {
    killed_in(&Project::of("hangs", HANGS, ""), "hangs", name)
}

fn killed_in(project: &Project, program: &str, name: &str) -> Report {
    let file = project.folder.join(format!("{name}.json"));
    let mut command = Command::new(project.built("", program));
    let mut child = command.args([name, "1"]).env("STAGEWISE_OUT", &file).spawn().unwrap();
    let began = Instant::now();
    let mut reports = std::iter::from_fn(|| {
        std::thread::sleep(Duration::from_millis(100));
        (began.elapsed().as_secs() < 30).then(|| Some(Recording::open(&file).ok()?.report()))
    });
    let report = reports.find_map(|report| report.filter(|r| r.run.seconds > LONG_ENOUGH));
    child.kill().unwrap();
    child.wait().unwrap();
    report.unwrap()
}

fn stall(report: &Report) -> Option<&str> {
    let warning = report.warnings.iter().find(|warning| warning.kind == WarningKind::Stalled);
    warning.map(|warning| warning.message.as_str())
}

#[test]
#[ignore = "builds a project"]
fn a_cycle_of_locks_is_a_deadlock_with_each_holder_and_its_line() {
    let report = killed("order");
    assert!(report.verdict.starts_with("This program is stalled in a deadlock"), "{report}");
    for (wants, lock, holder, has) in [
        ("Debit wants", "The journal", "audit", "Audit has"),
        ("Audit wants", "The ledger", "debit", "Debit has"),
    ] {
        let [wants, lock, has] = [wants, lock, has].map(line);
        let phrase = format!("at {wants} for the lock of {lock}, which `{holder}` took at {has}.");
        assert_says(stall(&report).unwrap(), &phrase);
    }
}

#[test]
#[ignore = "builds a project"]
fn a_join_can_close_the_cycle() {
    let report = killed("join");
    let worker = format!("a thread from {}", line("The joined thread"));
    assert_says(stall(&report).unwrap(), &format!("cycle: `main` -> {worker} -> `main`."));
    assert_says(stall(&report).unwrap(), &format!("at {} to join {worker}.", line("The join.")));
}

#[test]
#[ignore = "builds a project"]
fn a_sender_that_sleeps_on_a_condvar_is_shown_there() {
    let report = killed("lost-wake");
    let stall = stall(&report).unwrap();
    assert_says(stall, &format!("at {} on a `Condvar`.", line("wait for the bell")));
    assert!(stall.contains("to receive from") && !stall.contains("never dropped"), "{stall}");
}

#[test]
#[ignore = "builds a project"]
fn a_program_is_stalled_if_all_of_its_threads_wait_and_not_if_one_works() {
    let report = killed("all");
    for phrase in [
        "`step` (2 threads) has waited".into(),
        format!("at {} on a `Barrier` for 3 threads.", line("The barrier")),
        format!("for the lock of {}, which readers hold.", line("The table")),
        format!("at {} to be unparked.", line("The park")),
        "for the threads of a scope.".into(),
    ] {
        assert_says(stall(&report).unwrap(), &phrase);
    }
    assert_eq!(stall(&killed("busy")), None);
    assert_eq!(stall(&killed("slow-condition")), None);
}

#[test]
#[ignore = "builds a project"]
fn waits_for_stdout_a_child_rayon_and_parking_lot_are_shown_with_their_lines() {
    let report = killed_in(&Project::of("waits", waits::WAITS, waits::NEWEST), "waits", "hang");
    let line = waits::line;
    for phrase in [
        format!("which `main` took at {}.", line("Main has stdout")),
        format!("which `main` took at {}.", line("Main has the lock")),
        format!("at {} on a `Condvar`.", line("The bell")),
        format!("at {} for a child process.", line("The child")),
        format!("at {} for the work that it gave to rayon.", line("The pool wants")),
    ] {
        assert_says(stall(&report).unwrap_or_default(), &phrase);
    }
}
