//! A measured program does what the plain one does.
#![cfg(target_os = "linux")]

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::process::Command;

use stagewise::Recording;
use stagewise::report::WarningKind;

use super::project::{Project, Ran, assert_says};

const DEPENDENCIES: &str = "[dependencies]
crossbeam-channel = \"0.5\"
fastrand = \"2\"
flume = \"0.12\"
libc = \"0.2\"";

/// One program, built in both ways.
struct Pair {
    project: Project,
    plain: PathBuf,
    measured: PathBuf,
}

impl Pair {
    fn of(name: &str, source: &str) -> Self {
        Self::in_project(Project::of(name, source, DEPENDENCIES), name)
    }

    fn in_project(project: Project, name: &str) -> Self {
        Ran::of(&mut project.cargo("build --release")).succeeded();
        let (plain, measured) =
            (project.target.join("release").join(name), project.built("", name));
        Self { project, plain, measured }
    }

    fn cases(name: &str) -> Self {
        Self::of(name, include_str!("programs/unnoticed.rs"))
    }

    /// It ends once every process that holds its stdout has.
    fn run(&self, program: &PathBuf, args: &str) -> Ran {
        let mut command = Command::new(program);
        command.args(args.split(' ')).current_dir(&self.project.folder);
        Ran::of(command.env("STAGEWISE_OUT", "run.json").env_remove("STAGEWISE"))
    }

    #[track_caller]
    fn assert_agree(&self, args: &str) -> Ran {
        let [plain, measured] =
            [&self.plain, &self.measured].map(|program| self.run(program, args));
        assert_eq!(
            (&measured.stdout, &measured.stderr, measured.status),
            (&plain.stdout, &plain.stderr, plain.status),
            "with `{args}`"
        );
        plain
    }

    /// The items that each process's channels passed, in the last recording.
    fn items(&self) -> Vec<u64> {
        let report = Recording::open(self.project.folder.join("run.json")).unwrap().report();
        let each = if report.instances.is_empty() { vec![report] } else { report.instances };
        let mut items =
            Vec::from_iter(each.iter().map(|r| r.channels.iter().map(|c| c.received).sum()));
        items.sort();
        items
    }
}

#[test]
#[ignore = "builds a project"]
fn drawn_programs_give_the_same_output_and_status() {
    let pair = Pair::of("drawn", include_str!("programs/drawn.rs"));
    let runs = Vec::from_iter((0..200).map(|seed| pair.assert_agree(&seed.to_string())));
    let statuses = BTreeSet::from_iter(runs.iter().map(|ran| ran.status.code()));
    assert_eq!(statuses, [0, 1, 2, 3, 101].map(Some).into());
    assert!(runs.iter().map(|ran| ran.stdout.lines().count()).sum::<usize>() > 10_000);
}

#[test]
#[ignore = "builds a project"]
fn every_swapped_type_has_the_traits_of_the_real_one() {
    let pair = Pair::of("traits", include_str!("programs/traits.rs"));
    let [plain, measured] =
        [&pair.plain, &pair.measured].map(|p| pair.run(p, "").succeeded().stdout);
    assert!(plain.contains("for u8: [\"Send\", \"Sync\""), "{plain}");
    // A type that can be printed where the real one cannot breaks no program.
    let agree = |(plain, measured): (&str, &str)| {
        plain == measured || plain == measured.replace(", \"Debug\"", "")
    };
    let differing = plain.lines().zip(measured.lines()).filter(|pair| !agree(*pair));
    let differing =
        Vec::from_iter(differing.map(|(plain, measured)| format!("{plain}\n{measured}")));
    assert!(differing.is_empty(), "{}", differing.join("\n"));
}

#[test]
#[ignore = "builds a project"]
fn destructors_signals_threads_and_stacks_are_as_they_were() {
    let pair = Pair::cases("behaving");
    for (case, printed) in [
        ("thread-local-mutex", "flushed 1\n"),
        ("blocked-signal", "got 15\n"),
        ("lone-thread", "1\n"),
    ] {
        assert_eq!(pair.assert_agree(case).stdout, printed);
    }
    let fits = |room: &u32| pair.run(&pair.plain, &format!("large-items {room}")).status.success();
    let least = (1..64).find(fits).unwrap();
    pair.assert_agree(&format!("large-items {least}"));
    assert_eq!(pair.items(), [60]);

    for (thread, limit) in [("main", "ulimit -Ss $1"), ("other", "export RUST_MIN_STACK=${1}000")] {
        let fits = |program: &PathBuf, kilobytes: u32| {
            let script = format!("{limit}; exec \"$0\" large-values {thread}");
            let mut shell = Command::new("sh");
            shell.arg("-c").arg(script).arg(program).arg(kilobytes.to_string());
            Ran::of(shell.current_dir(&pair.project.folder)).status.success()
        };
        let least = (1..128).map(|n| 50 * n).find(|&size| fits(&pair.plain, size)).unwrap();
        assert!(least > 400 && fits(&pair.measured, least), "{least} kB on the {thread} thread");
    }
}

