//! `stagewise tune`, and the part of it that `cargo stagewise tune` shares.

mod attempt;
mod child;
#[cfg(unix)]
mod job;
mod search;
mod template;

use std::process::ExitCode;

pub(super) use attempt::{Expected, Program};
pub(super) use search::Search;
pub(super) use template::Template;

use super::args::Tune;
use crate::common::error::{Result, bail};

pub(super) fn tune(request: &Tune) -> Result<ExitCode> {
    let template = Template::new(&request.knob, &request.options, &request.command)?;
    if let Some(knob) = request.knob.iter().find(|knob| !template.has_place_for(knob)) {
        let name = &knob.name;
        bail!(
            "the knob `{name}` is not used: write {{{name}}} in an argument, or in a variable with --env NAME={{{name}}}"
        );
    }
    Search::run(&template, &request.knob, &request.options, Expected::default())?
        .show(&request.options)
}
