//! Pipelines of closures: order, failure, shutdown and resizing.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Barrier, Mutex};

use stagewise::Advisor;
use stagewise::advice::Scenario;
use stagewise::pipeline::Stage;
use stagewise::trial::Trial;

use super::{counts, eventually};

fn farm(ordered: bool) -> Stage {
    let stage = Stage::new("farm").workers(4).buffer(2);
    if ordered { stage.ordered() } else { stage }
}

#[test]
fn every_kind_of_stage_on_borrowed_data() {
    let (words, advisor) = (["a", "bb", "", "ccc"].map(String::from), Advisor::new());
    let (mut count, mut seen) = (0, Vec::new());
    let run = advisor.scope(|scope| {
        scope
            .source("words", &words)
            .flat_map(farm(true), |word| word.chars())
            .map_serial("number", |letter| {
                count += 1;
                format!("{letter}{count}")
            })
            .for_each("collect", |text| seen.push(text));
    });
    run.unwrap();
    assert_eq!(seen, ["a1", "b2", "b3", "c4", "c5", "c6"]);
    assert_eq!([counts(&advisor, "words.out"), counts(&advisor, "farm.out")], [(4, 4), (6, 6)]);
}

#[test]
fn a_failure_reaches_the_caller_and_all_else_that_was_taken_is_delivered() {
    for (ordered, panics) in [(false, false), (false, true), (true, false), (true, true)] {
        let (taken, mut delivered) = (Mutex::new(Vec::new()), Vec::new());
        let work = |n: u32| match n {
            500 if panics => std::panic::resume_unwind(Box::new("item 500")),
            500 => Err("item 500"),
            _ => {
                taken.lock().unwrap().push(n);
                Ok(n)
            }
        };
        let run = Advisor::new().scope(|scope| {
            scope
                .source("endless", 0..)
                .try_map(farm(ordered), work)
                .for_each("sink", |n| delivered.push(n))
        });
        let error = run.unwrap_err();
        assert_eq!((error.stage(), error.is_panic()), ("farm", panics));
        assert_eq!(error.into_inner().to_string(), "item 500");
        assert!(!ordered || delivered.is_sorted());
        let mut taken = taken.into_inner().unwrap();
        taken.sort_unstable();
        delivered.sort_unstable();
        assert_eq!(delivered, taken);
        assert_eq!(taken[..500], (0..500).collect::<Vec<_>>());
    }
}

#[test]
fn an_endless_source_stops_when_the_end_does() {
    for ordered in [false, true] {
        let advisor = Advisor::new();
        assert_eq!(
            advisor
                .scope(|scope| scope
                    .source("endless", 0..)
                    .map(farm(ordered), |n| n)
                    .into_iter()
                    .take(9)
                    .count())
                .unwrap(),
            9
        );
        let run = advisor.scope(|scope| {
            scope
                .source("endless", 0..)
                .map(farm(ordered), |n: u32| n)
                .try_for_each("sink", |_| Err("full"))
        });
        assert_eq!(run.unwrap_err().to_string(), "stage `sink` failed: full");
    }
}

#[test]
fn a_failure_ends_the_scope_though_its_input_stays_open() {
    let advisor = Advisor::new();
    let (sender, receiver) = advisor.unbounded("in");
    sender.send(()).unwrap();
    let run = advisor.scope(|scope| {
        scope.flow(receiver).try_map(farm(true), |()| Err::<(), _>("no")).for_each("sink", drop)
    });
    assert!(run.is_err() && sender.send(()).is_err());
}

#[test]
fn a_failure_stops_no_stage_of_another_pipeline() {
    for failing_is_first in [false, true] {
        let (sink_has_failed, mut delivered) = (AtomicBool::new(false), Vec::new());
        let after_the_failure = |_: &u32| eventually(|| sink_has_failed.load(SeqCst).then_some(()));
        let run = Advisor::new().scope(|scope| {
            let failing = || scope.source("endless", 0..).map("relay", |n: u32| n);
            let early = failing_is_first.then(failing);
            let sound = scope
                .source("items", (0..100).inspect(after_the_failure))
                .map(farm(true), |n| n)
                .map_serial("serial", |n| n);
            let server = scope.server("server", |n: u32| n);
            early.unwrap_or_else(failing).try_for_each("sink", |_| Err("full"));
            sink_has_failed.store(true, SeqCst);
            delivered.extend(sound.into_iter().map(|n| server.call(n).unwrap()));
        });
        assert_eq!(run.unwrap_err().stage(), "sink");
        assert_eq!(delivered, Vec::from_iter(0..100));
    }
}

