//! A program that was built with no edit comes to no harm.
#![cfg(target_os = "linux")]

use std::process::Command;

use super::project::{Project, Ran};

const FAULTS: &str = include_str!("programs/faults.rs");

/// Builds it with the whole library, so that it reports by itself. Gives what runs it with a value of `STAGEWISE` and a behaviour.
fn host(name: &str, tables: &str) -> impl Fn(&str, &str) -> Ran {
    let ours = env!("CARGO_MANIFEST_DIR");
    let tables = format!("{tables}\n[dependencies]\nstagewise.path = {ours:?}");
    let program = Project::of(name, FAULTS, &tables).built("--profile dev", name);
    move |mode, behaviour| {
        Ran::of(
            Command::new("timeout").arg("60").arg(&program).arg(behaviour).env("STAGEWISE", mode),
        )
    }
}

#[test]
#[ignore = "builds a project"]
fn a_fault_in_our_work_does_not_end_a_host_that_aborts_on_panics() {
    let run = host("aborting", "[profile.dev]\npanic = \"abort\"");
    for (mode, behaviour) in [
        ("summary", "fault"),
        ("summary", "fault in the snapshot"),
        ("live", "fault while running"),
    ] {
        let ran = run(mode, behaviour).succeeded();
        assert_eq!(ran.stdout, "done\n");
        assert_eq!(ran.stderr.matches("a planted fault").count(), 1, "{}", ran.stderr);
    }
    // The host's hook is still called, and may end the program from within.
    for mode in ["summary", "live"] {
        let ran = run(mode, "own panic");
        assert_eq!((ran.status.code(), &*ran.stdout), (Some(3), "own hook\n"));
        assert!(ran.stderr.contains("This run took"), "{}", ran.stderr);
    }
}

#[test]
#[ignore = "builds a project"]
fn a_host_that_unwinds_keeps_its_panic_hook() {
    assert_eq!(host("unwinding", "")("live", "own hook").succeeded().stdout, "done\n");
}

#[test]
#[ignore = "builds a project"]
fn a_thread_that_the_start_of_measuring_waits_for_does_not_wait_for_that() {
    let ran = host("starting", "")(&format!("{:777}", "summary"), "thread while starting");
    assert_eq!(ran.succeeded().stdout, "done\n");
}

#[test]
#[ignore = "builds a project"]
fn a_fault_in_the_recorder_does_not_end_a_host_that_aborts_on_panics() {
    let project = Project::of("aborts", FAULTS, "[profile.release]\npanic = \"abort\"");
    let ran = Ran::of(project.cargo("stagewise run").arg("fault in the snapshot")).succeeded();
    assert_eq!(ran.stdout, "done\n");
    assert_eq!(ran.stderr.matches("a planted fault").count(), 1, "{}", ran.stderr);
}
