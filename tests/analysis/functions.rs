//! What a report makes of the samples of stacks. The recordings are of `tests/no_edit/programs/costly.rs`.

use stagewise::Recording;
use stagewise::advice::Scenario;
use stagewise::report::RemedyKind;

use super::assert_close;
use super::saved::{saved, saved_text};

/// The time with `function` twice as fast, over the recorded one.
fn share_after_halving(recording: &Recording, function: &str) -> f64 {
    let wall = recording.predict(&Scenario::new().faster(function, 100.0)).unwrap().wall.unwrap();
    wall.predicted / wall.observed
}

#[test]
fn the_work_under_a_lock_is_named_and_that_beside_it_buys_nothing() {
    // `digest` is 4/7 of the work under the lock, and `audit` is done outside it.
    let recording = saved("sampled-lock");
    let report = recording.report();
    let dearest = &report.locks[0].functions[0];
    assert_eq!((&*dearest.name, &*dearest.at), ("costly::digest", "src/bin/costly.rs:39"));
    assert_close(dearest.share, 4.0 / 7.0, 0.05);
    let unlock = report.remedies.iter().find(|remedy| remedy.kind == RemedyKind::Unlock).unwrap();
    assert!(unlock.message.contains("goes to `costly::digest`"), "{report}");
    assert_close(share_after_halving(&recording, "digest"), 5.0 / 7.0, 0.05);
    assert_close(share_after_halving(&recording, "audit"), 1.0, 0.02);
    let [note] = &report.function_notes[..] else { panic!("{report}") };
    assert!(note.starts_with("`costly::audit`") && note.ends_with("buys nothing."), "{note}");
}

#[test]
fn a_function_of_the_main_thread_gains_in_each_phase() {
    // `format` is half of the main thread's work, in two instances of a generic function.
    let recording = saved("sampled-phases");
    assert_eq!(recording.report().functions[0].name, "costly::format");
    assert_close(share_after_halving(&recording, "format"), 0.75, 0.03);
    assert_close(share_after_halving(&recording, "costly::audit"), 1.0, 0.02);
}

#[test]
fn an_unknown_function_is_refused_with_the_nearest_name() {
    let asked = Scenario::new().faster("costly::digets", 100.0);
    let error = saved("sampled-phases").predict(&asked).unwrap_err().to_string();
    assert!(error.contains("`costly::digest`"), "{error}");
}

#[test]
fn a_functions_name_stays_text() {
    let hostile = r#"costly::</script><img src=x>\u001b[2J"#;
    let text = saved_text("sampled-phases").replace("costly::format", hostile);
    let recording = Recording::parse(text).unwrap();
    let (page, text) = (recording.to_html(), recording.report().to_string());
    assert!(page.contains("&lt;img src=x&gt;") && !page.contains("<img src=x>"));
    assert!(text.contains("<img src=x>") && !text.contains('\x1b'), "{text}");
}

#[test]
fn a_wait_that_no_replay_can_follow_gives_no_figure_and_calls_no_function_useless() {
    // The main thread of xsv waits at a `Condvar` for the pool, which is mostly in `to_record`.
    let recording = saved("xsv-sampled");
    let report = recording.report();
    assert_eq!(report.functions[0].name, "xsv::cmd::stats::Stats::to_record");
    assert!(report.function_notes.is_empty(), "{report}");
    for name in ["to_record", "threadpool"] {
        let faster = recording.predict(&Scenario::new().faster(name, 100.0)).unwrap();
        assert!(faster.wall.is_none() && faster.withheld.contains_key("wall"), "{faster}");
    }
}
