//! Completion in the shell, and colour.

use std::process::Command;

use super::{Desk, Ran};

/// What bash offers at the end of `line`.
fn completed(desk: &Desk, line: &str) -> Vec<String> {
    let script = format!(
        "_cargo() {{ COMPREPLY=(from-cargo); }}
        source ./script; COMP_WORDS=({line}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
        function=$(complete -p $COMP_WORDS | sed 's/.*-F \\([^ ]*\\).*/\\1/')
        $function $COMP_WORDS ${{COMP_WORDS[COMP_CWORD]}} ${{COMP_WORDS[COMP_CWORD - 1]}}; echo ${{COMPREPLY[@]}}"
    );
    let ran = Ran::of(Command::new("bash").args(["-c", &script]).current_dir(desk.0.path()));
    ran.stdout.split_whitespace().map(Into::into).collect()
}

#[test]
fn bash_completes_both_commands_and_leaves_the_rest_to_cargo() {
    let desk = Desk::new();
    let script = desk.run("completions bash").expect(0).stdout;
    let desk = desk.with("script", script);
    for (line, expected) in [
        ("stagewise pred", "predict"),
        ("stagewise advise --ser", "--serial"),
        ("cargo stagewise tu", "tune"),
        ("cargo stagewise tune --kn", "--knob"),
        ("cargo stagewise run --exa", "--example"),
        ("cargo stagewise predict --unl", "--unlock"),
        ("cargo build --rel", "from-cargo"),
    ] {
        assert_eq!(completed(&desk, line), [expected], "{line}");
    }
}

#[test]
fn colour_follows_the_flag_and_then_cargo_s_settings() {
    let desk = Desk::new().with("run.json", include_str!("../data/recording-v1.json"));
    let is_coloured = |variable: Option<&str>, flags: &[&str]| {
        let mut command = desk.command();
        command.args(["report", "run.json"]).args(flags).env("CARGO_HOME", desk.0.path());
        command
            .env_remove("CARGO_TERM_COLOR")
            .envs(variable.map(|value| ("CARGO_TERM_COLOR", value)));
        Ran::of(&mut command).expect(0).stdout.contains('\x1b')
    };
    assert!(!is_coloured(None, &[]) && is_coloured(Some("always"), &[]));
    std::fs::write(desk.0.path().join("config.toml"), "term.color = 'always'").unwrap();
    assert!(is_coloured(None, &[]) && !is_coloured(Some("never"), &[]));
    assert!(!is_coloured(Some("always"), &["--color=never"]));
}
