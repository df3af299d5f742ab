//! What the report shows of a program that was built with no edit.

use stagewise::Report;
use stagewise::report::{BottleneckKind, RemedyKind};

use super::counts;
use super::project::{Project, Ran};

const HABITS: &str = include_str!("programs/habits.rs");

fn habits(name: &str) -> Project {
    Project::of(name, HABITS, "[dependencies]\ncrossbeam-channel = \"0.5\"\nflume = \"0.12\"")
}

fn line_with(text: &str) -> String {
    format!("main.rs:{}", HABITS.lines().position(|line| line.contains(text)).unwrap() + 1)
}

fn stages(report: &Report) -> Vec<(&str, usize)> {
    report.stages.iter().map(|stage| (&*stage.name, stage.workers)).collect()
}

/// Whether it is the limit depends on the machine's load, so that is tested on saved recordings.
#[track_caller]
fn assert_shows_lock(report: &Report, line: &str) {
    let mut locks = Vec::from_iter(report.locks.iter().map(|lock| lock.name.clone()));
    // Std's locks are not fair. One that never changes hands has no turns to list.
    if locks.is_empty() && report.bottleneck.kind == BottleneckKind::Lock {
        locks.push(report.bottleneck.name.clone());
    }
    assert_eq!(locks, [format!("src/{}", line_with(line))], "{report}");
}

#[test]
#[ignore = "builds a project"]
fn three_kinds_of_channel_make_one_graph() {
    let (_, report) = habits("mixed").measure("run -- mixed 2");
    assert_eq!(stages(&report), [("feed", 1), ("work", 2), ("pass", 1), ("save", 1)], "{report}");
    assert_eq!(counts(&report), [(None, 600, 600), (Some(8), 600, 600), (Some(16), 600, 600)]);
    // The compilers that cargo ran before it became the program are none of its children.
    assert!(!report.to_string().contains("child processes"), "{report}");
}

#[test]
#[ignore = "builds a project"]
fn workers_that_share_a_receiver_are_a_farm_unless_they_work_under_its_lock() {
    let project = habits("pools");
    let (_, report) = project.measure("run -- pool 6");
    assert_eq!(stages(&report), [("main", 1), ("pool", 6)], "{report}");
    let by_line = format!("thread@{}", line_with("thread::spawn(move || worker"));
    let recording = stagewise::Recording::open(project.folder.join("run.json")).unwrap();
    let fewer = recording.predict(&stagewise::advice::Scenario::new().workers(by_line, 2)).unwrap();
    assert_eq!(fewer.stage("pool").unwrap().workers, 2);
    assert!(report.locks.is_empty() && report.stages[1].time.starved > 0.0, "{report}");

    let (_, report) = project.measure("run -- serial-pool 6");
    assert_shows_lock(&report, "Mutex::new(inbox)");
}

#[test]
#[ignore = "builds a project"]
fn locks_and_signals_are_named_by_their_lines() {
    let project = habits("waits");
    for (program, line) in [
        ("mutex", "contended mutex"),
        ("greedy", "around all the work"),
        ("rwlock", "contended read-write lock"),
    ] {
        let (_, report) = project.measure(&format!("run -- {program} 8"));
        assert_shows_lock(&report, line);
    }
    for (program, kind, line) in
        [("condvar", "Condvar", "for a permit"), ("barrier", "Barrier", "for the slowest")]
    {
        let (_, report) = project.measure(&format!("run -- {program} 6"));
        let place = format!("on a `{kind}` at src/{}", line_with(line));
        assert!(report.warnings.iter().any(|warning| warning.message.contains(&place)), "{report}");
    }
}

#[test]
#[ignore = "builds a project"]
fn a_lone_worker_shows_a_lock_that_others_would_wait_for_and_no_other() {
    let project = habits("lone");
    for (program, line) in [("mutex", "contended mutex"), ("serial-pool", "Mutex::new(inbox)")] {
        let (_, report) = project.measure(&format!("run -- {program} 1"));
        assert_shows_lock(&report, line);
        // A sleep is never shorter than it was asked to be.
        assert!(report.locks[0].hold >= 0.001 && report.locks[0].wait == 0.0, "{report}");
    }
    let (_, report) = project.measure("run -- two-locks 1");
    let seldom = format!("src/{}", line_with("seldom taken"));
    assert!(report.locks.iter().any(|lock| lock.name == seldom), "{report}");
    for program in ["pool", "own-locks", "condvar"] {
        let (_, report) = project.measure(&format!("run -- {program} 1"));
        assert!(report.locks.is_empty(), "{report}");
    }
}

