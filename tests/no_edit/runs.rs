//! A project's latest runs, and the questions about them.

use serde_json::Value;

use super::project::{Project, Ran, assert_says};

/// A farm of sleepers, which is known by its line alone. The first argument sets its workers, and
/// the input has a line for each item.
const FARM: &str = "use std::{sync::{Arc, Mutex, mpsc}, thread, time::Duration};
pub fn farm(workers: usize, items: usize) {
    let (sender, inbox) = mpsc::sync_channel(4);
    let inbox = Arc::new(Mutex::new(inbox));
    let threads = Vec::from_iter((0..workers).map(|_| {
        let inbox = inbox.clone();
        thread::spawn(Box::new(move || while { let item = inbox.lock().unwrap().recv(); item.is_ok() } {
            thread::sleep(Duration::from_millis(5));
        }) as Box<dyn FnOnce() + Send>)
    }));
    (0..items).for_each(|item| sender.send(item).unwrap());
    drop(sender);
    threads.into_iter().for_each(|thread| thread.join().unwrap());
}
";
const MAIN: &str = "fn main() {
    let items = std::fs::read_to_string(std::env::args().nth(2).unwrap()).unwrap().lines().count();
    farm(std::env::args().nth(1).unwrap().parse().unwrap(), items);
}";

fn farm(name: &str) -> Project {
    Project::of(name, &format!("{FARM}{MAIN}"), "").file("in.txt", &"\n".repeat(160)).apart()
}

fn json(project: &Project, question: &str) -> Value {
    serde_json::from_str(&project.stagewise(&format!("{question} --json")).stdout).unwrap()
}

#[test]
#[ignore = "builds a project"]
fn questions_need_no_file_and_a_report_ends_with_the_next_one() {
    let project = farm("asked").script("browser", "cp \"$1\" opened.part && mv opened.part opened");
    let refusal = |args: &str| {
        let ran = Ran::of(&mut project.cargo(args));
        assert_eq!(ran.status.code(), Some(2));
        ran.stderr
    };
    assert_says(&refusal("stagewise report"), "no run yet");
    let ran = project.stagewise("run 2 in.txt");
    assert_says(&refusal("stagewise diff"), "no earlier run");

    let report = project.stagewise("report").stdout;
    assert!(ran.stderr.ends_with(&report), "{}\n{report}", ran.stderr);
    let next = report.lines().last().unwrap().trim().strip_prefix("cargo stagewise ").unwrap();
    assert!(next.starts_with("predict --set thread@main.rs:7="), "{report}");
    assert!(project.stagewise(next).stdout.ends_with("    cargo stagewise run 2 in.txt\n"));
    assert_eq!(json(&project, "advise --threads 5")["advice"]["workers"]["thread@main.rs:7"], 4);
    assert_eq!(json(&project, "check --memory 1GB")["passed"], true);
    let strict = Ran::of(&mut project.cargo("stagewise check --memory 1kB"));
    assert_eq!(strict.status.code(), Some(1));

    let mut open = project.cargo("stagewise report --open");
    Ran::of(open.env("BROWSER", project.folder.join("browser"))).succeeded();
    let opened = project.folder.join("opened");
    for _ in (0..100).take_while(|_| !opened.exists()) {
        std::thread::sleep(std::time::Duration::from_millis(50));
    }
    assert_says(&std::fs::read_to_string(opened).unwrap(), "This run took");
}

#[test]
#[ignore = "builds a project"]
fn a_run_that_follows_advice_is_held_against_it_although_lines_have_moved() {
    let project = farm("advised");
    project.stagewise("run 2 in.txt");
    let advice = &json(&project, "report")["advice"];
    let advised = &advice["workers"]["thread@main.rs:7"];
    let project = project.file("src/main.rs", &format!("\n{FARM}{MAIN}"));
    let said = project.stagewise(&format!("run {advised} in.txt")).stderr;
    let promised = format!("{:.0} ms", advice["wall"].as_f64().unwrap() * 1e3);
    assert_says(&said, &format!("This run follows the last advice, which promised {promised}"));
    assert_says(&said, "draws on an earlier run, with 2 workers in `thread@main.rs:8`.");
    assert_eq!(json(&project, "diff")["cause"], "thread@main.rs:8");

    let said = project.stagewise("run 3 in.txt").stderr;
    assert_says(&said, "For 3 workers in `thread@main.rs:8`, the run before predicts");

    // As many items, from a file that has changed.
    let project = project.file("in.txt", &"x\n".repeat(160));
    let said = project.stagewise("run 4 in.txt").stderr;
    assert!(!said.contains("earlier run") && !said.contains("run before"), "{said}");
}

