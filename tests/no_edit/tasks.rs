//! Programs on tokio and futures.
#![cfg(target_os = "linux")]

use std::io::{BufRead, BufReader};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use stagewise::advice::{Goal, Limits, Scenario};
use stagewise::report::{BottleneckKind, RemedyKind, SettingKind, WarningKind};
use stagewise::{Recording, Report};

use super::project::{Project, Ran, assert_says};

const DRAWN: &str = include_str!("programs/tasks.rs");
const SERVING: &str = include_str!("programs/serving.rs");
const BEYOND: &str = include_str!("programs/beyond.rs");
const NEWEST: &str = "[dependencies]
fastrand = \"2\"
flume = \"0.12\"
futures = \"0.3\"
rayon = \"1\"
tokio = { version = \"1\", features = [\"full\"] }";
const OLDEST: &str = "[dependencies]
futures-util = \"=0.3.31\"
tokio = { version = \"=1.20.6\", features = [\"full\"] }";

struct Program {
    project: Project,
    source: &'static str,
    path: PathBuf,
    file: PathBuf,
}

impl Program {
    fn of(name: &str, source: &'static str, dependencies: &str) -> Self {
        let project = Project { opt_level: "1", ..Project::of(name, source, dependencies) };
        Self {
            path: project.built("", name),
            file: project.folder.join("run.json"),
            project,
            source,
        }
    }

    fn line(&self, text: &str) -> String {
        let number = self.source.lines().position(|line| line.ends_with(text)).unwrap();
        format!("src/main.rs:{}", number + 1)
    }

    fn command(&self, args: &str) -> Command {
        let mut command = Command::new(&self.path);
        command.args(args.split_whitespace()).env("STAGEWISE_OUT", &self.file);
        command
    }

    fn record(&self, args: &str) -> Recording {
        Ran::of(&mut self.command(args)).succeeded();
        Recording::open(&self.file).unwrap()
    }

    /// Ends the program once its recording `is_ready`, and gives that.
    fn killed(&self, mut child: Child, is_ready: impl Fn(&Report) -> bool) -> Recording {
        let look = |_| {
            std::thread::sleep(Duration::from_millis(100));
            Recording::open(&self.file).ok().filter(|recording| is_ready(&recording.report()))
        };
        let recording = (0..300).find_map(look);
        child.kill().unwrap();
        child.wait().unwrap();
        std::fs::remove_file(&self.file).unwrap();
        recording.unwrap()
    }

    fn served(&self, args: &str, clients: usize) -> Recording {
        let mut server = self.command(args).stdout(Stdio::piped()).spawn().unwrap();
        let port = BufReader::new(server.stdout.take().unwrap()).lines().next().unwrap().unwrap();
        Ran::of(self.command(&format!("load {port} {clients}")).env_remove("STAGEWISE_OUT"))
            .succeeded();
        self.killed(server, |report| report.run.seconds > 1.4)
    }
}

#[track_caller]
fn assert_near(found: f64, expected: f64, report: &Report) {
    assert!((found / expected).ln().abs() < 0.3, "{found}, and not {expected}:\n{report}");
}

fn wall(recording: &Recording) -> f64 {
    recording.report().wall.unwrap().observed
}

#[test]
#[ignore = "builds a project"]
fn each_kind_of_setting_is_found_and_its_change_comes_true() {
    use SettingKind::{Capacity, Concurrency, Permits, Workers};
    let drawn = Program::of("drawn", DRAWN, NEWEST);
    let kinds = [
        Permits,
        Permits,
        Concurrency,
        Concurrency,
        Concurrency,
        Workers,
        Concurrency,
        Concurrency,
        Capacity,
        Permits,
    ];
    for (seed, kind) in kinds.into_iter().enumerate() {
        let recording = drawn.record(&format!("{seed} 2"));
        let report = recording.report();
        let setting =
            report.settings.iter().find(|setting| (setting.kind, setting.value) == (kind, 2));
        let answer = recording
            .predict(&Scenario::new().set(&setting.expect(&report.verdict).name, 4))
            .unwrap();
        assert_near(
            answer.wall.unwrap().predicted,
            wall(&drawn.record(&format!("{seed} 4"))),
            &answer,
        );
    }
    let report = drawn.record("20 2").report();
    let line = drawn.line("// The permits");
    assert_eq!((report.bottleneck.kind, &report.bottleneck.name), (BottleneckKind::Permits, &line));
    assert_eq!(report.advice.settings[&line], 8, "{report}");
}

#[test]
#[ignore = "builds a project"]
fn each_fault_is_named_with_the_time_after_its_fix() {
    let drawn = Program::of("drawn", DRAWN, NEWEST);
    for (seed, kind, at) in [
        (0, RemedyKind::Unlock, "// The cache"),
        (2, RemedyKind::Unorder, "// The window"),
        (8, RemedyKind::MoveBlocking, "// The reads"),
    ] {
        let report = drawn.record(&format!("{seed} 4 0")).report();
        let remedy = report
            .remedies
            .iter()
            .take(3)
            .find(|remedy| remedy.kind == kind)
            .expect(&report.verdict);
        assert_eq!(remedy.at, Some(drawn.line(at)), "{report}");
        assert_near(remedy.wall.unwrap(), wall(&drawn.record(&format!("{seed} 4 1"))), &report);
    }
}

#[test]
#[ignore = "builds a project"]
fn a_hang_names_the_full_channel_on_both_kinds_of_runtime() {
    let serving = Program::of("serving", SERVING, NEWEST);
    for args in ["hang 100", "hang-alone 100"] {
        let child = serving.command(args).spawn().unwrap();
        let report =
            serving.killed(child, |report| report.warning(WarningKind::Stalled).is_some()).report();
        let (tasks, channel) = (serving.line("// The checks"), serving.line("// The results"));
        let message = &report.warning(WarningKind::Stalled).unwrap().message;
        assert_says(
            message,
            &format!("50 tasks from {tasks} wait to send on the channel from {channel}"),
        );
        assert_says(&report.remedies[0].message, "at least 150 places");
    }
}

#[test]
#[ignore = "builds a project"]
fn a_task_that_hangs_at_a_lock_of_std_names_that_lock() {
    let serving = Program::of("serving", SERVING, NEWEST);
    let child = serving.command("deadlock").spawn().unwrap();
    let report = serving.killed(child, |report| report.run.seconds > 1.4).report();
    let stall = report.warning(WarningKind::Stalled).expect(&report.verdict);
    assert_says(&stall.message, &serving.line("// The state"));
}

#[test]
#[ignore = "builds a project"]
fn a_queue_that_piles_up_gets_a_bound_that_saves_its_memory() {
    let serving = Program::of("serving", SERVING, NEWEST);
    let (recording, line) = (serving.record("backlog 300"), serving.line("// The blocks"));
    let report = recording.report();
    assert_says(&report.warning(WarningKind::GrowingQueue).unwrap().message, &line);
    assert_near(report.channel(&line).unwrap().item_memory.unwrap(), 512.0 * 1024.0, &report);
    let bounded = recording.predict(&Scenario::new().capacity(&line, 16)).unwrap();
    assert!(bounded.memory.as_ref().unwrap().predicted.unwrap() < 30 << 20, "{bounded}");
    assert_near(bounded.wall.unwrap().predicted, wall(&recording), &bounded);
    let is_kept = |seconds: f64| {
        recording.check(&Limits::new().delay(Duration::from_secs_f64(seconds))).unwrap().passed
    };
    assert!(is_kept(60.0) && !is_kept(0.1));
}

#[test]
#[ignore = "builds a project"]
fn a_server_gets_its_limit_or_its_headroom() {
    let serving = Program::of("serving", SERVING, NEWEST);
    let line = serving.line("// The database");
    let full = serving.served("serve 2", 8).report();
    assert_eq!(
        (full.bottleneck.kind, &full.bottleneck.name),
        (BottleneckKind::Permits, &line),
        "{full}"
    );
    assert_near(full.remedies[0].throughput.unwrap(), 4.0 * full.throughput.observed, &full);
    assert_near(full.delay.as_ref().unwrap().observed.mean, 8.0 / full.throughput.observed, &full);

    let idle = serving.served("serve 8", 2).report();
    let headroom = idle.headroom.as_ref().expect(&idle.verdict);
    assert_eq!(headroom.bottleneck.name, line);
    assert_near(headroom.factor, 4.0, &idle);

    let blocked = serving.served("block-alone", 4).report();
    assert_eq!(blocked.remedies[0].kind, RemedyKind::MoveBlocking, "{blocked}");
    assert!(blocked.delay.is_none() && blocked.withheld.contains_key("delay"), "{blocked}");

    let client = serving.record("own-server 2").report();
    assert_eq!(client.bottleneck.name, serving.line("// The requests"), "{client}");
}

#[test]
#[ignore = "builds a project"]
fn a_long_run_is_predicted_from_windows_in_fixed_memory() {
    let serving = Program::of("serving", SERVING, NEWEST);
    let recording = serving.record("long 40");
    let answer = recording.predict(&Scenario::new().set(serving.line("// The slots"), 20)).unwrap();
    assert_eq!(answer.run.replayed, None);
    assert_near(answer.wall.unwrap().predicted, 2.0 * wall(&recording), &answer);
    // Whole, the log of these would take 500 MB.
    let bytes = serving.record("many 2000000").to_json().len();
    assert!(bytes < 12_000_000, "{bytes} bytes");
}

#[test]
#[ignore = "builds a project"]
fn batches_grow_with_the_load_and_awaits_in_a_row_may_go_at_once() {
    let serving = Program::of("serving", SERVING, NEWEST);
    let asked = Scenario::new().set(serving.line("// The batched requests"), 8);
    let answer = serving.record("batches 2").predict(&asked).unwrap();
    assert_near(answer.wall.unwrap().predicted, wall(&serving.record("batches 8")), &answer);

    let report = serving.record("one-by-one").report();
    let (advice, observed) = (&report.advice, report.wall.unwrap().observed);
    assert_eq!(advice.settings["main"], 4, "{report}");
    assert_near(advice.wall.unwrap(), observed / 4.0, &report);
    assert!(advice.wall_high.unwrap() >= observed, "{report}");
}

#[test]
#[ignore = "builds a project"]
fn threads_and_tasks_are_one_graph() {
    let serving = Program::of("serving", SERVING, NEWEST);
    let recording = serving.record("mixed 2 2");
    let [fetch, press] = [("task", "// The fetchers"), ("thread", "// The presses")]
        .map(|(kind, at)| serving.line(at).replace("src/", &format!("{kind}@")));
    let report = recording.report();
    assert_eq!(report.stage(&fetch).unwrap().outputs, report.stage(&press).unwrap().inputs);
    assert_eq!(report.bottleneck.name, fetch, "{report}");
    // The threads take over as the limit, until there are more of them too.
    for (fetchers, presses) in [(8, 2), (8, 6)] {
        let asked = Scenario::new().set(&fetch, fetchers).set(&press, presses);
        let (answer, truth) = (
            recording.predict(&asked).unwrap(),
            serving.record(&format!("mixed {fetchers} {presses}")),
        );
        assert_near(answer.wall.unwrap().predicted, wall(&truth), &answer);
    }
}

#[test]
#[ignore = "builds a project"]
fn rayon_and_tasks_are_one_graph() {
    let beyond = Program::of("beyond", BEYOND, NEWEST);
    for how in ["spawn", "scope", "aside", "inline"] {
        let recording = beyond.record(&format!("{how} 2 1"));
        let report = recording.report();
        let pool = report.stages.iter().find(|stage| stage.name.starts_with("rayon@")).expect(how);
        assert_eq!((pool.workers, &report.bottleneck.name), (1, &pool.name), "{report}");
        let answer = recording.predict(&Scenario::new().set(&pool.name, 8)).unwrap();
        assert_near(
            answer.wall.unwrap().predicted,
            wall(&beyond.record(&format!("{how} 2 8"))),
            &answer,
        );
    }
    // A parallel iterator that a future runs holds up the other futures of its task.
    let report = beyond.record("inline 4 32").report();
    let moved = report.remedies.iter().find(|remedy| remedy.kind == RemedyKind::MoveBlocking);
    assert_eq!(moved.expect(&report.verdict).at, Some(beyond.line("// The pictures")));
}

#[test]
#[ignore = "builds a project"]
fn a_dropped_message_is_a_loss_and_a_retried_one_is_none() {
    let beyond = Program::of("beyond", BEYOND, NEWEST);
    let (recording, line) = (beyond.record("drop 4"), beyond.line("// The readings"));
    let answer = recording.predict(&Scenario::new().set(&line, 12)).unwrap();
    let loss = answer.loss.as_ref().unwrap();
    assert_near(loss.observed_low, 15.5 / 20.0, &answer);
    assert_near(loss.predicted.unwrap(), 7.5 / 20.0, &answer);
    assert!(!recording.check(&Limits::new().loss(0.5)).unwrap().passed);
    let plan = recording.advise(&Goal::new().within(Limits::new().loss(0.0))).unwrap();
    assert!(plan.advice.feasible && plan.advice.settings[&line] >= 19, "{plan}");

    let answer = beyond.record("retry 4").predict(&Scenario::new().set(&line, 32)).unwrap();
    assert!(answer.loss.is_none(), "{answer}");
    assert_near(answer.wall.unwrap().predicted, wall(&beyond.record("retry 32")), &answer);
}

#[test]
#[ignore = "builds a project"]
fn a_second_run_shows_how_many_the_outside_serves() {
    let beyond = Program::of("beyond", BEYOND, NEWEST);
    let line = beyond.line("// The requests");
    let _ = std::fs::remove_dir_all(beyond.project.target.join("stagewise/runs"));
    beyond.project.stagewise("run -- requests 2");
    let second = beyond.project.stagewise("run -- requests 8").stderr;
    assert_says(&second, "This run follows the last advice");
    assert_says(&second, &format!("an earlier run, with a limit of 2 at {line}"));
    assert_says(&second, "serves about 3 at once");
    assert!(!second.contains("Allow"), "{second}");

    let (two, other) = (beyond.record("requests 2"), beyond.record("notified 2"));
    assert_says(&two.runs().unwrap().also(&other).unwrap_err().to_string(), "different program");
    let plan = two.advise(&Goal::new().target(2.2 * two.report().throughput.observed)).unwrap();
    assert_eq!((plan.advice.feasible, plan.advice.settings[&line]), (true, 5), "{plan}");
    assert_eq!(two.advise(&Goal::new().threads(6)).unwrap().advice.settings[&line], 6);
}

#[test]
#[ignore = "builds a project"]
fn the_range_covers_notices_that_count_as_one() {
    let beyond = Program::of("beyond", BEYOND, NEWEST);
    let asked = Scenario::new().set(beyond.line("// The fetches"), 16);
    let answer = beyond.record("notified 2").predict(&asked).unwrap();
    assert_near(answer.wall.unwrap().low, wall(&beyond.record("notified 16")), &answer);
}

#[test]
#[ignore = "builds a project"]
fn a_task_that_ticks_hides_no_hang() {
    let beyond = Program::of("beyond", BEYOND, NEWEST);
    let child = beyond.command("ticking").spawn().unwrap();
    let report =
        beyond.killed(child, |report| report.warning(WarningKind::Stalled).is_some()).report();
    let message = &report.warning(WarningKind::Stalled).unwrap().message;
    assert_says(message, &format!("for a timer (from {})", beyond.line("// The ticks")));
    assert_says(message, &beyond.line("// The silence"));
}

#[test]
#[ignore = "builds a project"]
fn a_program_sees_the_same_types_and_panics() {
    let serving = Program::of("serving", SERVING, NEWEST);
    Ran::of(&mut serving.project.cargo("build --release")).succeeded();
    let [plain, measured] =
        [&serving.project.target.join("release/serving"), &serving.path].map(|program| {
            let mut command = Command::new(program);
            let ran = Ran::of(
                command.arg("looks").env("STAGEWISE_OUT", &serving.file).env("RUST_BACKTRACE", "0"),
            );
            (ran.stdout, ran.stderr.split_once("panicked at").unwrap().1.to_owned(), ran.status)
        });
    assert_eq!(measured, plain);
}

#[test]
#[ignore = "builds a project"]
fn the_hooks_fit_the_oldest_versions() {
    let source = "use futures_util::{StreamExt, stream};
        #[tokio::main]
        async fn main() {
            let nap = |_| tokio::spawn(tokio::time::sleep(std::time::Duration::from_millis(9)));
            tokio::select! {
                _ = stream::iter(0..40).map(nap).buffer_unordered(2).count() => {} // The window
                () = std::future::pending() => {}
            }
        }";
    let old = Program::of("old-tokio", source, OLDEST);
    let report = old.record("").report();
    assert_eq!(report.advice.settings[&old.line("// The window")], 8, "{report}");
    assert_near(report.advice.wall.unwrap(), report.wall.unwrap().observed / 4.0, &report);
}
