use super::{Load, counters, crews, loops, offers, shared_outside, timers};
use crate::analysis::trace::tasks::Object;
use crate::analysis::trace::tasks::What::{Join, JoinAny, Outside, Spawn, Take, Timer};
use crate::analysis::trace::tasks::sketch::{QUEUE, timer, trace};
use crate::analysis::trace::tasks::{Key, Pace, What};
use crate::format::tasks::{Kind, Site};

const WAIT: What = Outside { worked: 0.0 };

#[test]
fn a_timer_is_idle_only_if_the_wait_that_it_ended_is_taken_up_again() {
    let mut trace = trace(&[vec![Timer(0), Take(0), Timer(1), Take(1), Timer(2)]]);
    let beside = [Key::Object(QUEUE)];
    trace.timers =
        [&beside[..], &[], &beside].map(|rivals| timer(Pace::Length, 0.0, rivals)).into();
    assert_eq!(timers::find(&trace).idle, [0].into());
}

#[test]
fn deadlines_are_a_timetable_unless_each_is_computed_from_the_present() {
    let has_timetable = |deadlines: [f64; 3]| {
        let mut trace = trace(&[]);
        let asked = [0.0, 1.1, 2.5].map(|asked| Pace::Deadline { site: 0, asked });
        trace.timers =
            asked.into_iter().zip(deadlines).map(|(pace, at)| timer(pace, at, &[])).collect();
        !timers::find(&trace).timetables.is_empty()
    };
    assert!(has_timetable([1.0, 2.0, 3.0]) && !has_timetable([1.0, 2.1, 3.5]));
}

#[test]
fn a_lone_sleeper_that_ends_soon_after_it_is_joined_only_watches() {
    let watchers = |waited: f64| {
        let mut trace = trace(&[vec![Join(1)], vec![Timer(0); 5]]);
        trace.timers.push(timer(Pace::Length, 0.0, &[]));
        trace.strands[0].steps[0].to = waited;
        timers::find(&trace).watchers.len()
    };
    assert_eq!([0.5, 4.0].map(watchers), [1, 0]);
}

#[test]
fn what_follows_a_receive_is_a_job_unless_it_needs_an_earlier_one() {
    let worker =
        |first: usize, work: What| (first..10).step_by(2).flat_map(|m| [Take(m), work]).collect();
    let [crew] = &crews::find(&trace(&[vec![], worker(0, WAIT), worker(1, WAIT)]))[..] else {
        panic!()
    };
    assert!(crew.is_resizable && crew.follows_messages && crew.members.len() == 2);
    assert_eq!((crew.jobs[3].strand, crew.jobs[3].steps.clone()), (2, 3..4));
    assert!(!crews::find(&trace(&[vec![], worker(0, Join(0)), worker(1, WAIT)]))[0].is_resizable);
}

#[test]
fn a_window_is_kept_in_a_counter_if_results_are_always_taken_at_one_number() {
    let size = |order: &str| {
        let (mut spawned, mut joined) = (1.., 1..);
        let what = |letter| match letter {
            's' => Spawn(spawned.next().unwrap()),
            _ => JoinAny(joined.next().unwrap()),
        };
        let mut strands = vec![vec![]; order.len()];
        strands[0] = order.chars().map(what).collect();
        counters::find(&trace(&strands)).first().map(|counter| counter.size)
    };
    assert_eq!(["sssjsjsjsjjj", "ssssssjjjjjj", "ssjssjsjsjjj"].map(size), [Some(3), None, None]);
}

#[test]
fn a_loop_is_cut_where_nothing_is_held() {
    let (object, count) = (QUEUE, 1);
    let round = [What::Acquire { object, count }, WAIT, WAIT, What::Release { object, count }];
    let [crew] = &loops::find(&trace(&[vec![], round.repeat(5)]), &[])[..] else { panic!() };
    assert_eq!((crew.queue, crew.jobs.len(), crew.jobs[1].steps.clone()), (None, 5, 4..8));
    let held_throughout = [&round[..1], &[WAIT; 9], &round[3..]].concat();
    assert!(loops::find(&trace(&[vec![], held_throughout]), &[]).is_empty());
}

#[test]
fn waits_that_grow_with_their_number_show_how_many_the_outside_serves() {
    let load = |at_once, wait| Load { at_once, wait };
    let (two, twelve) = (load(2.0, 1.0), load(12.0, 4.0));
    let found = |own, other| shared_outside(own, [other].into_iter());
    assert_eq!(found(two, twelve), Some(super::Outside { servers: 3.0, unqueued: 1.0 }));
    assert_eq!(found(twelve, two), Some(super::Outside { servers: 3.0, unqueued: 0.25 }));
    assert_eq!(found(two, load(12.0, 1.1)), None);
    assert_eq!(found(two, load(2.1, 3.0)), None);
}

#[test]
fn a_sender_that_pauses_only_after_a_refusal_tries_again() {
    const PLACES: usize = 1;
    let (refused, pause) =
        (What::Offer { places: PLACES, is_refused: true }, What::Outside { worked: 0.0 });
    let send = |message| {
        let offer = What::Offer { places: PLACES, is_refused: false };
        vec![offer, What::Acquire { object: PLACES, count: 1 }, What::Put(message)]
    };
    let found = |between: &[What], end: &[What]| {
        let sends = (0..4).flat_map(|message| [between, &send(message)].concat());
        let takes = (0..4).flat_map(|message| [What::Take(message), pause]);
        let mut trace = trace(&[sends.chain(end.to_vec()).collect(), takes.collect()]);
        let refusals = trace.steps().filter(|(_, step)| step.what == refused).count();
        trace.objects.push(Object { kind: Kind::Places, refusals, ..Object::default() });
        let offers = offers::find(&trace, &crews::find(&trace), &[Site::default()]);
        (offers.retried.contains(&PLACES), offers.dropped.get(&PLACES).copied())
    };
    assert_eq!(found(&[&[refused][..], &[pause; 9]].concat(), &[]), (true, None));
    assert_eq!(found(&[refused, pause, pause], &[]), (false, Some(false)));
    assert_eq!(found(&[refused, pause, pause], &[refused]), (false, Some(true)));
}
