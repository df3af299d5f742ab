//! Every interleaving of the probe's lock-free structures.

use loom::sync::{Arc, atomic};
use loom::thread;

#[path = "../src/record/probe/lock_free.rs"]
mod lock_free;

use lock_free::{Stamps, WaitClock};

#[test]
fn a_reader_never_sees_a_wait_twice_or_half() {
    loom::model(|| {
        let clock = Arc::new(WaitClock::default());
        let theirs = clock.clone();
        let writer = thread::spawn(move || {
            for (from, to) in [(10, 30), (50, 55)] {
                theirs.start(from);
                theirs.stop(to);
            }
        });
        let seen = clock.read(100);
        assert!(
            [(0, false), (90, true), (20, false), (70, true), (25, false)].contains(&seen),
            "{seen:?}"
        );
        assert!(clock.read(5).0 <= 25, "a reading from before the wait began is not negative");
        writer.join().unwrap();
        assert_eq!(clock.read(100), (25, false));
    });
}

#[test]
fn a_stamp_is_never_taken_twice_or_made_up() {
    loom::model(|| {
        let stamps = Arc::new(Stamps::<2>::new());
        let add = |time: u64| {
            let stamps = stamps.clone();
            thread::spawn(move || stamps.add(time, 2))
        };
        let writers = [add(1), add(2)];
        let mut taken = stamps.take().0;
        writers.into_iter().for_each(|writer| _ = writer.join().unwrap());
        taken.extend(stamps.take().0);
        taken.sort_unstable();
        assert!([&[][..], &[1], &[2], &[1, 2]].contains(&&taken[..]), "{taken:?}");
        assert!(stamps.is_empty());
    });
}

#[test]
fn stamps_that_do_not_race_with_the_reader_are_all_kept() {
    loom::model(|| {
        let stamps = Arc::new(Stamps::<2>::new());
        let theirs = stamps.clone();
        let writer = thread::spawn(move || theirs.add(7, 2));
        assert_ne!(
            stamps.add(3, 2),
            writer.join().unwrap(),
            "exactly one of them takes the last place"
        );
        assert_eq!(stamps.take(), (vec![3, 7], true));
    });
}

#[test]
fn stamps_that_were_cut_short_count_as_full() {
    loom::model(|| {
        let stamps = Stamps::<4>::new();
        assert_eq!([stamps.add(3, 2), stamps.add(7, 2)], [true, false]);
        assert_eq!(stamps.take(), (vec![3, 7], true));
    });
}