#[test]
#[ignore = "builds a project"]
fn a_barrier_is_played_and_can_be_taken_away() {
    let (_, report) = habits("rounds").measure("run -- barrier 6");
    let remedy = report.remedies.iter().find(|remedy| remedy.kind == RemedyKind::NoBarrier);
    let line = format!("src/{}", line_with("for the slowest"));
    assert_eq!(remedy.and_then(|remedy| remedy.at.clone()), Some(line), "{report}");
}

#[test]
#[ignore = "builds a project"]
fn a_pool_is_seen_in_a_program_without_channels() {
    // It runs for long enough that the final recording has to replace an earlier one.
    let source = "fn crunch() {
        let began = std::time::Instant::now();
        while began.elapsed().as_millis() < 900 {}
    }
    fn main() {
        let starter = std::thread::Builder::new().name(\"starter\".into());
        starter.spawn(|| std::thread::spawn(crunch).join()).unwrap().join().unwrap().unwrap();
    }";
    let (_, report) = Project::of("crunching", source, "").measure("run");
    assert_eq!(stages(&report), [("main", 1), ("crunch", 1)], "{report}");
}

#[test]
#[ignore = "builds a project"]
fn tune_drives_such_a_program() {
    let program = habits("tuned").built("", "tuned");
    let mut tune = std::process::Command::new(env!("CARGO_BIN_EXE_stagewise"));
    tune.args(["tune", "--json", "--runs", "3", "--knob", "n=1..16", "--"]).arg(program);
    let tuning: serde_json::Value =
        serde_json::from_str(&Ran::of(tune.args(["mutex", "{n}"])).succeeded().stdout).unwrap();
    // Only a recording gives a prediction for the second run.
    assert!(tuning["runs"][1]["predicted"].is_f64(), "{tuning}");
}

#[test]
#[ignore = "builds a project"]
fn std_s_locks_and_threads_behave_as_they_do_unmeasured() {
    let project = Project::of("std-types", include_str!("programs/std_types.rs"), "");
    let plain = Ran::of(&mut project.cargo("run")).succeeded();
    let (measured, report) = project.measure("run");
    let off = Ran::of(project.cargo("stagewise run").env("STAGEWISE", "off")).succeeded();
    assert_eq!([&measured.stdout, &off.stdout], [&plain.stdout; 2]);
    assert_eq!(counts(&report), [(Some(8), 4_000, 4_000)]);
}

#[test]
#[ignore = "builds a project"]
fn a_project_that_has_stagewise_already_gets_one_graph() {
    let source = "fn main() {
        let ((a, first), (b, second)) = (crossbeam_channel::bounded(1), flume::bounded(2));
        let (c, third) = std::sync::mpsc::sync_channel(3);
        assert!(a.send(1).is_ok() && b.send(first.recv()).is_ok() && c.send(second.recv()).is_ok());
        assert!(third.recv().is_ok());
    }";
    let ours = env!("CARGO_MANIFEST_DIR");
    let tables = format!(
        "[dependencies]\ncrossbeam-channel = {{ package = \"stagewise\", path = {ours:?} }}\n\
         flume = {{ package = \"stagewise-flume\", path = '{ours}/flume' }}"
    );
    let (_, report) = Project::of("embedding", source, &tables).measure("run --profile dev");
    assert_eq!(counts(&report), [(Some(1), 1, 1), (Some(2), 1, 1), (Some(3), 1, 1)]);
}

#[test]
#[cfg(target_os = "linux")]
#[ignore = "builds a project"]
fn a_pool_without_channels_is_seen_to_wait() {
    let source = "use std::{thread, time::Duration};
    fn fetch() {
        (0..4).for_each(|_| thread::sleep(Duration::from_millis(250)));
    }
    fn main() {
        thread::spawn(|| loop { thread::park() });
        [(); 2].map(|()| thread::spawn(fetch)).into_iter().for_each(|t| t.join().unwrap());
    }";
    let (_, report) = Project::of("fetching", source, "").measure("run");
    assert_eq!(stages(&report), [("main", 1), ("fetch", 2)], "{report}");
    assert!(report.advice.workers["fetch"] > 2, "{report}");
}
