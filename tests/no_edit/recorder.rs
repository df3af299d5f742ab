//! The part of the library that is linked into a program, and the cache that holds it.

use std::process::Command;

use super::project::{Project, Ran, assert_says};
use super::{ONE_ITEM, counts};

fn one_item(name: &str) -> Project {
    Project::of(name, &format!("fn main() {{ {ONE_ITEM} }}"), "")
}

#[test]
#[ignore = "builds a project"]
fn two_commands_at_once_build_the_recorder_once() {
    let cache = tempfile::tempdir().unwrap();
    let run = |name| {
        let project = Project { cache: cache.path().into(), ..one_item(name).apart() };
        project.measure("run --profile dev")
    };
    let both = std::thread::scope(|threads| {
        ["one", "other"].map(|name| threads.spawn(move || run(name))).map(|run| run.join().unwrap())
    });
    let builds = both.iter().filter(|(ran, _)| ran.stderr.contains("once for this compiler"));
    assert_eq!(builds.count(), 1);
    for (_, report) in both {
        assert_eq!(counts(&report), [(None, 1, 1)]);
    }
    assert_eq!(cache.path().join("stagewise").read_dir().unwrap().count(), 1);
}

#[test]
#[ignore = "builds a project"]
fn a_built_program_only_records_and_says_so() {
    let project = one_item("records");
    let (program, page) = (project.built("", "records"), project.folder.join("run.html"));
    let code = String::from_utf8_lossy(&std::fs::read(&program).unwrap()).into_owned();
    assert!(code.contains("stagewise-recording") && !code.contains("This run took"));
    for (variable, value) in
        [("STAGEWISE", "summary".as_ref()), ("STAGEWISE_OUT", page.as_os_str())]
    {
        let ran = Ran::of(Command::new(&program).env(variable, value)).succeeded();
        assert_says(&ran.stderr, "this program only records");
    }
    assert!(!page.exists());
    let mut run = Command::new(env!("CARGO_BIN_EXE_stagewise"));
    assert_says(&Ran::of(run.arg("run").arg(&program)).succeeded().stderr, "This run took");
}

#[test]
#[ignore = "builds a project"]
fn the_command_makes_the_live_view_and_each_kind_of_file() {
    // It goes on until the command has written its file.
    let source = "fn main() {
        let (sender, receiver) = std::sync::mpsc::sync_channel(1);
        std::thread::spawn(move || (0..3_000).try_for_each(|n| sender.send(n)));
        let folder = std::env::args().nth(1).unwrap();
        let is_ours = |file: std::fs::DirEntry| !file.file_name().to_string_lossy().starts_with('.');
        for _ in receiver {
            std::thread::sleep(std::time::Duration::from_millis(10));
            if std::fs::read_dir(&folder).unwrap().flatten().any(is_ours) {
                return println!(\"{}\", std::process::id());
            }
        }
        panic!(\"no file was written while it ran\");
    }";
    let project = Project::of("followed", source, "");
    for (name, content) in [
        ("run.html", "This run took"),
        ("run.prom", "process=\"run\""),
        ("run-{pid}.json", "\"log\":"),
    ] {
        let folder = tempfile::tempdir().unwrap();
        let mut cargo = project.cargo("stagewise run");
        cargo.arg(folder.path()).env("STAGEWISE", "live");
        let ran = Ran::of(cargo.env("STAGEWISE_OUT", folder.path().join(name))).succeeded();
        assert_says(&ran.stderr, "-- stagewise at");
        assert_eq!(ran.stderr.matches("This run took").count(), 1, "{}", ran.stderr);
        let file = folder.path().join(name.replace("{pid}", ran.stdout.trim()));
        assert_says(&std::fs::read_to_string(file).unwrap(), content);
    }
}
