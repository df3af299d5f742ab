//! This process's place in its tree, and what it therefore has to put out by itself.

use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::time::SystemTime;

use super::settings::Settings;
use super::tree::{self, Tree};
use crate::common::files::{self, FileKind};
use crate::format::Recording;
use crate::format::lines::{self, Line};
use crate::record::probe::{self, OwnThread};

static TREE: OnceLock<Tree> = OnceLock::new();
static STARTED: OnceLock<SystemTime> = OnceLock::new();

/// The recording of this process, and those of the others that it answers for.
pub(crate) struct Family {
    pub own: Recording,
    pub others: Vec<Line>,
}

impl Family {
    /// Processes that measured nothing are left out, unless all did.
    pub fn to_json(&self) -> String {
        let own = Line::of(&self.own.processes[0]);
        let mut all = lines::each_once([&own].into_iter().chain(&self.others));
        all.retain(|line| !line.is_blank());
        lines::file(if all.is_empty() { std::slice::from_ref(&own) } else { &all })
    }

    pub fn has_no_channels(&self) -> bool {
        self.own.processes[0].channels.is_empty() && self.others.iter().all(Line::is_blank)
    }
}

/// When this process began, or else when it was first asked.
pub(super) fn started() -> SystemTime {
    *STARTED.get_or_init(SystemTime::now)
}

/// To be called before `main`. Joins the tree that the environment names, or else gives the value
/// of the variable that makes this process a root.
pub(super) fn join(may_be_root: bool) -> Option<String> {
    let (settings, asked) = (Settings::of_process(Settings::PID), Settings::asked());
    if probe::is_privileged() || !settings.wants_output() {
        return None;
    }
    let inherited = std::env::var(tree::VARIABLE).ok();
    if let Some(tree) = inherited.and_then(|value| Tree::from_value(&value, &asked)) {
        TREE.get_or_init(|| tree);
        announce();
        return None;
    }
    // With a file for each process and no summary, there is nothing to share.
    if !may_be_root || (settings.is_per_process && !settings.summary) {
        return None;
    }
    let random = std::hash::BuildHasher::hash_one(&std::hash::RandomState::new(), 0);
    let folder = std::env::temp_dir().join(format!("stagewise-{random:016x}"));
    let folder = std::path::absolute(&folder).unwrap_or(folder);
    Some(
        TREE.get_or_init(|| Tree::new(Some(std::process::id()), folder, settings.out))
            .value(&asked),
    )
}

/// The tree, if this process is in one and is not its root. A child made by `fork` is a member too.
fn membership() -> Option<&'static Tree> {
    TREE.get().filter(|tree| tree.root != Some(std::process::id()))
}

pub(super) fn is_member() -> bool {
    membership().is_some()
}

/// Process ids are used again, so the time is a part of it.
fn own_name() -> String {
    let since_1970 = started().duration_since(SystemTime::UNIX_EPOCH);
    format!("{}-{}", std::process::id(), since_1970.unwrap_or_default().as_nanos())
}

pub(super) fn announce() {
    membership().inspect(|tree| tree.announce(&own_name()));
}

#[cfg(feature = "cli")]
pub(super) fn withdraw() {
    membership().inspect(|tree| tree.withdraw(&own_name()));
}

/// Calls `put_out` with what this process has to put out, and the settings for that.
pub(super) fn share(
    mut own: Recording,
    settings: &Settings,
    is_last: bool,
    put_out: impl FnOnce(&Settings, Family),
) {
    own.processes[0].has_forked = probe::has_forked();
    own.processes[0].tree = TREE.get().map(Tree::name);
    match (TREE.get(), membership()) {
        (None, _) => put_out(settings, Family { own, others: Vec::new() }),
        (Some(tree), None) if is_last => {
            let state = tree.end();
            put_out(settings, Family { own, others: everyone(tree) });
            // A file gets the rest from the running members themselves.
            let running = if settings.summary { tree.running().len() } else { 0 };
            let left_out = state.as_ref().map_or(0, |state| state.left_out);
            tree::shortfalls(running, left_out).into_iter().for_each(super::own_thread::warn);
            tree.clear();
        }
        (Some(tree), None) => put_out(settings, Family { own, others: everyone(tree) }),
        (_, Some(tree)) => as_member(tree, own, settings, is_last, put_out),
    }
}

