//! `stagewise tune` and `--also`. What is chosen depends on time, and is left to the benchmark.

use std::process::Stdio;
use std::time::Duration;

use serde_json::Value;

use super::logged::Run;
use super::{Desk, Ran, assert_close};

/// `options` are split at spaces. The script's `$1` is the knob `n`.
fn tune(desk: &Desk, options: &str, script: &str) -> Ran {
    Ran::of(
        desk.command()
            .arg("tune")
            .args(options.split(' '))
            .args(["--", "sh", "-c", script, "sh", "{n}"]),
    )
}

fn json(ran: &Ran) -> Value {
    serde_json::from_str(&ran.stdout).unwrap()
}

/// Waits for a process that is no child of ours to be gone, or a zombie.
fn assert_ends(pid: &str) {
    let is_gone = || {
        let state = std::process::Command::new("ps")
            .args(["-o", "stat=", "-p", pid.trim()])
            .output()
            .unwrap();
        state.stdout.trim_ascii().first().is_none_or(|&state| state == b'Z')
    };
    assert!(
        (0..600).any(|_| is_gone() || (std::thread::sleep(Duration::from_millis(50)), false).1)
    );
}

#[test]
fn a_knob_stands_in_arguments_and_variables_and_no_shell_reads_them() {
    let desk = Desk::new();
    let script = r#"echo "$1|$2|$A|$B|$C" >> seen; echo noise"#;
    let mut command = desk.command();
    command.env("C", "{n}").args([
        "tune",
        "--knob",
        "n=5",
        "--env",
        "A=a{n}",
        "--prepare",
        "echo p{n} >> seen",
        "--json",
    ]);
    let ran =
        Ran::of(command.args(["--", "B={n}", "sh", "-c", script, "sh", "-j{n}", "$(x) {m} *"]))
            .expect(0);
    assert_eq!(desk.read("seen"), "p5\n-j5|$(x) {m} *|a5|5|5\n".repeat(2));
    let tuning = json(&ran);
    assert_eq!(
        (&tuning["best"]["knobs"]["n"], &tuning["runs"][0]["predicted"]),
        (&5.into(), &Value::Null)
    );
    assert!(tuning["best"]["command"].as_str().unwrap().ends_with("sh -j5 '$(x) {m} *'"));
    assert!(tuning["notes"][0].as_str().unwrap().contains("wall and CPU time alone"));
    assert!(ran.stderr.contains("predicted") && ran.stderr.contains("measured"));
}

#[test]
fn a_setting_that_fails_is_reported_and_avoided() {
    let desk = Desk::new();
    let ran = tune(
        &desk,
        "--knob n=2,8 --html page.html",
        "[ $1 = 8 ] || { echo '<b>no room' >&2; exit 3; }",
    )
    .expect(0);
    assert!(
        ran.stdout.contains("At n=2 it ended with exit status: 3 (<b>no room)"),
        "{}",
        ran.stdout
    );
    assert!(
        ran.stdout.contains("Use n=8") && ran.stdout.trim_end().ends_with("sh 8"),
        "{}",
        ran.stdout
    );
    assert!(desk.read("page.html").contains("&lt;b&gt;no room"));

    let tuning = json(&tune(&desk, "--knob n=1..64 --json", "exit 1").expect(1));
    assert!(tuning["best"].is_null() && tuning["runs"].as_array().unwrap().len() == 4);
}

#[test]
fn a_run_that_hangs_is_stopped_with_all_that_it_started() {
    let desk = Desk::new();
    let script = "[ $1 = 8 ] || { trap '' TERM; sleep 600 & echo $! > pid; wait; }";
    let tuning = json(&tune(&desk, "--knob n=2,8 --timeout 2s --json", script).expect(0));
    assert_eq!(
        (&tuning["best"]["knobs"]["n"], &tuning["runs"][0]["failure"]),
        (&8.into(), &"did not end within 2.00 s".into())
    );
    assert_ends(&desk.read("pid"));
}

