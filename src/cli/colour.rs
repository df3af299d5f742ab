//! Whether the commands print in colour. They follow cargo's settings for that.

use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use clap::{ColorChoice, ValueEnum};

use crate::report::render::terminal::wants_colour;

static CHOICE: OnceLock<ColorChoice> = OnceLock::new();

/// To be called before anything is printed, with the value of `--color` if there is one.
pub(super) fn choose(flag: Option<ColorChoice>) {
    flag.map(|choice| CHOICE.set(choice));
}

pub(super) fn named(word: &str) -> Option<ColorChoice> {
    ColorChoice::from_str(word, true).ok()
}

/// That of the environment, or else of cargo's nearest configuration file that has one.
pub(super) fn configured() -> ColorChoice {
    let in_file = |path: PathBuf| {
        let table: toml::Table = std::fs::read_to_string(path).ok()?.parse().ok()?;
        named(table.get("term")?.get("color")?.as_str()?)
    };
    let in_files = || {
        let home = std::env::var_os("CARGO_HOME").map(PathBuf::from);
        let home = home.or_else(|| Some(std::env::home_dir()?.join(".cargo")));
        let here = std::env::current_dir().ok()?;
        let folders = here.ancestors().map(|folder: &Path| folder.join(".cargo")).chain(home);
        folders
            .flat_map(|folder| ["config", "config.toml"].map(|name| folder.join(name)))
            .find_map(in_file)
    };
    let in_environment = std::env::var("CARGO_TERM_COLOR").ok().as_deref().and_then(named);
    in_environment.or_else(in_files).unwrap_or_default()
}

pub(super) fn is_wanted(is_terminal: bool) -> bool {
    match CHOICE.get_or_init(configured) {
        ColorChoice::Always => true,
        ColorChoice::Never => false,
        ColorChoice::Auto => wants_colour(is_terminal),
    }
}
