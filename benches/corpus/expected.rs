//! Cases that were once answered wrongly, each with the right answer. A score could hide them.

use std::path::Path;
use std::time::Duration;

use stagewise::advice::{Goal, Limits, Scenario};
use stagewise::report::{BottleneckKind, RemedyKind, WarningKind};
use stagewise::{Recording, Report};

use crate::support::median;
use crate::support::saved::Case;

/// Panics with the first answer that is wrong.
pub fn check(corpus: &Path) {
    let open = |name: &str| Case::open(&corpus.join(format!("{name}.json")));
    let first = |name: &str| open(name).1.swap_remove(0);
    a_batch_that_closes_by_its_bytes_has_its_true_delay(&first("unedited/bytebatch-60000"));
    a_chain_of_very_many_channels_has_no_delay_and_keeps_its_slow_stage(&first(
        "unedited/chain-300",
    ));
    a_chain_of_very_many_channels_has_no_delay_and_keeps_its_slow_stage(&first(
        "unedited/longchain-900",
    ));
    more_workers_do_not_share_one_key(open("unedited/keyed-4"));
    a_run_for_a_set_time_is_promised_more_items_and_no_less_time(&open("unedited/settime-2").1);
    a_main_thread_that_only_sleeps_is_not_the_limit(&open("unedited/recycle-1").1);
    for name in [
        "wall/window",
        "wall/straggler",
        "wall/5008",
        "wall/5009",
        "service/9001",
        "published/diskus",
    ] {
        a_target_is_met_exactly_if_the_figure_reaches_it(&first(name));
    }
    for name in ["wall/onefile", "wall/handover"] {
        assert_eq!(first(name).report().bottleneck.name, "work", "{name}");
    }
    one_pool_is_one_stage(&open("published/fddf").1);
    a_stage_that_reads_a_socket_is_behind_no_lock(&open("unedited/sockets-2").1);
    other_workers_at_a_barrier_get_no_figure(&first("unedited/barrier-4"));
    a_lock_that_limits_the_run_is_its_first_remedy(&first("unedited/serial-pool-2").report());
    a_lock_can_be_taken_away_along_with_more_workers(&first("unedited/greedy-1"));
    a_shared_queue_can_be_asked_for(&first("unedited/dealt-4"));
    let trace = first("unedited/mutex-8").to_trace().unwrap();
    assert!(trace.contains("at a lock"));
}

fn a_lock_can_be_taken_away_along_with_more_workers(recording: &Recording) {
    let (more, report) = (Scenario::new().workers("work", 8), recording.report());
    let speed = |asked: &Scenario| {
        let wall = recording.predict(asked).unwrap().wall.unwrap();
        wall.observed / wall.predicted
    };
    assert!(speed(&more) < 1.05);
    assert!((7.0..8.1).contains(&speed(&more.clone().unlock(&report.locks[0].location))));
    let error = recording.predict(&more.unlock("nothing")).unwrap_err().to_string();
    assert!(error.contains(&report.locks[0].name), "{error}");
    assert!(recording.predict(&Scenario::new().share_queue("work")).is_err());
}

fn a_shared_queue_can_be_asked_for(recording: &Recording) {
    let report = recording.report();
    let remedy = report.remedies.iter().find(|remedy| remedy.kind == RemedyKind::ShareQueue);
    let asked = recording.predict(&Scenario::new().share_queue("work")).unwrap();
    assert!((asked.wall.unwrap().predicted / remedy.unwrap().wall.unwrap() - 1.0).abs() < 0.01);
}

fn within_20_ms() -> Limits {
    Limits::new().delay(Duration::from_millis(20))
}

fn a_batch_that_closes_by_its_bytes_has_its_true_delay(recording: &Recording) {
    let check = recording.check(&within_20_ms()).unwrap();
    assert!(!check.passed && check.delay.unwrap().observed > 0.1, "{check}");
}

fn a_chain_of_very_many_channels_has_no_delay_and_keeps_its_slow_stage(recording: &Recording) {
    let report = recording.report();
    assert!(report.delay.is_none() && report.withheld.contains_key("delay"), "{}", report.verdict);
    assert_eq!(report.bottleneck.name, "slow", "{}", report.verdict);
    assert!(recording.check(&within_20_ms()).is_err());
}

fn more_workers_do_not_share_one_key((case, recordings): (Case, Vec<Recording>)) {
    for (recording, rerun) in
        recordings.iter().flat_map(|r| case.reruns.iter().map(move |rerun| (r, rerun)))
    {
        let wall = recording.predict(&rerun.change.scenario()).unwrap().wall.unwrap();
        let truth = median(rerun.runs.iter().map(|run| run["wall"]));
        assert!((wall.predicted / truth - 1.0).abs() < 0.1, "{wall:?} and {truth}");
    }
    let report = recordings[0].report();
    assert_eq!(report.remedies[0].kind, RemedyKind::ShareQueue, "{report}");
}

fn a_run_for_a_set_time_is_promised_more_items_and_no_less_time(recordings: &[Recording]) {
    for recording in recordings {
        let more = recording.predict(&Scenario::new().workers("work", 8)).unwrap();
        let (wall, rates) = (more.wall.unwrap(), &more.throughput);
        assert!(
            wall.predicted == wall.observed && rates.predicted > 3.5 * rates.observed,
            "{more}"
        );
        assert!(recording.report().remedies.iter().all(|remedy| remedy.wall.is_none()));
    }
}

fn a_main_thread_that_only_sleeps_is_not_the_limit(recordings: &[Recording]) {
    for report in recordings.iter().map(Recording::report) {
        assert_eq!(report.bottleneck.kind, BottleneckKind::Buffer, "{report}");
        assert!(!report.verdict.contains("outside the pipeline"), "{report}");
    }
}

fn a_target_is_met_exactly_if_the_figure_reaches_it(recording: &Recording) {
    let observed = recording.report().throughput.observed;
    for factor in [0.6, 2.0] {
        let report = recording.advise(&Goal::new().target(factor * observed)).unwrap();
        assert_eq!(
            report.advice.feasible,
            report.advice.throughput >= factor * observed,
            "{report}"
        );
        assert!(report.advice.feasible || factor > 1.0, "{report}");
    }
}

fn one_pool_is_one_stage(recordings: &[Recording]) {
    for report in recordings.iter().map(Recording::report) {
        let stages =
            Vec::from_iter(report.stages.iter().map(|stage| (&*stage.name, stage.workers)));
        assert_eq!(stages, [("scoped-pool", 3)], "{report}");
    }
}

fn a_stage_that_reads_a_socket_is_behind_no_lock(recordings: &[Recording]) {
    for report in recordings.iter().map(Recording::report) {
        assert!(report.advice.workers["work"] > 2, "{report}");
        assert!(report.warning(WarningKind::HiddenLock).is_none(), "{report}");
    }
}

fn other_workers_at_a_barrier_get_no_figure(recording: &Recording) {
    let more = recording.predict(&Scenario::new().workers("work", 12)).unwrap();
    assert!(more.wall.is_none() && more.withheld["wall"].contains("`Barrier`"), "{more}");
}

fn a_lock_that_limits_the_run_is_its_first_remedy(report: &Report) {
    let best = &report.remedies[0];
    assert_eq!(
        (best.kind, best.at.as_ref()),
        (RemedyKind::Unlock, Some(&report.bottleneck.name)),
        "{report}"
    );
}
