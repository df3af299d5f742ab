//! One call of the compiler, as cargo makes it.

use std::ffi::{OsStr, OsString};
use std::io::{BufRead, BufReader, Write};
use std::path::{Component, Path, PathBuf};
use std::process::{Command, ExitStatus, Stdio};

use crate::cli::cargo::process::cannot_run;
use crate::cli::output::failed;
use crate::common::error::Result;

/// The compiler and its arguments, after any wrappers.
#[derive(Clone, Debug)]
pub(super) struct Compile {
    words: Vec<OsString>,
    /// Where it runs, if not in the folder that cargo chose.
    folder: Option<PathBuf>,
}

/// How a call ended, and what it printed on stderr that cargo has not yet seen.
pub(super) struct Outcome {
    pub status: ExitStatus,
    pub held_back: Vec<u8>,
    /// Cargo was told of its metadata, and may be compiling other crates against that.
    pub is_announced: bool,
}

/// Whether cargo hears at once that a crate's metadata is ready.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Announce {
    Yes,
    No,
}

impl Compile {
    pub fn new(wrapper: Option<&Path>, args: Vec<OsString>) -> Self {
        Self { words: wrapper.map(Into::into).into_iter().chain(args).collect(), folder: None }
    }

    /// With the arguments that cargo put into a file, because they were too long, in their place.
    pub fn expanded(&self) -> Self {
        let in_file =
            |arg: &OsString| std::fs::read_to_string(arg.to_str()?.strip_prefix('@')?).ok();
        let expand = |arg| {
            in_file(arg)
                .map_or_else(|| vec![arg.clone()], |text| text.lines().map(Into::into).collect())
        };
        Self { words: self.words.iter().flat_map(expand).collect(), folder: self.folder.clone() }
    }

    fn is_too_long(&self) -> bool {
        /// Bytes. Windows allows a command line of 32,767 characters, and Unix far more.
        const LONGEST: usize = 30_000;
        self.words.iter().map(|arg| arg.len() + 3).sum::<usize>() > LONGEST
    }

    /// Whether the crate is a Rust dynamic library, or is to be linked with such.
    pub fn is_dynamic(&self) -> bool {
        let prefers = |arg: &OsString| arg.to_string_lossy().contains("prefer-dynamic");
        self.has("dylib") || self.words.iter().any(prefers)
    }

    pub fn has(&self, arg: &str) -> bool {
        self.words.iter().any(|own| own == arg)
    }

    /// What follows `flag`.
    pub fn value(&self, flag: &str) -> Option<&OsStr> {
        self.words.windows(2).find(|pair| pair[0] == flag).map(|pair| &*pair[1])
    }

    /// The crate's name, if cargo compiles one. A build script may ask the compiler something too.
    pub fn crate_name(&self) -> Option<String> {
        let name = std::env::var("CARGO_CRATE_NAME").ok()?;
        (self.value("--crate-name")? == &*name).then_some(name)
    }

    /// Its output file that begins and ends so.
    pub fn output(&self, prefix: &str, extension: &str) -> Option<PathBuf> {
        let extra =
            self.words.iter().rev().find_map(|arg| arg.to_str()?.strip_prefix("extra-filename="));
        let name =
            format!("{prefix}{}{}.{extension}", self.crate_name()?, extra.unwrap_or_default());
        Some(Path::new(self.value("--out-dir")?).join(name))
    }

    pub fn with(mut self, args: impl IntoIterator<Item = impl Into<OsString>>) -> Self {
        self.words.extend(args.into_iter().map(Into::into));
        self
    }

    /// With `flag` and then `name=path`.
    pub fn with_path(self, flag: &str, name: &str, path: &Path) -> Self {
        let mut value = OsString::from(format!("{name}="));
        value.push(path);
        self.with([flag.into(), value])
    }

    /// With `name` for the crate that is in these files.
    pub fn with_crate(self, name: &str, files: &[PathBuf]) -> Self {
        files.iter().fold(self, |compile, file| compile.with_path("--extern", name, file))
    }

