//! Every way to pass an item is counted, exactly.

use std::cell::RefCell;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::thread;
use std::time::{Duration, Instant};

use stagewise::report::WarningKind;
use stagewise::{Advisor, Receiver, Select, Sender, select, select_biased};

use super::{counts, eventually, quick_report};

const SOON: Duration = Duration::from_millis(1);

#[test]
fn the_types_have_crossbeams_auto_traits() {
    fn shared<T: Send + Sync + Unpin>() {}
    fn unwind_safe<T: UnwindSafe + RefUnwindSafe>() {}
    shared::<(Sender<std::cell::Cell<u8>>, Receiver<std::cell::Cell<u8>>, Select<'_>, Advisor)>();
    unwind_safe::<(
        Sender<&mut u8>,
        Receiver<&mut u8>,
        stagewise::IntoIter<u8>,
        stagewise::SelectedOperation<'_>,
    )>();
    static NEVER: Receiver<u8> = stagewise::never();
    assert_eq!(
        format!("{NEVER:?} {:?} {:?}", NEVER.try_iter(), Select::new()),
        "Receiver { .. } TryIter { .. } Select { .. }"
    );
}

#[test]
fn every_method_counts_what_passed_and_only_that() {
    let advisor = Advisor::new();
    let (sender, receiver) = advisor.bounded("c", 4);
    sender.send(1).unwrap();
    sender.try_send(2).unwrap();
    sender.send_timeout(3, SOON).unwrap();
    sender.send_deadline(4, Instant::now()).unwrap();
    assert!(sender.try_send(0).is_err() && sender.send_timeout(0, SOON).is_err());
    assert_eq!(counts(&advisor, "c"), (4, 0));
    assert_eq!(
        (receiver.recv(), receiver.try_recv(), receiver.recv_timeout(SOON)),
        (Ok(1), Ok(2), Ok(3))
    );
    assert_eq!(receiver.try_iter().collect::<Vec<_>>(), [4]);
    assert!(receiver.recv_deadline(Instant::now()).is_err());
    drop(sender);
    assert!(receiver.recv().is_err());
    assert_eq!(counts(&advisor, "c"), (4, 4));
}

#[test]
fn selects_are_counted() {
    let advisor = Advisor::new();
    let ((to_a, a), (to_b, b)) = (advisor.unbounded("a"), advisor.unbounded("b"));
    for n in 0..1000 {
        select! {
            send(to_a, n) -> sent => sent.unwrap(),
            recv(b) -> _ => panic!("b is empty"),
        }
        let mut list = Select::new();
        list.send(&to_b);
        list.select().send(&to_b, n).unwrap();
        select_biased! {
            recv(a) -> got => assert_eq!(got, Ok(n)),
            recv(b) -> _ => panic!("a comes first"),
            default(SOON) => panic!("a is ready"),
        }
        let mut list = Select::new();
        let (_, second) = (list.recv(&a), list.recv(&b));
        let chosen = list.select_timeout(SOON).unwrap();
        assert_eq!((chosen.index(), chosen.recv(&b)), (second, Ok(n)));
    }
    assert_eq!([counts(&advisor, "a"), counts(&advisor, "b")], [(1000, 1000); 2]);
}

#[test]
fn a_select_moves_its_item_only_in_the_case_that_it_chose() {
    let (sender, receiver) = Advisor::new().bounded::<String>("full", 0);
    let item = String::from("kept");
    let kept = select! {
        send(sender, item) -> _ => String::new(),
        default => {
            drop((sender, receiver));
            item
        }
    };
    assert_eq!(kept, "kept");
}

#[test]
fn wrapped_ends_are_one_channel_and_a_raw_end_is_owned_up_to() {
    let advisor = Advisor::new();
    let (sender, receiver) = crossbeam_channel::unbounded();
    let (sender, receiver) =
        (advisor.wrap_sender("old", sender), advisor.wrap_receiver("old", receiver));
    (0..3).for_each(|n| sender.send(n).unwrap());
    assert_eq!(receiver.recv(), Ok(0));
    assert!(advisor.report().warning(WarningKind::UnseenWork).is_none());
    assert_eq!(receiver.into_inner().recv(), Ok(1));
    assert_eq!(counts(&advisor, "old"), (3, 1));
    assert!(advisor.report().warning(WarningKind::UnseenWork).is_some());
}

#[test]
fn advisors_are_independent_and_channels_outlive_them() {
    let (first, second) = (Advisor::new(), Advisor::new());
    let (a, b) = (first.unbounded("same"), second.unbounded("same"));
    (0..500).for_each(|n| a.0.send(n).and(b.0.send(n)).and(b.0.send(n)).unwrap());
    assert_eq!([counts(&first, "same"), counts(&second, "same")], [(500, 0), (1000, 0)]);
    drop(first);
    a.0.send(500).unwrap();
    assert_eq!(a.1.try_iter().count(), 501);
}

#[test]
fn a_channel_works_and_counts_in_a_thread_local_destructor() {
    struct SendsOnDrop(Sender<u8>);
    impl Drop for SendsOnDrop {
        fn drop(&mut self) {
            self.0.send(2).unwrap();
        }
    }
    thread_local!(static LAST: RefCell<Option<SendsOnDrop>> = const { RefCell::new(None) });
    let advisor = Advisor::new();
    let (sender, receiver) = advisor.unbounded("c");
    // Before and after the probe's own thread-local is made, so in either order of destruction.
    for set_first in [true, false] {
        let sender = sender.clone();
        let life = move || {
            let set = || LAST.set(Some(SendsOnDrop(sender.clone())));
            set_first.then(set);
            sender.send(1).unwrap();
            (!set_first).then(set);
        };
        thread::spawn(life).join().unwrap();
    }
    assert_eq!(receiver.try_iter().collect::<Vec<_>>(), [1, 2, 1, 2]);
    assert_eq!(counts(&advisor, "c"), (4, 4));
}

#[test]
fn rayon_and_tokio_threads_are_counted() {
    use rayon::prelude::*;
    let advisor = Advisor::new();
    let (sender, receiver) = advisor.unbounded("c");
    (0..5_000).into_par_iter().for_each(|n| sender.send(n).unwrap());
    let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(3).build().unwrap();
    let take_500 = |receiver: Receiver<u32>| {
        runtime.spawn(async move { receiver.iter().take(500).sum::<u32>() })
    };
    let tasks: Vec<_> = vec![receiver; 10].into_iter().map(take_500).collect();
    assert_eq!(
        tasks.into_iter().map(|task| runtime.block_on(task).unwrap()).sum::<u32>(),
        (0..5_000).sum::<u32>()
    );
    assert_eq!(counts(&advisor, "c"), (5_000, 5_000));
}

#[test]
fn a_thousand_threads_are_one_stage() {
    let advisor = Advisor::new();
    let (sender, receiver) = advisor.bounded("c", 8);
    let all_alive = std::sync::Barrier::new(1000);
    thread::scope(|threads| {
        for n in 0..1000 {
            let life = || {
                sender.send(()).unwrap();
                all_alive.wait();
            };
            thread::Builder::new().name(format!("many-{n}")).spawn_scoped(threads, life).unwrap();
            receiver.recv().unwrap();
        }
    });
    assert_eq!(counts(&advisor, "c"), (1000, 1000));
    assert_eq!(
        quick_report(&advisor).stages.iter().filter(|stage| stage.name.starts_with("many")).count(),
        1
    );
}

#[test]
fn short_lived_channels_fold_into_one() {
    let advisor = Advisor::new();
    for n in 0..20_000 {
        let (sender, receiver) = advisor.bounded("reply", 1);
        sender.send(n).unwrap();
        assert_eq!(receiver.recv(), Ok(n));
        drop(advisor.bounded::<u8>(&format!("connection {n}"), 1));
    }
    assert_eq!(counts(&advisor, "reply"), (20_000, 20_000));
    assert!(quick_report(&advisor).channels.len() <= 1_025);
}

#[test]
fn a_wait_in_progress_shows_as_a_stall() {
    let advisor = Advisor::new();
    let (sender, receiver) = advisor.bounded::<u8>("jobs", 1);
    let worker = thread::Builder::new()
        .name("worker".into())
        .spawn(move || receiver.iter().count())
        .unwrap();
    let message =
        eventually(|| Some(advisor.report().warning(WarningKind::Stalled)?.message.clone()));
    assert!(
        message.contains("`worker` has waited")
            && message.contains("1 sender that was never dropped"),
        "{message}"
    );
    assert!(message.contains(file!()), "{message}");
    drop(sender);
    assert_eq!(worker.join().unwrap(), 0);
}

#[test]
fn a_polling_loop_counts_as_waiting() {
    let advisor = Advisor::new();
    let (sender, receiver) = advisor.bounded::<u8>("jobs", 1);
    thread::scope(|threads| {
        threads.spawn(|| {
            let _stage = advisor.enter("spin");
            while receiver.try_recv().is_err() {}
        });
        let report = eventually(|| {
            Some(advisor.report()).filter(|report| report.warning(WarningKind::Stalled).is_some())
        });
        sender.send(0).unwrap();
        assert!(report.stage("spin").unwrap().time.starved > 0.5, "{report}");
    });
}

#[test]
#[cfg(target_os = "linux")]
fn no_file_is_read_while_a_measured_mutex_is_held() {
    let reads = || {
        let counts = std::fs::read_to_string("/proc/thread-self/io").ok()?;
        counts.lines().find_map(|line| line.strip_prefix("syscr: ")?.parse::<u64>().ok())
    };
    let advisor = Advisor::new();
    let ((sender, _receiver), lock) = (advisor.unbounded("items"), advisor.mutex("lock", ()));
    let another = Advisor::new();
    let (of_another, _its_receiver) = another.unbounded("items");
    let _held = lock.lock();
    let [Some(first), Some(second)] = [reads(), reads()] else { return };
    for item in 0..100 {
        let _stage = (item % 10 == 0).then(|| advisor.enter("under the lock"));
        thread::sleep(Duration::from_millis(2));
        sender.send(item).unwrap();
        of_another.send(item).unwrap();
    }
    assert_eq!(reads(), Some(second + (second - first)));
}

#[test]
fn a_thread_for_each_item_loses_no_count_once_there_are_too_many_to_log() {
    let advisor = Advisor::new();
    let (sender, receiver) = advisor.bounded("items", 1);
    for item in 0..3_000 {
        thread::scope(|threads| drop(threads.spawn(|| sender.send(item))));
        assert_eq!(receiver.recv(), Ok(item));
    }
    assert_eq!(counts(&advisor, "items"), (3_000, 3_000));
}

#[test]
fn a_select_counts_each_item_where_it_passed_however_its_cases_take_turns() {
    let advisor = Advisor::new();
    let [(left, lefts), (right, rights)] = ["left", "right"].map(|name| advisor.bounded(name, 1));
    for item in 0..300_000 {
        let sender = if item % 5 < 3 { &left } else { &right };
        stagewise::select! { send(sender, item) -> sent => sent.unwrap() }
        let received = stagewise::select! { recv(lefts) -> got => got, recv(rights) -> got => got };
        assert_eq!(received, Ok(item));
    }
    assert_eq!(
        ["left", "right"].map(|name| counts(&advisor, name)),
        [(180_000, 180_000), (120_000, 120_000)]
    );
}

#[test]
fn a_measured_mutex_excludes_and_counts() {
    let advisor = Advisor::new();
    let total = advisor.mutex("total", 0);
    thread::scope(|threads| {
        (0..4).for_each(|_| drop(threads.spawn(|| (0..5_000).for_each(|_| *total.lock() += 1))))
    });
    let held = total.lock();
    assert!(total.try_lock().is_none());
    assert_eq!((*held, advisor.report().locks[0].acquisitions), (20_000, 20_001));
}

#[test]
fn stages_may_be_left_in_any_order() {
    for order in [[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]] {
        let (advisor, names) = (Advisor::new(), ["a", "b", "c"]);
        let mut guards = names.map(|name| Some(advisor.enter(name)));
        let mut expected = Vec::new();
        for left in order {
            guards[left] = None;
            let channel = format!("after {left}");
            let (sender, _receiver) = advisor.unbounded(&channel);
            sender.send(()).unwrap();
            expected.push((channel, guards.iter().rposition(Option::is_some).map(|i| names[i])));
        }
        let report = quick_report(&advisor);
        for (channel, stage) in expected {
            let sender = report.stages.iter().find(|stage| stage.outputs.contains(&channel));
            let declared = names.into_iter().find(|name| *name == sender.unwrap().name);
            assert_eq!(declared, stage, "{order:?}, {channel}");
        }
    }
}

#[test]
fn a_thread_with_more_ends_than_its_cache_holds_counts_each_exactly() {
    let advisor = Advisor::new();
    let queues = Vec::from_iter((0..200).map(|q| advisor.unbounded(&format!("queue {q}"))));
    for round in 0..2_000 {
        for (sender, receiver) in &queues[..200 - round / 40] {
            sender.send(()).unwrap();
            receiver.recv().unwrap();
        }
    }
    let report = quick_report(&advisor);
    for q in 0..200 {
        let (channel, items) =
            (report.channel(&format!("queue {q}")).unwrap(), 40 * (200 - q).min(50));
        assert_eq!((channel.sent, channel.received), (items, items), "queue {q}");
    }
}
