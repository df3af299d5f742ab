//! Recordings of real programs, on which the verdict is not left to the load of a test's machine.

use stagewise::Recording;
use stagewise::advice::{Goal, Scenario};
use stagewise::report::{BottleneckKind, WarningKind};

use super::assert_close;

pub fn saved_text(name: &str) -> String {
    let path = format!("{}/tests/data/{name}.json.gz", env!("CARGO_MANIFEST_DIR"));
    std::io::read_to_string(flate2::read::GzDecoder::new(std::fs::File::open(path).unwrap()))
        .unwrap()
}

pub fn saved(name: &str) -> Recording {
    Recording::parse(saved_text(name)).unwrap()
}

/// The time with `workers` for rayon, over the recorded one.
fn share_with(name: &str, workers: usize) -> f64 {
    let report = saved(name).predict(&Scenario::new().workers("rayon-core", workers)).unwrap();
    let wall = report.wall.unwrap();
    wall.predicted / wall.observed
}

#[test]
fn a_pool_that_fills_a_channel_and_then_hashes_gains_in_both_passes() {
    // The published program took 3.65 s on one thread, and 2.00 s on two.
    assert_close(share_with("ddh", 2), 2.0 / 3.65, 0.1);
}

#[test]
fn the_time_after_a_drain_is_no_poll_if_a_pool_works_through_it() {
    // Ten times, two threads fill one channel in 44 ms, and `main` drains it and works for 31 ms.
    assert_close(share_with("drained-rounds", 1), (88.0 + 31.0) / (44.0 + 31.0), 0.05);
    assert_eq!(saved("drained-rounds").report().bottleneck.kind, BottleneckKind::Cores);
}

#[test]
fn a_long_wait_for_a_lock_is_no_long_item() {
    let report = saved("serial-pool-under-load").report();
    let limit = (report.bottleneck.kind, &*report.bottleneck.name);
    assert_eq!(limit, (BottleneckKind::Lock, "src/main.rs:56"), "{report}");
    assert!(report.warning(WarningKind::FewItems).is_none(), "{report}");
}

#[test]
fn a_lock_that_never_changes_hands_is_the_limit_for_any_number_of_workers() {
    let recording = saved("serial-pool-one-holder");
    let report = recording.report();
    let limit = (report.bottleneck.kind, &*report.bottleneck.name);
    assert_eq!(limit, (BottleneckKind::Lock, "src/main.rs:56"), "{report}");
    assert!(report.advice.workers.is_empty(), "{report}");
    let wall = recording.predict(&Scenario::new().workers("pool", 12)).unwrap().wall.unwrap();
    assert_close(wall.predicted, wall.observed, 0.02);
}

#[test]
fn buffers_are_not_blamed_for_a_run_that_was_as_fast_as_larger_ones_would_make_it() {
    let report = saved("crabz").report();
    assert_eq!(report.bottleneck.kind, BottleneckKind::Cores, "{report}");
}

#[test]
fn no_run_is_promised_to_be_shorter_than_its_work_on_the_cores() {
    let recording = saved("crabz");
    let (report, roomy) = (recording.report(), Scenario::new().capacity("*", 64));
    let cores_in_use: f64 = report.stages.iter().map(|s| s.time.on_core * s.workers as f64).sum();
    let wall = recording.predict(&roomy).unwrap().wall.unwrap();
    assert!(wall.predicted > 0.95 * wall.observed * cores_in_use / 2.0, "{wall:?}\n{report}");
}

#[test]
fn the_delay_of_a_message_that_sets_a_stage_up_is_not_the_program_s() {
    let report = saved("gifski").report();
    assert!(report.delay.is_none(), "{report}");
}

#[test]
fn a_contended_lock_of_std_is_the_limit() {
    for name in ["mutex", "greedy", "rwlock"] {
        let report = saved(name).report();
        let limit = (report.bottleneck.kind, &report.bottleneck.name);
        assert_eq!(limit, (BottleneckKind::Lock, &report.locks[0].name), "{report}");
    }
}