#[test]
fn ctrl_c_stops_the_child_and_prints_the_best_so_far() {
    let desk = Desk::new();
    let script = "[ -e ran ] && { echo $$ > pid; kill -INT $PPID; exec sleep 600; }; touch ran";
    let ran = tune(&desk, "--knob n=1..64", script).expect(130);
    assert!(ran.stdout.contains("Interrupted. The best so far is n=2"), "{}", ran.stdout);
    assert_ends(&desk.read("pid"));
}

#[test]
fn it_keeps_to_its_runs_and_stops_when_preparing_fails() {
    let desk = Desk::new();
    let tuning = json(&tune(&desk, "--knob n=1..64 --runs 1 --json", "true").expect(0));
    assert_eq!(
        (tuning["runs"].as_array().unwrap().len(), &tuning["stopped"]),
        (1, &"out_of_runs".into())
    );
    assert!(
        tune(&desk, "--knob n=1..4 --prepare false", "true")
            .expect(1)
            .stderr
            .contains("the preparing command ended")
    );
}

#[test]
fn it_finds_what_a_knob_sets_and_predicts_the_next_run() {
    let desk = Desk::new();
    for workers in 1..=8 {
        let json = Run::shared(840, workers, 0.0, 0.02).json().to_string();
        std::fs::write(desk.0.path().join(format!("{workers}.json")), json).unwrap();
    }
    let tuning = json(
        &tune(
            &desk,
            "--knob n=1..8 --runs 2 --json",
            r#"cp $1.json "$(dirname "$STAGEWISE_OUT")""#,
        )
        .expect(0),
    );
    assert!(
        tuning["notes"].as_array().unwrap().contains(&"n sets the workers of `work`.".into()),
        "{tuning}"
    );
    assert!(tuning["runs"][1]["predicted"].is_f64(), "{tuning}");
}

#[test]
fn only_a_program_without_a_recording_is_told_to_build_for_measuring() {
    // Its work is in a pool without channels.
    let pool = flate2::read::GzDecoder::new(&include_bytes!("../data/each.json.gz")[..]);
    let desk = Desk::new().with("pool.json", std::io::read_to_string(pool).unwrap());
    let note = |script| {
        let tuning = json(&tune(&desk, "--knob n=1..8 --runs 1 --json", script).expect(0));
        tuning["notes"][0].as_str().unwrap().to_owned()
    };
    assert!(note("true").contains("cargo stagewise build"));
    let note = note(r#"cp pool.json "$(dirname "$STAGEWISE_OUT")""#);
    assert_eq!(note, "n sets the threads of `rayon-core`.");
}

#[test]
fn bad_requests_are_refused_before_anything_runs() {
    let desk = Desk::new();
    desk.run("tune --knob n=1..4 -- touch ran").refused("the knob `n` is not used");
    desk.run("tune --knob n=1..4 --knob n=2 -- touch ran {n}").refused("two knobs called `n`");
    desk.run("tune --knob n=4..1 -- touch ran {n}").refused("rising");
    desk.run("tune --knob n=a..b -- touch ran {n}").refused("no whole number");
    desk.run("tune --knob n=1..4 -- N={n}").refused("only variables");
    desk.run("tune --knob n=1..4 -- ./missing {n}").refused("cannot run `./missing`");
    assert!(!desk.0.path().join("ran").exists());
    assert!(
        desk.command().args(["tune", "--help"]).stdout(Stdio::null()).status().unwrap().success()
    );
}

#[test]
fn also_adds_a_run_and_names_the_file_that_does_not_fit() {
    let desk = Desk::new()
        .with("1.json", Run::shared(400, 1, 0.0, 1.0).json())
        .with("4.json", Run::shared(400, 4, 0.0, 4.0).json())
        .with("other.json", Run::shared(800, 4, 0.0, 1.0).json());
    assert_close(
        &desk.json("predict 1.json --also 4.json --workers work=16")["wall"]["predicted"],
        0.4,
        0.04,
    );
    assert_eq!(desk.json("advise 1.json")["assumptions"][0]["kind"], "outside_keeps_up");
    assert_eq!(
        desk.json("advise 1.json --also 4.json")["advice"]["workers"],
        serde_json::json!({})
    );
    desk.run("advise 1.json --also other.json")
        .refused("other.json: it is a run on a different input");
}
