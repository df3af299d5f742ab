//! Measured channels behave as raw ones do, on seeded random programs.

use std::sync::Arc;
use std::time::Duration;

use proptest::collection::vec;
use proptest::prelude::*;
use stagewise::{Advisor, Receiver, Select, Sender};

fn channel<T>(advisor: &Advisor, name: &str, capacity: Option<usize>) -> (Sender<T>, Receiver<T>) {
    capacity.map_or_else(|| advisor.unbounded(name), |places| advisor.bounded(name, places))
}

/// Plays `steps` on one thread, and notes each result and how many items are alive after it.
macro_rules! play {
    ($ends:expr, $steps:expr) => {{
        let (token, (sender, receiver)) = (Arc::new(()), $ends);
        let (mut senders, mut receivers) = (vec![sender], vec![receiver]);
        let mut play = |(n, step): (usize, &u8)| {
            let item = || (n, token.clone());
            let result = match (step, senders.last(), receivers.last()) {
                (0..=2, Some(sender), _) => format!("{:?}", sender.try_send(item())),
                (3, Some(sender), _) => format!(
                    "{:?}",
                    sender.send_timeout(item(), Duration::ZERO).map_err(|e| e.is_timeout())
                ),
                (4..=5, _, Some(receiver)) => format!("{:?}", receiver.try_recv()),
                (6, _, Some(receiver)) => {
                    format!("{:?} {}", receiver.recv_timeout(Duration::ZERO), receiver.len())
                }
                (7, Some(sender), _) => format!("{:?}", senders.push(sender.clone())),
                (8, _, Some(receiver)) => format!("{:?}", receivers.push(receiver.clone())),
                (9, ..) => format!("{:?}", senders.pop()),
                _ => format!("{:?}", receivers.pop()),
            };
            (result, Arc::strong_count(&token))
        };
        $steps.iter().enumerate().map(&mut play).collect::<Vec<_>>()
    }};
}

/// The stages that it passed, and its number at the source.
type Item = (Vec<usize>, usize);

fn receive(receiver: &Receiver<Item>, way: usize) -> Option<Item> {
    match way {
        0 => receiver.recv().ok(),
        1 => {
            stagewise::select! { recv(receiver) -> item => item.ok(), recv(stagewise::never::<()>()) -> _ => None }
        }
        2 => {
            let mut list = Select::new();
            list.recv(receiver);
            list.select().recv(receiver).ok()
        }
        _ => loop {
            match receiver.try_recv() {
                Err(stagewise::TryRecvError::Empty) => std::thread::yield_now(),
                item => break item.ok(),
            }
        },
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 48, rng_seed: proptest::test_runner::RngSeed::Fixed(7), failure_persistence: None, ..ProptestConfig::default()
    })]

    #[test]
    fn results_drops_and_disconnects_are_those_of_raw_channels(capacity in proptest::option::of(0..4usize), steps in vec(0..11u8, 1..60)) {
        let raw = play!(capacity.map_or_else(crossbeam_channel::unbounded, crossbeam_channel::bounded), steps);
        let advisor = Advisor::new();
        prop_assert_eq!(play!(channel(&advisor, "c", capacity), steps), raw);
    }

    /// Per stage: its input's capacity, its workers, how they receive, and how far ahead they also send.
    #[test]
    fn nothing_is_lost_duplicated_or_reordered(stages in vec((proptest::option::of(0..5usize), 1..3usize, 0..4usize, 1..4usize), 1..7)) {
        const ITEMS: usize = 300;
        let advisor = Advisor::new();
        let capacities = stages.iter().map(|stage| stage.0).chain([None]);
        let (senders, mut receivers): (Vec<_>, Vec<_>) = capacities.enumerate().map(|(s, c)| channel::<Item>(&advisor, &s.to_string(), c)).unzip();
        let last = receivers.pop().unwrap();
        std::thread::scope(|threads| {
            for (s, (input, &(_, workers, way, skip))) in receivers.into_iter().zip(&stages).enumerate() {
                for worker in 0..workers {
                    let (input, outputs) = (input.clone(), [s + 1, (s + skip).min(stages.len())].map(|to| senders[to].clone()));
                    threads.spawn(move || {
                        while let Some((mut path, n)) = receive(&input, way) {
                            path.push(2 * s + worker);
                            outputs[n % 3 / 2].send((path, n)).unwrap();
                        }
                    });
                }
            }
            (0..ITEMS).for_each(|n| senders[0].send((Vec::new(), n)).unwrap());
            drop(senders);
        });

        // Items that took the same path through the same threads keep their order.
        let mut items: Vec<Item> = last.iter().collect();
        items.sort_by(|a, b| a.0.cmp(&b.0));
        prop_assert!(items.is_sorted());
        let mut numbers: Vec<usize> = items.iter().map(|item| item.1).collect();
        numbers.sort_unstable();
        prop_assert_eq!(numbers, (0..ITEMS).collect::<Vec<_>>());
        let report = super::quick_report(&advisor);
        for s in 0..stages.len() {
            let passed = items.iter().filter(|item| item.0.iter().any(|worker| worker / 2 == s)).count() as u64;
            let channel = report.channel(&s.to_string()).unwrap();
            prop_assert_eq!((channel.sent, channel.received), (passed, passed));
        }
    }
}
