//! The list of changes, the settings, and calls that are close.

use stagewise::advice::{Goal, Scenario};
use stagewise::report::{RemedyKind, SettingKind};

use super::assert_close;
use super::logged::Run;
use super::scripted::{Script, thread};

#[test]
fn remedies_are_single_changes_that_pay_in_one_unit_with_the_best_first() {
    let recording = Run::farm(500.0, &[2.0; 500], 300.0).recording();
    let report = recording.report();
    let found =
        Vec::from_iter(report.remedies.iter().map(|remedy| (remedy.kind, remedy.throughput)));
    assert_eq!(
        found,
        [RemedyKind::Setting, RemedyKind::Faster, RemedyKind::Faster].map(|kind| (kind, None))
    );
    for (remedy, seconds) in report.remedies.iter().zip([1.05, 1.3, 1.4]) {
        assert_close(remedy.wall.unwrap(), seconds, 0.01);
    }
    let asked = recording.predict(&Scenario::new().faster("work", 100.0)).unwrap();
    assert_close(report.remedies[1].wall.unwrap(), asked.wall.unwrap().predicted, 1e-6);
    assert!(asked.remedies.is_empty());

    let text = report.to_string();
    let places = ["This run took", "1. Give `work` 4", "2. Make `work`", "3. Halve", "starved"];
    assert!(places.map(|place| text.find(place).unwrap()).is_sorted(), "{text}");
}

#[test]
fn a_run_without_an_end_gets_throughputs() {
    let report = Script::farm(4, "resize", 1, 0.002, 0.0).report();
    assert_eq!(report.remedies[0].wall, None);
    assert_close(report.remedies[0].throughput.unwrap(), 2_000.0, 0.03);
    assert_eq!(report.advice.settings, [("resize".to_owned(), 4)].into());
}

#[test]
fn a_change_that_gains_nothing_alone_is_in_the_advice_and_no_remedy() {
    let script = Script::on(4)
        .with(thread("feed").sends("a", 100.0, 0.999))
        .with(thread("first").takes("a", 100.0, 0.0).sends("b", 100.0, 0.0))
        .with(thread("second").takes("b", 100.0, 0.01));
    let report = script.report();
    assert_eq!(Vec::from_iter(report.advice.settings.keys()), ["first", "second"]);
    assert!(report.remedies.is_empty(), "{report}");
    assert!(
        report
            .verdict
            .contains("close call: `first` is busy for 100% of its time, and `second` for 99%"),
        "{report}"
    );
}

#[test]
fn a_gain_near_the_least_that_pays_is_a_close_call_on_either_side_of_it() {
    // The work is 32 or 46 ms of about 600, and four workers save three quarters of it.
    let verdict = |items: usize| Run::farm(300.0, &vec![1.0; items], 260.0).recording().report();
    let (below, above) = (verdict(32), verdict(46));
    assert!(
        below.advice.settings.is_empty() && !above.advice.settings.is_empty(),
        "{below}\n{above}"
    );
    assert!(
        below.verdict.contains("close call") && below.verdict.contains("against 592 ms"),
        "{below}"
    );
    assert!(above.verdict.contains("That is a close call: it is 606 ms as it is."), "{above}");
}

#[test]
fn every_setting_can_be_asked_about_by_its_name() {
    let recording = Script::farm(4, "resize", 2, 0.002, 0.0).recording();
    let settings = recording.advise(&Goal::new()).unwrap().settings;
    let found = Vec::from_iter(
        settings.iter().map(|setting| (&*setting.name, setting.kind, setting.value)),
    );
    let (workers, capacity) = (SettingKind::Workers, SettingKind::Capacity);
    assert_eq!(
        found,
        [
            ("feed", workers, 1),
            ("resize", workers, 2),
            ("main", workers, 1),
            ("in", capacity, 64),
            ("out", capacity, 64)
        ]
    );
    assert!(settings[3].at.as_ref().unwrap().starts_with("src/main.rs:"));
}
