//! Advice, fleets and differences.

use stagewise::Recording;
use stagewise::advice::Goal;
use stagewise::report::{Advice, BottleneckKind as Kind};

use super::assert_close;
use super::scripted::{Script, thread};

fn workers(advice: &Advice) -> Vec<(&str, usize)> {
    advice.workers.iter().map(|(stage, &workers)| (stage.as_str(), workers)).collect()
}

fn advise(script: &Script, goal: Goal) -> Advice {
    script.recording().advise(&goal).unwrap().advice
}

#[test]
fn it_asks_for_no_more_cpu_than_there_is() {
    let script = Script::farm(4, "resize", 1, 0.002, 0.0);
    let report = script.report();
    assert_eq!(
        (workers(&report.advice), report.advice.bottleneck.kind),
        (vec![("resize", 4)], Kind::Cores)
    );
    assert_close(report.advice.throughput, 2000.0, 0.03);
    assert!(report.verdict.contains("if it can run in parallel"));
    assert!(report.advice.next_steps[0].starts_with("If `resize` cannot run in parallel"));
    assert_eq!(workers(&advise(&script, Goal::new().cores(12))), [("resize", 12)]);
}

#[test]
fn advice_that_was_followed_survives_noise() {
    for service in [0.0019, 0.002, 0.0021] {
        let advice = Script::farm(4, "resize", 4, service, 0.0).report().advice;
        assert!(advice.workers.is_empty() && advice.capacities.is_empty(), "{advice:?}");
        assert!(advice.next_steps[0].starts_with("Make `resize`, which does 100%"), "{advice:?}");
    }
}

#[test]
fn workers_that_do_no_good_are_taken_away() {
    assert_eq!(workers(&Script::farm(2, "work", 16, 0.001, 0.0).report().advice), [("work", 2)]);
    let slight = Script::farm(2, "work", 3, 0.001, 0.0).report().advice;
    assert_eq!((workers(&slight), slight.spare["work"]), (vec![], 2));
}

#[test]
fn a_budget_goes_where_it_gains_most_and_changes_are_ranked() {
    let script = Script::on(4)
        .with(thread("feed").sends("a", 100.0, 0.999))
        .with(thread("slow").takes("a", 100.0, 0.0).sends("b", 100.0, 0.0))
        .with(thread("quick").takes("b", 100.0, 0.5));
    let advice = advise(&script, Goal::new().threads(10));
    assert_eq!(workers(&advice), [("quick", 3), ("slow", 6)]);
    assert!(
        advice.changes[0].action.contains("`slow`")
            && advice.changes[0].gain > advice.changes[1].gain
    );
    assert!(!advise(&script, Goal::new().threads(2)).feasible);
    assert_eq!(workers(&advise(&script, Goal::new().serial("quick"))), [("slow", 2)]);
}

#[test]
fn a_target_gets_the_least_that_reaches_it_or_the_reason() {
    let script = Script::farm(2, "fetch", 2, 0.0005, 0.0095);
    assert_eq!(workers(&advise(&script, Goal::new().target(750.0))), [("fetch", 8)]);
    let report = script.recording().advise(&Goal::new().target(10_000.0)).unwrap();
    assert_eq!((report.advice.feasible, report.advice.replicas), (false, Some(3)));
    assert!(
        report.verdict.contains("cannot be reached")
            && report.verdict.contains("the cores are the limit"),
        "{report}"
    );
}

#[test]
fn a_rendezvous_is_named_as_the_limit_and_is_not_advised_a_capacity() {
    let script = Script::on(2)
        .with(thread("a").sends("ab", 40_000.0, 0.6).cpu(0.4))
        .with(thread("b").takes("ab", 40_000.0, 0.6).cpu(0.4))
        .capacity("ab", Some(0));
    let report = script.recording().advise(&Goal::new().serial("a").serial("b")).unwrap();
    assert!(
        report.advice.settings.is_empty() && report.verdict.contains("may rely on"),
        "{report}"
    );
    let asked =
        script.recording().predict(&stagewise::advice::Scenario::new().capacity("ab", 64)).unwrap();
    assert_close(asked.throughput.predicted, 100_000.0, 0.04);
}

#[test]
fn a_stage_that_may_be_serial_comes_with_the_way_to_plan_without_it() {
    let script = Script::farm(4, "resize", 1, 0.002, 0.0);
    let otherwise = &script.report().advice.next_steps[0];
    assert!(
        otherwise.contains("cannot run in parallel") && otherwise.contains("`Goal::serial`"),
        "{otherwise}"
    );
    assert!(advise(&script, Goal::new().serial("resize")).settings.is_empty());
}

#[test]
fn a_fleet_adds_up_and_each_host_keeps_its_cores() {
    let hosts = [Script::farm(2, "work", 4, 0.001, 0.0), Script::farm(8, "work", 4, 0.001, 0.0)]
        .map(|script| script.recording());
    let fleet = Recording::parse(Recording::merge(hosts.clone()).unwrap().to_json()).unwrap();
    let report = fleet.report();
    assert_close(report.throughput.observed, 5980.0, 1e-6);
    assert_eq!(
        report.instances.iter().map(|r| r.bottleneck.kind).collect::<Vec<_>>(),
        [Kind::Cores, Kind::Stage]
    );
    assert_eq!(
        report.channels[0].sent,
        hosts.iter().map(|host| host.report().channels[0].sent).sum::<u64>()
    );

    assert_eq!(Recording::merge([hosts[0].clone(), hosts[0].clone()]).unwrap(), hosts[0]);
    let twin = Recording::parse(hosts[0].to_json().replace("host:1", "host:2")).unwrap();
    let alike = Recording::merge([hosts[0].clone(), twin]).unwrap();
    let advice = alike.advise(&Goal::new().target(9000.0)).unwrap().advice;
    assert_eq!((advice.replicas, workers(&advice)), (Some(5), vec![("work", 2)]));
    assert!(advice.feasible && advice.throughput >= 9000.0);
}

#[test]
fn a_diff_names_the_cause_and_tells_it_from_noise() {
    let run = |workers, service| Script::farm(8, "work", workers, service, 0.0).recording();
    let slower = run(2, 0.001).diff(&run(2, 0.0015)).unwrap();
    assert_eq!((slower.significant, slower.cause.as_deref()), (true, Some("work")));
    assert!(
        slower.verdict.contains("fell by 33%")
            && slower.verdict.contains("from 1.00 ms to 1.50 ms"),
        "{slower}"
    );
    assert!(
        run(2, 0.001)
            .diff(&run(4, 0.001))
            .unwrap()
            .verdict
            .contains("its workers went from 2 to 4")
    );
    assert!(!run(2, 0.001).diff(&run(2, 0.00103)).unwrap().significant);
    assert!(run(2, 0.001).diff(&Script::on(2).recording()).is_err());
}
