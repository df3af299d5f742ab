//! Chooses the method for an async program, and gives the range.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::f64::consts::SQRT_2;

use super::acts::Reading;
use super::knobs::{Knob, Options, channel_name};
use super::replay::{Change, Replay};
use super::server::{LEAST_REQUESTS, Server};
use crate::analysis::calibrate::Calibration;
use crate::analysis::calibrate::numbers::Numbers;
use crate::analysis::predict::range::{Circumstances, Rate};
use crate::analysis::rules::tasks::{Load, TaskStudy, loads, shared_outside};
use crate::analysis::rules::{NOISE, deadline};
use crate::analysis::trace::samples::{Belonging, Samples};
use crate::analysis::trace::seconds;
use crate::analysis::trace::tasks::{TaskTrace, What, read};
use crate::format::actors::{self, ActorLog};
use crate::format::tasks::{self, Deed, Tasks, Window};
use crate::format::{Deadline, Process};
use crate::model::INSTANT;
use crate::report::question::Scenario;

/// A run's other parts may be unlike its windows, which widens the range by this factor.
const IN_WINDOWS: f64 = 1.15;
/// With so many waits that only a wake ties to another strand, those are how the program works.
const MANY_UNSEEN: usize = 10;
/// A wait for less than this share of the run may keep its recorded time.
const MUCH: f64 = 0.1;

/// What each stage asked of the outside in one run.
pub(crate) type Loads = BTreeMap<String, Load>;

pub(crate) struct TaskPredictor<'a> {
    pub calibration: &'a Calibration<'a>,
    pub tasks: &'a Tasks,
    pub options: Options,
    pub numbers: Numbers,
    pub server: Option<Server>,
    pub samples: Option<Samples<'a>>,
    pub(super) replay: Replay<'a>,
    known: RefCell<Vec<(Scenario, Result<Change, NoFigure>)>>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum NoFigure {
    /// The run cannot be played again as it was.
    Unlike,
    /// With the change, the tasks come to a stop.
    Stops,
    /// Tries were refused at this line, and what a task does then was not recorded for all.
    Refusals(String),
    /// The threads from this line wait at locks or signals that the log of tasks does not have.
    Threads(String),
}

impl<'a> TaskPredictor<'a> {
    /// `None` for a program without tasks. `others` are from other runs of it.
    pub fn of(calibration: &'a Calibration<'a>, others: &[Loads]) -> Option<Self> {
        let process = calibration.process;
        let tasks = process.tasks.as_ref().filter(|tasks| !tasks.windows.is_empty())?;
        let (has_ended, cores) = (process.log.is_some(), process.host.cores);
        let requests = |window: &Window| {
            window.events.iter().filter(|event| event.deed == Deed::Request).count()
        };
        // A window that the end of the load cut short says little.
        let most = tasks.windows.iter().map(requests).max().filter(|&most| most >= LEAST_REQUESTS);
        let loaded =
            most.and_then(|most| tasks.windows.iter().rfind(|window| 2 * requests(window) >= most));
        let loaded =
            loaded.map(|window| TaskStudy::of(read(tasks, window, false, false), &tasks.sites));
        let clients = foreign(calibration) * process.seconds() / seconds(tasks.cpu).max(INSTANT);
        let measuring = calibration.measuring_seconds() / process.seconds().max(INSTANT);
        let server =
            loaded.as_ref().and_then(|study| Server::of(tasks, study, cores, [clients, measuring]));
        let studies = match loaded.filter(|_| server.is_some()) {
            Some(study) => vec![study],
            None => tasks
                .windows
                .iter()
                .map(|window| TaskStudy::of(read(tasks, window, has_ended, true), &tasks.sites))
                .collect(),
        };
        let options = Options::of(studies.iter(), &tasks.sites);
        let own = loads(studies.iter().map(|study| &study.trace));
        let outside = own.iter().filter_map(|(stage, &load)| {
            let theirs = others.iter().filter_map(|other| other.get(&**stage).copied());
            Some((stage.clone(), shared_outside(load, theirs)?))
        });
        let replay = Replay::of(tasks, studies, outside.collect(), cores);
        let samples = samples(process, &replay);
        Some(Self {
            calibration,
            tasks,
            numbers: options.numbers(&tasks.sites, &process.traced),
            options,
            server,
            samples,
            replay,
            known: RefCell::default(),
        })
    }

    pub fn traces(&self) -> impl Iterator<Item = &TaskTrace> + Clone {
        self.replay.parts.iter().map(|part| &part.study.trace)
    }

