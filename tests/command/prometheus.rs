//! Reading from Prometheus: a mock on a loopback port for each kind of reply, and the real server.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use super::scripted::{HOSTILE, Script};
use super::{Desk, Ran, assert_close};

/// Answers one request with `reply`, or with nothing at all, and runs `args` against that.
fn against(reply: Option<(u16, String)>, args: &str) -> Ran {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    std::thread::spawn(move || {
        let (mut stream, _) = listener.accept().unwrap();
        let mut lines = BufReader::new(stream.try_clone().unwrap()).lines().map_while(Result::ok);
        assert!(lines.next().unwrap().starts_with("GET /api/v1/query_range?query="));
        lines.find(String::is_empty);
        match reply {
            Some((status, body)) => write!(
                stream,
                "HTTP/1.1 {status} X\r\nContent-Length: {}\r\n\r\n{body}",
                body.len()
            )
            .unwrap(),
            None => lines.for_each(drop),
        }
    });
    Desk::new().run(&format!("{args} --prometheus http://{address} --start 1000 --end 1012"))
}

/// The series that a server would hold. Each scrape is of the script's first so many intervals.
fn series(instance: &str, script: &Script, scrapes: &[Option<usize>]) -> Vec<Value> {
    let mut all: BTreeMap<String, Vec<Value>> = BTreeMap::new();
    for (step, &intervals) in
        scrapes.iter().enumerate().filter_map(|(step, scrape)| Some((step, scrape.as_ref()?)))
    {
        let mut json = script.json();
        json["processes"][0]["intervals"].as_array_mut().unwrap().truncate(intervals);
        let text = stagewise::Recording::parse(json.to_string()).unwrap().to_prometheus();
        for (name, value) in text
            .lines()
            .filter(|line| !line.starts_with('#'))
            .filter_map(|line| line.rsplit_once(' '))
        {
            all.entry(name.to_owned()).or_default().push(json!([1000 + step, value]));
        }
    }
    let labelled = |(name, values): (String, Vec<Value>)| {
        let (name, labels) = name.trim_end_matches('}').split_once('{').unwrap_or((&name, ""));
        let mut metric = json!({ "__name__": name, "instance": instance, "job": "test" });
        labels
            .split(',')
            .filter_map(|label| label.split_once('='))
            .for_each(|(key, value)| metric[key] = value.trim_matches('"').into());
        json!({ "metric": metric, "values": values })
    };
    all.into_iter().map(labelled).collect()
}

fn success(result: Vec<Value>) -> Option<(u16, String)> {
    Some((200, json!({ "status": "success", "warnings": ["one shard is down"], "data": { "resultType": "matrix", "result": result } }).to_string()))
}

#[test]
fn restarts_gaps_and_repeated_samples_do_not_change_the_rate() {
    let script = Script::farm(2, "work", 1, 0.001, 0.0);
    let steady: Vec<_> = (1..=12).map(|step| Some(2 * step)).collect();
    let troubled = [
        Some(10),
        Some(12),
        Some(12),
        None,
        None,
        Some(20),
        Some(24),
        Some(2),
        Some(4),
        Some(6),
        Some(8),
        Some(10),
    ];
    let all = [
        series("a:1", &script, &steady),
        series("b:1", &script, &troubled),
        series("gone:1", &script, &steady[..3]),
    ]
    .concat();
    let ran = against(success(all), "advise --target 5000 --json").expect(0);
    assert!(
        ran.stderr.contains("gone:1 is left out") && ran.stderr.contains("one shard is down"),
        "{}",
        ran.stderr
    );
    let fleet: Value = serde_json::from_str(&ran.stdout).unwrap();
    for (instance, name) in fleet["instances"].as_array().unwrap().iter().zip(["a:1", "b:1"]) {
        assert_eq!(
            (&instance["run"]["instance"], &instance["bottleneck"]["name"]),
            (&json!(name), &json!("work"))
        );
        assert_close(&instance["throughput"]["observed"], 1000.0, 1e-6);
    }
    assert_close(&fleet["throughput"]["predicted"], 2000.0, 0.02);
    assert_eq!(
        (&fleet["advice"]["replicas"], &fleet["advice"]["workers"]),
        (&json!(3), &json!({ "work": 2 }))
    );
}

