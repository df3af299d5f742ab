//! Makes the outputs that `STAGEWISE` and `STAGEWISE_OUT` ask for while a program runs.

use std::collections::BTreeMap;
use std::io::IsTerminal;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, SystemTime};

use crossbeam_channel::RecvTimeoutError;

use super::process::cannot_run;
use super::source::{Chosen, Source};
use super::stacks::{self, Places, Stacks};
use crate::Recording;
use crate::analysis::Tier;
use crate::cli::colour;
use crate::cli::inbox::{Inbox, joined};
use crate::cli::output::{complain, write};
use crate::cli::parent::{Ended, wait};
use crate::cli::progress::{Progress, WRITING};
use crate::common::error::Result;
use crate::embed::outputs::{LiveView, live_text};
use crate::record::global::tree::pid_of;
use crate::record::global::{ENDED_AFTER, Settings};

/// A program replaces its recording about every second, and the file should not lag much more.
const POLL: Duration = Duration::from_millis(100);

pub(super) struct Follower {
    pub settings: Settings,
    view: LiveView,
    progress: Progress,
    has_warned: bool,
    /// Where the programs are whose stacks are sampled, and those of the last run.
    sampled: Option<Places>,
    stacks: Option<Stacks>,
    source: Source,
    chosen: Chosen,
}

impl Follower {
    pub fn new(
        progress: Progress,
        sampled: Option<Places>,
        source: Source,
        chosen: Chosen,
    ) -> Self {
        let mut settings = Settings::of_process(Settings::PID);
        settings.summary |= settings.out.is_none();
        settings.complaint.as_deref().inspect(|complaint| complain(complaint));
        Self {
            settings,
            view: LiveView::new(),
            progress,
            has_warned: false,
            sampled,
            stacks: None,
            source,
            chosen,
        }
    }

    /// Runs the command to its end. What its processes record is then in the inbox.
    pub fn run(&mut self, command: &mut Command, inbox: &Inbox) -> Result<Ended> {
        inbox.receive_from(command);
        self.stacks = None;
        let (running, done) = crossbeam_channel::bounded::<()>(0);
        let sampled = self.sampled.clone();
        let (ended, stacks) = std::thread::scope(|threads| {
            if self.settings.live || self.settings.out.is_some() {
                threads.spawn(|| {
                    let mut seen = BTreeMap::new();
                    while done.recv_timeout(POLL) == Err(RecvTimeoutError::Timeout) {
                        self.refresh(inbox, &mut seen);
                    }
                });
            }
            let _running = running;
            match &sampled {
                Some(places) => {
                    let (ended, stacks) = stacks::sample(places, || wait(command));
                    (ended, Some(stacks))
                }
                None => (wait(command), None),
            }
        });
        self.stacks = stacks;
        self.view.close();
        inbox.close(self.progress);
        if self.settings.is_per_process {
            for file in inbox.files() {
                let _ = Recording::open(&file)
                    .map(|each| self.completed(each))
                    .map(|each| self.save_own(&file, &each, Tier::Full));
            }
        }
        ended.map_err(|error| cannot_run(command, &error))
    }

    /// With the names from the source, and with the stacks once the run has ended.
    pub fn completed(&self, mut recording: Recording) -> Recording {
        for process in &mut recording.processes {
            self.source.add_to(process, &self.chosen);
            self.stacks.iter().for_each(|stacks| stacks.add_to(process));
        }
        recording
    }

    /// Writes the one file that is for all processes, if that is asked for.
    pub fn save_joined(&mut self, contents: impl FnOnce(&Path) -> String) {
        let path = self.settings.out.clone().filter(|_| self.has_one_file());
        if let Some(path) = path {
            self.save(&path, &contents(&path));
        }
    }

    /// Shows the processes that are at work, which are those whose file has changed lately.
    fn refresh(&mut self, inbox: &Inbox, seen: &mut BTreeMap<PathBuf, (SystemTime, Recording)>) {
        let is_recent = |time: SystemTime| !time.elapsed().is_ok_and(|age| age > ENDED_AFTER);
        let mut has_changed = false;
        for file in inbox.files() {
            let modified = file.metadata().and_then(|found| found.modified()).ok();
            let is_new =
                |&time: &_| is_recent(time) && seen.get(&file).is_none_or(|old| old.0 != time);
            if let Some(modified) = modified.filter(is_new)
                && let Ok(recording) = Recording::open(&file).map(|each| self.completed(each))
            {
                if self.settings.is_per_process {
                    self.save_own(&file, &recording, Tier::Analytic);
                }
                seen.insert(file, (modified, recording));
                has_changed = true;
            }
        }
        if !has_changed {
            return;
        }
        let is_running = |recording: &Recording| recording.processes[0].log.is_none();
        // A process's file gets another name as it ends.
        seen.retain(|file, (time, _)| is_recent(*time) && file.exists());
        let running = seen.values().filter(|(_, each)| is_running(each));
        if let Ok(Some(recording)) = joined(running.map(|(_, each)| each.clone()).collect()) {
            self.save_joined(|path| recording.for_file(path, Tier::Analytic));
            if self.settings.live {
                self.view.refresh(|_| {
                    live_text(recording, colour::is_wanted(std::io::stderr().is_terminal()))
                });
            }
        }
    }

    pub fn has_one_file(&self) -> bool {
        self.settings.out.is_some() && !self.settings.is_per_process
    }

    /// `file` is where the process left its recording.
    fn save_own(&mut self, file: &Path, recording: &Recording, tier: Tier) {
        let pid = pid_of(file).unwrap_or(0).to_string();
        if let Some(path) = Settings::of_process(&pid).out {
            // While the program runs, stderr is its own.
            let progress =
                Progress { is_shown: self.progress.is_shown && matches!(tier, Tier::Full) };
            self.save(&path, &progress.during(WRITING, || recording.for_file(&path, tier)));
        }
    }

    fn save(&mut self, path: &Path, contents: &str) {
        if let (Err(error), false) = (write(path, contents), self.has_warned) {
            self.has_warned = true;
            complain(&format!("STAGEWISE_OUT: {error}"));
        }
    }
}
