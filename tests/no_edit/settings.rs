//! Settings by the names that the source has, and other values for them with no edit.

use std::process::Command;

use serde_json::{Value, json};
use stagewise::Recording;
use stagewise::advice::Scenario;
use stagewise::report::Origin;

use super::project::{Project, Ran, assert_says};

const SOURCE: &str = include_str!("programs/settings.rs");
const DEPENDENCIES: &str =
    "[dependencies]\nparts.path = \"parts\"\nidle.path = \"idle\"\nfutures = \"0.3\"
tokio = { version = \"1\", features = [\"full\"] }";

fn project() -> Project {
    Project::of("settings", SOURCE, DEPENDENCIES)
        .package("parts", "parts", "")
        .file("parts/src/lib.rs", "#[path = \"../sizes.rs\"]\nmod sizes;\npub use sizes::*;")
        .file("parts/sizes.rs", "pub const QUEUE: usize = 4;\npub const SMALL: u8 = 1;\n")
        .package("idle", "idle", "")
        .file("idle/src/lib.rs", "")
}

fn line(text: &str) -> String {
    format!("src/main.rs:{}", SOURCE.lines().position(|line| line.contains(text)).unwrap() + 1)
}

fn tune(project: &Project, args: &str) -> Value {
    serde_json::from_str(&project.stagewise(&format!("tune --json {args}")).stdout).unwrap()
}

#[test]
#[ignore = "builds a project"]
fn a_report_speaks_the_names_of_the_source() {
    let project = project();
    let (_, report) = project.measure("run");
    let setting = |name: &str| report.settings.iter().find(|own| own.name == name).expect(name);
    assert_says(&report.verdict, &format!("Set `LOOKUPS` ({}) to 8", line("const LOOKUPS")));
    assert_eq!((report.advice.settings["LOOKUPS"], report.advice.workers["lookup"]), (8, 8));
    let queue = setting("QUEUE");
    assert_eq!(
        (&queue.sets[..], queue.origin),
        (&["row".into(), "sum".into()][..], Some(Origin::Constant))
    );
    assert_says(setting("JOBS").no_size.as_ref().unwrap(), "filled before it is read");
    assert!(report.stage("row_reader").is_some(), "{report}");

    let saved = std::fs::read_to_string(project.folder.join("run.json")).unwrap();
    assert!(!saved.contains("five will not do") && !saved.contains("id * 3"));
    let recording = Recording::open(project.folder.join("run.json")).unwrap();
    let asked = |scenario: Scenario| recording.predict(&scenario).unwrap().scenario;
    assert_eq!(
        asked(Scenario::new().set("QUEUE", 9)),
        Scenario::new().capacity("row", 9).capacity("sum", 9)
    );
    let by_lines =
        Scenario::new().workers(line("thread::spawn(move || {").replace("src/", "thread@"), 3);
    assert_eq!(
        asked(by_lines.capacity(line("let (row_tx"), 9)),
        Scenario::new().workers("lookup", 3).capacity("row", 9)
    );
}

#[test]
#[ignore = "builds a project"]
fn a_value_is_set_for_one_build_and_only_its_crates_are_compiled() {
    let project = project();
    let compiled = |ran: &Ran| {
        ["parts", "idle", "settings"].map(|name| ran.stderr.contains(&format!("Compiling {name}")))
    };
    let first = project.stagewise("run");
    let advised =
        first.stderr.lines().last().unwrap().trim().strip_prefix("cargo stagewise ").unwrap();
    assert!(advised.starts_with("run --set LOOKUPS=8"), "{advised}");
    for (args, values, expected) in [
        ("run --set LOOKUPS=8", "LOOKUPS=8 QUEUE=4", [false, false, true]),
        ("run --set LOOKUPS=8", "LOOKUPS=8 QUEUE=4", [false; 3]),
        ("run --set sizes.rs:1=7 --set LOOKUPS=8", "LOOKUPS=8 QUEUE=7", [true, false, true]),
        ("run", "LOOKUPS=2 QUEUE=4", [true, false, true]),
        ("run --unmeasured std --set QUEUE=5", "LOOKUPS=2 QUEUE=5", [true; 3]),
    ] {
        let ran = project.stagewise(args);
        assert_says(&ran.stderr, values);
        assert_eq!(
            (compiled(&ran), &ran.stdout),
            (expected, &first.stdout),
            "{args}\n{}",
            ran.stderr
        );
    }
    assert_eq!(std::fs::read_to_string(project.folder.join("src/main.rs")).unwrap(), SOURCE);
    for (args, said) in [
        ("run --set LOOKUP=8", "Did you mean `LOOKUPS`?"),
        ("build --set SMALL=300", "0 to 255"),
        ("tune --knob SMALL=1..300", "0 to 255"),
        ("tune --knob n=1..4 -- 4", "write {n} there"),
        ("tune --knob LOOKUPS=1..4 --patch src/main.rs", "would be lost"),
    ] {
        let ran = Ran::of(&mut project.cargo(&format!("stagewise {args}")));
        assert_says(&ran.stderr, said);
        assert_eq!(ran.status.code(), Some(2));
    }
}

#[test]
#[ignore = "builds a project"]
fn tuning_ends_with_a_patch_and_leaves_what_is_no_size() {
    let project = project();
    let window = line("buffer_unordered");
    let survey = tune(&project, "-- tasks");
    assert_eq!(
        survey["command"],
        format!("cargo stagewise tune --knob {window}=1..64 --patch tuned.patch -- tasks")
    );

    let tuning = tune(
        &project,
        &format!("--knob {window}=1..8 --knob GUARD=1..8 --patch tuned.patch -- tasks"),
    );
    assert!(
        tuning["runs"].as_array().unwrap().iter().all(|run| run["knobs"]["GUARD"] == 1),
        "{tuning}"
    );
    assert_says(&tuning["notes"].to_string(), "GUARD was left as it is");
    let best = &tuning["best"]["knobs"][&window];
    assert!(tuning["best"]["gain"].as_f64() > Some(1.5), "{tuning}");
    Ran::of(Command::new("git").args(["apply", "tuned.patch"]).current_dir(&project.folder))
        .succeeded();
    assert_eq!(
        std::fs::read_to_string(project.folder.join("src/main.rs")).unwrap(),
        SOURCE.replace("buffer_unordered(2)", &format!("buffer_unordered({best})"))
    );
}

#[test]
#[ignore = "builds a project"]
fn a_setting_that_changes_the_result_is_not_recommended() {
    let project = project();
    for (args, best, said) in [
        ("--knob LOOKUPS=2,4,8 -- loses", 4, "printed something else than the first run"),
        ("--knob LOOKUPS=2,4,8 --timeout 3s -- hangs", 4, "did not end within"),
        ("--knob LOOKUPS=2,4,8 -- finds", 4, "ended with exit status: 0"),
        ("--knob LOOKUPS=2,4,5", 4, "did not compile"),
        ("--knob LOOKUPS=2,4,8 -- varies", 8, "prints something else each time"),
        ("--knob LOOKUPS=2,4,8 --any-output -- loses", 8, "sets the workers of `lookup`"),
    ] {
        let tuning = tune(&project, args);
        assert_says(&tuning.to_string(), said);
        assert_eq!(tuning["best"]["knobs"], json!({"LOOKUPS": best}), "{args}: {tuning}");
    }
    let mixed = tune(&project, "--knob LOOKUPS=2,4 --knob n=7,9 -- plain {n}");
    assert_says(
        mixed["best"]["command"].as_str().unwrap(),
        "cargo stagewise run --set LOOKUPS=4 -- plain ",
    );
}
