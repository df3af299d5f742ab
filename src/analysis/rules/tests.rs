//! Each guess, on a trace that has its habit and on a like one that lacks it. Times are milliseconds.

use std::collections::{BTreeMap, BTreeSet};

use super::carrying::{Carrying, by_types};
use super::crews::Generation;
use super::offers::{Sequel, goes_on_alike, never_pauses};
use super::rule::{Evidence, Habit, Pause, Rule};
use super::study::habits;
use super::{Script, batches, bystanders, calls, dealing, gates, in_flight, set_time, unseen};
use crate::analysis::calibrate::Calibration;
use crate::analysis::trace::sketch::{Sketch, thread, trace};
use crate::analysis::trace::{Trace, nanos};
use crate::format::actors::{ActorLog, Actors, Deed, Step};
use crate::format::log::{Bystander, BystanderKind, Event, Log, Work};
use crate::format::{Channel, Process, Recording};

/// How late a wake is. It is the same in every run, and follows no pattern.
fn jitter(item: usize) -> f64 {
    let mut rng = fastrand::Rng::with_seed(1);
    0.05 + 0.1 * std::iter::repeat_with(|| rng.f64()).nth(item).unwrap()
}

fn repeat(sketch: &mut Sketch, times: usize, each: impl Fn(&mut Sketch, usize) -> &mut Sketch) {
    (0..times).for_each(|i| _ = each(sketch, i));
}

fn script(trace: Trace) -> Script {
    let rules = habits(&trace);
    Script::of(trace, BTreeMap::new(), &rules)
}

fn farm(threads: std::ops::Range<usize>, inputs: impl IntoIterator<Item = usize>) -> Generation {
    let (workers, inputs) = (threads.len(), BTreeSet::from_iter(inputs));
    Generation { stage: Some(1), threads, workers, inputs, is_pooled: false }
}

#[test]
fn wakes_at_set_times_are_a_timetable_and_sleeps_of_a_set_length_are_none() {
    let (mut timed, mut plain) = (thread(0), thread(0));
    repeat(&mut timed, 100, |t, i| t.sleeps_until(5.0 * (i + 1) as f64 + jitter(i)).sends(0));
    repeat(&mut plain, 100, |t, i| t.sleeps(5.0 + jitter(i)).sends(0));
    let found = habits(&trace([&mut timed]));
    let evidence = Evidence { fitting: 99, of: 100 };
    assert!(
        matches!(found[..], [Rule { habit: Habit::Timetable, evidence: e, .. }] if e == evidence)
    );
    assert_eq!(habits(&trace([&mut plain])).first().map(|rule| rule.evidence), None);
}

#[test]
fn a_few_even_wakes_leave_the_timetable_open() {
    let mut source = thread(0);
    repeat(&mut source, 5, |t, i| t.sleeps(100.0 + jitter(i)).sends(0));
    assert!(matches!(habits(&trace([&mut source]))[..], [Rule { habit: Habit::MayKeepTime, .. }]));
}

#[test]
fn a_rule_changes_the_script_and_never_the_recorded_times() {
    let mut source = thread(0);
    repeat(&mut source, 100, |t, i| t.sleeps_until(5.0 * (i + 1) as f64 + jitter(i)).sends(0));
    let (recorded, script) = (trace([&mut source]), script(trace([&mut source])));
    for (fact, guessed) in recorded.threads[0].ops.iter().zip(&script.threads[0].ops) {
        assert_eq!((fact.guess.due, guessed.guess.due), (None, Some(fact.began)));
        assert_eq!((fact.from, fact.at), (guessed.from, guessed.at));
    }
}

