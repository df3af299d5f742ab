//! Makes the runs that the tuner asks for, and shows the outcome.

use std::process::ExitCode;

use super::attempt::{Attempt, Attempts, Expected, Program};
use super::child::Interrupt;
use crate::analysis::Tuner;
use crate::cli::args::TuneOptions;
use crate::cli::output::{failed, print, status, write};
use crate::common::error::Result;
use crate::common::text::printable;
use crate::record::probe::write_stderr;
use crate::report::question::knob::Knob;
use crate::report::render;
use crate::report::tuning::{Stopped, Tuning, label};

/// Without `--timeout`, a run hangs if it takes so many times the longest so far.
const PATIENCE: f64 = 10.0;
/// And more than so many seconds.
const LEAST_PATIENCE: f64 = 10.0;

pub(crate) struct Search {
    pub tuning: Tuning,
    /// The one that stopped it.
    signal: Option<u8>,
}

impl Search {
    pub fn run(
        program: &dyn Program,
        knobs: &[Knob],
        options: &TuneOptions,
        expected: Expected,
    ) -> Result<Self> {
        let interrupt = &Interrupt::catch().map_err(|error| failed("catch signals", &error))?;
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let mut tuner = Tuner::new(knobs.to_vec(), cores, options.runs.map(usize::from));
        let mut attempts =
            Attempts { program, expected, timeout: options.timeout, interrupt, status: None };
        let (mut longest, mut number) = (None::<f64>, 0);
        let stopped = 'runs: loop {
            let guess = match tuner.next() {
                Ok(guess) => guess,
                Err(stopped) => break stopped,
            };
            number += 1;
            let values = knobs.iter().map(|knob| knob.name.clone()).zip(guess.0.iter().copied());
            write_stderr(&format!(
                "run {number:>2}   {:<14} ",
                printable(&label(&values.collect()))
            ));
            let limit =
                options.timeout.or(longest.map(|wall| (PATIENCE * wall).max(LEAST_PATIENCE)));
            let outcome = loop {
                match attempts.at(&guess.0, limit).inspect_err(|_| write_stderr("\n")) {
                    Ok(Attempt::Ran(outcome)) => break outcome,
                    Ok(Attempt::Paused) => write_stderr("paused, so once more: "),
                    Ok(Attempt::Stopped(stopped)) => break 'runs stopped,
                    // The runs so far are still worth their answer.
                    Err(error) if longest.is_some() => {
                        break Err(format!("could not be run: {error}"));
                    }
                    Err(error) => return Err(error),
                }
            };
            let run = tuner.add(guess, outcome);
            longest = longest.into_iter().chain(run.wall).reduce(f64::max);
            write_stderr(&render::tuning::outcome(&run));
        };
        write_stderr("\n");
        let mut tuning = tuner.finish(stopped, |setting| program.line(setting));
        if let Some(usual) = attempts.status.filter(|usual| !usual.success()) {
            tuning.notes.push(format!(
                "The first run ended with {usual}, so every other run had to end so too."
            ));
        }
        Ok(Self { tuning, signal: interrupt.signal() })
    }

    pub fn show(&self, options: &TuneOptions) -> Result<ExitCode> {
        let tuning = &self.tuning;
        print(&if options.json { render::json(tuning) } else { render::tuning::text(tuning) })?;
        if let Some(path) = &options.html {
            write(path, &render::html::tuning::tuning_page(tuning))?;
        }
        Ok(match self.signal {
            Some(signal) => ExitCode::from(128 + signal),
            None => status(tuning.best.is_some() && tuning.stopped != Stopped::PrepareFailed),
        })
    }
}