    pub fn deadline(&self) -> Option<&'a Deadline> {
        deadline(self.calibration.process).filter(|_| self.server.is_none())
    }

    pub fn channel_name<'b>(&'b self, line: &'b str) -> &'b str {
        channel_name(&self.tasks.sites, line)
    }

    pub fn loads(&self) -> Loads {
        loads(self.traces()).into_iter().map(|(stage, load)| (stage.to_string(), load)).collect()
    }

    /// How many at once the outside serves for this stage, if other runs show that.
    pub fn served_outside(&self, stage: &str) -> Option<f64> {
        self.replay.outside.get(stage).map(|outside| outside.servers)
    }

    /// Whether messages that are taken to be dropped may have been tried again.
    pub fn may_retry(&self) -> bool {
        let mut studies = self.replay.parts.iter().map(|part| &part.study);
        studies.any(|TaskStudy { trace, offers, .. }| {
            let mut refusing =
                trace.objects.iter().enumerate().filter(|(_, object)| object.refusals > 0);
            refusing.any(|(places, _)| {
                !offers.retried.contains(&places) && offers.dropped.get(&places) != Some(&true)
            })
        })
    }

    /// Of the recorded throughput, as a share of it.
    pub fn standard_error(&self) -> f64 {
        let span = |[a, b]: &[tasks::Reading; 2]| {
            b.requests.saturating_sub(a.requests) as f64 / seconds(b.at - a.at)
        };
        let rates = Vec::from_iter(self.tasks.readings.array_windows().map(span));
        match (&self.server, self.speeds(&Scenario::new())) {
            (Some(server), _) => {
                let loaded = Vec::from_iter(
                    rates.into_iter().filter(|rate| 2.0 * rate >= server.throughput),
                );
                let squares: f64 =
                    loaded.iter().map(|rate| (rate / server.throughput - 1.0).powi(2)).sum();
                squares.sqrt() / loaded.len().max(1) as f64
            }
            // The range reaches to about two standard errors of the difference between two runs.
            (None, speeds) => speeds.map_or(0.0, |speeds| speeds.high.ln() / (2.0 * SQRT_2)),
        }
    }

    /// The seconds of the run, if it is those that a change makes fewer.
    pub fn seconds(&self) -> Option<f64> {
        self.length().filter(|_| self.deadline().is_none())
    }

    /// Those of any run that has ended and is no server's.
    pub fn length(&self) -> Option<f64> {
        (self.calibration.process.log.is_some() && self.server.is_none())
            .then(|| seconds(self.tasks.until))
    }

    /// Those of the unchanged replay, if that is of the whole run.
    pub fn replayed(&self) -> Option<f64> {
        self.replay.whole().map(|(_, played)| played.wall)
    }

    /// Why no change has a figure, if that is so.
    pub fn no_figure(&self) -> Option<NoFigure> {
        let refusals = self.options.refusing.first().map(|line| NoFigure::Refusals(line.clone()));
        let threads = || self.locking_threads().map(|line| NoFigure::Threads(line.into()));
        refusals
            .or_else(threads)
            .or((!self.replay.is_playable()).then_some(NoFigure::Unlike))
            .filter(|_| self.server.is_none())
    }

    /// The waits that are known only by who ended them, if they are many.
    pub fn unseen_waits(&self) -> Option<usize> {
        let steps = self.traces().flat_map(TaskTrace::steps);
        let unseen =
            steps.filter(|(_, step)| matches!(step.what, What::Got { object: None, .. })).count();
        (unseen >= MANY_UNSEEN && self.server.is_none()).then_some(unseen)
    }

    /// The line of threads that have steps here, and wait for much of the run in ways that have none.
    fn locking_threads(&self) -> Option<&'a str> {
        let threads = &self.calibration.process.log.as_ref()?.actors.as_ref()?.threads;
        let waits = |thread: &&ActorLog| {
            let is_wait = |deed| {
                matches!(
                    deed,
                    actors::Deed::Lock
                        | actors::Deed::Read
                        | actors::Deed::Wait
                        | actors::Deed::Meet
                )
            };
            let waited = thread
                .steps
                .iter()
                .map(|step| step.waited + if is_wait(step.deed) { step.took } else { 0 });
            waited.sum::<u64>() as f64 >= MUCH * self.tasks.until as f64
        };
        let mut lines =
            threads.iter().filter(waits).filter_map(|thread| thread.started_at.as_deref());
        lines.find(|&line| {
            self.options.stages.values().any(|stage| stage.at.as_deref() == Some(line))
        })
    }

    pub(super) fn change(&self, scenario: &Scenario) -> Result<Change, NoFigure> {
        if let Some((_, change)) = self.known.borrow().iter().find(|known| known.0 == *scenario) {
            return change.clone();
        }
        let change = match (&self.server, self.no_figure()) {
            (Some(server), _) => server
                .modelled(&Scenario::new())
                .zip(server.modelled(scenario))
                .map_or(Err(NoFigure::Unlike), |(before, after)| {
                    // Where the model is too hopeful, the clients or something unseen hold the load back.
                    let factor = (before.min(server.throughput) / after).max(INSTANT);
                    let factor = if server.is_full() { factor } else { before / after };
                    Ok(Change { factor, busy: 0.0, unplayed: factor, loss: None })
                }),
            (None, Some(why)) => Err(why),
            (None, None) => self
                .replay
                .change(scenario, Reading::AsFound)
                .ok_or(NoFigure::Stops)
                .map(|change| self.on_the_cores(change, scenario)),
        };
        self.known.borrow_mut().push((scenario.clone(), change.clone()));
        change
    }

    /// No run is shorter than its CPU time on the cores, that of threads outside the log included.
    fn on_the_cores(&self, change: Change, scenario: &Scenario) -> Change {
        let cores = scenario.cores.unwrap_or(self.calibration.process.host.cores) as f64;
        let in_use = (self.tasks.cpu as f64 / self.tasks.until as f64 / cores).min(1.0);
        let least =
            if scenario.faster.is_empty() && scenario.speedup.is_none() { in_use } else { 0.0 };
        let factor = change.factor.max(least);
        Change { factor, busy: change.busy.max(least * cores / factor), ..change }
    }

    /// How many times as fast as the recorded run.
    pub fn speed(&self, scenario: &Scenario) -> Option<f64> {
        if *scenario == Scenario::new() {
            return Some(1.0);
        }
        self.change(scenario).ok().map(|change| change.factor.recip())
    }

    /// The same with its range.
    pub fn speeds(&self, scenario: &Scenario) -> Result<Rate, NoFigure> {
        let is_changed = *scenario != Scenario::new();
        let unchanged = Change {
            factor: 1.0,
            busy: self.tasks.cpu as f64 / self.tasks.until as f64,
            unplayed: 1.0,
            loss: None,
        };
        let Change { factor, busy, unplayed, .. } =
            if is_changed { self.change(scenario)? } else { unchanged };
        let (calibration, observed) = (self.calibration, seconds(self.tasks.until));
        let (host, predicted) = (&calibration.process.host, observed * factor);
        let width = Circumstances {
            observed,
            predicted,
            replayed: self.replayed().filter(|_| is_changed),
            busy: busy * predicted,
            stolen: calibration.layout.by_thread.machine.stolen_seconds / host.cpus as f64,
            taken: foreign(calibration) / host.cores as f64,
            ..Circumstances::default()
        }
        .width();
        let width =
            if is_changed && self.replayed().is_none() { width * IN_WINDOWS } else { width };
        // Other processes may be what it waits for, and then have as much to do in less time.
        let shared =
            (busy * factor + foreign(calibration)) / scenario.cores.unwrap_or(host.cores) as f64;
        let is_guessed =
            |knob: &Knob| knob.is_guessed && knob.setting.value_in(scenario) != knob.setting.value;
        let unseen =
            f64::from(self.unseen_waits().is_some() || self.options.knobs.iter().any(is_guessed));
        let longest = factor.max(unplayed.max(shared).max(unseen).min(1.0));
        // The range reaches to the time for the other answer to each question that the run leaves open.
        let has_listeners = self.replay.parts.iter().any(|part| !part.study.listeners.is_empty());
        let open = [
            (Reading::Retrying, self.may_retry()),
            (Reading::Merging, has_listeners && factor < 1.0),
        ];
        let open = open.into_iter().filter(|open| open.1 && is_changed && self.server.is_none());
        let others = open.filter_map(|(reading, _)| self.replay.change(scenario, reading));
        let (longest, shortest) = others.fold((longest, factor), |(longest, shortest), other| {
            (longest.max(other.factor), shortest.min(other.factor))
        });
        Ok(Rate {
            expected: factor.recip(),
            low: (longest * width).recip(),
            high: width / shortest,
        })
    }
}

/// Between the windows, a sample is of the stage that its place in the code has within them.
fn samples<'a>(process: &'a Process, replay: &Replay<'_>) -> Option<Samples<'a>> {
    let sites = &process.tasks.as_ref()?.sites;
    let traces = Vec::from_iter(replay.parts.iter().map(|part| &part.study.trace));
    let window = |at: f64| {
        traces.iter().find(|trace| (trace.from..=trace.from + trace.seconds).contains(&at))
    };
    let samples = Samples::of(process, |sample| {
        let at = seconds(sample.at);
        let found = window(at)
            .and_then(|trace| Some((trace, trace.strand_at(sample.thread, at - trace.from)?)));
        found.map_or_else(Belonging::default, |(trace, strand)| Belonging {
            stage: Some(strand.stage.clone()),
            lock: strand
                .lock_at(at - trace.from)
                .map(|lock| sites[trace.objects[lock].site].line.as_str().into()),
            unlogged_turns: 0,
        })
    });
    Some(samples?.stage_by_place(|sample| window(sample.at).is_none()))
}

fn foreign(calibration: &Calibration<'_>) -> f64 {
    let cores = calibration.foreign_cores().min(calibration.process.host.cores as f64);
    if cores > NOISE { cores } else { 0.0 }
}
