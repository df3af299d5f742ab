//! The samples of stacks, and what a report makes of them.
#![cfg(all(target_os = "linux", target_arch = "x86_64"))]

use stagewise::advice::Scenario;
use stagewise::report::{Function, RemedyKind};
use stagewise::{Recording, Report};

use super::project::{Project, Ran, assert_says};

const COSTLY: &str = include_str!("programs/costly.rs");
const SAMPLED: &str = include_str!("programs/sampled.rs");
const DEPENDENCIES: &str = "[dependencies]
fastrand = \"2\"
futures = \"0.3\"
rayon = \"1\"
tokio = { version = \"1\", features = [\"full\"] }";

fn project(name: &str, source: &str) -> Project {
    Project { opt_level: "1", ..Project::of(name, source, DEPENDENCIES) }
}

fn line(text: &str) -> String {
    format!("src/main.rs:{}", SAMPLED.lines().position(|line| line.ends_with(text)).unwrap() + 1)
}

/// `None` on a system that forbids sampling, where the report must say what would allow it.
fn sampled(project: &Project, args: &str) -> Option<(Ran, Report, Recording)> {
    let (ran, report) = project.measure(&format!("run -- {args}"));
    if let Some(why) = report.withheld.get("functions") {
        assert!(why.contains("perf_event"), "{why}");
        eprintln!("NOT CHECKED: {why}");
        return None;
    }
    Some((ran, report, Recording::open(project.folder.join("run.json")).unwrap()))
}

#[test]
#[ignore = "builds a project"]
fn the_dearest_function_is_found_in_each_kind_of_program_and_halving_it_is_replayed() {
    let costly = project("costly", COSTLY);
    for seed in 0..5 {
        let Some((ran, report, recording)) = sampled(&costly, &seed.to_string()) else { return };
        let (dearest, share) = ran.stdout.trim().split_once(' ').unwrap();
        let Function { name, share: found, at, .. } = &report.functions[0];
        assert_eq!(*name, format!("costly::{dearest}"), "{report}");
        assert!((found - share.parse::<f64>().unwrap()).abs() < 0.2, "{share}:\n{report}");
        let remedy =
            report.remedies.iter().find(|remedy| remedy.kind == RemedyKind::Faster).unwrap();
        assert_eq!(remedy.at.as_ref(), Some(at), "{report}");
        let wall =
            recording.predict(&Scenario::new().faster(dearest, 100.0)).unwrap().wall.unwrap();
        assert!((wall.predicted / remedy.wall.unwrap() - 1.0).abs() < 0.03, "{wall:?}\n{report}");
        assert!(wall.predicted < wall.observed * (1.0 - found / 4.0), "{wall:?}\n{report}");
    }
}

#[test]
#[ignore = "builds a project"]
fn time_in_a_library_or_a_system_call_goes_to_the_line_that_called_it() {
    let project = project("sampled", SAMPLED);
    let Some((_, report, before)) = sampled(&project, "libraries 30000") else { return };
    let mut found = Vec::from_iter(
        report
            .stage("work")
            .unwrap()
            .functions
            .iter()
            .take(2)
            .map(|own| (&*own.name, own.at.clone())),
    );
    found.sort();
    assert_eq!(
        found,
        [("sampled::copy", line("// The copy")), ("sampled::sort", line("// The sort"))]
    );
    let diff = before.diff(&sampled(&project, "libraries 150000").unwrap().2).unwrap();
    assert_says(&diff.verdict, &format!("`sampled::sort` ({}) grew", line("// The sort")));

    project.stagewise("report --profile profile.json");
    let profile = std::fs::read_to_string(project.folder.join("profile.json")).unwrap();
    let profile: serde_json::Value = serde_json::from_str(&profile).unwrap();
    let work = profile["threads"]
        .as_array()
        .unwrap()
        .iter()
        .find(|thread| thread["name"] == "work")
        .unwrap();
    assert!(work["stringArray"].as_array().unwrap().contains(&"sampled::sort".into()));

    let report = sampled(&project, "reads").unwrap().1;
    assert_eq!(report.stage("work").unwrap().waits[0].at, line("// The read"), "{report}");
    let report = sampled(&project, "blocks").unwrap().1;
    assert_says(
        &report.remedies[0].message,
        &format!("`sampled::load_config` calls at {}", line("// The sleep")),
    );
}

#[test]
#[ignore = "builds a project"]
fn a_sampled_program_gets_no_signal_and_no_timer() {
    let project = project("sampled", SAMPLED);
    let Some((with, report, _)) = sampled(&project, "watchful") else { return };
    assert!(report.stages.iter().any(|stage| !stage.functions.is_empty()), "{report}");
    let plain = Ran::of(&mut project.cargo("run --release -- watchful")).succeeded();
    assert_eq!(with.stdout, plain.stdout);
    assert!(plain.stdout.starts_with("0 "));
}
