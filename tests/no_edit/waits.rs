//! Programs whose threads wait at locks, signals, barriers and joins, and in rayon.

use std::path::PathBuf;
use std::process::Command;

use stagewise::advice::Scenario;
use stagewise::report::{BottleneckKind, RemedyKind, WarningKind};
use stagewise::{Recording, Report};

use super::project::{Project, Ran, assert_says};

pub const WAITS: &str = include_str!("programs/waits.rs");
pub const NEWEST: &str = "[dependencies]\nparking_lot = \"*\"\nrayon = \"*\"";
const OLDEST: &str = "[dependencies]
lock_api = \"=0.4.6\"
parking_lot = \"=0.12.0\"
rayon = \"=1.7.0\"
rayon-core = \"=1.11.0\"";
const TOO_OLD: &str =
    "[dependencies]\nparking_lot = \"0.12\"\nrayon = \"=1.5.1\"\nrayon-core = \"=1.9.1\"";

pub fn line(text: &str) -> String {
    format!("src/main.rs:{}", WAITS.lines().position(|line| line.contains(text)).unwrap() + 1)
}

struct Waits {
    project: Project,
    program: PathBuf,
}

impl Waits {
    fn of(name: &str, dependencies: &str) -> Self {
        let project = Project::of(name, WAITS, dependencies);
        Self { program: project.built("", name), project }
    }

    fn record(&self, args: &str) -> Recording {
        let file = self.project.folder.join("run.json");
        Ran::of(Command::new(&self.program).args(args.split(' ')).env("STAGEWISE_OUT", &file))
            .succeeded();
        Recording::open(file).unwrap()
    }

    /// Records it with one thread, and asks about so many in its first setting.
    #[track_caller]
    fn assert_scales(&self, name: &str, threads: usize, expected: f64) -> Report {
        let recording = self.record(&format!("{name} 1"));
        let setting = recording.report().settings.swap_remove(0);
        let answer = recording.predict(&Scenario::new().workers(setting.name, threads)).unwrap();
        let wall = answer.wall.unwrap();
        assert_near(wall.predicted / wall.observed, expected, &answer);
        answer
    }

    /// The remedy takes the run to that `share` of its time, and `predict` agrees.
    #[track_caller]
    fn assert_remedy(&self, name: &str, kind: RemedyKind, at: &str, share: f64) {
        let recording = self.record(&format!("{name} 4"));
        let report = recording.report();
        let remedy = report.remedies.iter().take(3).find(|remedy| remedy.kind == kind);
        let remedy = remedy.unwrap_or_else(|| panic!("{report}"));
        assert_eq!(remedy.at, Some(line(at)), "{report}");
        assert_near(remedy.wall.unwrap() / report.wall.unwrap().observed, share, &report);
        let asked = match kind {
            RemedyKind::Unlock => Scenario::new().unlock(line(at)),
            RemedyKind::NoBarrier => Scenario::new().no_barrier(line(at)),
            RemedyKind::Balance => Scenario::new().balance(line(at)),
            RemedyKind::Overlap => Scenario::new().overlap(line(at)),
            _ => Scenario::new().share_queue("work"),
        };
        let answer = recording.predict(&asked).unwrap();
        assert!(
            (answer.wall.unwrap().predicted / remedy.wall.unwrap() - 1.0).abs() < 1e-6,
            "{answer}"
        );
    }
}

/// Wide enough for sleeps that end late on a busy machine.
#[track_caller]
fn assert_near(found: f64, expected: f64, report: &Report) {
    assert!((found / expected).ln().abs() < 0.25, "{found}, and not {expected}:\n{report}");
}

#[test]
#[ignore = "builds a project"]
fn a_run_on_one_thread_shows_what_more_would_wait_for() {
    let waits = Waits::of("waits", NEWEST);
    assert_eq!(waits.assert_scales("handmade", 8, 0.27).bottleneck.name, "main");
    assert_eq!(waits.assert_scales("huge-item", 8, 0.47).bottleneck.kind, BottleneckKind::Item);
    assert_says(
        &waits.assert_scales("bridge", 8, 0.51).verdict,
        "the iterator that `par_bridge` reads",
    );
    for name in ["tally", "prints"] {
        assert_eq!(waits.assert_scales(name, 4, 1.0).bottleneck.kind, BottleneckKind::Lock);
    }
    waits.assert_scales("readers", 4, 0.25);
    waits.assert_scales("children", 4, 0.25);
}

