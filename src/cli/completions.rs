//! One script that completes both commands.

use clap::CommandFactory;
use clap_complete::{generate, shells};

use super::args::{Request, Shell};
use super::cargo;

/// Cargo's own completion for bash does not ask a subcommand, so this one stands before it.
const BEFORE_CARGO: &str = r#"
declare -F _cargo >/dev/null || _completion_loader cargo 2>/dev/null
_cargo_or_stagewise() {
    if [[ $COMP_CWORD -gt 1 && ${COMP_WORDS[1]} == stagewise ]]; then
        local COMP_WORDS=(cargo_stagewise "${COMP_WORDS[@]:2}") COMP_CWORD=$((COMP_CWORD - 1))
        compopt -o default 2>/dev/null
        _cargo_stagewise cargo_stagewise "$2" "$3"
    elif declare -F _cargo >/dev/null; then
        _cargo "$@"
    fi
}
complete -F _cargo_or_stagewise cargo
"#;

pub(super) fn script(shell: Shell) -> String {
    let (mut own, mut of_cargo, mut text) =
        (Request::command(), cargo::for_completion(), Vec::new());
    match shell {
        Shell::Bash => {
            generate(shells::Bash, &mut own, "stagewise", &mut text);
            generate(shells::Bash, &mut of_cargo, "cargo_stagewise", &mut text);
            text.extend(BEFORE_CARGO.bytes());
        }
        // Cargo's completion calls the function that has this name.
        Shell::Zsh => {
            generate(shells::Zsh, &mut own, "stagewise", &mut text);
            generate(shells::Zsh, &mut of_cargo, "cargo-stagewise", &mut text);
        }
        // Completions add up there, so ours join those that cargo has.
        Shell::Fish => {
            generate(shells::Fish, &mut own, "stagewise", &mut text);
            let cargo =
                clap::Command::new("cargo").disable_help_flag(true).disable_help_subcommand(true);
            generate(
                shells::Fish,
                &mut cargo.subcommand(of_cargo.name("stagewise")),
                "cargo",
                &mut text,
            );
        }
    }
    String::from_utf8_lossy(&text).into_owned()
}
