use serde_json::json;

use super::scripted::Script;
use super::{Desk, Ran, assert_close};

fn desk() -> Desk {
    let run = |service| Script::farm(4, "work", 1, service, 0.0).json();
    Desk::new()
        .with("run.json", run(0.001))
        .with("slow.json", run(0.0012))
        .with("idle.json", Script::on(2).json())
}

#[test]
fn report_predict_and_advise() {
    let desk = desk();
    let offline = stagewise::Recording::parse(desk.read("run.json")).unwrap().report();
    let words = |text: &str| Vec::from_iter(text.split_whitespace()).join(" ");
    assert_eq!(
        words(&desk.run("report run.json").expect(0).stdout),
        words(&offline.to_string()).replace("`Goal::serial`", "`advise --serial`")
    );
    assert_eq!(desk.json("report run.json")["advice"]["workers"], json!({ "work": 4 }));
    let changed = desk.json("predict run.json --workers work=8 --capacity *=256 --cores 3");
    assert_close(&changed["throughput"]["predicted"], 3000.0, 0.03);
    assert_eq!(
        (&changed["bottleneck"]["kind"], &changed["channels"][1]["capacity"]),
        (&json!("cores"), &json!(256))
    );
    assert_eq!(desk.json("advise run.json --threads 4")["advice"]["workers"], json!({ "work": 2 }));
    assert_eq!(
        desk.json("advise run.json --target 2500/s")["advice"]["workers"],
        json!({ "work": 3 })
    );
    assert!(
        desk.run("advise run.json --target 1e6").expect(1).stdout.contains("cannot be reached")
    );
    assert!(desk.run("report idle.json").expect(0).stdout.contains("no measured channel"));
    desk.run("predict idle.json --cores 2").expect(1);
}

#[test]
fn bad_input_exits_with_2() {
    let desk = desk().with("cut.json", "{\"format\": \"stagewise-rec");
    for (args, cause) in [
        ("report missing.json", "missing.json: cannot read it"),
        ("report cut.json", "cut short"),
        ("predict run.json --workers work=0", "limits of 1 to 4096"),
        ("predict run.json --workers work=1000000000", "limits of 1 to 4096"),
        ("predict run.json --workers work", "`=`"),
        ("predict run.json --workers wrok=2", "Known: `feed`, `work`, `main`"),
        ("advise run.json --target -5", "outside the limits"),
        ("advise run.json --cores 0", "outside the limits"),
        ("solve run.json", "`stagewise export`"),
        ("report run.json --html run.json", "would be lost"),
        ("report run.json --html no/such.html", "cannot write"),
        ("diff run.json idle.json", "second recording"),
    ] {
        desk.run(args).refused(cause);
    }
}

#[test]
fn the_command_does_not_record_over_its_input() {
    let desk = desk();
    let before = desk.read("run.json");
    let ran = Ran::of(
        desk.command()
            .args(["report", "run.json"])
            .env("STAGEWISE_OUT", "run.json")
            .env("STAGEWISE", "summary"),
    );
    assert_eq!((ran.expect(0).stderr, desk.read("run.json")), (String::new(), before));
}

#[test]
fn diff_fails_only_past_its_threshold() {
    let desk = desk();
    assert_eq!(desk.json("diff run.json slow.json")["cause"], "work");
    desk.run("diff run.json slow.json --threshold 10%").expect(1);
    desk.run("diff run.json slow.json --threshold 20").expect(0);
    desk.run("diff slow.json run.json --threshold 0").expect(0);
    desk.run("diff run.json run.json --threshold 0").expect(0);
}

#[test]
fn merged_files_are_a_fleet() {
    let desk = desk();
    desk.run("merge run.json slow.json -o fleet.json").expect(0);
    let fleet = desk.json("report fleet.json --html fleet.html");
    assert_close(&fleet["throughput"]["observed"], 1000.0 + 1000.0 / 1.2, 1e-6);
    assert_eq!(fleet, desk.json("report run.json slow.json"));
    assert!(desk.read("fleet.html").contains("These 2 instances"));
    desk.run("merge run.json fleet.json run.json -o again.json").expect(0);
    assert_eq!(desk.read("again.json"), desk.read("fleet.json"));
}

