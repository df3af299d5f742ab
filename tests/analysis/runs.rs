//! What several runs show together. Each expected time is worked out by hand, in milliseconds.

use stagewise::advice::{Goal, Scenario};
use stagewise::report::{AssumptionKind, WarningKind};
use stagewise::{Recording, Report};

use super::assert_close;
use super::logged::{Run, thread};
use super::scripted::Script;

fn predict(own: &Recording, others: &[&Recording], workers: usize) -> Report {
    let runs = others.iter().fold(own.runs().unwrap(), |runs, other| runs.also(other).unwrap());
    runs.predict(&Scenario::new().workers("work", workers)).unwrap()
}

#[track_caller]
fn assert_takes(report: &Report, millis: f64) {
    assert_close(report.wall.unwrap().predicted * 1e3, millis, 0.04);
}

/// 480 items of 2 ms at something that serves three at once.
fn pool_of_three(workers: usize) -> Recording {
    Run::shared(480, workers, 0.0, 2.0 * (workers as f64 / 3.0).max(1.0)).recording()
}

#[test]
fn two_runs_on_either_side_of_a_limit_find_it() {
    let (below, above) = (pool_of_three(2), pool_of_three(8));
    for (own, other) in [(&below, &above), (&above, &below)] {
        for (workers, millis) in [(1, 960.0), (3, 320.0), (5, 320.0), (24, 320.0)] {
            let report = predict(own, &[other], workers);
            assert_takes(&report, millis);
            assert!(report.assumptions.is_empty(), "{report}");
        }
        let report = own.runs().unwrap().also(other).unwrap().advise(&Goal::new()).unwrap();
        assert_eq!(report.advice.workers["work"], 3, "{report}");
        assert!(report.warning(WarningKind::Contention).unwrap().message.contains("beyond 3"));
    }
}

#[test]
fn the_range_allows_for_a_limit_that_sets_in_slowly() {
    // Waits that grow evenly from 2 ms with two workers to 5.33 ms with eight.
    let wall = predict(&pool_of_three(2), &[&pool_of_three(8)], 3).wall.unwrap();
    assert!(wall.high > 0.160 * (2.0 + 3.33 / 6.0));
}

#[test]
fn three_runs_show_a_limit_that_sets_in_slowly() {
    let disk =
        |workers: usize| Run::shared(480, workers, 0.0, 1.0 + 0.25 * workers as f64).recording();
    let (first, second, third) = (disk(1), disk(4), disk(12));
    assert_takes(&predict(&first, &[&second, &third], 2), 240.0 * 1.5);
    assert_takes(&predict(&first, &[&second, &third], 24), 20.0 * 7.0);
}

#[test]
fn runs_that_show_no_limit_move_the_step_on() {
    let [two, eight] = [2, 8].map(|workers| Run::shared(960, workers, 0.0, 2.0).recording());
    assert!(predict(&two, &[&eight], 8).assumptions.is_empty());
    assert_eq!(predict(&two, &[&eight], 16).assumptions[0].kind, AssumptionKind::OutsideKeepsUp);
    let report = two.runs().unwrap().also(&eight).unwrap().advise(&Goal::new()).unwrap();
    assert!((28..=32).contains(&report.advice.workers["work"]), "{report}");
}

#[test]
fn workers_that_slow_each_other_on_the_cores_are_taken_away() {
    let (one, two) =
        (Run::shared(400, 1, 1.0, 0.0).recording(), Run::shared(400, 2, 6.0, 0.0).recording());
    assert_takes(&predict(&one, &[&two], 2), 1200.0);
    // No more than two run at once.
    assert_takes(&predict(&one, &[&two], 4), 1200.0);
    assert_takes(&predict(&two, &[&one], 1), 400.0);
    let report = two.runs().unwrap().also(&one).unwrap().advise(&Goal::new()).unwrap();
    assert_eq!(report.advice.workers["work"], 1, "{report}");
}

#[test]
fn programs_that_are_still_running_are_learned_from_too() {
    let [below, above] = [(2, 0.002), (12, 0.008)]
        .map(|(workers, wait)| Script::farm(2, "work", workers, 1e-6, wait).recording());
    for (workers, rate) in [(1, 500.0), (3, 1500.0), (40, 1500.0)] {
        assert_close(predict(&below, &[&above], workers).throughput.predicted, rate, 0.04);
    }
}

#[test]
fn runs_of_other_programs_or_inputs_are_refused_with_the_reason() {
    let own = pool_of_three(2);
    let refusal = |other: Recording| own.runs().unwrap().also(&other).unwrap_err().to_string();
    let edited = |key: &str, value: serde_json::Value| {
        let mut json = Run::shared(480, 4, 0.0, 2.0).json();
        json["processes"][0][key] = value;
        Recording::parse(json.to_string()).unwrap()
    };
    assert!(refusal(edited("program", "other".into())).contains("different program: `other`"));
    assert!(refusal(edited("debug_build", true.into())).contains("debug build"));
    let more_stages = Run::shared(480, 2, 0.0, 2.0)
        .with(thread("log", 0.0).each(0..480, |t, _| t.sends("lines").sleeps(0.5)));
    assert!(refusal(more_stages.recording()).contains("has a stage `log`"));
    for (workers, may_be_packed) in [(2, false), (4, true)] {
        let refused = refusal(Run::shared(960, workers, 0.0, 2.0).recording());
        assert!(refused.contains("different input: 960 items"), "{refused}");
        assert_eq!(refused.contains("packs its work"), may_be_packed, "{refused}");
    }
    assert!(
        refusal(Run::shared(480, 4, 0.0, 0.5).recording())
            .contains("different input: an item takes 500 us")
    );
    assert!(
        refusal(Recording::merge([own.clone(), Script::on(2).recording()]).unwrap())
            .contains("several processes")
    );
    assert!(refusal(Script::on(2).recording()).contains("nothing to learn from"));
}

/// The same run of a program whose threads and channels have no names, with its first line at `top`.
fn at_line(recording: &Recording, top: usize) -> Recording {
    let mut json: serde_json::Value = serde_json::from_str(&recording.to_json()).unwrap();
    let process = &mut json["processes"][0];
    for (line, channel) in (top..).zip(process["channels"].as_array_mut().unwrap()) {
        channel["name"] = format!("src/main.rs:{line}").into();
        channel["location"] = channel["name"].clone();
    }
    for thread in process["threads"].as_object_mut().unwrap().values_mut() {
        let is_worker = thread["name"].take().as_str().unwrap().starts_with("work");
        thread["started_at"] = format!("src/main.rs:{}", top + 5 + usize::from(is_worker)).into();
    }
    Recording::parse(json.to_string()).unwrap()
}

#[test]
fn stages_and_channels_match_after_an_edit_has_moved_their_lines() {
    // The source is then on the line that the workers were on.
    let (before, after) = (at_line(&pool_of_three(2), 10), at_line(&pool_of_three(8), 11));
    let runs = after.runs().unwrap().also(&before).unwrap();
    assert_takes(&runs.predict(&Scenario::new().workers("thread@main.rs:17", 2)).unwrap(), 480.0);
    assert_eq!(before.diff(&after).unwrap().cause.unwrap(), "thread@main.rs:17");

    let fewer_items = at_line(&Run::shared(240, 2, 0.0, 2.0).recording(), 10);
    let refusal = after.runs().unwrap().also(&fewer_items).unwrap_err().to_string();
    assert!(refusal.contains("240 items were offered to `src/main.rs:11`"), "{refusal}");
}
