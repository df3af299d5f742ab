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
        let mut all =
            Vec::from_iter(self.others.iter().filter(|l| !l.is_same_process(&own)).cloned());
        all.retain(|line| !line.is_blank());
        if all.is_empty() || !own.is_blank() {
            all.insert(0, own);
        }
        lines::file(&all)
    }
}

/// To be called before `main`. Joins the tree that the environment names, or else gives the value
/// of the variable that makes this process a root.
pub(super) fn join() -> Option<String> {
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
    // Then each process has its own file, and nothing is shared.
    if settings.is_per_process && !settings.summary {
        return None;
    }
    let random = std::hash::BuildHasher::hash_one(&std::hash::RandomState::new(), 0);
    let folder = std::env::temp_dir().join(format!("stagewise-{random:016x}"));
    let folder = std::path::absolute(&folder).unwrap_or(folder);
    STARTED.get_or_init(SystemTime::now);
    Some(TREE.get_or_init(|| Tree::new(folder, settings.out)).value(&asked))
}

/// The tree, if this process is in one and is not its root. A child made by `fork` is a member too.
fn membership() -> Option<&'static Tree> {
    TREE.get().filter(|tree| tree.root != std::process::id())
}

pub(super) fn is_member() -> bool {
    membership().is_some()
}

/// Process ids are used again, so the time is a part of it.
fn own_name() -> String {
    let since_1970 = STARTED.get_or_init(SystemTime::now).duration_since(SystemTime::UNIX_EPOCH);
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
            let (state, members) = (tree.end(), tree.members());
            put_out(settings, Family { own, others: members.lines });
            // The file gets the rest from the running members themselves.
            let running = if settings.summary { members.running } else { 0 };
            let left_out = state.as_ref().map_or(0, |state| state.left_out);
            tree::shortfalls(running, left_out).into_iter().for_each(super::own_thread::warn);
            tree.clear();
        }
        (Some(tree), None) => put_out(settings, Family { own, others: tree.members().lines }),
        (_, Some(tree)) => {
            let (settings, others) = as_member(tree, &own, settings, is_last);
            put_out(&settings, Family { own, others });
        }
    }
}

/// Hands in the recording. Gives what is left to do, and the other recordings that this needs.
fn as_member(
    tree: &Tree,
    own: &Recording,
    settings: &Settings,
    is_last: bool,
) -> (Settings, Vec<Line>) {
    let (line, mut is_late) = (Line::of(&own.processes[0]), false);
    let is_per_process = settings.is_per_process && tree.out.is_some();
    let shared = tree.out.as_deref().filter(|_| !is_per_process);
    let is_recording = |path: &&Path| matches!(FileKind::of(path), FileKind::Recording);
    tree.hand_in(&own_name(), &line, is_last, || {
        is_late = true;
        if let Some(path) = shared.filter(is_recording).filter(|_| !line.is_blank()) {
            add_to_file(path, tree, line.clone());
        }
    });
    let mut left =
        Settings { is_per_process, is_quiet: !tree.shares_stderr(), ..Settings::default() };
    left.out = settings.out.clone().filter(|_| is_per_process);
    if is_late && !line.is_blank() {
        // A page or metrics cannot be added to, and the root's must not be lost.
        let is_made = |path: &&Path| settings.out.is_some() && !is_recording(path);
        left.out = left.out.or(shared.filter(is_made).map(with_own_id));
        left.summary = settings.summary && !left.is_quiet;
    } else if !is_late && !is_last && !OwnThread::Output.runs_in(tree.root) {
        // A root that only waits for its children has no thread to keep the outputs fresh.
        left.out = left.out.or(settings.out.as_ref().and(shared).map(Into::into));
        left.live = settings.live && !left.is_quiet;
        if left.live || (left.out.is_some() && !is_per_process) {
            return (left, tree.members().lines);
        }
    }
    (left, Vec::new())
}

/// `run-123.html` for `run.html`.
fn with_own_id(path: &Path) -> PathBuf {
    let mut name = path.file_stem().unwrap_or_default().to_owned();
    name.push(format!("-{}.", std::process::id()));
    name.push(path.extension().unwrap_or_default());
    path.with_file_name(name)
}

fn add_to_file(path: &Path, tree: &Tree, own: Line) {
    let mut all = lines::in_file(&std::fs::read_to_string(path).unwrap_or_default());
    if !all.iter().any(|line| line.is_of_tree(&tree.name())) {
        // It is of another run, which has to stay if it is a later one.
        let modified = path.metadata().and_then(|file| file.modified()).ok();
        if modified.is_some() && modified.as_ref() > STARTED.get() {
            return;
        }
        all.clear();
    }
    all.retain(|line| !line.is_blank() && !line.is_same_process(&own));
    all.push(own);
    let _ = files::replace(path, lines::file(&all).as_bytes());
}
