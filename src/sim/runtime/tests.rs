use super::*;

/// Each strand is its task's number and its acts. All must end.
fn wall(threads: usize, cores: f64, strands: &[(usize, &[Act])]) -> Option<f64> {
    let strand = |&(task, acts): &(usize, &[Act])| {
        let acts = [acts, &[Act::Count(0)]].concat();
        Strand { acts, task, is_started: true, ..Strand::default() }
    };
    let program = Program {
        strands: strands.iter().map(strand).collect(),
        pools: vec![threads],
        cores,
        permits: vec![1],
        timers: vec![Timer { first: 0.0, period: 3.0, catches_up: true }],
        latches: 1,
        goals: vec![strands.len()],
        ..Program::default()
    };
    play(&program).map(|played| played.wall)
}

#[test]
fn futures_of_one_task_sleep_side_by_side_and_block_in_turn() {
    let (sleeps, blocks) = (&[Act::Sleep(1.0)][..], &[Act::Block(1.0)][..]);
    assert_eq!(wall(2, 2.0, &[(0, sleeps), (0, sleeps)]), Some(1.0));
    assert_eq!(wall(2, 2.0, &[(0, blocks), (0, blocks)]), Some(2.0));
    assert_eq!(wall(2, 1.0, &[(0, blocks), (1, blocks)]), Some(1.0));
    assert_eq!(wall(1, 2.0, &[(0, blocks), (1, blocks)]), Some(2.0));
}

#[test]
fn a_strand_that_holds_keeps_its_thread_from_other_tasks() {
    let opens = &[Act::Sleep(1.0), Act::Open(0)][..];
    assert_eq!(wall(1, 1.0, &[(0, &[Act::Await(0)]), (1, opens)]), Some(1.0));
    assert_eq!(wall(1, 1.0, &[(0, &[Act::Hold(0)]), (1, opens)]), None);
    assert_eq!(wall(2, 1.0, &[(0, &[Act::Hold(0)]), (1, opens)]), Some(1.0));
}

#[test]
fn threads_share_the_cores() {
    let runs = &[Act::Run(1.0)][..];
    assert_eq!(wall(4, 2.0, &[(0, runs), (1, runs), (2, runs), (3, runs)]), Some(2.0));
}

#[test]
fn permits_and_ticks_are_given_in_turn() {
    let (permits, count) = (0, 1);
    let holds =
        &[Act::Acquire { permits, count }, Act::Sleep(1.0), Act::Release { permits, count }];
    assert_eq!(wall(2, 2.0, &[(0, holds), (1, holds), (2, holds)]), Some(3.0));
    let ticks = &[Act::Tick { timer: 0, late: 0.0 }];
    assert_eq!(wall(2, 2.0, &[(0, ticks), (1, ticks), (2, ticks)]), Some(6.0));
}

#[test]
fn a_run_that_stops_has_no_time() {
    assert_eq!(wall(1, 1.0, &[(0, &[Act::Await(0)])]), None);
}

#[test]
fn offers_to_a_full_queue_are_dropped_and_the_rest_are_served() {
    let (queue, closed) = (0, 0);
    let offers = [Act::Offer(queue), Act::Sleep(1.0)].repeat(9);
    let scripts =
        [[&offers[..], &[Act::Open(closed)]].concat(), vec![Act::Serve(queue), Act::Count(0)]];
    let strand = |(acts, task)| Strand { acts, task, is_started: true, ..Strand::default() };
    let program = Program {
        strands: scripts.into_iter().zip(0..).map(strand).collect(),
        pools: vec![2],
        cores: 2.0,
        permits: vec![1],
        queues: vec![Queue {
            jobs: vec![vec![Act::Release { permits: queue, count: 1 }, Act::Sleep(2.9)]],
            elastic: Some(Elastic { closed_by: Some(closed), is_last: true }),
            ..Queue::default()
        }],
        latches: 1,
        goals: vec![1],
        ..Program::default()
    };
    let played = play(&program).unwrap();
    let tenths = Vec::from_iter(played.offer_delays.iter().map(|delay| (10.0 * delay).round()));
    assert_eq!((played.offered, played.dropped, tenths), (9, 5, vec![0.0, 19.0, 28.0, 27.0]));
}
