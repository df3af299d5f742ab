//! The command as a stand-in for cargo.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Write};
use std::os::unix::process::ExitStatusExt;
use std::path::PathBuf;
use std::process::Stdio;

use super::project::{Project, Ran};
use super::{FLAGS, ONE_ITEM, counts};

/// Every file outside the command's own folder, with when it was written.
fn files(project: &Project) -> BTreeMap<PathBuf, std::time::SystemTime> {
    let walk = walkdir::WalkDir::new(&project.folder).into_iter();
    let files = walk.filter_entry(|entry| entry.file_name() != "stagewise").map(Result::unwrap);
    let files = files.filter(|entry| entry.file_type().is_file());
    files
        .map(|file| (file.path().to_owned(), file.metadata().unwrap().modified().unwrap()))
        .collect()
}

#[test]
#[ignore = "builds a project"]
fn it_respects_a_workspace_s_settings_and_changes_nothing() {
    let example = format!("fn main() {{ {ONE_ITEM} println!(\"{{}}\", cfg!(from_flags)); }}");
    let project = Project::new("settings")
        .file("Cargo.toml", "[workspace]\nmembers = [\"member\"]\nresolver = \"3\"\n[profile.release]\nlto = true\npanic = \"abort\"")
        .package("member", "member", "[lints.rust]\nunexpected_cfgs = \"allow\"")
        .file("member/src/lib.rs", "")
        .file("member/examples/shown.rs", &example)
        .file(".cargo/config.toml", "[build]\nrustc-wrapper = \"./wrapper\"\nbuild-dir = \"cache\"")
        .script("wrapper", "echo \"$CARGO_CRATE_NAME\" >> \"$WRAPPER_LOG\"\nexec \"$@\"")
        .apart();
    let log = tempfile::NamedTempFile::new().unwrap();
    let cargo = |args: &str| {
        let mut cargo = project.cargo(&format!("{args} --release -p member --example shown"));
        cargo.env("RUSTFLAGS", FLAGS).env("WRAPPER_LOG", log.path());
        Ran::of(&mut cargo).succeeded()
    };
    cargo("build");
    std::fs::write(&log, "").unwrap();
    let before = files(&project);

    let first = cargo("stagewise run");
    assert_eq!(first.stdout, "true\n");
    assert!(
        first.stderr.contains("examples/shown.rs:1") && !first.stderr.contains("debug build"),
        "{}",
        first.stderr
    );
    assert_eq!(files(&project), before);
    let wrapped = std::fs::read_to_string(&log).unwrap();
    assert!(wrapped.lines().any(|name| name == "shown"), "{wrapped}");

    std::fs::write(&log, "").unwrap();
    cargo("stagewise run");
    cargo("build");
    assert_eq!(std::fs::read_to_string(&log).unwrap().trim(), "", "nothing is compiled again");
}

#[test]
#[ignore = "builds a project"]
fn a_toolchain_file_chooses_the_compiler() {
    let project = Project::of("toolchain", "fn main() {}", "");
    // The present toolchain under another path, whose compiler only says that it was called.
    let real = Ran::of(std::process::Command::new("rustc").args(["--print", "sysroot"])).stdout;
    let file = format!("[toolchain]\npath = {:?}", project.folder.join("chosen"));
    let project = project
        .file("rust-toolchain.toml", &file)
        .script("chosen/bin/rustc", "echo chosen compiler >&2\nexit 1");
    let chosen = project.folder.join("chosen");
    for part in ["bin/cargo", "lib"] {
        std::os::unix::fs::symlink(PathBuf::from(real.trim()).join(part), chosen.join(part))
            .unwrap();
    }
    let mut cargo = project.cargo("stagewise build");
    let ran = Ran::of(cargo.env_remove("RUSTUP_TOOLCHAIN").env_remove("RUSTC").env_remove("CARGO"));
    assert!(!ran.status.success() && ran.stderr.contains("chosen compiler"), "{}", ran.stderr);
}

#[test]
#[ignore = "builds a project"]
fn input_output_signals_and_status_are_the_program_s_own() {
    let source = format!(
        "fn main() {{
            {ONE_ITEM}
            for line in std::io::stdin().lines() {{
                println!(\"{{}}\", line.unwrap().to_uppercase());
            }}
            std::process::exit(std::env::args().nth(1).unwrap().parse().unwrap());
        }}"
    );
    let project = Project::of("passing", &source, "");
    let start = || {
        let mut cargo = project.cargo("stagewise run --profile dev -- 7");
        let mut child = cargo
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        child.stdin.as_mut().unwrap().write_all(b"echo\n").unwrap();
        let mut lines = BufReader::new(child.stdout.as_mut().unwrap()).lines();
        assert_eq!(lines.next().unwrap().unwrap(), "ECHO");
        child
    };
    let output = start().wait_with_output().unwrap();
    let said = String::from_utf8(output.stderr).unwrap();
    assert_eq!((output.status.code(), &output.stdout[..]), (Some(7), &[][..]));
    assert!(said.contains("this is a debug build") && said.contains("src/main.rs:2"), "{said}");

    let mut child = start();
    let _open = child.stdin.take();
    assert!(
        std::process::Command::new("sh")
            .arg("-c")
            .arg(format!("kill {}", child.id()))
            .status()
            .unwrap()
            .success()
    );
    assert_eq!(child.wait().unwrap().signal(), Some(libc::SIGTERM));

    // The program holds the other end of this pipe for as long as it lives.
    let mut child = start();
    let _open = child.stdin.take();
    child.kill().unwrap();
    assert_eq!(child.wait_with_output().unwrap().status.signal(), Some(libc::SIGKILL));
}

