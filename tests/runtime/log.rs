//! What real threads leave in the log.

use std::thread;
use std::time::Duration;

use serde_json::Value;
use stagewise::advice::Scenario;
use stagewise::{Advisor, Recording};

#[path = "../cases/mod.rs"]
mod cases;

fn log_of(recording: &Recording) -> Value {
    // Through the file, so that the log is also checked as a reader would.
    let json = Recording::parse(recording.to_json()).unwrap().to_json();
    serde_json::from_str::<Value>(&json).unwrap()["processes"][0]["log"].take()
}

fn list(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().unwrap().iter()
}

/// The items that the log shows at one side, given by its letters and its name.
fn items(log: &Value, letters: &str, side: &str) -> u64 {
    let entries = || list(&log["threads"]).flat_map(|thread| list(&thread["entries"]));
    let single = entries().filter(|entry| letters.contains(entry[3].as_str().unwrap())).count();
    let counted =
        entries().flat_map(|entry| list(&entry[6])).filter(|counted| counted["s"] == side);
    single as u64 + counted.map(|counted| counted["n"].as_u64().unwrap()).sum::<u64>()
}

#[test]
fn every_item_is_in_the_log_once_however_fast_it_passed() {
    let advisor = Advisor::new();
    let (sender, receiver) = advisor.bounded("items", 8);
    thread::scope(|threads| {
        threads.spawn(move || (0..200_000).for_each(|n| sender.send(n).unwrap()));
        threads.spawn(|| {
            receiver.iter().filter(|n| n % 20_000 == 0).for_each(|_| cases::kit::nap(2_000))
        });
        threads.spawn(|| {
            while stagewise::select! { recv(receiver) -> item => item.is_ok() } {
                receiver.try_iter().take(5).count();
            }
        });
    });
    assert!(advisor.recording().report().wall.is_none());
    let log = log_of(&advisor.finish());
    assert_eq!([items(&log, "sS", "send"), items(&log, "rR", "receive")], [200_000; 2]);
}

#[test]
fn the_close_that_ends_a_fast_drain_is_logged_however_soon_after_another_entry() {
    // The lengths put the close at many distances from the last sample.
    for length in (0..40).map(|step| 20_000 + 53 * step) {
        let advisor = Advisor::new();
        let (sender, receiver) = advisor.unbounded("items");
        thread::spawn(move || (0..length).for_each(|n| sender.send(n).unwrap())).join().unwrap();
        assert_eq!(thread::spawn(move || receiver.iter().count()).join().unwrap(), length);
        assert_eq!(items(&log_of(&advisor.finish()), "c", ""), 1, "after {length} items");
    }
}

#[test]
fn a_loop_on_a_closed_channel_leaves_no_entry_for_each_try() {
    let advisor = Advisor::new();
    let (sender, receiver) = advisor.unbounded::<()>("items");
    drop(sender);
    let tries = 100_000;
    thread::spawn(move || (0..tries).for_each(|_| assert!(receiver.recv().is_err())))
        .join()
        .unwrap();
    let closes = items(&log_of(&advisor.finish()), "c", "");
    assert!((1..tries / 10).contains(&closes), "{closes}");
}

#[test]
#[cfg(target_os = "linux")]
fn a_spinning_poll_is_one_wait_and_no_entry_for_each_try() {
    let advisor = Advisor::new();
    let (sender, receiver) = advisor.unbounded("items");
    (0..3_000).for_each(|_| assert!(receiver.try_recv().is_err()));
    thread::spawn(move || sender.send(()).unwrap()).join().unwrap();
    receiver.try_recv().unwrap();
    let log = log_of(&advisor.finish());
    let entries = || list(&log["threads"]).flat_map(|thread| list(&thread["entries"]));
    assert!((3..500).contains(&entries().filter(|entry| entry[3] == "e").count()), "{log}");
    // The second bit of its flags says that it waited.
    let receive = entries().find(|entry| entry[3] == "R").unwrap();
    assert_eq!(receive[5].as_u64().unwrap() & 2, 2, "{log}");
}

