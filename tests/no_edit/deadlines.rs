//! Programs that read the clock and stop at a deadline.

use std::process::Command;

use stagewise::Recording;
use stagewise::advice::Scenario;

use super::project::{Project, Ran, assert_says};

const SOURCE: &str = include_str!("programs/deadlines.rs");
const TOKIO: &str = "[dependencies]\ntokio = { version = \"1\", features = [\"full\"] }";

#[test]
#[ignore = "builds a project"]
fn a_run_until_a_deadline_is_promised_more_work_and_no_shorter_time() {
    let project = Project { opt_level: "1", ..Project::of("deadlines", SOURCE, TOKIO) };
    let (program, file) = (project.built("", "deadlines"), project.folder.join("run.json"));
    let record = |name: &str| {
        Ran::of(Command::new(&program).args([name, "2"]).env("STAGEWISE_OUT", &file)).succeeded();
        Recording::open(&file).unwrap()
    };
    for (name, test, unit) in [
        ("farm", "elapsed() < LIMIT", "items/s"),
        ("threads", "now >= end", "times the work"),
        ("tasks", "checked_duration_since", "times the work"),
    ] {
        let report = record(name).report();
        let line = SOURCE.lines().position(|line| line.contains(test)).unwrap() + 1;
        assert_says(&report.verdict, &format!("until the deadline at src/main.rs:{line}:"));
        assert_says(&report.remedies[0].message, unit);
        assert!(report.remedies.iter().all(|remedy| remedy.wall.is_none()), "{report}");
        assert_eq!(report.advice.wall, report.wall.map(|wall| wall.observed), "{report}");
    }
    let wall =
        record("in_time").predict(&Scenario::new().workers("work", 8)).unwrap().wall.unwrap();
    assert!(wall.predicted < wall.observed / 2.0, "{wall:?}");

    assert_eq!(std::fs::read_to_string(project.folder.join("src/main.rs")).unwrap(), SOURCE);
    assert!(!project.stagewise("build").stderr.contains("Compiling"));
    let edited = project.file("src/main.rs", &SOURCE.replace("(730)", "(731)"));
    assert_says(&edited.stagewise("build").stderr, "Compiling deadlines");
}

#[test]
#[ignore = "builds a project"]
fn a_crate_whose_types_do_not_fit_the_hooks_is_still_measured() {
    let source = format!(
        "struct Tank;
        impl Tank {{ fn now() -> Self {{ Self }} fn is_zero(&self) -> u8 {{ 7 }} }}
        fn main() {{ let level = Tank::now().is_zero(); print!(\"{{}}\", level); {} }}",
        super::ONE_ITEM
    );
    let (ran, report) = Project::of("misfit", &source, "").measure("run");
    assert_eq!((&*ran.stdout, super::counts(&report)), ("7", vec![(None, 1, 1)]));
    assert!(!ran.stderr.contains("error"), "{}", ran.stderr);
}