#[test]
fn workers_that_wake_in_turn_share_a_limit_and_those_that_each_sleep_do_not() {
    let has_limit = |sleep: fn(&mut Sketch, usize) -> &mut Sketch| {
        let mut workers = [thread(1), thread(1)];
        (0..300).for_each(|item| _ = sleep(workers[item % 2].takes(0, 0.0), item).sends(1));
        habits(&trace(&mut workers)).iter().any(|rule| matches!(rule.habit, Habit::RateLimit))
    };
    assert!(has_limit(|t, item| t.sleeps_until(10.0 * (item + 1) as f64 + jitter(item))));
    assert!(!has_limit(|t, item| t.sleeps(20.0 + jitter(item))));
}

#[test]
fn a_sleep_after_each_empty_try_is_a_poll_and_one_after_each_item_is_work() {
    let (mut polling, mut working) = (thread(1), thread(1));
    repeat(&mut polling, 10, |t, _| {
        t.does(Event::Empty, 0, 0.0).sleeps(4.0).does(Event::ReceivedOptionally, 0, 0.0)
    });
    repeat(&mut working, 10, |t, _| t.does(Event::ReceivedOptionally, 0, 0.0).sleeps(4.0));
    let pause = Pause { channel: 0, seconds: 0.004, sleeps: true };
    assert_eq!(script(trace([&mut polling])).polls, [(0, pause)].into());
    assert!(habits(&trace([&mut working])).is_empty());
}

#[test]
fn the_pause_before_a_refused_item_is_sent_again_is_no_work() {
    let mut source = thread(0);
    source.computes(1.0).does(Event::Full, 0, 0.0).sleeps(3.0).sends(0);
    let work =
        Vec::from_iter(script(trace([&mut source])).threads[0].ops.iter().map(|op| op.work()));
    assert_eq!(work, [0.001, 0.0]);
}

#[test]
fn only_a_channel_without_a_measured_sender_keeps_its_pace() {
    let (mut source, mut sink) = (thread(0), thread(1));
    source.computes(7.0).sends(0);
    sink.takes(0, 7.0);
    assert_eq!(script(trace([&mut sink])).threads[0].ops[0].guess.due, Some(0.007));
    assert!(habits(&trace([&mut source, &mut sink])).is_empty());
}

#[test]
fn a_sleep_that_ends_with_the_last_job_is_a_wait_for_it() {
    let drains = |woke: f64| {
        let (mut main, mut worker) = (thread(0), thread(1));
        main.with(|t| t.leads = true).sends(0).sends(0).sleeps_until(woke).does(
            Event::Nothing,
            0,
            0.0,
        );
        worker.takes(0, 0.0).computes(20.0).takes(0, 0.0).computes(20.0).does(
            Event::Starved,
            0,
            90.0,
        );
        Vec::from_iter(script(trace([&mut main, &mut worker])).drains.keys().copied())
    };
    assert_eq!(drains(40.1), [(0, 2)]);
    assert_eq!(drains(60.0), []);
}

#[test]
fn a_thread_keeps_a_window_only_if_it_sends_again_before_all_are_back() {
    let (mut sliding, mut in_rounds) = (thread(0), thread(0));
    repeat(sliding.sends(0).sends(0), 20, |t, _| t.sends(0).takes(1, 0.0));
    repeat(&mut in_rounds, 20, |t, _| t.sends(0).sends(0).takes(1, 0.0).takes(1, 0.0));
    let window = |sketch| in_flight::window(trace([sketch]).threads[0].ops.iter());
    assert_eq!((window(&mut sliding), window(&mut in_rounds)), (Some(3), None));
}

#[test]
fn a_message_in_the_middle_of_a_job_is_a_report() {
    let reports = |messages: usize| {
        let (mut main, mut worker) = (thread(0), thread(1));
        repeat(&mut worker, 21, |t, _| {
            repeat(t.takes(0, 0.0), messages, |t, _| t.computes(1.0).sends(1));
            t
        });
        repeat(main.sends(0), 20, |t, job| {
            repeat(t.sends(0), messages, |t, i| t.takes(1, (job * messages + i + 1) as f64));
            t
        });
        let found = habits(&trace([&mut main, &mut worker]));
        found.iter().find(|rule| matches!(rule.habit, Habit::Reports)).map(|rule| rule.evidence)
    };
    assert_eq!((reports(2), reports(1)), (Some(Evidence { fitting: 20, of: 40 }), None));
}