#[test]
fn ticks_are_logged_with_their_period_and_are_no_channel() {
    let advisor = Advisor::new();
    let (sender, _receiver) = advisor.unbounded("items");
    sender.send(()).unwrap();
    stagewise::tick(Duration::from_millis(2)).iter().take(5).for_each(|_| sender.send(()).unwrap());
    let recording = advisor.finish();
    let log = log_of(&recording);
    assert_eq!(
        (items(&log, "t", ""), &log["threads"][0]["timers"][0]["period"]),
        (5, &2_000_000.into())
    );
    assert_eq!(recording.report().channels.len(), 1);
}

#[test]
#[cfg(target_os = "linux")]
fn threads_without_channels_and_child_processes_are_in_the_log() {
    let advisor = Advisor::new();
    let (sender, _receiver) = advisor.unbounded("items");
    sender.send(()).unwrap();
    let [computed, recorded] = [(); 2].map(|()| std::sync::Barrier::new(2));
    let log = thread::scope(|threads| {
        cases::kit::one(threads, "cruncher", || {
            cases::kit::burn(20_000);
            computed.wait();
            recorded.wait();
        });
        let script = "i=0; while [ $i -lt 20000 ]; do i=$((i+1)); done";
        let child = std::process::Command::new("sh").args(["-c", script]).status();
        computed.wait();
        let recording = advisor.finish();
        recorded.wait();
        assert!(child.unwrap().success());
        log_of(&recording)
    });
    assert!(list(&log["bystanders"]).any(|bystander| bystander["name"] == "cruncher"), "{log}");
    assert!(list(&log["bystanders"]).any(|bystander| bystander["kind"] == "children"), "{log}");
}

#[test]
#[ignore = "the next test runs it as a child process"]
fn case_program() {
    let Ok(name) = std::env::var("CASE") else { return };
    cases::run(&name, 2);
}

#[test]
fn a_process_that_ends_leaves_a_recording_that_answers_in_wall_time() {
    for name in ["onefile", "window"] {
        let folder = tempfile::tempdir().unwrap();
        let file = folder.path().join("run.json");
        let mut program = std::process::Command::new(std::env::current_exe().unwrap());
        program
            .args(["--exact", "log::case_program", "--ignored"])
            .env("CASE", name)
            .env("STAGEWISE_OUT", &file);
        assert!(program.output().unwrap().status.success());
        let report =
            Recording::open(file).unwrap().predict(&Scenario::new().workers("work", 4)).unwrap();
        let wall = report.wall.unwrap();
        assert!(report.verdict.starts_with("This run took") && wall.low < wall.high, "{report}");
    }
}

#[test]
fn a_program_that_still_runs_has_its_latest_events_and_its_exact_loss() {
    let advisor = Advisor::new();
    let (jobs, inbox) = advisor.bounded::<u32>("jobs", 4);
    let (go, start) = std::sync::mpsc::channel();
    let (done, drained) = std::sync::mpsc::channel();
    let work = thread::spawn(move || {
        for () in start {
            (0..4).for_each(|_| _ = inbox.recv().unwrap());
            done.send(()).unwrap();
        }
    });
    for _ in 0..20 {
        assert_eq!((0..10).filter(|&n| jobs.try_send(n).is_err()).count(), 6);
        go.send(()).unwrap();
        thread::sleep(Duration::from_millis(2));
        drained.recv().unwrap();
    }
    let recording = Recording::parse(advisor.recording().to_json()).unwrap();
    let report = recording.predict(&Scenario::new().capacity("jobs", 1_000)).unwrap();
    assert!(report.wall.is_none() && report.delay.is_some(), "{report}");
    assert_eq!(
        report.loss.map(|loss| (loss.observed, loss.predicted.is_some())),
        Some((0.6, true))
    );
    assert_eq!(report.channels[0].item_memory, Some(4.0));
    drop(go);
    work.join().unwrap();
}

#[test]
fn refusals_are_all_in_the_log_however_fast_they_come() {
    let advisor = Advisor::new();
    let (jobs, _inbox) = advisor.bounded("jobs", 1);
    let refused = (0..100_000).filter(|&n| jobs.try_send(n).is_err()).count() as u64;
    let log = log_of(&advisor.finish());
    let entries = || list(&log["threads"]).flat_map(|thread| list(&thread["entries"]));
    let counted =
        entries().flat_map(|entry| list(&entry[6])).filter_map(|counted| counted["f"].as_u64());
    assert_eq!(
        entries().filter(|entry| entry[3] == "f").count() as u64 + counted.sum::<u64>(),
        refused
    );
}