    pub fn in_folder(self, folder: PathBuf) -> Self {
        Self { folder: Some(folder), ..self }
    }

    pub fn folder(&self) -> &Path {
        self.folder.as_deref().unwrap_or(Path::new("."))
    }

    /// Cargo names the files of the workspace from its root, and those of dependencies in full.
    pub fn root_in_workspace(&self) -> Option<PathBuf> {
        let root = PathBuf::from(&*self.clone().source()?);
        root.components().all(|part| matches!(part, Component::Normal(_))).then_some(root)
    }

    /// With the names and lines of its functions in the program, inlined ones too. The code stays the same.
    pub fn with_names(self) -> Self {
        let level = (!self.has("debuginfo=2")).then_some("-Cdebuginfo=1");
        // The code of a macro then has the line that uses it, which lies within the function.
        let others = ["-Cstrip=none", "-Csplit-debuginfo=off", "-Ccollapse-macro-debuginfo=yes"];
        self.with(level.into_iter().chain(others))
    }

    pub fn without_lints(self) -> Self {
        if self.has("--cap-lints") { self } else { self.with(["--cap-lints", "allow"]) }
    }

    /// The crate's root file.
    pub fn source(&mut self) -> Option<&mut OsString> {
        self.words.iter_mut().find(|arg| arg.to_string_lossy().ends_with(".rs"))
    }

    /// With `root`, a file of ours, in its place.
    pub fn with_root(mut self, root: &Path) -> Self {
        self.words.retain(|arg| !arg.to_string_lossy().starts_with("--edition="));
        self.source().into_iter().for_each(|source| *source = root.into());
        self.with(["--edition=2024"]).without_lints()
    }

    /// As a crate of its own beside the one that cargo asked for.
    pub fn apart(mut self) -> Self {
        let extra = self
            .words
            .iter_mut()
            .filter(|arg| arg.to_string_lossy().starts_with("extra-filename="));
        extra.for_each(|extra| extra.push("-own"));
        self.with(["-C", "metadata=own"])
    }

    pub fn command(&self) -> Command {
        let mut command = Command::new(&self.words[0]);
        command.args(&self.words[1..]);
        if let Some(folder) = &self.folder {
            command.current_dir(folder);
        }
        command
    }

    /// Runs it and holds back its messages, since it may be run again in another way. With its
    /// metadata the crate has passed the type checks, so from then on they can go to cargo.
    pub fn run(&self, announce: Announce) -> Result<Outcome> {
        let (mut short, mut file) = (self.clone(), None);
        if let Some(first) =
            self.words.iter().position(|arg| arg == "--crate-name").filter(|_| self.is_too_long())
        {
            let lines = short.words.split_off(first).join(OsStr::new("\n"));
            let write = |file: tempfile::NamedTempFile| {
                std::fs::write(&file, lines.as_encoded_bytes()).map(|()| file)
            };
            let written = tempfile::NamedTempFile::new().and_then(write);
            let written = file
                .insert(written.map_err(|error| failed("write the compiler's arguments", &error))?);
            short.words.push(format!("@{}", written.path().display()).into());
        }
        let mut command = short.command();
        listen(&mut command, announce).map_err(|error| cannot_run(&command, &error))
    }
}

fn listen(command: &mut Command, announce: Announce) -> std::io::Result<Outcome> {
    #[derive(serde::Deserialize)]
    struct Notice {
        emit: String,
    }
    let mut child = command.stderr(Stdio::piped()).spawn()?;
    let (mut held_back, mut is_announced) = (Vec::new(), false);
    for line in child.stderr.take().into_iter().flat_map(|pipe| BufReader::new(pipe).split(b'\n')) {
        let line = line?;
        let is_metadata =
            serde_json::from_slice::<Notice>(&line).is_ok_and(|n| n.emit == "metadata");
        is_announced |= is_metadata && announce == Announce::Yes;
        held_back.extend(line);
        held_back.push(b'\n');
        if is_announced {
            std::io::stderr().write_all(&std::mem::take(&mut held_back))?;
        }
    }
    Ok(Outcome { status: child.wait()?, held_back, is_announced })
}
