//! What is counted, and what the report says. flume's own tests run in `scripts/channel_suites.py`.

use std::process::Command;
use std::thread;

use futures::executor::block_on;
use futures::{SinkExt, StreamExt};
use stagewise::report::WarningKind;
use stagewise::{Recording, Report};
use stagewise_flume as flume;

/// In a child process, runs `program` and gives `None`. In the test, gives that child's report.
fn measured(test: &str, program: fn()) -> Option<Report> {
    if std::env::var_os("MEASURED_CHILD").is_some() {
        program();
        return None;
    }
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("run.json");
    let mut child = Command::new(std::env::current_exe().unwrap());
    child.args(["--exact", test]).env("MEASURED_CHILD", "1").env("STAGEWISE_OUT", &file);
    let output = child.env_remove("STAGEWISE").output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stdout));
    Some(Recording::open(file).unwrap().report())
}

fn counts(report: &Report) -> Vec<(Option<usize>, u64, u64)> {
    let mut counts =
        Vec::from_iter(report.channels.iter().map(|c| (c.capacity, c.sent, c.received)));
    counts.sort();
    counts
}

#[test]
fn every_way_to_pass_an_item_is_counted_in_one_graph() {
    let program = || {
        let ((jobs, inbox), (results, outbox)) = (flume::bounded(1_000_000), flume::unbounded());
        let (last, finished) = stagewise::bounded(2);
        let weak = jobs.downgrade();
        (0..100).for_each(|item| weak.upgrade().unwrap().send(item).unwrap());
        jobs.try_send(100).unwrap();
        drop(jobs);
        let work = move || {
            inbox
                .drain()
                .for_each(|item| flume::Selector::new().send(&results, item, Result::unwrap).wait())
        };
        thread::spawn(work);
        thread::spawn(move || {
            while flume::Selector::new()
                .recv(&outbox, |item| item.is_ok_and(|item| last.send(item).is_ok()))
                .wait()
            {}
        });
        assert!(finished.iter().eq(0..=100));
        assert!(weak.upgrade().is_none());
    };
    let Some(report) = measured("every_way_to_pass_an_item_is_counted_in_one_graph", program)
    else {
        return;
    };
    assert_eq!(
        counts(&report),
        [(None, 101, 101), (Some(2), 101, 101), (Some(1_000_000), 101, 101)]
    );
    assert!(
        report.channels.iter().all(|channel| channel.location.contains("measured.rs")),
        "{report}"
    );
    // flume takes memory only for the places that are used.
    assert!(report.warning(WarningKind::UnusedCapacity).is_none(), "{report}");
}

#[test]
fn tasks_are_counted_and_get_no_prediction() {
    let program = || {
        let (sender, receiver) = flume::bounded(1);
        let feed = async move {
            sender.send_async(0).await.unwrap();
            sender.clone().into_send_async(1).await.unwrap();
            sender.sink().send(2).await.unwrap();
            futures::stream::iter(3..500).map(Ok).forward(sender.into_sink()).await.unwrap();
        };
        let take = async move {
            let first = [receiver.recv_async().await, receiver.clone().into_recv_async().await];
            assert_eq!(first, [Ok(0), Ok(1)]);
            assert!(receiver.into_stream().collect::<Vec<_>>().await.into_iter().eq(2..500));
        };
        block_on(futures::future::join(feed, take));
    };
    let Some(report) = measured("tasks_are_counted_and_get_no_prediction", program) else { return };
    assert_eq!(counts(&report), [(Some(1), 500, 500)]);
    assert!(report.verdict.contains("only `cargo stagewise` sees"), "{report}");
    assert!(
        report.wall.is_none()
            && report.throughput.predicted == 0.0
            && report.advice.workers.is_empty()
    );
}
