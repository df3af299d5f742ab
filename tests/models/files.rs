//! Model files as people type them.

use serde_json::json;
use stagewise::model::{ModelFile, Target};

use super::{assert_close, solve};

const CLEAN: &str = "{\n\"model\": \"queue\",\n\"arrival\": 50,\n\"service\": 0.004\n}\n";

fn answer(bytes: impl AsRef<[u8]>) -> String {
    match ModelFile::parse(bytes).and_then(|file| file.solve()) {
        Ok(answer) => serde_json::to_string(&answer).unwrap(),
        Err(error) => error.to_string(),
    }
}

#[test]
fn encodings_units_and_letter_case_change_nothing() {
    let marked = format!("\u{feff}{}", CLEAN.replace('\n', "\r\n"));
    let variants: Vec<Vec<u8>> = vec![
        marked.clone().into(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        CLEAN.to_uppercase().into(),
        CLEAN.replace("0.004", "\"4 ms\"").replace("50", "\"3000/min\"").into(),
        CLEAN.replace("0.004", "\"4000µs\"").replace("50", "\" 50 Hz \"").into(),
    ];
    assert!(answer(CLEAN).contains("\"response\":0.005"));
    variants.iter().for_each(|variant| assert_eq!(answer(variant), answer(CLEAN)));
}

#[cfg(feature = "toml")]
#[test]
fn toml_gives_the_same_answer_and_names_a_bad_line() {
    assert_eq!(
        answer("# typed\r\nModel = 'Queue'\r\narrival = '50/s'\r\nservice = '4 MS'\r\n"),
        answer(CLEAN)
    );
    assert!(answer("model = 'queue'\nservice = 4 ms").contains("line 2"));
    assert!(answer("model = 'queue'\narrival = nan").contains("finite"));
}

#[cfg(feature = "toml")]
#[test]
fn a_windows_code_page_is_harmless_in_a_comment_and_refused_in_a_value() {
    let typed = b"# caf\xe9 \x96 \x81\x5c\nmodel = 'queue'\narrival = 50\nservice = '4000 us'\n";
    assert_eq!(answer(typed), answer(CLEAN));
    let typed = b"model = 'queue'\narrival = 50\nservice = '4000 \xb5s'\n";
    assert_eq!(answer(typed), "line 3 is not UTF-8 text; save the file as UTF-8");
    assert!(answer(b"\x1f\x8b\x08\x01").contains("not UTF-8"));
}

#[test]
fn the_sample_of_format_version_1_opens() {
    let answer = ModelFile::open("tests/data/model-v1.json").unwrap().solve().unwrap();
    assert_close(answer.throughput().unwrap(), 250.0, 1e-9);
}

#[test]
fn each_mistake_is_named_with_its_place() {
    let graph = |stage, routes| json!({ "model": "graph", "stages": [{ "name": "a", "service": 1 }, stage], "routes": routes });
    let b = || json!({ "name": "b", "service": 1 });
    let route =
        |from: &str, to: &str, share: f64| json!({ "from": from, "to": to, "share": share });
    let classes = |second: f64| {
        let class = |name: &str, service: f64| json!({ "name": name, "population": 1, "service": { "cpu": service } });
        json!({ "model": "network", "stations": [{ "name": "cpu" }], "classes": [class("x", 1.0), class("y", second)] })
    };
    let cases = [
        (
            graph(json!({ "name": "b", "servce": 1 }), json!([])),
            "stages[1] (`b`): unknown key `servce`. Did you mean `service`?",
        ),
        (
            graph(json!({ "name": "b", "service": "-4 ms" }), json!([])),
            "service: \"-4 ms\" is negative",
        ),
        (graph(json!({ "name": "b", "service": "1,5 ms" }), json!([])), "comma"),
        (graph(json!({ "name": "b", "service": "4 parsecs" }), json!([])), "such as \"250us\""),
        (graph(json!({ "name": "b" }), json!([])), "`service` is missing"),
        (graph(json!({ "name": "a", "service": 1 }), json!([])), "`a` is there twice"),
        (
            graph(json!({ "name": "b", "service": 1, "workers": 0 }), json!([])),
            "stage `b`: `workers` is 0",
        ),
        (
            graph(json!({ "name": "b", "service": 1, "workers": 1.5 }), json!([])),
            "not a whole number",
        ),
        (
            graph(b(), json!([route("a", "c", 1.0)])),
            "routes[0]: unknown stage `c`. Known: `a`, `b`",
        ),
        (graph(b(), json!([route("a", "b", 0.7), route("a", "b", 0.7)])), "add up to 1.4"),
        (
            graph(b(), json!([route("a", "b", 1.0), route("b", "b", 1.0)])),
            "the loop through `b` has no exit",
        ),
        (graph(b(), json!([route("a", "b", 1.0), route("b", "a", 1.0)])), "has no exit"),
        (classes(2.0), "`fcfs` needs the same mean service for all classes"),
        (
            json!({ "model": "queue", "arrival": 1, "service": 1, "servers": 1e12 }),
            "the limit of 1000000",
        ),
        (json!({ "model": "queue", "arrival": 1, "service": 1e300 }), "the limits are"),
        (json!({ "model": "grap" }), "Did you mean `graph`?"),
        (json!({ "model": "queue", "version": 2 }), "upgrade"),
        (json!({ "arrival": 1 }), "`model` is missing"),
    ];
    assert!(solve(&classes(1.0)).is_ok());
    for (model, expected) in cases {
        let error = solve(&model).unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
    }
    assert!(answer("{\"model\": \"queue\", \"model\": \"graph\"}").contains("there twice"));
}

#[test]
fn a_link_stands_for_its_transfer_time() {
    let link = json!({ "model": "link", "bandwidth": "10 Mbit/s", "packet": "1250 B", "length": "200 km" });
    let answer = solve(
        &json!({ "model": "graph", "stages": [{ "name": "a", "service": "1ms" }, { "name": "wan", "service": link }] }),
    );
    assert_close(answer.unwrap()["throughput"]["ideal"].as_f64().unwrap(), 500.0, 1e-12);
}

#[test]
fn sweeps_and_searches() {
    let queue =
        ModelFile::parse(r#"{ "model": "queue", "arrival": 10, "service": 1, "capacity": 0 }"#)
            .unwrap();
    // Erlang B tables: 10 erlangs need 18 lines for a loss of 1%.
    assert_eq!(queue.least("servers", &[Target::Loss(0.01)]).unwrap(), Some(18));
    assert_eq!(queue.least("servers", &[Target::Response(0.5)]).unwrap(), None);
    assert!(
        queue
            .sweep("servers", [1.0, 2.0])
            .unwrap()
            .to_csv()
            .starts_with("servers,throughput,response,loss\n1,0.909")
    );
    assert!(
        queue.sweep("server", [1.0]).unwrap_err().to_string().contains("Did you mean `servers`?")
    );

    let clients = ModelFile::parse(
        r#"{ "model": "client-server", "clients": 1, "think": 1, "service": 0.1 }"#,
    )
    .unwrap();
    let most = clients.most("clients", &[Target::Response(0.5)]).unwrap().unwrap();
    let response =
        |n: usize| clients.with("clients", n as f64).unwrap().solve().unwrap().response().unwrap();
    assert!(response(most) <= 0.5 && response(most + 1) > 0.5);
}
