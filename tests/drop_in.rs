//! An outside crate changes its one dependency line, and no source.

use std::fs;
use std::path::Path;
use std::process::{Command, Output};

/// A crate with this one under the name `dependency`, and cargo to be run in it. `features` are
/// all that it gets.
fn outside(dependency: &str, features: &str, file: &str, source: &str) -> Command {
    let (ours, scratch) = (env!("CARGO_MANIFEST_DIR"), Path::new(env!("CARGO_TARGET_TMPDIR")));
    let project = scratch.join(format!("outside-{dependency}"));
    fs::create_dir_all(project.join("src")).unwrap();
    let manifest = format!(
        "[package]\nname = \"outside-{dependency}\"\nedition = \"2024\"\n[workspace]\n[profile.dev]\ndebug = false\n[dependencies]\n\
         {dependency} = {{ package = \"stagewise\", path = {ours:?}, default-features = false, features = [{features}] }}\n"
    );
    fs::write(project.join("Cargo.toml"), manifest).unwrap();
    fs::write(project.join("src").join(file), source).unwrap();
    fs::copy(Path::new(ours).join("Cargo.lock"), project.join("Cargo.lock")).unwrap();
    let mut cargo = Command::new(env!("CARGO"));
    cargo.current_dir(project).env("CARGO_TARGET_DIR", scratch.join("outside-target"));
    cargo
}

/// Builds `source` and runs it with a summary.
fn run_outside(dependency: &str, features: &str, source: &str) -> (String, String) {
    let Output { status, stdout, stderr } = outside(dependency, features, "main.rs", source)
        .args(["run", "--quiet", "--", "20"])
        .env("STAGEWISE", "summary")
        .output()
        .unwrap();
    let (stdout, stderr) = (String::from_utf8(stdout).unwrap(), String::from_utf8(stderr).unwrap());
    assert!(status.success(), "{stderr}");
    (stdout, stderr)
}

fn plain_crossbeam_program() -> String {
    let source =
        include_str!("../examples/drop_in.rs").lines().filter(|line| !line.contains("stagewise"));
    source.map(|line| format!("{line}\n")).collect()
}

#[track_caller]
fn assert_reported((stdout, report): (String, String)) {
    assert!(stdout.ends_with("\n192 primes\n") || stdout == "192 primes\n", "{stdout}");
    assert!(stdout.lines().all(|line| line.contains("primes")), "{stdout}");
    let rows: Vec<Vec<&str>> = report
        .lines()
        .map(|line| line.trim_start_matches('>').split_whitespace().collect())
        .collect();
    for stage in ["blocks", "sieve", "main"] {
        assert!(rows.iter().any(|row| row.starts_with(&[stage, "1"])), "{report}");
    }
    let channels = rows.iter().filter(|row| {
        row.len() > 4 && row[0].starts_with("src/main.rs:") && row[1..4] == ["32", "20", "20"]
    });
    assert_eq!(channels.count(), 2, "{report}");
}

#[test]
fn in_place_of_crossbeam_channel() {
    assert_reported(run_outside("crossbeam-channel", "\"default\"", &plain_crossbeam_program()));
}

#[test]
fn in_place_of_crossbeam() {
    let source = plain_crossbeam_program().replace("crossbeam_channel", "crossbeam::channel");
    assert_reported(run_outside(
        "crossbeam",
        "\"default\", \"crossbeam\"",
        &format!("{source}\npub use crossbeam::{{atomic, deque, scope, select as also}};"),
    ));
}

#[test]
fn with_the_feature_record_alone_it_writes_a_recording_and_has_no_analysis() {
    let folder = tempfile::tempdir().unwrap();
    let source = plain_crossbeam_program().replace("crossbeam_channel", "recorder");
    let mut cargo = outside("recorder", "\"record\"", "main.rs", &source);
    cargo.args(["run", "--quiet", "--", "20"]).env("STAGEWISE", "summary");
    let output = cargo.env("STAGEWISE_OUT", folder.path().join("run.json")).output().unwrap();
    let [stdout, said] =
        [output.stdout, output.stderr].map(|text| String::from_utf8(text).unwrap());
    assert!(said.contains("this program only records") && said.lines().count() == 1, "{said}");
    let recording = stagewise::Recording::open(folder.path().join("run.json")).unwrap();
    assert_reported((stdout, recording.report().to_string()));
}

#[test]
#[ignore = "needs the target wasm32-unknown-unknown, and Node.js"]
fn on_wasm_everything_works_unmeasured() {
    const TARGET: &str = "wasm32-unknown-unknown";
    let mut cargo =
        outside("stagewise", "\"default\"", "lib.rs", include_str!("support/wasm_program.rs"));
    cargo.args(["rustc", "--quiet", "--crate-type=cdylib", "--target", TARGET]);
    assert!(cargo.status().unwrap().success());
    let built = Path::new(env!("CARGO_TARGET_TMPDIR")).join("outside-target").join(TARGET);
    let script = "const code = new WebAssembly.Module(fs.readFileSync(process.argv[1])); \
                  new WebAssembly.Instance(code).exports.run()";
    let mut node = Command::new("node");
    let output = node.args(["-p", script]).arg(built.join("debug/outside_stagewise.wasm")).output();
    assert_eq!(output.as_ref().unwrap().stdout, b"6\n", "{output:?}");
}