#[test]
fn a_stage_that_is_only_woken_to_print_gets_no_second_worker() {
    let report = saved("fd").report();
    assert_eq!(Vec::from_iter(report.advice.workers.keys()), ["ignore"], "{report}");
}

#[test]
fn a_capacity_that_saves_the_run_no_time_is_no_way_round_a_serial_stage() {
    let report = saved("fd-small-gain").advise(&Goal::new().serial("ignore")).unwrap();
    assert!(report.advice.settings.is_empty(), "{report}");
}

#[test]
fn long_items_that_fill_the_cores_are_not_to_be_split() {
    let recording = saved("xsv");
    let report = recording.report();
    assert_eq!(report.bottleneck.kind, BottleneckKind::Cores, "{report}");
    assert!(report.warnings.is_empty() && !report.verdict.contains("split"), "{report}");
    // With eight, the program makes eight tables and merges them.
    let more = recording.predict(&Scenario::new().workers("threadpool", 8)).unwrap();
    let warning = &more.warning(WarningKind::FewItems).unwrap().message;
    assert!(warning.contains("result to merge") && !warning.contains("takes about"), "{more}");
}

#[test]
fn a_pool_without_channels_that_waits_for_its_children_gets_more_threads_than_cores() {
    let report = saved("each").report();
    assert_eq!(report.advice.workers["rayon-core"], 8, "{report}");
    assert!(report.stages[0].time.off_core > 0.9, "{report}");
}

#[test]
fn child_processes_queue_for_the_cores_before_those_are_full() {
    let wall = saved("each").predict(&Scenario::new().workers("rayon-core", 8)).unwrap().wall;
    // The program took 0.37 s so.
    assert_close(wall.unwrap().predicted, 0.37, 0.1);
}

#[test]
fn jobs_that_are_handed_out_as_results_return_gain_from_more_workers() {
    let recording = saved("hurl");
    // The program's own times.
    for (workers, seconds) in [(4, 0.44), (8, 0.23)] {
        let report = recording.predict(&Scenario::new().workers("Worker", workers)).unwrap();
        assert_close(report.wall.unwrap().predicted, seconds, 0.05);
    }
    let report = recording.report();
    assert_eq!(report.advice.workers["Worker"], 8, "{report}");
    assert_eq!(report.delay.unwrap().observed.parts[0].name, "Worker");
}

#[test]
fn memory_that_the_run_does_not_show_is_not_stated() {
    let report = saved("fd").report();
    assert!(!report.advice.capacities.is_empty() && report.advice.memory.is_none(), "{report}");
    let report = saved("crabz").report();
    let replies = report.channels.iter().find(|channel| channel.name.ends_with("lib.rs:301"));
    assert_eq!(replies.unwrap().item_memory, None, "{report}");
}

#[test]
fn a_source_that_computes_and_limits_the_run_gets_a_second_worker() {
    let report = saved("erdtree").report();
    assert_eq!(report.advice.workers["ignore"], 2, "{report}");
    assert!(report.verdict.contains("if it can run in parallel"), "{report}");
    let report = saved("erdtree").advise(&Goal::new().serial("ignore")).unwrap();
    assert!(report.advice.workers.is_empty(), "{report}");
}

#[test]
fn a_tree_that_grows_with_every_item_is_not_put_down_to_a_short_queue() {
    let report = saved("erdtree").report();
    assert_eq!(report.channels[0].item_memory, None, "{report}");
}

#[test]
fn items_of_two_microseconds_gain_from_a_second_worker_within_a_wide_range() {
    let recording = saved("diskus");
    let report = recording.predict(&Scenario::new().workers("rayon-core", 2)).unwrap();
    assert!(report.warning(WarningKind::Mismatch).unwrap().message.contains("hand-offs"));
    let wall = report.wall.unwrap();
    // The program took 0.20 s so.
    assert_close(wall.predicted, 0.20, 0.15);
    assert!(wall.high > wall.observed, "{wall:?}");
    let report = recording.report();
    assert_eq!(report.advice.workers["rayon-core"], 2, "{report}");
}