#[test]
#[ignore = "builds a project"]
fn work_that_has_one_share_for_each_thread_is_cut_anew_and_may_not_be() {
    let recording = Waits::of("waits", NEWEST).record("slices 2");
    let answer = recording.predict(&Scenario::new().workers("rayon-core", 8)).unwrap();
    let wall = answer.wall.unwrap();
    assert_near(wall.predicted / wall.observed, 0.26, &answer);
    assert!(wall.high >= wall.observed, "{answer}");
}

#[test]
#[ignore = "builds a project"]
fn threads_that_share_a_counter_have_phases_and_a_least_time() {
    let waits = Waits::of("waits", NEWEST);
    let answer = waits.assert_scales("counter", 4, 0.44);
    assert_says(&answer.verdict, "if what `work` waits for can serve 4 at once");

    let recording = waits.record("counter 2");
    let report = recording.report();
    let found = report.parallelism.as_ref().unwrap();
    let phases = found.phases.iter().filter(|phase| phase.seconds > 0.05);
    let phases = Vec::from_iter(phases.map(|p| (&*p.stage, p.is_serial, p.threads.round())));
    assert_eq!(phases, [("main", true, 1.0), ("work", false, 2.0)], "{report}");
    assert_near(found.serial, 0.2, &report);
    assert_near(found.least.unwrap(), 0.23, &report);
    assert_says(&report.to_string(), "of the run is serial");
    assert!(recording.to_html().contains("<h2>Phases</h2>"));
    let error = recording.predict(&Scenario::new().workers("main", 2)).unwrap_err().to_string();
    assert_says(&error, "`main` is no pool");
}

#[test]
#[ignore = "builds a project"]
fn each_remedy_in_the_code_has_its_line_and_its_time() {
    let waits = Waits::of("waits", NEWEST);
    waits.assert_remedy("tally", RemedyKind::Unlock, "The tally", 0.25);
    waits.assert_remedy("waves", RemedyKind::NoBarrier, "The wave", 0.33);
    waits.assert_remedy("dealt", RemedyKind::ShareQueue, "The team", 0.38);
    waits.assert_remedy("remainder", RemedyKind::Balance, "The pieces", 0.33);
    waits.assert_remedy("turns", RemedyKind::Overlap, "The rounds", 0.44);

    let recording = waits.record("turns 2");
    let error = recording.predict(&Scenario::new().overlap("src/main.rs:1")).unwrap_err();
    assert_says(&error.to_string(), &line("The rounds"));
    for (name, wait) in [("tally", "at a lock"), ("waves", "at a barrier"), ("dealt", "starved")] {
        assert!(waits.record(&format!("{name} 4")).to_trace().unwrap().contains(wait), "{name}");
    }
}

#[test]
#[ignore = "builds a project"]
fn the_oldest_and_the_newest_versions_are_hooked_and_split_as_they_do_plain() {
    for (name, dependencies) in [("oldest", OLDEST), ("waits", NEWEST)] {
        let waits = Waits::of(name, dependencies);
        let report = waits.record("two-pools 2").report();
        let mut pools = Vec::from_iter(report.settings.iter().map(|setting| setting.name.clone()));
        pools.sort();
        let named =
            ["The first pool", "The second pool"].map(|at| line(at).replace("src/", "rayon@"));
        assert_eq!(pools, named, "{report}");
        assert_eq!(waits.record("tally 2").report().bottleneck.name, line("The tally"));

        Ran::of(&mut waits.project.cargo("build --release")).succeeded();
        let plain = waits.project.target.join("release").join(name);
        let [plain, measured] = [&plain, &waits.program].map(|program| {
            let mut command = Command::new(program);
            command
                .args(["splits", "1"])
                .env("STAGEWISE_OUT", waits.project.folder.join("run.json"));
            let Ran { stdout, stderr, status } = Ran::of(command.env("RUST_BACKTRACE", "0"));
            (stdout, stderr.split_once("panicked at").unwrap().1.to_owned(), status)
        });
        assert_eq!(measured, plain);
    }
}

#[test]
#[ignore = "builds a project"]
fn a_version_that_the_hooks_do_not_fit_is_named_and_its_items_are_not_claimed() {
    let waits = Waits::of("too-old", TOO_OLD);
    let recording = waits.record("huge-item 1");
    let report = recording.report();
    assert_says(
        &report.warning(WarningKind::UnseenWork).unwrap().message,
        "was built without hooks",
    );
    assert!(report.parallelism.is_none(), "{report}");
    let wall = recording.predict(&Scenario::new().workers("rayon-core", 8)).unwrap().wall.unwrap();
    assert!(wall.high >= wall.observed, "{wall:?}");
}