#[test]
#[ignore = "builds a project"]
fn a_crate_that_cannot_be_swapped_is_named_with_the_way_out() {
    let picky = "const _: () = assert!(size_of::<std::sync::Mutex<u8>>() <= 16);
        pub fn take(_: std::sync::mpsc::Sender<u8>) {}";
    let tables = "[dependencies]\npicky.path = \"picky\"\nshared.path = \"shared\"\ncrossbeam-channel = \"0.4\"\nflume = \"0.12\"";
    let source =
        format!("fn main() {{ {ONE_ITEM} let _ = crossbeam_channel::unbounded::<u8>(); }}");
    let project = Project::of("swapping", &source, tables)
        .package("picky", "picky", "")
        .file("picky/src/lib.rs", picky)
        .package("shared", "shared", "")
        .file(
            "shared/src/lib.rs",
            "pub fn make() -> std::sync::mpsc::Sender<u8> { std::sync::mpsc::channel().0 }",
        );
    // A second run compiles nothing, and says the same.
    for _ in 0..2 {
        let (ran, report) = project.measure("run");
        assert!(
            ran.stderr.contains("`picky` does not build with measured types"),
            "{}",
            ran.stderr
        );
        assert!(
            ran.stderr.contains("`crossbeam-channel` 0.4.4 are not measured. Update it to 0.5.x"),
            "{}",
            ran.stderr
        );
        assert_eq!(counts(&report), [(None, 1, 1)]);
    }

    let source = "fn main() { picky::take(shared::make()); flume::bounded(1).0.send(1).unwrap(); }";
    let project = project.file("src/main.rs", source);
    let failed = Ran::of(&mut project.cargo("stagewise run"));
    assert!(
        !failed.status.success() && failed.stderr.contains("`swapping` does not build"),
        "{}",
        failed.stderr
    );
    assert!(failed.stderr.contains("`--unmeasured std`"));
    assert_eq!(counts(&project.measure("run --unmeasured std").1), [(Some(1), 1, 0)]);
}

#[test]
#[ignore = "builds a project"]
fn a_wide_tree_builds_and_the_channels_of_its_dependencies_are_seen() {
    let tables = r#"
        [dependencies]
        bare.path = "bare"
        clap = { version = "4", features = ["derive"] }
        crossbeam = "0.8"
        flume = "=0.11.0"
        futures = "0.3"
        macros.path = "macros"
        old.path = "old"
        rayon = "1"
        regex = "1"
        serde = { version = "1", features = ["derive"] }
        serde_json = "1"
        tokio = { version = "1", features = ["full"] }
    "#;
    let old = "use std::sync::mpsc;
        pub fn through_a_channel(items: u64) -> u64 {
            let (sender, receiver) = mpsc::sync_channel(4);
            ::std::thread::spawn(move || for item in 0..items { sender.send(item).unwrap() });
            receiver.iter().sum()
        }";
    let answer =
        "#[proc_macro] pub fn answer(_: proc_macro::TokenStream) -> proc_macro::TokenStream {
        let _ = std::sync::mpsc::channel::<u8>();
        \"42\".parse().unwrap()
    }";
    let project = Project::of("wide", include_str!("programs/wide.rs"), tables)
        .file("build.rs", "fn main() { println!(\"cargo::rustc-env=FROM_BUILD_SCRIPT=7\"); }")
        .package("bare", "bare", "")
        .file("bare/src/lib.rs", "#![no_std]\npub fn square(n: u64) -> u64 { n * n }")
        .file("old/Cargo.toml", "[package]\nname = \"old\"\nedition = \"2015\"")
        .file("old/src/lib.rs", old)
        .package("macros", "macros", "[lib]\nproc-macro = true")
        .file("macros/src/lib.rs", answer);
    let (ran, report) = project.measure("run -- 100");
    assert_eq!(ran.stdout, "{\"items\":100} 328350 true 9900 100 42\n");
    assert!(!ran.stderr.contains("not measured"), "{}", ran.stderr);
    assert_eq!(counts(&report), [(Some(4), 100, 100), (Some(5), 100, 100), (Some(6), 100, 100)]);
    assert!(
        report.channels.iter().any(|channel| channel.location == "old/src/lib.rs:3"),
        "{report}"
    );
}
