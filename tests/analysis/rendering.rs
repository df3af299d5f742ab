use stagewise::advice::Scenario;

use super::scripted::{HOSTILE, Script, chain, thread};

#[test]
fn the_text_report() {
    let recording = Script::farm(4, "resize", 2, 0.00245, 0.0).recording();
    insta::assert_snapshot!("report", recording.report());
    insta::assert_snapshot!(
        "what_if",
        recording.predict(&Scenario::new().workers("resize", 3)).unwrap()
    );
    insta::assert_snapshot!(
        "graphs",
        recording.report().to_dot() + &recording.report().to_mermaid()
    );
}

#[test]
fn the_json_has_the_keys_of_the_contract() {
    let json: serde_json::Value =
        serde_json::from_str(&Script::farm(4, "resize", 2, 0.002, 0.0).report().to_json()).unwrap();
    let numbers = "throughput/observed throughput/predicted throughput/low throughput/high stages/1/workers stages/1/utilization \
        stages/1/service/mean stages/1/service/p50 stages/1/service/p99 stages/1/inter_departure/mean stages/1/inter_departure/p50 \
        stages/1/inter_departure/p99 channels/0/capacity channels/0/sent channels/0/received advice/workers/resize advice/throughput";
    for key in numbers.split_whitespace() {
        assert!(
            json.pointer(&format!("/{key}")).and_then(|value| value.as_f64()) > Some(0.0),
            "{key}"
        );
    }
    assert_eq!(json["bottleneck"], serde_json::json!({ "kind": "stage", "name": "resize" }));
    assert_eq!(
        (&json["stages"][1]["name"], &json["channels"][0]["name"]),
        (&"resize".into(), &"in".into())
    );
    assert!(json["warnings"].is_array());
}

#[test]
fn text_fits_80_columns_unless_a_name_does_not() {
    let name = "very-long-name-".repeat(20) + "end";
    for script in [Script::farm(4, &name, 2, 1e-5, 0.0), chain(50)] {
        let text = script.report().to_string();
        let is_only_the_name = |line: &str| line.contains(&name) && line.len() < name.len() + 8;
        assert!(!text.contains(".."), "{text}");
        assert!(
            text.lines().all(|line| line.chars().count() <= 80 || is_only_the_name(line)),
            "{text}"
        );
    }
}

#[test]
fn a_hostile_name_stays_text() {
    let recording = Script::on(2)
        .with(thread("feed").sends(HOSTILE, 100.0, 0.9))
        .with(thread(HOSTILE).takes(HOSTILE, 100.0, 0.0))
        .recording();
    let report = recording.report();
    assert_eq!(report.bottleneck.name, HOSTILE);
    let (html, mermaid, dot, metrics) =
        (recording.to_html(), report.to_mermaid(), report.to_dot(), recording.to_prometheus());
    for output in [&report.to_string(), &html, &mermaid, &dot, &metrics] {
        assert!(!output.contains('\u{1b}'));
    }
    assert!(!html.contains("</script>") && html.contains("=&lt;/script&gt;&lt;b&gt;&quot;q&#39;"));
    assert!(!mermaid.contains("<b>") && mermaid.lines().count() == 7, "{mermaid}");
    assert!(dot.contains(r#"label="=</script><b>\"q'\\\\n\\u{1b}[2J]-->&amp;x\n"#), "{dot}");
    assert!(metrics.contains(r#"stage="=</script><b>\"q'\\\\n\\u{1b}[2J]-->&x""#));
    assert!(metrics.lines().all(|line| line.starts_with("stagewise_") || line.starts_with("# ")));
}

#[test]
fn metric_labels_are_bounded() {
    let metrics = chain(200).recording().to_prometheus();
    assert_eq!(metrics.lines().filter(|line| line.starts_with("stagewise_stage_info")).count(), 64);
    assert!(metrics.contains("stagewise_process_omitted_parts 207\n"));
}
