//! Each rule on a trace that was written by hand.

use super::{lists, polls, rounds, samples, signals};
use crate::analysis::trace::actors::What;
use crate::analysis::trace::actors::sketch::{sleep, trace, work};

type Deeds = Vec<(What, usize, f64)>;

const LOCK: What = What::Lock { lock: 0, is_shared: false, turns: 1 };
const NOTIFY: What = What::Notify { signal: 7, turns: 1 };
const WAIT: What = What::Wait { signal: 7, lock: Some(0), turns: 0, is_woken: true };

fn gives(at: f64) -> Deeds {
    vec![(work(), 0, at), (LOCK, 1, at), (What::Unlock(0), 0, at), (NOTIFY, 1, at)]
}

/// A turn that begins at `from`, and waits if it ends later.
fn takes(from: f64, to: f64) -> Deeds {
    let wait = (to > from).then_some((WAIT, 2, to));
    [(work(), 0, from), (LOCK, 2, from)]
        .into_iter()
        .chain(wait)
        .chain([(What::Unlock(0), 0, to)])
        .collect()
}

/// The tokens at the start, those of each notice, and those of each take.
fn tokens(threads: &[Deeds]) -> (Vec<usize>, Vec<usize>, Vec<usize>) {
    let found = signals::find(&trace(threads));
    let [gives, takes] = [found.gives, found.takes]
        .map(|by_place| by_place.values().map(|tokens| tokens[0].count).collect());
    (found.initial, gives, takes)
}

#[test]
fn a_queue_has_a_token_for_each_job_though_only_the_first_take_waited() {
    let producer = [gives(1.0), gives(2.0), gives(3.0)].concat();
    let worker = [takes(0.0, 1.1), takes(5.0, 5.0), takes(9.0, 9.0)].concat();
    assert_eq!(tokens(&[producer, worker]), (vec![0], vec![1, 1, 1], vec![1, 1, 1]));
}

#[test]
fn a_semaphore_begins_with_the_permits_that_were_taken_before_any_came_back() {
    let holders = [
        [takes(0.0, 0.0), gives(5.0)],
        [takes(0.1, 0.1), gives(6.0)],
        [takes(0.2, 5.1), gives(9.0)],
    ];
    assert_eq!(
        tokens(&holders.map(|deeds| deeds.concat())),
        (vec![2], vec![1, 1, 1], vec![1, 1, 1])
    );
}

#[test]
fn a_latch_needs_every_notice_that_did_not_end_its_wait() {
    let mut waiter = takes(0.0, 1.1);
    waiter.splice(3.., [(WAIT, 2, 2.1), (WAIT, 2, 3.1), (What::Unlock(0), 0, 3.1)]);
    assert_eq!(
        tokens(&[gives(1.0), gives(2.0), gives(3.0), waiter]),
        (vec![0], vec![1, 1, 1], vec![3])
    );
}

#[test]
fn the_turns_that_a_sample_stands_for_lie_in_the_work_before_it() {
    let sample = What::Lock { lock: 0, is_shared: false, turns: 5 };
    let thread =
        vec![(work(), 0, 8.0), (sample, 1, 8.0), (work(), 0, 9.0), (What::Unlock(0), 0, 9.0)];
    let found = samples::find(&trace(&[thread]));
    assert!((found.holds[&(0, 0)][0].share - 0.5).abs() < 1e-9, "{found:?}");
    assert!((found.usage[0].held - 0.005).abs() < 1e-9 && found.usage[0].turns == 5.0, "{found:?}");
}

#[test]
fn sleeps_are_a_poll_only_if_they_stop_just_after_another_thread_has_ended() {
    for (worker_ends, awaited) in [(45.0, Some(vec![1])), (20.0, None), (51.0, None)] {
        let sleeps = (1..=5).map(|i| (sleep(), 3, 10.0 * f64::from(i)));
        let main = [(What::Spawn(1), 1, 0.0)].into_iter().chain(sleeps).collect();
        let found = polls::of_thread(&trace(&[main, vec![(work(), 0, worker_ends)]]), 0);
        assert_eq!(found.first().map(|poll| poll.awaits.clone()), awaited, "{worker_ends}");
    }
}

#[test]
fn a_round_is_the_shortest_series_of_lines_that_repeats() {
    let found = |lines: &[usize]| {
        let calls = lines.iter().flat_map(|&line| [(work(), 0, 0.0), (What::Call(0), line, 0.0)]);
        let rounds = rounds::of_body(&trace(&[calls.collect()]), 0)?;
        Some((rounds.line, rounds.period, rounds.sections.len()))
    };
    assert_eq!(found(&[9, 1, 1, 1, 1, 1, 1]), Some((1, 1, 6)));
    assert_eq!(found(&[9, 1, 2, 1, 2, 1, 2, 8]), Some((1, 2, 6)));
    assert_eq!(found(&[1, 1, 2, 3]), None);
}

#[test]
fn a_lock_that_comes_before_the_first_job_and_after_the_last_hands_jobs_out() {
    let line = |turns: &[f64], end: f64| {
        let deeds = turns.iter().flat_map(|&at| takes(at, at)).chain([(work(), 0, end)]);
        lists::of_thread(&trace(&[deeds.collect()]), 0)
    };
    assert_eq!(line(&[0.0, 10.0, 20.0], 20.0), Some(2));
    assert_eq!(line(&[10.0, 20.0], 20.0), None, "it guards results");
    assert_eq!(line(&[0.0, 10.0], 20.0), None, "each job looks something up");
}
