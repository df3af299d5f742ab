//! Brings the recordings of a program and of the processes that it starts together.
//!
//! The first measured process is the root. It names a temporary folder in an environment variable,
//! and every measured process that inherits this is a member. A member keeps its recording in that
//! folder, where the root finds it. The folder is made only once it is needed, so a program without
//! children leaves nothing behind. `stagewise run` and `cargo stagewise` are roots too.
//!
//! A member's file ends in `.running` until its last recording is in it, and then in `.json`. The
//! file `state` is the lock for all of this, and says whether the root has ended.

use std::fs::{self, File};
use std::io::{Read, Seek, Write};
use std::path::{Path, PathBuf};

use crate::common::files;
use crate::format::lines::{self, Line};
use crate::record::probe;

pub(crate) const VARIABLE: &str = "STAGEWISE_TREE";
pub(crate) const STATE: &str = "state";
const RUNNING: &str = "running";
const ENDED: &str = "json";

/// Bytes for the recordings of ended members, so that all fit in a file that can be opened.
const ROOM: u64 = 100 << 20;
/// More room for a member that ends after all others, which is mostly the program itself.
const RESERVE: u64 = 20 << 20;
/// Each counts as at least so many bytes, which keeps their number to about 10,000.
const LEAST_SIZE: u64 = 10 << 10;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Tree {
    /// `None` for a command, which always says when it has ended.
    pub root: Option<u32>,
    /// The device and inode of the root's stderr.
    pub stderr: String,
    pub folder: PathBuf,
    /// The file that the root was asked for, with any `{pid}` still in it.
    pub out: Option<PathBuf>,
}

/// What became of a member's recording. No other member hands one in while this lives.
pub(crate) struct Receipt {
    /// The root has ended or cannot be reached, and so has not got it.
    pub is_late: bool,
    _state: Option<State>,
}

/// The contents of the state file, which is locked for as long as this lives.
pub(crate) struct State {
    file: File,
    has_root_ended: bool,
    bytes: u64,
    /// Members for which there was no room.
    pub left_out: u64,
}

impl State {
    fn save(&mut self) {
        let text = format!("{} {} {}", u8::from(self.has_root_ended), self.bytes, self.left_out);
        let _ = self.file.rewind().and_then(|()| self.file.write_all(text.as_bytes()));
    }
}

impl Drop for State {
    fn drop(&mut self) {
        // Closing it would not do, if the program has forked meanwhile.
        let _ = self.file.unlock();
    }
}

impl Tree {
    pub fn new(root: Option<u32>, folder: PathBuf, out: Option<PathBuf>) -> Self {
        Self { root, stderr: own_stderr(), folder, out }
    }

    /// The value of [`VARIABLE`]. It holds only while the two other variables are as `asked`, so a
    /// child that is asked for outputs of its own becomes a root.
    pub fn value(&self, asked: &str) -> String {
        let out = self.out.as_deref().unwrap_or(Path::new("")).display();
        let root = self.root.map(|root| root.to_string()).unwrap_or_default();
        format!("{asked}|{root}|{}|{}|{out}", self.stderr, self.folder.display())
    }

    pub fn from_value(value: &str, asked: &str) -> Option<Self> {
        let mut fields = value.strip_prefix(asked)?.strip_prefix('|')?.splitn(4, '|');
        Some(Self {
            root: fields.next()?.parse().ok(),
            stderr: fields.next()?.into(),
            folder: fields.next()?.into(),
            out: fields.next().filter(|out| !out.is_empty()).map(Into::into),
        })
    }

    pub fn name(&self) -> String {
        self.folder.file_name().unwrap_or_default().to_string_lossy().into_owned()
    }

    pub fn shares_stderr(&self) -> bool {
        self.stderr == own_stderr()
    }

    fn is_root_alive(&self) -> bool {
        self.root.is_none_or(probe::is_alive)
    }

    fn make_folder(&self) {
        let mut builder = fs::DirBuilder::new();
        #[cfg(unix)]
        std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
        let _ = builder.recursive(false).create(&self.folder);
    }

    fn lock(&self) -> Option<State> {
        self.make_folder();
        let mut options = File::options();
        options.read(true).write(true).create(true);
        let mut file = options.open(self.folder.join(STATE)).ok()?;
        // A file system without locks still gives the right result unless two processes end together.
        let _ = file.lock();
        let mut text = String::new();
        file.read_to_string(&mut text).ok()?;
        let mut numbers = text.split(' ').map(|number| number.parse().unwrap_or(0));
        let [ended, bytes, left_out] = [(); 3].map(|()| numbers.next().unwrap_or(0));
        Some(State { file, has_root_ended: ended > 0, bytes, left_out })
    }