/// The names of the instances in a fleet's report.
fn members(all: &[Vec<Value>]) -> Vec<String> {
    let ran = against(success(all.concat()), "report --json").expect(0);
    let fleet: Value = serde_json::from_str(&ran.stdout).unwrap();
    let name = |report: &Value| report["run"]["instance"].as_str().unwrap().to_owned();
    fleet["instances"].as_array().unwrap().iter().map(name).collect()
}

#[test]
fn a_replaced_instance_is_not_counted_beside_its_replacement() {
    let script = Script::farm(2, "work", 1, 0.001, 0.0);
    let alive = |name: &str, from: usize, to: usize| {
        let scrapes = (0..to).map(|step| (step >= from).then(|| 2 * (step + 1 - from)));
        series(name, &script, &Vec::from_iter(scrapes))
    };
    // The two overlap as in a rolling update, or the one follows the other at once.
    for (old_ends, new_begins) in [(9, 6), (10, 10)] {
        let all = [alive("new", new_begins, 12), alive("old", 0, old_ends), alive("slow", 0, 11)];
        assert_eq!(members(&all), ["new", "slow"]);
    }
}

#[test]
fn an_instance_that_is_scraped_rarely_stays_until_a_scrape_is_missed() {
    let script = Script::farm(2, "work", 1, 0.001, 0.0);
    let scraped_at = |name: &str, steps: &[usize]| {
        let scrapes = (0..12).map(|step| steps.contains(&step).then_some(2 * (step + 1)));
        series(name, &script, &Vec::from_iter(scrapes))
    };
    // The second has been silent for over a third of the range, but its next scrape is not due.
    let all = [scraped_at("a", &[5, 11]), scraped_at("b", &[0, 6]), scraped_at("gone", &[0, 3, 6])];
    assert_eq!(members(&all), ["a", "b"]);
}

#[test]
fn empty_replies_errors_and_time_outs_name_their_cause() {
    let error = |status, kind: &str| {
        Some((
            status,
            json!({ "status": "error", "errorType": kind, "error": "it went wrong" }).to_string(),
        ))
    };
    against(success(Vec::new()), "report").refused("no stagewise metrics");
    against(error(400, "bad_data"), "report").refused("(bad_data): it went wrong");
    against(error(422, "execution"), "report").refused("422");
    against(error(503, "timeout"), "predict").refused("(timeout)");
    against(Some((502, "<html>Bad gateway".into())), "report")
        .refused("not in the format of Prometheus's API");
    against(None, "report --timeout 200ms").refused("timed out after 200 ms");
}

pub(super) struct Stopped(pub Child);

impl Drop for Stopped {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

fn promtool(desk: &Desk, file: &str) {
    let metrics = std::fs::File::open(desk.0.path().join(file)).unwrap();
    assert_eq!(
        Ran::of(Command::new("promtool").args(["check", "metrics"]).stdin(metrics))
            .expect(0)
            .stderr,
        ""
    );
}

/// Serves the samples of all `files` as one target, as a collector of text files does.
fn collector(files: Vec<PathBuf>) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap().to_string();
    std::thread::spawn(move || {
        for mut stream in listener.incoming().flatten() {
            BufReader::new(&stream).lines().map_while(Result::ok).find(String::is_empty);
            let texts: String = files.iter().flat_map(std::fs::read_to_string).collect();
            let body: String =
                texts.split_inclusive('\n').filter(|line| !line.starts_with('#')).collect();
            let head = "HTTP/1.1 200 OK\r\nContent-Type: text/plain\r\nConnection: close";
            let _ = write!(stream, "{head}\r\nContent-Length: {}\r\n\r\n{body}", body.len());
        }
    });
    address
}

/// The fleet's report, once it holds some seconds of two instances.
fn once_both_have_data(desk: &Desk, source: &str) -> Value {
    let began = Instant::now();
    loop {
        std::thread::sleep(Duration::from_secs(1));
        let ran = desk.run(&format!("report {source} --json"));
        let fleet: Value = serde_json::from_str(&ran.stdout).unwrap_or_default();
        let steady =
            |i: usize, end: &str| fleet["instances"][i]["run"][end].as_f64().unwrap_or(0.0);
        if (0..2).all(|i| steady(i, "steady_to") - steady(i, "steady_from") > 3.0) {
            return fleet;
        }
        let waited = began.elapsed();
        assert!(waited < Duration::from_secs(120), "never both instances: {}", ran.stderr);
    }
}

