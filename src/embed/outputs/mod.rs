//! The outputs of a program that reports on itself: the file, the live view and the summary.

mod live;
mod panel;

use std::borrow::Cow;
use std::cell::LazyCell;
use std::io::IsTerminal;

pub(crate) use live::{LiveView, live_text};

use crate::analysis::Tier;
use crate::common::files::FileKind;
use crate::format::Recording;
use crate::record::global::{Family, OutFile, Settings};
use crate::record::probe::{stopping_on_panic, write_stderr};
use crate::report::render::terminal::wants_colour;

pub(crate) struct Outputs {
    file: OutFile,
    view: LiveView,
}

impl Outputs {
    pub const fn new() -> Self {
        Self { file: OutFile::new(), view: LiveView::new() }
    }

    pub fn put_out(&mut self, settings: &Settings, family: Family, is_last: bool) {
        let tier = if is_last { Tier::Full } else { Tier::Analytic };
        if is_last {
            self.view.close();
        }
        let all = LazyCell::new(|| stopping_on_panic(|| joined(&family)));
        match settings.out.as_deref().map(FileKind::of) {
            // A recording needs no analysis, and so no panic hook.
            Some(FileKind::Recording) => self.file.save_recording(settings, &family),
            _ => self.file.save(settings, &family, |path| {
                let recording = if settings.is_per_process { &family.own } else { &**all };
                stopping_on_panic(|| recording.for_file(path, tier))
            }),
        }
        if settings.live && !is_last {
            let recording = || Recording::clone(&all);
            self.view.refresh(|colour| stopping_on_panic(|| live_text(recording(), colour)));
        } else if settings.summary && is_last {
            write_stderr(
                &all.report_by(Tier::Full).text(wants_colour(std::io::stderr().is_terminal())),
            );
        }
    }
}

fn joined(family: &Family) -> Cow<'_, Recording> {
    if family.others.is_empty() {
        return Cow::Borrowed(&family.own);
    }
    Recording::parse(family.to_json()).map(Cow::Owned).unwrap_or_else(|error| {
        write_stderr(&format!("stagewise: the answer is about this process alone: {error}\n"));
        Cow::Borrowed(&family.own)
    })
}