#[test]
fn a_failure_stops_the_idle_stages_that_feed_it() {
    let advisor = Advisor::new();
    let (sender, receiver) = advisor.unbounded("in");
    sender.send(()).unwrap();
    let run = advisor.scope(|scope| {
        let flow = scope.flow(receiver).map(farm(false), |()| ()).map_serial("serial", |()| ());
        flow.try_for_each("sink", |()| Err("full"));
    });
    assert!(run.is_err() && sender.send(()).is_err());
}

#[test]
fn a_panic_while_building_stops_stages_that_wait_on_a_channel_from_outside() {
    let advisor = Advisor::new();
    let (_stays_open, receiver) = advisor.unbounded::<()>("in");
    let building = std::thread::spawn(move || {
        advisor.scope::<()>(|scope| {
            let _flows = [
                scope.flow(receiver.clone()).map(farm(false), drop),
                scope.flow(receiver.clone()).map(farm(true), drop),
                scope.flow(receiver).map_serial("serial", drop),
            ];
            std::panic::resume_unwind(Box::new("while building"))
        })
    });
    eventually(|| building.is_finished().then_some(()));
    assert_eq!(building.join().unwrap_err().downcast_ref(), Some(&"while building"));
}

#[test]
fn a_slow_item_holds_an_ordered_farm_to_its_window() {
    const WINDOW: usize = 4 * 4 + 4;
    let (started, most) = (AtomicUsize::new(0), AtomicUsize::new(0));
    let work = |n: usize| {
        started.fetch_add(1, SeqCst);
        if n == 0 {
            eventually(|| (started.load(SeqCst) >= WINDOW).then_some(()));
            (0..1000).for_each(|_| std::thread::yield_now());
            most.store(started.load(SeqCst), SeqCst);
        }
    };
    Advisor::new()
        .scope(|scope| scope.source("items", 0..1000).map(farm(true), work).for_each("sink", drop))
        .unwrap();
    assert_eq!(most.into_inner(), WINDOW);
}

#[test]
fn resizing_loses_nothing_and_keeps_the_order() {
    for ordered in [false, true] {
        let (advisor, mut rng, mut seen) =
            (Advisor::new(), fastrand::Rng::with_seed(5), Vec::new());
        let run = advisor.scope(|scope| {
            scope.source("items", 0..20_000).map(farm(ordered), |n| n).for_each("sink", |n| {
                seen.push(n);
                if seen.len() % 100 == 0 && seen.len() < 19_000 {
                    advisor.resize("farm", rng.usize(1..12)).unwrap();
                }
            });
        });
        run.unwrap();
        assert!(!ordered || seen.is_sorted());
        seen.sort_unstable();
        assert_eq!(seen, (0..20_000).collect::<Vec<_>>());
        assert!(advisor.decisions().len() > 100);
        assert!(
            advisor.resize("farm", 2).unwrap_err().to_string().contains("unknown running farm")
        );
    }
}

#[test]
fn a_farm_really_has_the_workers_that_it_is_given() {
    let (advisor, together) = (Advisor::with(&Scenario::new().workers("farm", 2)), Barrier::new(6));
    let run = advisor.scope(|scope| {
        let (sender, receiver) = advisor.unbounded("in");
        let flow = scope.flow(receiver).map("farm", |_| together.wait().is_leader());
        assert_eq!(advisor.workers("farm"), Some(2));
        assert!(advisor.resize("farm", 0).is_err());
        advisor.resize("farm", 6).unwrap();
        (0..6).for_each(|n| sender.send(n).unwrap());
        drop(sender);
        flow.into_iter().filter(|&leads| leads).count()
    });
    assert_eq!(run.unwrap(), 1);
}

#[test]
fn a_tuned_farm_grows_within_its_bounds_and_says_why() {
    let (advisor, enough) = (Advisor::new(), AtomicBool::new(false));
    let run = advisor.scope(|scope| {
        scope
            .source("items", (0..).take_while(|_| !enough.load(SeqCst)))
            .map(Stage::new("farm").tuned(1..=3), |_: u64| {
                std::thread::sleep(std::time::Duration::from_millis(5))
            })
            .into_iter()
            .take(20_000)
            .for_each(|()| enough.store(!advisor.decisions().is_empty(), SeqCst));
    });
    run.unwrap();
    let decision = &advisor.report().decisions[0];
    assert!(
        decision.from == 1
            && (2..=3).contains(&decision.to)
            && decision.reason.contains("the model gives"),
        "{decision:?}"
    );
}

