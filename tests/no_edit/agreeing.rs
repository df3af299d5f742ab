//! What `cargo stagewise` builds and runs is what cargo would.

use super::project::{Project, Ran};
use super::{FLAGS, ONE_ITEM, counts};

fn prints_its_arguments(name: &str) -> Project {
    let print = "println!(\"{}\", Vec::from_iter(std::env::args().skip(1)).join(\" \"));";
    Project::of(name, &format!("fn main() {{ {ONE_ITEM} {print} }}"), "")
}

#[test]
#[ignore = "builds a project"]
fn arguments_after_the_first_positional_one_are_the_program_s() {
    // Colours in cargo's help must not hide its options.
    let project = prints_its_arguments("app").file(".cargo/config.toml", "term.color = \"always\"");
    for arguments in ["serve --config app.toml", "in.txt --target out.bin", "in.txt -h x"] {
        let ran = project.stagewise(&format!("run -rp app {arguments}"));
        assert_eq!(ran.stdout.trim(), arguments);
        assert!(!ran.stderr.contains("debug build"), "{}", ran.stderr);
    }
}

#[test]
#[ignore = "builds a project"]
fn a_wrapper_is_called_wherever_it_is_configured() {
    let setting = "[build]\nrustc-wrapper = \"./wrapper\"";
    for (file, other, option) in [
        (".cargo/more.toml", "", "--config .cargo/more.toml"),
        (".cargo/more.toml", "include = [\"more.toml\"]", "--quiet"),
        ("unused.toml", "", "--config build.rustc-wrapper='./wrapper'"),
    ] {
        let project = prints_its_arguments("wrapped")
            .file(file, setting)
            .file(".cargo/config.toml", other)
            .script(
                "wrapper",
                "echo \"$CARGO_CRATE_NAME\" >> \"$(dirname \"$0\")/log\"\nexec \"$@\"",
            );
        assert_eq!(counts(&project.measure(&format!("run {option}")).1), [(None, 1, 1)]);
        let log = std::fs::read_to_string(project.folder.join("log")).unwrap();
        assert!(log.lines().any(|name| name == "wrapped"), "{option}: {log}");
    }
}

#[test]
#[ignore = "builds a project"]
fn flags_reach_build_scripts_and_macros_as_in_a_plain_build() {
    let script = "fn main() { println!(\"cargo::rustc-env=SCRIPT={}\", cfg!(from_flags)); }";
    let answer = "#[proc_macro] pub fn has(_: proc_macro::TokenStream) -> proc_macro::TokenStream {
        concat!(env!(\"CFG\"), \" as u8\").replace(\"SELF\", &cfg!(from_flags).to_string()).parse().unwrap()
    }";
    let macros_script = "fn main() {
        println!(\"cargo::rustc-env=CFG=(SELF && {})\", std::env::var(\"CARGO_CFG_FROM_FLAGS\").is_ok());
    }";
    let lints = "[lints.rust]\nunexpected_cfgs = \"allow\"";
    let main = "fn main() { println!(\"{} {}\", env!(\"SCRIPT\"), macros::has!()); }";
    let project =
        Project::of("flagged", main, &format!("{lints}\n[dependencies]\nmacros.path = \"macros\""))
            .file("build.rs", script)
            .package("macros", "macros", &format!("{lints}\n[lib]\nproc-macro = true"))
            .file("macros/build.rs", macros_script)
            .file("macros/src/lib.rs", answer)
            .apart();
    // A plain build keeps the flags from them once a target is named.
    let named = " --config build.target='host-tuple'";
    for (flags, option, expected) in
        [("", "", "false 0"), (FLAGS, "", "true 1"), (FLAGS, named, "false 0")]
    {
        for command in ["run", "stagewise run"] {
            let mut cargo = project.cargo(&format!("{command}{option}"));
            let ran = Ran::of(cargo.env("RUSTFLAGS", flags)).succeeded();
            assert_eq!(ran.stdout.trim(), expected, "{command}{option} with `{flags}`");
        }
    }
}

#[test]
#[ignore = "builds a project"]
fn a_lock_file_and_metadata_may_lie_elsewhere() {
    let source = "fn main() {
        let (first, second) = (crossbeam_channel::bounded(1), flume::bounded(2));
        assert!(first.0.send(1).is_ok() && second.0.send(1).is_ok());
        std::sync::mpsc::sync_channel(3).0.send(1).unwrap();
    }";
    let tables = "[dependencies]\ncrossbeam-channel = \"0.5\"\nflume = { version = \"0.12\", default-features = false }";
    let settings = "[unstable]\nlockfile-path = true\nno-embed-metadata = true\n\
                    [resolver]\nlockfile-path = \"locks/Cargo.lock\"";
    let project =
        Project::of("unstable", source, tables).file(".cargo/config.toml", settings).apart();
    // The recorder has to be built under these settings too.
    let project = Project { cache: project.folder.join("cache"), ..project };
    let cargo = |args: &str| Ran::of(project.cargo(args).env("RUSTC_BOOTSTRAP", "1")).succeeded();
    let lock_file = || {
        let file = project.folder.join("locks/Cargo.lock");
        (std::fs::read(&file).unwrap(), file.metadata().unwrap().modified().unwrap())
    };
    cargo("generate-lockfile");
    let before = lock_file();
    cargo("stagewise run --profile dev");
    assert!(lock_file() == before && !project.folder.join("Cargo.lock").exists());
    let report: serde_json::Value =
        serde_json::from_str(&cargo("stagewise report --json").stdout).unwrap();
    let capacities = report["channels"].as_array().unwrap().iter().map(|c| c["capacity"].clone());
    assert_eq!(Vec::from_iter(capacities), [1, 2, 3]);
}

#[test]
#[ignore = "builds a project"]
fn dynamic_libraries_share_one_recorder() {
    let tables = "[dependencies]\nfirst.path = \"first\"\nsecond.path = \"second\"";
    let mut project =
        Project::of("dynamic", "fn main() { first::pass(); second::pass(); }", tables);
    for name in ["first", "second"] {
        project = project
            .package(name, name, "[lib]\ncrate-type = [\"dylib\"]")
            .file(format!("{name}/src/lib.rs"), &format!("pub fn pass() {{ {ONE_ITEM} }}"));
    }
    assert_eq!(counts(&project.measure("run").1), [(None, 1, 1); 2]);
}

#[test]
#[ignore = "builds a project"]
fn a_new_target_folder_is_tagged_and_crates_are_compiled_in_a_pipeline() {
    // `low` does not end until `high`, which needs its metadata, has begun.
    let wrapper = r#"[ "$CARGO_CRATE_NAME" = high ] && touch begun
        "$@" || exit
        [ "$CARGO_CRATE_NAME" = low ] || exit 0
        for _ in $(seq 300); do [ -e begun ] && exit 0; sleep 0.1; done
        exit 1"#;
    let project = Project::of("pipelined", "fn main() {}", "[dependencies]\nhigh.path = \"high\"")
        .package("high", "high", "[dependencies]\nlow.path = \"../low\"")
        .file("high/src/lib.rs", "")
        .package("low", "low", "")
        .file("low/src/lib.rs", "")
        .script("wrapper", wrapper)
        .apart();
    project.stagewise("build --jobs 2 --config build.rustc-wrapper='./wrapper'");
    let tag = std::fs::read_to_string(project.target.join("CACHEDIR.TAG")).unwrap();
    assert!(tag.starts_with("Signature: 8a477f597d28d172789f06886806bc55"));
}