/// The file that the whole tree shares, if that is a recording.
fn shared_recording(tree: &Tree) -> Option<&Path> {
    let is_shared = |path: &&Path| !path.to_string_lossy().contains(Settings::PID);
    let shared = tree.out.as_deref().filter(is_shared);
    shared.filter(|path| matches!(FileKind::of(path), FileKind::Recording))
}

fn lines_in(path: &Path) -> Vec<Line> {
    // Reading a pipe or a device could wait for ever.
    let text = path.is_file().then(|| std::fs::read_to_string(path).ok()).flatten();
    lines::in_file(&text.unwrap_or_default())
}

/// The other processes' recordings. Members that cannot reach the folder have used the file.
fn everyone(tree: &Tree) -> Vec<Line> {
    let mut all = tree.members();
    if let Some(path) = shared_recording(tree) {
        all.extend(lines_in(path).into_iter().filter(|line| line.is_of_tree(&tree.name())));
    }
    all
}

fn as_member(
    tree: &Tree,
    own: Recording,
    settings: &Settings,
    is_last: bool,
    put_out: impl FnOnce(&Settings, Family),
) {
    let line = Line::of(&own.processes[0]);
    let receipt = tree.hand_in(&own_name(), &line, is_last);
    // A command is asked for no file, and its members' variable is not the user's.
    let asked = tree.out.as_deref().filter(|_| settings.out.is_some());
    let mut left = Settings {
        out: settings.out.clone().filter(|_| settings.is_per_process && asked.is_some()),
        is_per_process: settings.is_per_process,
        is_quiet: !tree.shares_stderr(),
        ..Settings::default()
    };
    let mut others = Vec::new();
    if receipt.is_late && !line.is_blank() {
        match shared_recording(tree) {
            Some(path) => add_to_file(path, tree, line),
            // A page or metrics cannot be added to, and the root's must not be lost.
            None => left.out = left.out.or(asked.map(with_own_id)),
        }
        left.summary = settings.summary && !left.is_quiet;
    } else if !receipt.is_late && !is_last && is_deputy(tree) {
        left.out = left.out.or(asked.map(Into::into));
        left.live = settings.live && !left.is_quiet;
        others = everyone(tree);
    }
    put_out(&left, Family { own, others });
}

/// A root that only waits for its children has no thread to keep the outputs fresh, so one of the
/// members does that.
fn is_deputy(tree: &Tree) -> bool {
    tree.root.is_some_and(|root| !OwnThread::Output.runs_in(root))
        && tree.running().into_iter().min() == Some(std::process::id())
}

/// `run-123.html` for `run.html`.
fn with_own_id(path: &Path) -> PathBuf {
    let mut name = path.file_stem().unwrap_or_default().to_owned();
    name.push(format!("-{}.", std::process::id()));
    name.push(path.extension().unwrap_or_default());
    path.with_file_name(name)
}

fn add_to_file(path: &Path, tree: &Tree, own: Line) {
    let mut all = lines_in(path);
    if !all.iter().any(|line| line.is_of_tree(&tree.name())) {
        // It is of another run, which has to stay if it is a later one.
        let modified = path.metadata().and_then(|file| file.modified()).ok();
        if modified > Some(started()) {
            return;
        }
        all.clear();
    }
    all.retain(|line| !line.is_blank() && line.identity() != own.identity());
    all.push(own);
    let _ = files::replace(path, lines::file(&all).as_bytes());
}