#[test]
#[ignore = "builds a project"]
fn no_operation_puts_more_copies_of_a_large_item_on_the_stack() {
    let source = include_str!("programs/depths.rs");
    let optimised = |name: &str, source: &str, tables: &str| Project {
        opt_level: "3",
        ..Project::of(name, source, tables)
    };
    let pair = Pair::in_project(optimised("depths", source, DEPENDENCIES), "depths");
    let ours = env!("CARGO_MANIFEST_DIR");
    let drop_ins = format!(
        "[dependencies]
        crossbeam-channel = {{ package = 'stagewise', path = '{ours}', default-features = false, features = ['record'] }}
        flume = {{ package = 'stagewise-flume', path = '{ours}/flume', default-features = false }}"
    );
    let source = source.replace("std::sync::mpsc", "crossbeam_channel::mpsc");
    let dropped_in = optimised("dropped-in", &source, &drop_ins);
    Ran::of(&mut dropped_in.cargo("build --release")).succeeded();
    let depths = |program: &PathBuf| -> Vec<u32> {
        let printed = pair.run(program, "").stdout;
        printed.split(|c: char| !c.is_ascii_digit()).filter_map(|word| word.parse().ok()).collect()
    };
    let plain = depths(&pair.plain);
    for program in [&pair.measured, &dropped_in.target.join("release/dropped-in")] {
        let measured = depths(program);
        assert_eq!(measured.len(), 18);
        assert!(plain.iter().zip(&measured).all(|(a, b)| b <= a), "{plain:?} {measured:?}");
    }
}

#[test]
#[ignore = "builds a project"]
fn a_lone_thread_that_hangs_leaves_a_recording() {
    let pair = Pair::cases("hanging");
    let file = pair.project.folder.join("run.json");
    let mut hanging =
        Command::new(&pair.measured).arg("lone-hang").env("STAGEWISE_OUT", &file).spawn().unwrap();
    let is_stalled = |_| {
        std::thread::sleep(std::time::Duration::from_millis(100));
        Recording::open(&file).is_ok_and(|run| run.report().warning(WarningKind::Stalled).is_some())
    };
    let has_stalled = (0..300).any(is_stalled);
    hanging.kill().and_then(|()| hanging.wait()).unwrap();
    assert!(has_stalled);
}

#[test]
#[ignore = "builds a project"]
fn a_tree_of_processes_leaves_one_recording_of_them_all() {
    let pair = Pair::cases("tree");
    assert_eq!(pair.assert_agree("children 1100").stdout, "0\n");
    assert_eq!(pair.items(), [vec![1; 1_100], vec![200]].concat());
    pair.assert_agree("late-child");
    assert_eq!(pair.items(), [1, 200]);
    let report = Recording::open(pair.project.folder.join("run.json")).unwrap().report();
    assert!(report.wall.unwrap().observed > 0.3, "the helper's sleep is part of the whole run");
    pair.assert_agree("daemon");
    assert_eq!(pair.items(), [200]);
    let mut confined = Command::new(&pair.measured);
    confined.args(["children", "3"]).current_dir(&pair.project.folder).env("TMPDIR", "missing");
    Ran::of(confined.env("STAGEWISE_OUT", "run.json")).succeeded();
    assert_eq!(pair.items(), [1, 1, 1, 200]);

    for (case, phrase) in [
        ("children 3", "The program ran 4 measured processes"),
        ("late-child", "The program ran 2 measured processes"),
        ("idle-parent", "It made a child by `fork`"),
    ] {
        assert_says(&pair.project.stagewise(&format!("run {case}")).stderr, phrase);
    }
}

#[test]
#[ignore = "builds a project"]
fn a_file_that_took_the_place_of_stderr_gets_no_word_of_ours() {
    let pair = Pair::cases("closing");
    let mut program = Command::new(&pair.measured);
    // It has a warning to give.
    program.arg("closed-stderr").env("STAGEWISE_OUT", "missing/run.json");
    Ran::of(program.current_dir(&pair.project.folder)).succeeded();
    assert_eq!(std::fs::read_to_string(pair.project.folder.join("data")).unwrap(), "my data\n");
}
