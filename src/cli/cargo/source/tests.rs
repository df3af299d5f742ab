use std::process::Command;

use super::{Chosen, Source};
use crate::cli::cargo::members::Crate;
use crate::format::{Channel, Process, Thread};

fn read(files: &[(&str, &str)]) -> (Source, tempfile::TempDir) {
    let folder = tempfile::tempdir().unwrap();
    for (path, text) in files {
        let path = folder.path().join(path);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, text).unwrap();
    }
    let crates = [Crate { name: "app".into(), root: files[0].0.into() }];
    (Source::read(folder.path(), &crates, false), folder)
}

/// One with a channel and a thread from each line of `main.rs`.
fn process(source: &Source) -> Process {
    let lines = || (1..20).map(|line| format!("main.rs:{line}"));
    let thread = |line| Thread { started_at: Some(line), ..Thread::default() };
    let mut process = Process {
        channels: lines().map(|location| Channel { location, ..Channel::default() }).collect(),
        threads: (0..).zip(lines().map(thread)).collect(),
        ..Process::default()
    };
    source.add_to(&mut process, &Chosen::new());
    process
}

/// What `body` has, with `A` as 4 and `config::B` as 6.
fn traced(body: &str, items: &str) -> String {
    let main = format!("mod config; const A: usize = 4;\nfn main() {{ {body} }}\n{items}");
    let (source, _folder) = read(&[("main.rs", &main), ("config.rs", "pub const B: u32 = 2 * 3;")]);
    let each = |own: &crate::format::source::Traced| match own.origin.is_written() {
        true => format!("{:?} {}*{}={}{:+}", own.size, own.factor, own.name, own.value, own.offset),
        false => format!("{:?} {:?} {}", own.size, own.origin, own.at),
    };
    Vec::from_iter(process(&source).traced.iter().map(each)).join(", ")
}

#[test]
fn each_size_is_traced_to_the_integer_that_sets_it() {
    for (body, items, expected) in [
        ("bounded::<u8>(16)", "", "Channel 1*main.rs:2=16+0"),
        ("sync_channel(config::B as usize)", "", "Channel 1*B=6+0"),
        ("mpsc::channel(PLACES)", "use crate::config::B as PLACES;", "Channel 1*B=6+0"),
        ("let n = 2 * A + 1; Arc::new(Semaphore::new(n))", "", "Semaphore 2*A=4+1"),
        ("bounded(QUEUE)", "const QUEUE: usize = A * 8;", "Channel 8*A=4+0"),
        ("const A: usize = 9; bounded(A)", "", "Channel 1*main::A=9+0"),
        ("all.for_each_concurrent(Some(A), get)", "", "Window 1*A=4+0"),
        ("join!(all.try_buffered(A), b)", "", "Window 1*A=4+0"),
        ("for _ in 0..3 { thread::spawn(f); }", "", "Workers 1*main.rs:2=3+0"),
        ("for _ in 0..9 { for _ in 1..=A { s.spawn(f); } }", "", "Workers 1*A=4+0"),
        ("(1..A).map(|_| tokio::spawn(f()))", "", "Workers 1*A=4-1"),
        ("let all = (0..A).map(g).collect(); for x in all { spawn(x); }", "", "Workers 1*A=4+0"),
        ("for c in v.chunks(v.len().div_ceil(A)) { s.spawn(f); }", "", "Workers 1*A=4+0"),
        ("for _ in 0..A { start() }", "fn start() { spawn(f); }", "Workers 1*A=4+0"),
        (
            "Pool2::new(A)",
            "impl Pool2 { fn new(n: u8) { for _ in 0..n { spawn(f); } } }",
            "Workers 1*A=4+0",
        ),
        (
            "let c = Config { places: A }; bounded(c.places)",
            "const C: Config = Config { places: 4 };",
            "Channel 1*A=4+0",
        ),
        ("f(Config { places: A })", "fn f(c: Config) { bounded(c.places); }", "Channel 1*A=4+0"),
        ("loop { if set.len() > A { } set.spawn(f); }", "", "Window 1*A=4+1"),
        ("ThreadPoolBuilder::new().num_threads(A)", "", "Pool 1*A=4+0"),
        ("", "#[tokio::main(worker_threads = 3)] async fn run() {}", "Runtime 1*main.rs:3=3+0"),
    ] {
        assert_eq!(traced(body, items), expected, "{body} {items}");
    }
}