#[test]
fn sends_that_wait_for_a_late_result_put_the_items_in_order() {
    let reorders = |in_order: bool| {
        // The second of each pair of items overtakes the first.
        let (mut slow, mut fast, mut writer) = (thread(1), thread(1), thread(2));
        for round in (0..10).map(|round| 10.0 * round as f64) {
            slow.takes(0, round + 1.0).computes(5.0).sends(1);
            fast.takes(0, round + 2.0).computes(1.0).sends(1);
            repeat(writer.takes(1, round + 3.0), usize::from(!in_order), |t, _| t.sends(2));
            repeat(writer.takes(1, round + 6.0), 1 + usize::from(in_order), |t, _| t.sends(2));
        }
        // Sends keep ahead of the count by a varying number only if they follow the order.
        for (worker, at) in [(&mut slow, 201.0), (&mut fast, 202.0)] {
            worker.takes(0, at);
        }
        repeat(fast.computes(1.0).sends(1), 1, |t, _| t.takes(0, 0.0).computes(1.0).sends(1));
        slow.computes(9.0).sends(1);
        for at in [203.0, 204.0, 210.0] {
            let sends = if in_order { 3 * usize::from(at == 210.0) } else { 1 };
            repeat(writer.takes(1, at), sends, |t, _| t.sends(2));
        }
        let found = habits(&trace([&mut slow, &mut fast, &mut writer]));
        found.iter().any(|rule| matches!(rule.habit, Habit::Reorders { thread: 2, channel: 1, .. }))
    };
    assert!(reorders(true) && !reorders(false));
}

#[test]
fn items_dealt_in_turn_spread_over_more_workers_and_a_busy_key_stays_with_one() {
    let busiest_of_eight = |lane: fn(usize) -> usize| {
        let mut threads = [thread(0), thread(1), thread(1)];
        for item in 0..400 {
            threads[0].computes(0.1).sends(lane(item));
            threads[1 + lane(item)].takes(lane(item), 0.0).computes(1.0);
        }
        let dealing = dealing::find(&script(trace(&mut threads)), &farm(1..3, [0, 1])).unwrap();
        let workers = dealing.among(8, true);
        (0..8).map(|worker| workers.iter().filter(|&&w| w == worker).count()).max().unwrap()
    };
    assert_eq!(busiest_of_eight(|item| item % 2), 50);
    // One worker got 360 and the other 40, so one key has 320.
    assert!((320..=340).contains(&busiest_of_eight(|item| usize::from(item % 10 == 0))));
}

#[test]
fn a_drain_before_costly_work_is_a_batch_with_a_cost_for_itself_and_one_for_each_item() {
    let mut writer = thread(1);
    repeat(&mut writer, 12, |t, batch| {
        repeat(t.takes(0, 0.0), batch % 4, |t, _| t.does(Event::ReceivedOptionally, 0, 0.0));
        t.does(Event::Empty, 0, 0.0).sleeps(5.0).computes(1.0 + (batch % 4) as f64)
    });
    writer.does(Event::Closed, 0, 0.0);
    let process = Process { channels: vec![Channel::default()], ..Process::default() };
    let found = batches::find(&script(trace([&mut writer])), &farm(0..1, [0]), &process).unwrap();
    assert_eq!(found.sizes[..4], [1, 2, 3, 4]);
    let costs = [found.rule.per_batch.1 - 0.005, found.rule.per_item.0 - 0.001];
    assert!(costs.iter().all(|miss| miss.abs() < 1e-6), "{costs:?}");

    let mut single = thread(1);
    repeat(&mut single, 12, |t, _| t.takes(0, 0.0).sleeps(5.0));
    assert!(batches::find(&script(trace([&mut single])), &farm(0..1, [0]), &process).is_none());
}