#[test]
fn buffers_that_gain_next_to_nothing_are_left_alone() {
    // The README's example without its log. It ran with 64 places in each channel.
    let json = saved("compress").to_json();
    for (places, is_too_few) in [(4, true), (16, true), (32, false), (48, false)] {
        let resized = json.replace(r#""capacity":64"#, &format!(r#""capacity":{places}"#));
        let run = Recording::parse(resized).unwrap();
        let advice = run.report().advice;
        let without = run.predict(&Scenario::new().workers("compress", 2)).unwrap().throughput;
        let gain = advice.throughput / without.predicted;
        assert_eq!(advice.workers["compress"], 2);
        assert_eq!(!advice.capacities.is_empty(), is_too_few, "{places}: {gain}");
        assert_eq!(gain > 1.03, is_too_few, "{places}: {gain}");
    }
}

#[test]
fn buffers_that_only_the_steady_tiers_have_a_use_for_are_left_alone() {
    // The same on 1,500 files, with its log. Played again with more room, it is no faster.
    let advice = saved("compress-short").report().advice;
    assert_eq!(advice.scenario(), Scenario::new().workers("compress", 2));
}

#[test]
fn small_messages_are_blamed_for_no_more_time_than_they_cost() {
    let blames_messages = |name: &str, scenario: Scenario| {
        let report = saved(name).predict(&scenario).unwrap();
        report.warnings.iter().any(|warning| warning.message.contains("fewer and larger"))
    };
    assert!(blames_messages("fd", Scenario::new().workers("ignore", 2)));
    // `hash` is woken for each file, but it is the short queue before `compress` that costs time.
    let starved = Scenario::new().workers("compress", 2).capacity("read.out", 4);
    assert!(!blames_messages("compress-short", starved));
}

#[test]
fn runs_of_tasks_are_compared_with_the_noise_of_their_own_range() {
    let run = saved("tasks");
    let diff = run.diff(&run).unwrap();
    assert!(diff.before > 0.0 && !diff.significant, "{}", diff.verdict);
    let wall = run.report().wall.unwrap();
    assert_close(diff.noise, 0.05_f64.hypot((wall.high / wall.observed).ln()), 0.01);
}

#[test]
fn no_queue_of_the_timeline_is_longer_than_its_channel() {
    // Most of its items were only counted, so their times on the two sides do not fit each other.
    let page = saved("fd").to_html();
    assert!(page.contains("walk.rs:636, up to 2<") && !page.contains("walk.rs:636, up to 273"));
}

#[test]
fn a_stage_keeps_its_sleeps_where_other_processes_fill_the_cores() {
    // The one worker of `store` sleeps for 1 ms for each of 400 items, and often waits for a core too.
    let wall =
        saved("crowded-sleeps").predict(&Scenario::new().set("LOOKUPS", 64)).unwrap().wall.unwrap();
    assert!(wall.predicted > 0.4, "{wall:?}");
}

#[test]
fn sizes_that_share_a_constant_are_one_setting_and_one_change() {
    let report = saved("crowded-sleeps").report();
    let names = Vec::from_iter(report.settings.iter().map(|setting| &*setting.name));
    assert_eq!(names, ["thread@job.rs:14", "LOOKUPS", "src/bin/job.rs:19", "main", "QUEUE"]);
    let limits = stagewise::advice::Limits::new().delay(std::time::Duration::from_millis(25));
    let advice = saved("crowded-sleeps")
        .advise(&Goal::new().within(limits).serial("lookup"))
        .unwrap()
        .advice;
    let places = advice.settings["QUEUE"];
    assert_eq!(Vec::from_iter(advice.capacities.into_values()), [places; 3]);
}

#[test]
fn a_thread_that_joins_the_workers_is_not_what_they_waited_for() {
    // `main` fills a queue and waits for two workers. It ends just after they find that queue closed.
    assert_eq!(saved("sent-before-the-workers").report().bottleneck.name, "nap");
}

#[test]
fn cores_that_others_fill_do_not_limit_a_pool_that_sleeps() {
    assert_eq!(saved("crowded-pool").report().bottleneck.name, "rayon@ray.rs:5");
}
