//! The page in a real browser. `STAGEWISE_SCREENSHOTS=DIR` keeps pictures of it.
#![cfg(unix)]

use std::os::unix::fs::MetadataExt;
use std::process::Command;

use serde_json::Value;

use super::logged::{self, Run};
use super::scripted::{HOSTILE, Script, chain, thread};
use super::{Desk, Ran};

/// Loads the page in a frame of the given width, and writes down what the browser made of it.
const INSPECTOR: &str = r#"<iframe src="page.html" style="width:WIDTHpx;height:900px;border:0"></iframe><pre></pre><script>
onload = () => {
  const page = frames[0].document, all = (selector) => [...page.querySelectorAll(selector)];
  const style = (element) => frames[0].getComputedStyle(element);
  const boxes = all('.graph .box').map((box) => box.getBoundingClientRect());
  const overlap = (a, b) => a !== b && a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
  const spills = (text) => text.getBBox().width > text.parentNode.querySelector('.box').getBBox().width;
  const probe = all('.probe[tabindex="0"]')[1], shown = () => style(probe.querySelector('text')).visibility;
  const hidden = shown();
  probe.focus();
  document.querySelector('pre').textContent = JSON.stringify({
    first: page.body.firstElementChild.tagName, verdict: page.querySelector('h1').textContent,
    sideways: page.documentElement.scrollWidth > page.documentElement.clientWidth,
    boxes: boxes.length, overlaps: boxes.filter((a) => boxes.some((b) => overlap(a, b))).length,
    spills: all('.graph text').filter(spills).length, limits: all('.graph .limit').length,
    foreign: all('script, img, link, iframe, h1 b').length, readout: [hidden, shown(), probe.textContent],
    background: style(page.body).backgroundColor,
    timelines: all('.timeline').map((run) => run.querySelectorAll('svg g').length),
    critical: all('.timeline').map((run) => run.querySelectorAll('path.critical').length > 0),
    tallest: Math.max(0, ...all('.timeline').map((run) => run.offsetHeight)),
  });
};</script>"#;

fn chromium(desk: &Desk, dark: bool, args: &[&str]) -> String {
    let mut browser = Command::new(std::env::var_os("CHROMIUM").unwrap_or("chromium".into()));
    browser.current_dir(desk.0.path()).args([
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--user-data-dir=profile",
    ]);
    browser.args([
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--allow-file-access-from-files",
    ]);
    // Chromium refuses to start as root with its sandbox on.
    browser.args((desk.0.path().metadata().unwrap().uid() == 0).then_some("--no-sandbox"));
    browser.arg(format!("--blink-settings=preferredColorScheme={}", u8::from(!dark)));
    Ran::of(browser.args(args)).expect(0).stdout
}

fn inspect(name: &str, recording: Value, width: usize, dark: bool) -> Value {
    let desk = Desk::new()
        .with("run.json", recording)
        .with("inspect.html", INSPECTOR.replace("WIDTH", &width.to_string()));
    desk.run("report run.json --html page.html").expect(0);
    if let Ok(folder) = std::env::var("STAGEWISE_SCREENSHOTS") {
        chromium(
            &desk,
            dark,
            &[
                &format!("--screenshot={folder}/{name}-{width}.png"),
                &format!("--window-size={width},1800"),
                "page.html",
            ],
        );
    }
    let dom = chromium(&desk, dark, &["--dump-dom", "inspect.html"]);
    let found = dom.split("<pre>").nth(1).and_then(|rest| rest.split("</pre>").next()).unwrap();
    serde_json::from_str(&found.replace("&lt;", "<").replace("&gt;", ">").replace("&amp;", "&"))
        .unwrap()
}

#[test]
#[ignore = "needs Chromium"]
fn the_page_is_readable_small_and_large_narrow_and_wide_light_and_dark() {
    let pair = Script::on(2)
        .with(thread("feed").sends(HOSTILE, 100.0, 0.9))
        .with(thread(HOSTILE).takes(HOSTILE, 100.0, 0.0));
    for (name, script, boxes) in [("two", pair, 3), ("fifty", chain(50), 99)] {
        for (width, dark, background) in
            [(360, true, "rgb(20, 23, 27)"), (1200, false, "rgb(255, 255, 255)")]
        {
            let page = inspect(name, script.json(), width, dark);
            let expected = serde_json::json!({
                "first": "H1", "sideways": false, "boxes": boxes, "overlaps": 0, "spills": 0, "limits": 1, "foreign": 0, "background": background,
            });
            expected.as_object().unwrap().iter().for_each(|(key, value)| {
                assert_eq!(&page[key], value, "{key} of {name} at {width}")
            });
            assert_eq!(
                (&page["readout"][0], &page["readout"][1]),
                (&"hidden".into(), &"visible".into())
            );
            assert!(page["readout"][2].as_str().unwrap().contains("items/s"));
            assert!(
                name != "two" || page["verdict"].as_str().unwrap().starts_with("=</script><b>")
            );
        }
    }
}

#[test]
#[ignore = "needs Chromium"]
fn the_timeline_shows_three_threads_and_two_hundred() {
    for (workers, advised) in [(1_usize, true), (198, false)] {
        let (each, end) = (if advised { 200 } else { 10 }, if advised { 1100.0 } else { 150.0 });
        let mut run = Run::lasting(end + 50.0)
            .with(logged::thread(HOSTILE, 100.0).each(0..workers * each, |t, _| t.sends("jobs")));
        for w in 0..workers {
            let mut worker = logged::thread(format!("work-{w}"), 100.0);
            run = run.with(
                worker.each(0..each, |t, _| t.takes("jobs", 0.0).sleeps(5.0).sends("results")),
            );
        }
        let arrival = |i: usize| 105.0 + 5.0 * (i / workers) as f64;
        let run = run.with(
            logged::thread("save", 100.0)
                .each(0..workers * each, |t, i| t.takes("results", arrival(i))),
        );
        for width in [360, 1200] {
            let page = inspect(&format!("timeline-{workers}"), run.json(), width, width == 360);
            assert_eq!(
                (&page["timelines"][0], &page["critical"][0]),
                (&(workers + 2).into(), &true.into())
            );
            assert_eq!((&page["sideways"], &page["foreign"]), (&false.into(), &0.into()));
            assert!(page["tallest"].as_u64().unwrap() < 700, "{page}");
            assert!(!advised || page["critical"][1] == true, "{page}");
        }
    }
}

#[test]
#[ignore = "needs Graphviz"]
fn graphviz_shows_a_hostile_name_as_text() {
    let script = Script::on(2)
        .with(thread("feed").sends("q", 100.0, 0.9))
        .with(thread(HOSTILE).takes("q", 100.0, 0.0));
    let desk = Desk::new().with("graph.dot", script.report().to_dot());
    let svg = Ran::of(Command::new("dot").args(["-Tsvg", "graph.dot"]).current_dir(desk.0.path()))
        .expect(0)
        .stdout;
    assert!(
        svg.contains("=&lt;/script&gt;&lt;b&gt;") && svg.matches("class=\"node\"").count() == 3,
        "{svg}"
    );
}
