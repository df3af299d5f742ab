//! `--delay`, `--loss` and `--memory`.

use super::{Desk, Ran, assert_close};

fn desk() -> Desk {
    Desk::new().with("run.json", include_str!("../data/recording-v1-costs.json"))
}

#[test]
fn the_json_has_the_shape_of_the_contract() {
    let report = desk().json("predict run.json --capacity jobs=32");
    for figure in
        ["/delay/observed/p50", "/delay/predicted/p99", "/memory/observed", "/memory/predicted"]
    {
        assert!(report.pointer(figure).unwrap().as_f64().unwrap() > 0.0, "{figure}");
    }
    assert_close(&report["loss"]["observed"], 0.65, 0.05);
    assert_eq!(report["loss"]["predicted"], 0.0);
}

#[test]
fn advice_keeps_limits_or_exits_with_1() {
    let desk = desk();
    assert_eq!(
        desk.json("advise run.json --loss 1% --delay 50ms --memory 1GiB")["advice"]["capacities"]["jobs"],
        32
    );
    let ran = desk.run("advise run.json --loss 0.01 --delay 5ms --threads 3").expect(1);
    assert!(ran.stdout.contains("conflict"), "{}", ran.stdout);
    desk.run("advise run.json --memory lots").refused("such as 500MB");
    desk.run("advise run.json --loss 2").refused("between 0 and 1");
}

#[test]
fn a_check_exits_with_1_and_says_which_limit_is_broken() {
    let desk = desk();
    let ran = desk.run("check run.json --loss 1% --memory 1GB").expect(1);
    assert!(ran.stdout.starts_with("The run breaks its loss limit of 1%"), "{}", ran.stdout);
    assert_eq!(desk.json("check run.json --delay 1s --memory 1GB")["memory"]["limit"], 1e9);
    desk.run("check run.json").refused("nothing to check");
}

#[cfg(unix)]
#[test]
fn run_checks_limits_once_the_program_has_succeeded() {
    let desk = desk();
    let run = |limit: &str, script: &str| {
        Ran::of(desk.command().args(["run", limit, "--", "sh", "-c", script]))
    };
    let records = r#"cp run.json "$(dirname "$STAGEWISE_OUT")/1.json""#;
    assert!(run("--loss=1%", records).expect(1).stderr.contains("breaks its loss limit"));
    run("--loss=90%", records).expect(0);
    run("--loss=90%", &format!("{records}; exit 7")).expect(7);
    run("--loss=90%", "true").refused("no limit can be checked");
}
