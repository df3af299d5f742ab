//! A project in a scratch folder, and `cargo stagewise` run in it.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use stagewise::{Recording, Report};

pub struct Project {
    pub folder: PathBuf,
    /// Shared between projects, so that their dependencies and the recorder are built once.
    pub target: PathBuf,
    pub cache: PathBuf,
    /// That of a release.
    pub opt_level: &'static str,
}

pub struct Ran {
    pub stdout: String,
    pub stderr: String,
    pub status: std::process::ExitStatus,
}

impl Project {
    /// An empty one.
    pub fn new(name: &str) -> Self {
        let scratch = Path::new(env!("CARGO_TARGET_TMPDIR")).join("no-edit");
        let folder = scratch.join(name);
        let _ = fs::remove_dir_all(&folder);
        fs::create_dir_all(&folder).unwrap();
        Self {
            folder,
            target: scratch.join("target"),
            cache: scratch.join("cache"),
            opt_level: "0",
        }
    }

    /// One with a program of the same name. `tables` are the rest of its manifest.
    pub fn of(name: &str, source: &str, tables: &str) -> Self {
        Self::new(name)
            .package("", name, &format!("[workspace]\n{tables}"))
            .file("src/main.rs", source)
    }

    pub fn package(self, folder: &str, name: &str, tables: &str) -> Self {
        let manifest = format!("[package]\nname = \"{name}\"\nedition = \"2024\"\n{tables}\n");
        self.file(Path::new(folder).join("Cargo.toml"), &manifest)
    }

    pub fn file(self, path: impl AsRef<Path>, text: &str) -> Self {
        let path = self.folder.join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
        self
    }

    /// A shell script that can be run.
    pub fn script(self, path: &str, lines: &str) -> Self {
        let project = self.file(path, &format!("#!/bin/sh\n{lines}\n"));
        fs::set_permissions(project.folder.join(path), PermissionsExt::from_mode(0o755)).unwrap();
        project
    }

    /// With a target folder of its own, and so without other projects' runs.
    pub fn apart(self) -> Self {
        Self { target: self.folder.join("target"), ..self }
    }

    /// Runs `cargo stagewise` with these arguments, which must succeed.
    #[track_caller]
    pub fn stagewise(&self, args: &str) -> Ran {
        Ran::of(&mut self.cargo(&format!("stagewise {args}"))).succeeded()
    }

    /// `args` are split at spaces.
    pub fn cargo(&self, args: &str) -> Command {
        let ours = Path::new(env!("CARGO_BIN_EXE_cargo-stagewise")).parent().unwrap().to_owned();
        let path = std::env::var_os("PATH").unwrap_or_default();
        let path = std::env::join_paths([ours].into_iter().chain(std::env::split_paths(&path)));
        let mut cargo = Command::new("cargo");
        cargo.args(args.split(' ')).current_dir(&self.folder).env("PATH", path.unwrap());
        cargo.env("CARGO_TARGET_DIR", &self.target).env("CARGO_PROFILE_DEV_DEBUG", "false");
        cargo.env("CARGO_PROFILE_RELEASE_OPT_LEVEL", self.opt_level);
        cargo.env("XDG_CACHE_HOME", &self.cache);
        cargo.env_remove("STAGEWISE").env_remove("STAGEWISE_OUT");
        cargo
    }

    /// The same, and gives the report on the file that it writes.
    #[track_caller]
    pub fn measure(&self, args: &str) -> (Ran, Report) {
        let file = self.folder.join("run.json");
        let ran = Ran::of(self.cargo(&format!("stagewise {args}")).env("STAGEWISE_OUT", &file))
            .succeeded();
        (ran, Recording::open(file).unwrap().report())
    }

    /// Where `cargo stagewise build` puts a program.
    pub fn built(&self, options: &str, name: &str) -> PathBuf {
        let said = Ran::of(&mut self.cargo(format!("stagewise build {options}").trim()))
            .succeeded()
            .stderr;
        let (_, rest) = said.split_once("the programs go to ").unwrap();
        Path::new(rest.split_once(". Run one").unwrap().0).join(name)
    }
}

impl Ran {
    pub fn of(command: &mut Command) -> Self {
        let Output { status, stdout, stderr } = command.output().unwrap();
        let [stdout, stderr] = [stdout, stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Self { stdout, stderr, status }
    }

    #[track_caller]
    pub fn succeeded(self) -> Self {
        assert!(self.status.success(), "{}\n{}", self.stdout, self.stderr);
        self
    }
}

/// Wherever its lines were broken.
#[track_caller]
pub fn assert_says(text: &str, phrase: &str) {
    let words = Vec::from_iter(text.split_whitespace()).join(" ");
    assert!(words.contains(phrase), "no `{phrase}` in:\n{text}");
}