#[test]
fn a_huge_number_is_refused_in_a_few_digits() {
    desk().run("predict run.json --arrival 1e308").refused(" 1e308 per second");
}

#[test]
fn a_recording_is_exported_edited_and_solved() {
    let desk = desk();
    let mut model: serde_json::Value =
        serde_json::from_str(&desk.run("export run.json").expect(0).stdout).unwrap();
    let link = json!({ "model": "link", "bandwidth": "8 Mbit/s", "packet": "2 kB" });
    model["stages"]
        .as_array_mut()
        .unwrap()
        .push(json!({ "name": "wan", "service": link, "cpu": 0 }));
    model["routes"].as_array_mut().unwrap().push(json!({ "from": "main", "to": "wan" }));
    let answer = desk.with("model.json", model).json("solve model.json");
    assert_eq!(answer["bottleneck"]["name"], "wan");
    assert_close(&answer["throughput"]["predicted"], 500.0, 0.01);
}

#[test]
fn solve_sweeps_and_searches() {
    let desk = Desk::new().with("q.toml", "model = 'queue'\narrival = '90/s'\nservice = '20 ms'");
    insta::assert_snapshot!("unstable", desk.run("solve q.toml").expect(0).stdout);
    insta::assert_snapshot!(
        "sweep",
        desk.run("solve q.toml --sweep servers=1..4 --html sweep.html").expect(0).stdout
    );
    assert!(desk.read("sweep.html").contains("Response time against servers"));
    assert_eq!(
        desk.run("solve q.toml --sweep arrival=10..30:10 --csv").expect(0).stdout.lines().nth(1),
        Some("10,10,0.025,0")
    );
    assert_eq!(desk.json("solve q.toml --least servers --response 25ms")["value"], 4);
    assert_eq!(desk.json("solve q.toml --most arrival --response 0.11")["value"], 40);
    desk.run("solve q.toml --least servers --response 1ms").expect(1);
    desk.run("solve q.toml --sweep servers=1..1000000000").refused("at most 10000");
}

/// A page's `toml` blocks are models, and the `text` block after each is what `solve` prints.
#[test]
fn the_worked_examples_in_the_docs_are_true() {
    let mut checked = 0;
    for page in std::fs::read_dir("docs/models").unwrap() {
        let page = std::fs::read_to_string(page.unwrap().path()).unwrap();
        let blocks: Vec<&str> = page.split("```").skip(1).step_by(2).collect();
        for pair in blocks.windows(2) {
            if let (Some(model), Some(printed)) =
                (pair[0].strip_prefix("toml\n"), pair[1].strip_prefix("text\n"))
            {
                assert_eq!(
                    Desk::new().with("m.toml", model).run("solve m.toml").expect(0).stdout,
                    printed
                );
                checked += 1;
            }
        }
    }
    assert!(checked >= 8, "only {checked} examples were found");
}

#[test]
fn a_run_that_has_ended_has_a_wall_time_in_every_answer() {
    let run = |job: f64| super::logged::Run::farm(100.0, &[job; 4], 0.0).json();
    let desk = Desk::new()
        .with("run.json", run(100.0))
        .with("slower.json", run(200.0))
        .with("old.json", include_str!("../data/recording-v1.json"));
    assert_close(&desk.json("report run.json --trace run.trace")["wall"]["observed"], 0.5, 0.001);
    assert!(desk.read("run.trace").contains("traceEvents"));
    assert_close(&desk.json("predict run.json --workers work=2")["wall"]["predicted"], 0.3, 0.01);
    assert_close(&desk.json("advise run.json")["advice"]["wall"], 0.2, 0.01);
    assert_close(&desk.json("report run.json slower.json")["wall"]["observed"], 0.9, 0.001);
    assert_close(&desk.json("diff run.json slower.json")["wall"]["after"], 0.9, 0.001);
    desk.run("diff run.json slower.json --threshold 10").expect(1);
    desk.run("diff slower.json run.json --threshold 10").expect(0);
    assert!(desk.json("report run.json --last 0.2s")["wall"].is_null());
    desk.run("predict run.json --workers wrok=2").refused("Did you mean `work`?");
    desk.run("report run.json --trace run.json").refused("is the input");
    desk.run("report old.json --trace old.trace").refused("has ended");
}