#[test]
#[ignore = "needs prometheus, promtool and the built examples"]
fn a_real_server_scrapes_two_processes() {
    let example =
        std::path::Path::new(env!("CARGO_BIN_EXE_stagewise")).with_file_name("examples/metrics");
    let folder = tempfile::tempdir().unwrap();
    let files = ["first.prom", "second.prom"].map(|name| folder.path().join(name));
    let start = |file| {
        let mut service = Stopped(
            Command::new(&example)
                .args(["127.0.0.1:0", "150"])
                .env("STAGEWISE_OUT", file)
                .stdout(Stdio::piped())
                .spawn()
                .unwrap(),
        );
        let address =
            BufReader::new(service.0.stdout.take().unwrap()).lines().next().unwrap().unwrap();
        (service, address)
    };
    let services = files.each_ref().map(start);
    // The second job scrapes the first process again, and the target has a label of ours.
    let job = |name: &str, targets: &[&String]| {
        let targets = json!([{ "targets": targets, "labels": { "stage": "production" } }]);
        json!({ "job_name": name, "scrape_interval": "500ms", "static_configs": targets })
    };
    let by_name = services[0].1.replace("127.0.0.1", "localhost");
    let jobs = [
        job("fetcher", &[&services[0].1, &services[1].1]),
        job("again", &[&by_name]),
        job("files", &[&collector(files.to_vec())]),
    ];
    let config = json!({ "scrape_configs": jobs });
    let desk = Desk::new()
        .with("prometheus.yml", config)
        .with("hostile.prom", Script::farm(2, HOSTILE, 2, 0.001, 0.0).recording().to_prometheus());
    promtool(&desk, "hostile.prom");

    let address = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    let mut server = Command::new("prometheus");
    server.args([
        "--config.file=prometheus.yml",
        "--storage.tsdb.path=data",
        &format!("--web.listen-address={address}"),
    ]);
    let _server = Stopped(server.current_dir(desk.0.path()).stderr(Stdio::null()).spawn().unwrap());

    let source = format!("--prometheus http://{address} --selector job=\"fetcher\" --last 6s");
    let fleet = once_both_have_data(&desk, &source);
    assert_eq!(
        (&fleet["bottleneck"]["name"], &fleet["stages"][1]["workers"]),
        (&json!("fetch"), &json!(4))
    );
    assert!(
        desk.json(&format!("advise {source} --threads 6 --target 5000"))["advice"]["replicas"]
            .as_u64()
            > Some(2)
    );
    assert_eq!(
        desk.json(&format!("predict {source} --workers fetch=3"))["stages"][1]["workers"],
        6
    );
    assert_eq!(desk.run(&format!("report {source}")).stderr, "");
    // A file is rewritten only every one to ten seconds.
    let collected = format!("--prometheus http://{address} --selector job=\"files\" --last 60s");
    once_both_have_data(&desk, &collected);
    let from_files = desk.run(&format!("report {collected} --json")).expect(0);
    let fleet: Value = serde_json::from_str(&from_files.stdout).unwrap();
    assert_eq!(fleet["instances"].as_array().unwrap().len(), 2, "{}", from_files.stderr);
    assert_eq!(desk.run(&format!("report {collected}")).stderr, "");
    let both_jobs = desk.run(&format!("report --prometheus http://{address} --last 6s --json"));
    let fleet: Value = serde_json::from_str(&both_jobs.stdout).unwrap();
    assert_eq!(fleet["instances"].as_array().unwrap().len(), 2, "{}", both_jobs.stderr);
    assert!(both_jobs.stderr.contains("the same process as"), "{}", both_jobs.stderr);
    desk.run(&format!("report --prometheus http://{address} --selector job=")).refused("bad_data");
    desk.run(&format!("report --prometheus http://{address} --selector job=\"other\""))
        .refused("no stagewise metrics");
    let metrics = desk.run(&format!("report {source} --metrics")).expect(0).stdout;
    promtool(&desk.with("fleet.prom", metrics), "fleet.prom");
}