#[test]
fn types_tell_a_batch_from_a_filter_only_where_they_leave_no_doubt() {
    let carrying = |taken: &str, sent: &str| {
        let channel = |name: &str| Channel { item_type: Some(name.into()), ..Channel::default() };
        by_types(&channel(taken), &channel(sent))
    };
    assert_eq!(carrying("app::Row", "app::Row"), Carrying::Filter);
    assert_eq!(carrying("app::Row", "alloc::vec::Vec<app::Row>"), Carrying::Batch);
    assert_eq!(carrying("alloc::vec::Vec<u8>", "alloc::vec::Vec<u8>"), Carrying::FilterOrBatch);
    assert_eq!(carrying("app::Row", "app::Page"), Carrying::FilterOrBatch);
}

#[test]
fn a_source_that_pauses_alike_after_a_refusal_drops_the_item() {
    let pausing = |seconds: f64| Sequel { work: vec![1e-6; 20], pauses: vec![seconds; 20] };
    assert!(goes_on_alike(&pausing(0.01), &pausing(0.01)));
    assert!(!goes_on_alike(&pausing(0.001), &pausing(0.01)));
    let hasty = Sequel { pauses: Vec::new(), ..pausing(0.0) };
    assert!(never_pauses(&hasty, &hasty) && !never_pauses(&hasty, &pausing(0.01)));
}

#[test]
fn a_source_that_stops_at_a_round_time_and_no_round_count_works_for_a_set_time() {
    let is_set = |items: usize, spacing: f64| {
        let mut source = thread(0);
        repeat(&mut source, items, |t, i| t.does(Event::Sent, 0, spacing * i as f64));
        set_time::find(&trace([&mut source]), &[], None)
    };
    assert!(is_set(668, 3.0));
    assert!(!is_set(600, 2001.0 / 599.0), "a round count");
    assert!(!is_set(668, 3.2), "no round time");
}

#[test]
fn a_source_that_stops_as_a_sleeper_wakes_works_for_a_set_time() {
    let is_set = |sleeps: usize, last_wake: u64| {
        let mut source = thread(0);
        repeat(&mut source, 600, |t, i| t.does(Event::Sent, 0, 2.3 * i as f64));
        let sleep =
            Step { deed: Deed::Sleep, took: last_wake * 1_000 / sleeps as u64, ..Step::default() };
        let sleeper = ActorLog { id: 7, steps: vec![sleep; sleeps], ..ActorLog::default() };
        let actors = Actors { threads: vec![sleeper], ..Actors::default() };
        set_time::find(&trace([&mut source]), &[], Some(&actors))
    };
    assert!(is_set(1, 1_376_000) && is_set(10, 1_376_000));
    assert!(!is_set(14, 1_400_000), "a progress bar wakes once more");
    assert!(!is_set(1, 1_300_000), "the source went on");
}

#[test]
fn a_source_whose_select_ends_with_no_send_works_for_a_set_time_if_its_items_are_still_taken() {
    let is_set = |last_receive: f64| {
        let (mut source, mut worker) = (thread(0), thread(1));
        repeat(&mut source, 600, |t, i| t.does(Event::SentOptionally, 0, 2.3 * i as f64));
        source.does(Event::Blocked, 0, 1_379.0);
        worker.does(Event::Received, 0, last_receive);
        set_time::find(&trace([&mut source, &mut worker]), &[], None)
    };
    assert!(is_set(1_385.0));
    assert!(!is_set(1_378.0), "the receiver had had enough");
}