#[test]
#[ignore = "builds a project"]
fn runs_from_before_a_change_of_the_work_are_not_drawn_on() {
    let project = farm("changed");
    project.stagewise("run 4 in.txt");
    project.stagewise("run 8 in.txt");
    let slower = format!("{FARM}{MAIN}").replace("millis(5)", "millis(25)");
    let said = project.file("src/main.rs", &slower).stagewise("run 8 in.txt").stderr;
    assert!(!said.contains("earlier run"), "{said}");
}

#[test]
#[ignore = "builds a project"]
fn several_runs_give_one_answer_and_each_reads_the_same_input() {
    let project = farm("repeated");
    let input = std::fs::File::open(project.folder.join("in.txt")).unwrap();
    let from_stdin = MAIN.replace(
        "std::fs::read_to_string(std::env::args().nth(2).unwrap())",
        "std::io::read_to_string(std::io::stdin())",
    );
    let project = project.file("src/main.rs", &format!("{FARM}{from_stdin}"));
    let said = Ran::of(project.cargo("stagewise run --runs 3 4").stdin(input)).succeeded().stderr;
    assert_eq!(said.matches("This run took").count(), 1, "{said}");
    assert_says(&said, "The 3 runs took from");

    let wall = |file: u32| {
        let run = project.target.join(format!("stagewise/runs/1/{file}.json"));
        stagewise::Recording::open(run).unwrap().report().wall.unwrap().observed
    };
    let mut walls = [1, 2, 3].map(wall);
    walls.sort_by(f64::total_cmp);
    let answer = &json(&project, "report")["wall"];
    assert_eq!(answer["observed"], walls[1]);
    assert!(answer["low"].as_f64() <= Some(walls[0]) && answer["high"].as_f64() >= Some(walls[2]));
}

#[test]
#[ignore = "builds a project"]
fn tests_and_benchmarks_get_a_report_for_each_program_with_stages() {
    let library = format!(
        "{FARM}
        /// ```
        /// let _: std::sync::mpsc::Sender<u8> = tested::sender();
        /// ```
        pub fn sender() -> mpsc::Sender<u8> {{ mpsc::channel().0 }}"
    );
    let project = Project::new("tested")
        .package("", "tested", "[workspace]\n[[bench]]\nname = \"timed\"\nharness = false")
        .file("src/lib.rs", &library)
        .file("tests/busy.rs", "#[test] fn passes() { tested::farm(2, 40) }")
        .file("benches/timed.rs", "fn main() { tested::farm(3, 40) }")
        .apart();
    let ran = project.stagewise("test");
    assert_eq!(ran.stdout.matches("1 passed").count(), 2, "{}", ran.stdout);
    assert_eq!(ran.stderr.matches("This run took").count(), 1, "{}", ran.stderr);
    assert_says(&ran.stderr, "The report on `busy-");
    assert_says(&project.stagewise("bench").stderr, "The report on `timed-");
    assert_eq!(json(&project, "report")["stages"][1]["workers"], 3);

    let failing = "#[test] fn fails() { tested::farm(2, 40); panic!() }";
    let project = project.file("tests/busy.rs", failing);
    assert_eq!(Ran::of(&mut project.cargo("stagewise test")).status.code(), Some(101));
    let check = Ran::of(&mut project.cargo("stagewise check --memory 1GB"));
    assert_eq!(check.status.code(), Some(2));
    assert_says(&check.stderr, "ago with exit status: 101");
}