#[test]
fn a_server_answers_each_client_and_a_panic_leaves_none_waiting() {
    let (advisor, refused) = (Advisor::new(), AtomicUsize::new(0));
    let run = advisor.scope(|scope| {
        let server = scope
            .server(Stage::new("double").workers(2), |n: u32| n.checked_mul(2).expect("too large"));
        let refused = &refused;
        for client in 0..4 {
            let server = server.clone();
            scope.spawn("client", move || {
                (0..200)
                    .map_while(|n| server.call(n).ok().map(|reply| (n, reply)))
                    .for_each(|(n, reply)| assert_eq!(reply, 2 * n));
                while server.call(if client == 0 { u32::MAX } else { 1 }).is_ok() {}
                refused.fetch_add(1, SeqCst);
            });
        }
    });
    assert_eq!((run.unwrap_err().stage(), refused.into_inner()), ("double", 4));
}

#[test]
fn a_trial_runs_each_configuration_in_turn() {
    let mut order = Vec::new();
    let trial = Trial::new().workers("=farm", [1, 2]).capacity("*", [8]).repeats(2).progress(false);
    let mut pipeline = |advisor: &Advisor, _: &Scenario| {
        advisor.scope(|scope| {
            let flow = scope
                .source("items", 0..150)
                .map("=farm", |_| std::thread::sleep(std::time::Duration::from_millis(2)));
            order.push(advisor.workers("=farm").unwrap());
            flow.for_each("sink", drop);
        })
    };
    let results = trial.run(&mut pipeline).unwrap();
    let error =
        Trial::new().workers("typo", [1]).warm_ups(0).run(&mut pipeline).unwrap_err().to_string();
    assert_eq!(order, [1, 1, 1, 2, 2, 1, 1]);
    assert!(error.contains("unknown stage `typo`"), "{error}");
    assert!(results.outcomes.iter().all(|outcome| outcome.slowest <= outcome.measured
        && outcome.measured <= results.winner().measured));
    assert!(results.to_csv().lines().nth(1).unwrap().starts_with("\"'=farm=1, *[8]\","));
    assert!(results.to_json().contains("\"winner\"") && results.to_html().contains("<svg"));
}

#[test]
fn the_error_of_a_trial_fits_either_kind_of_box() {
    fn plain() -> Result<(), Box<dyn std::error::Error>> {
        Trial::new()
            .progress(false)
            .run(|_, _| Err::<(), Box<dyn std::error::Error>>("plain".into()))?;
        Ok(())
    }
    fn sent() -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
        Trial::new().progress(false).run(|_, _| Err::<(), _>(std::io::Error::other("sent")))?;
        Ok(())
    }
    assert_eq!(
        [plain().unwrap_err().to_string(), sent().unwrap_err().to_string()],
        ["plain", "sent"]
    );
}

#[test]
fn each_worker_has_a_state_of_its_own_on_its_thread() {
    for ordered in [false, true] {
        let (made, all_have_one) = (AtomicUsize::new(0), Barrier::new(4));
        // An `Rc` cannot be sent, and the barrier opens only if each worker has called this.
        let open = || {
            all_have_one.wait();
            made.fetch_add(1, SeqCst);
            std::rc::Rc::new(std::thread::current().id())
        };
        let run = Advisor::new().scope(|scope| {
            let flow = scope.source("items", 0..100);
            let is_own = flow
                .map_init(farm(ordered), open, |state, _| **state == std::thread::current().id());
            is_own.into_iter().filter(|&is_own| is_own).count()
        });
        assert_eq!((run.unwrap(), made.load(SeqCst)), (100, 4));
    }
    let counted = Advisor::new().scope(|scope| {
        let counter = scope.server_init(
            "count",
            || 0,
            |count, step: u32| std::mem::replace(count, *count + step),
        );
        [2, 3, 4].map(|step| counter.call(step).unwrap())
    });
    assert_eq!(counted.unwrap(), [0, 2, 5]);
}

#[test]
fn a_state_that_cannot_be_made_stops_the_pipeline() {
    for ordered in [false, true] {
        let run = Advisor::new().scope(|scope| {
            let connect = || Err::<(), _>("no connection");
            scope
                .source("items", 0..)
                .try_map_init(farm(ordered), connect, |(), n: u64| Ok(n))
                .for_each("sink", drop)
        });
        assert_eq!(run.unwrap_err().to_string(), "stage `farm` failed: no connection");
    }
}