    /// Lets the root know of a member that has no recording yet. A name begins with its process id.
    pub fn announce(&self, member: &str) {
        if self.is_root_alive() {
            self.make_folder();
            let _ = File::create_new(self.folder.join(member).with_extension(RUNNING));
        }
    }

    pub fn withdraw(&self, member: &str) {
        let _ = fs::remove_file(self.folder.join(member).with_extension(RUNNING));
    }

    /// Gives a member's recording to the root, if that is still there.
    pub fn hand_in(&self, member: &str, line: &Line, is_last: bool) -> Receipt {
        let mut state = self.lock();
        let Some(open) = state.as_mut().filter(|s| !s.has_root_ended && self.is_root_alive())
        else {
            // A command removes its own folder, and may still be reading it.
            if is_last && self.root.is_some() {
                self.withdraw(member);
                if !self.is_root_alive() && self.running().is_empty() {
                    let _ = fs::remove_dir_all(&self.folder);
                }
            }
            return Receipt { is_late: true, _state: state };
        };
        let text = lines::file(std::slice::from_ref(line));
        let save = |ending| {
            files::replace(&self.folder.join(member).with_extension(ending), text.as_bytes())
        };
        if is_last {
            let has_room =
                open.bytes < ROOM || (open.bytes < ROOM + RESERVE && self.running().len() <= 1);
            if has_room && save(ENDED).is_ok() {
                open.bytes += LEAST_SIZE.max(text.len() as u64);
            } else if !line.is_blank() {
                open.left_out += 1;
            }
            open.save();
            self.withdraw(member);
        } else {
            let _ = save(RUNNING);
        }
        Receipt { is_late: false, _state: state }
    }

    /// The members' recordings, with those of members that are running or were killed.
    pub fn files(&self) -> Vec<PathBuf> {
        let is_written = |file: &PathBuf| file.metadata().is_ok_and(|found| found.len() > 0);
        let mut files = self.files_ending(ENDED);
        files.extend(self.files_ending(RUNNING).into_iter().filter(is_written));
        files
    }

    fn files_ending(&self, ending: &str) -> Vec<PathBuf> {
        let entries = fs::read_dir(&self.folder).into_iter().flatten().flatten();
        let files = entries.map(|entry| entry.path());
        files.filter(|file| file.extension().is_some_and(|found| found == ending)).collect()
    }

    /// The process ids of the members that have not yet ended.
    pub fn running(&self) -> Vec<u32> {
        let members = self.files_ending(RUNNING);
        members.iter().filter_map(|file| pid_of(file)).filter(|&pid| probe::is_alive(pid)).collect()
    }

    pub fn members(&self) -> Vec<Line> {
        let texts = self.files().into_iter().filter_map(|file| fs::read_to_string(file).ok());
        texts.flat_map(|text| lines::in_file(&text)).collect()
    }

    /// For the root, as it ends. From then on, members are late.
    pub fn end(&self) -> Option<State> {
        // A child that has only just been started may be a member and not yet have said so.
        let mut state = (self.folder.exists() || probe::has_children()).then(|| self.lock())??;
        state.has_root_ended = true;
        state.save();
        Some(state)
    }

    /// For the root, once it has used the recordings. The state stays if a member may still ask.
    pub fn clear(&self) {
        if self.running().is_empty() && !probe::has_children() {
            let _ = fs::remove_dir_all(&self.folder);
        }
        self.files_ending(ENDED).into_iter().for_each(|file| _ = fs::remove_file(file));
    }
}

/// That of the process whose recording this is.
pub(crate) fn pid_of(file: &Path) -> Option<u32> {
    file.file_stem()?.to_str()?.split('-').next()?.parse().ok()
}

fn own_stderr() -> String {
    probe::first_stderr().map(|(device, inode)| format!("{device}:{inode}")).unwrap_or_default()
}

/// What the root says of the members that its answer lacks.
pub(crate) fn shortfalls(running: usize, left_out: u64) -> Vec<String> {
    let mut said = Vec::new();
    if running > 0 {
        said.push(format!(
            "the program has ended, and {running} of the processes that it started have not. The \
             answer has only what they had recorded by then."
        ));
    }
    if left_out > 0 {
        said.push(format!(
            "{left_out} of the program's processes are left out, since their recordings had no room."
        ));
    }
    said
}