#[test]
fn a_size_that_is_not_written_there_gets_its_line() {
    for (body, items, expected) in [
        ("bounded(n())", "", "Channel Computed main.rs:2"),
        ("bounded(A * config::B)", "", "Channel Computed main.rs:2"),
        ("let mut n = A; n += 1; bounded(n)", "", "Channel Computed main.rs:2"),
        (
            "let mut n = 2;\nn = args().count_of(); bounded(n)",
            "",
            "Channel Input main.rs:3, Channel Computed main.rs:2",
        ),
        ("let n = A; all.map(|n| bounded(n))", "", "Channel Computed main.rs:2"),
        ("let n = env::args().nth(1).map_or(A, f);\nbounded(n + 1)", "", "Channel Input main.rs:2"),
        (
            "bounded(args.places)",
            "#[derive(clap::Parser)] struct Args { places: u8 }",
            "Channel Input main.rs:3",
        ),
        ("f(A)", "fn f(n: u8) { f(n); f(n); bounded(n); }", ""),
    ] {
        assert_eq!(traced(body, items), expected, "{body} {items}");
    }
}

#[test]
fn channels_and_stages_get_the_names_that_say_more_than_a_line() {
    let main = "fn main() { let (job_tx, job_rx) = bounded(1);
        let (tx, rx) = unbounded();
        let (to_writer, pages): (_, Receiver<u8>) = mpsc::channel();
        spawn(move || for job in job_rx { tx.send(lookup(job)) });
        let input = pages.clone(); spawn(move || while let Ok(page) = input.recv() { save(parse(page)) });
        spawn(|| spin());
        spawn(|| spin()); }
        fn lookup() {} fn save() {} fn parse() {} fn spin() {} fn start_one() { spawn(save); }";
    let process = process(&read(&[("main.rs", main)]).0);
    let channels = Vec::from_iter(process.channels.iter().map(|own| own.variable.as_deref()));
    assert_eq!(channels[..3], [Some("job"), None, Some("pages")]);
    let stages = Vec::from_iter(process.threads.values().map(|own| own.started_in.as_deref()));
    assert_eq!(stages[3..8], [Some("lookup"), Some("pages_reader"), None, None, None]);
}

const TWO_FILES: [(&str, &str); 2] = [
    (
        "src/main.rs",
        "mod net;\nconst N: u8 = 4;\nfn main() { for _ in 0..3 { spawn(f(7)); }\ng(5, 6); }",
    ),
    ("src/net/mod.rs", "const N: usize = 8;\n#[cfg(test)] mod tests { const M: u8 = 1; }"),
];

#[test]
fn an_integer_is_found_by_its_name_or_its_line() {
    let (source, _folder) = read(&TWO_FILES);
    for (typed, value) in [
        ("net::N", 8),
        ("app::N", 4),
        ("src/main.rs:2", 4),
        ("main.rs:3", 3),
        ("./src/main.rs:4:6", 6),
    ] {
        let place = source.find(typed).unwrap();
        assert_eq!(source.value_of(place, &Chosen::new()), Some(value), "{typed}");
        assert_eq!(source.find(&source.name_of(place)), Ok(place));
    }
}

#[test]
fn a_wrong_name_or_value_gets_the_candidates() {
    let (source, _folder) = read(&TWO_FILES);
    for (typed, value, said) in [
        (
            "N",
            1,
            "ambiguous. Name one of these: `app::N` (src/main.rs:2, now 4), `net::N` (src/net/mod.rs:1, now 8)",
        ),
        ("main.rs:4", 1, "`src/main.rs:4:3` (now 5), `src/main.rs:4:6` (now 6)"),
        ("M", 1, "Known: `src/main.rs:3`, `app::N`, `net::N`"),
        ("main.rs:1", 1, "no integer at `main.rs:1`. Name one of these: `src/main.rs:3` (now 3)"),
        (
            "app::N",
            256,
            "256 does not fit `app::N` (src/main.rs:2, now 4), which takes 0 to 255 as a `u8`",
        ),
        ("net::N", -1, "-1 does not fit"),
    ] {
        let error = source.chosen(&[(typed.into(), value)]).unwrap_err().to_string();
        assert!(error.contains(said), "{error}");
    }
}

#[test]
fn git_applies_the_patch_however_the_file_is_saved() {
    let plain =
        "// é\nconst A: usize = 4 * 2;\nconst B: u8 = 1;\nfn f() {\n\tbounded(0x10_usize) }\n";
    let changed = plain.replace("4 * 2", "32").replace("0x10", "5");
    type Save = fn(&str) -> String;
    let ways: [Save; _] = [
        str::to_owned,
        |text| text.replace('\n', "\r\n"),
        |text| format!("\u{feff}{}", text.trim_end()),
    ];
    for save in ways {
        let (source, folder) = read(&[("my src/main.rs", &save(plain))]);
        let values = [("A".into(), 32), ("B".into(), 1), ("main.rs:5".into(), 5)];
        let patch = source.patch(&source.chosen(&values).unwrap(), folder.path()).unwrap();
        std::fs::write(folder.path().join("p"), &patch).unwrap();
        assert!(
            Command::new("git")
                .args(["apply", "p"])
                .current_dir(&folder)
                .status()
                .unwrap()
                .success(),
            "{patch}"
        );
        assert_eq!(
            std::fs::read_to_string(folder.path().join("my src/main.rs")).unwrap(),
            save(&changed)
        );
    }
}
