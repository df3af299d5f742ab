//! All that is done before a project is built.

use super::arguments::Arguments;
use super::build::Build;
use super::project::Project;
use super::source::{Chosen, Source};
use crate::cli::output::complain;
use crate::common::error::Result;

const DEBUG_BUILD: &str = "\
this is a debug build, so the figures will mislead: its proportions are not those of a release. \
Without `--profile`, a release is built.";

pub(super) struct Prepared<'a> {
    pub build: Build<'a>,
    pub source: Source,
    /// From `--set`.
    pub chosen: Chosen,
}

impl<'a> Prepared<'a> {
    /// `check` may refuse the command, before anything is compiled.
    pub fn of(
        project: &'a Project,
        arguments: &'a Arguments,
        check: impl FnOnce(&Source, &Chosen) -> Result<()>,
    ) -> Result<Self> {
        let crates = project.members.crates(arguments, &project.workspace);
        let read = || Source::read(&project.workspace, &crates, arguments.is_for_tests());
        let source = arguments.options.progress().during("reading the source", read);
        let chosen = source.chosen(&arguments.values)?;
        check(&source, &chosen)?;
        if arguments.is_debug() {
            complain(DEBUG_BUILD);
        }
        Ok(Self { build: Build::prepare(project, arguments)?, source, chosen })
    }
}