#[test]
fn a_leader_that_wakes_as_a_thread_ends_is_guessed_to_join_it() {
    let joins = |leads: bool, woke: f64| {
        let (mut main, mut worker) = (thread(0), thread(1));
        main.with(|t| t.leads = leads).sends(0).sleeps_until(woke).does(Event::Nothing, 0, 0.0);
        worker.with(|t| t.start = -0.001).takes(0, 0.0).computes(30.0).does(Event::Nothing, 0, 0.0);
        let found = gates::find(&script(trace([&mut main, &mut worker])), &[0..1, 1..2]);
        Vec::from_iter(found.joins.iter().map(|(&at, &(gate, _))| (at, found.gates[gate].guessed)))
    };
    assert_eq!(joins(true, 30.1), [((0, 1), 1)]);
    assert_eq!(joins(false, 50.0), []);
}

#[test]
fn a_sleep_through_a_pools_work_is_a_call() {
    let mut worker = thread(1);
    repeat(worker.sleeps(10.0), 10, |t, _| t.computes(5.0).sends(0));
    let calls = |from: f64, to: f64| {
        let mut main = thread(0);
        main.computes(from).does(Event::Nothing, 0, 0.0).sleeps_until(to).takes(0, 0.0);
        let (main, worker) = (trace([&mut main]), trace([&mut worker.clone()]));
        calls::calls(&main.threads[0], &[&worker.threads[0]]).map(|calls| calls[0].waking)
    };
    assert_eq!((calls(10.0, 60.1), calls(100.0, 150.0)), (Some(Some(1)), None));
}

#[test]
fn work_without_items_divides_only_if_it_kept_the_whole_pool_busy() {
    let divided = |second: f64| {
        let mut pool = [thread(1), thread(1)];
        for (worker, last) in pool.iter_mut().zip([100.0, second]) {
            worker.does(Event::Nothing, 0, 0.0).sends(0).computes(last).does(
                Event::Nothing,
                0,
                0.0,
            );
        }
        unseen::share_out(&mut trace(&mut pool).threads)
    };
    assert_eq!((divided(100.0), divided(1.0)), (0.2, 0.0));
}

#[test]
fn children_that_work_while_a_stage_sleeps_do_its_work() {
    let mut recording = Recording::open("tests/data/recording-v1.json").unwrap();
    let usages = recording.processes[0].intervals.iter_mut().flat_map(|i| i.threads.values_mut());
    usages.for_each(|usage| usage.time.seen_on_timer = 0.0);
    let calibration = Calibration::of(&recording.processes[0]);
    let work = vec![Work { from: 0, to: nanos(1.0), cpu: nanos(0.9), runnable: 0, waiting: 0 }];
    let children = Bystander {
        kind: BystanderKind::Children,
        name: String::new(),
        started_at: None,
        started_in: None,
        work,
    };
    let log = Log { bystanders: vec![children], ..Log::default() };
    let helped = |work: fn(&mut Sketch, f64) -> &mut Sketch| {
        let mut worker = thread(1);
        repeat(&mut worker, 101, |t, _| work(t.takes(0, 0.0), 10.0));
        let (rules, _) = bystanders::find(&trace([&mut worker]), &[], &calibration, &log);
        Vec::from_iter(
            rules.iter().map(|rule| (matches!(rule.habit, Habit::Helped(_)), rule.stage)),
        )
    };
    assert_eq!((helped(Sketch::sleeps), helped(Sketch::computes)), (vec![(true, Some(1))], vec![]));
}

#[test]
fn a_close_does_not_wait_for_the_end_of_a_sender_that_waits_for_its_receiver() {
    let (mut main, mut worker) = (thread(0), thread(1));
    main.sends(0).takes(1, 30.0).does(Event::Closed, 1, 30.2).does(Event::Nothing, 0, 0.0);
    worker.takes(0, 0.0).computes(30.0).sends(1).does(Event::Closed, 0, 30.1);
    let found = gates::find(&script(trace([&mut main, &mut worker])), &[0..1, 1..2]);
    assert!(!found.at_ends[0].contains(&found.closes[&(1, 2)]));
    assert!(found.at_ends[1].contains(&found.closes[&(0, 2)]));
}
