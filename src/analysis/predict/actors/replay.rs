//! Plays all threads of a run with changes.

use std::cell::RefCell;

use super::build::{self, Built};
use super::changes::Changes;
use super::options::{self, Options};
use super::phases::{self, Phases};
use super::runs::{self, Checked, PoolRun, RANGE};
use super::{limit, queues, teams, timeline};
use crate::analysis::calibrate::{Calibration, handoff_costs, throttle};
use crate::analysis::predict::Experiment;
use crate::analysis::predict::correct::WallCheck;
use crate::analysis::predict::range::{Circumstances, if_niced_work_stays};
use crate::analysis::predict::replay::{Limit, MAX_TICKS, NoReplay, Replay};
use crate::analysis::predict::steady::WORTHWHILE;
use crate::analysis::rules::NOISE;
use crate::analysis::rules::actors::{ActorStudy, Crew, Kind};
use crate::common::error::Result;
use crate::format::actors::{ActorLog, Deed};
use crate::model::INSTANT;
use crate::report::timeline::Timeline;
use crate::report::{Bottleneck, Wall};
use crate::sim::{self, Machine, Played};

/// A trace whose replay is off by more than this factor lacks something that the threads wait for.
const FAITHFUL: f64 = 1.3;
/// Threads that work for less than this share of the run do not decide its length.
const SLIGHT: f64 = 0.02;
/// A wait for less than this share of the run moves no prediction out of its range.
const LONG_WAIT: f64 = 0.1;
/// Seconds for a turn at a lock whose cache line another core has just written.
const CONTENDED_TURN: f64 = 100e-9;
/// So many threads take only milliseconds to start.
const PLENTY: usize = 256;

pub(crate) struct ActorReplay<'a> {
    pub calibration: &'a Calibration<'a>,
    pub study: ActorStudy,
    /// The seconds that the run takes when it is played unchanged.
    pub as_recorded: f64,
    /// The crews that this replay knows better than that of the channels does, the busiest first.
    pub own: Vec<usize>,
    pub options: Options,
    pub phases: Phases,
    /// For the first of `own`: one for each size that was run, fewest threads first.
    runs: Vec<Checked>,
    known_seconds: RefCell<Vec<(Changes, Option<f64>)>>,
}

pub(crate) struct ActorEstimate {
    pub changes: Changes,
    pub wall: Wall,
    pub limit: Bottleneck,
    /// The seconds of the longest item.
    pub longest: f64,
    /// Most of the work is only taken to divide among the threads, and so may not.
    pub is_guessed: bool,
}

/// To the channels, such a stage seems to sleep for a fixed time, however fast the others are.
fn awaits_the_others(study: &ActorStudy) -> bool {
    let mut single = study.crews.iter().filter(|crew| !crew.is_resizable());
    single.any(|crew| crew.stage.is_some() && study.waits_unseen(crew))
}

impl<'a> ActorReplay<'a> {
    /// `None` unless the run has ended, and has threads of which `on_channels` knows too little.
    pub fn of(calibration: &'a Calibration<'a>, on_channels: Option<&Replay<'_>>) -> Option<Self> {
        let process = calibration.process;
        let log = process.log.as_ref().filter(|_| process.focus == 0)?;
        let is_waited_for = |name: &String| {
            on_channels.is_none_or(|replay| match replay.recorded.limit {
                Limit::Outside => true,
                Limit::Stage(stage) | Limit::Item { stage, .. } => {
                    (replay.study.script.helpers.iter())
                        .any(|helpers| helpers.stage == stage && helpers.names.contains(name))
                }
                Limit::Timer { .. } => false,
            })
        };
        let seen = ActorStudy::of(calibration, log)
            .filter(|_| !on_channels.is_some_and(|replay| replay.study.is_for_a_set_time))
            .and_then(|study| Self::with(study, calibration, on_channels.is_some()))
            .filter(|seen| (seen.as_recorded / seen.observed()).ln().abs() <= FAITHFUL.ln());
        seen.or_else(|| {
            Self::with(ActorStudy::coarse(calibration, log, is_waited_for)?, calibration, false)
        })
    }

    /// Whether a stage waits long for the others at a `Condvar`, and that cannot be played.
    pub fn is_stuck(calibration: &'a Calibration<'a>) -> bool {
        let Some(log) = &calibration.process.log else { return false };
        let waits_long = |thread: &ActorLog| {
            let waits = thread.steps.iter().filter(|step| step.deed == Deed::Wait);
            waits.map(|step| step.took as f64).sum::<f64>() > LONG_WAIT * log.wall as f64
        };
        log.actors.iter().flat_map(|actors| &actors.threads).any(waits_long)
            && ActorStudy::of(calibration, log)
                .filter(awaits_the_others)
                .is_some_and(|study| Self::with(study, calibration, false).is_none())
    }

    fn with(study: ActorStudy, calibration: &'a Calibration<'a>, has_stages: bool) -> Option<Self> {
        let are_awaited = awaits_the_others(&study);
        let is_own = |&c: &usize| {
            let crew = &study.crews[c];
            let is_unseen = are_awaited || study.waits_unseen(crew);
            let has_runs = crew.stage.is_some_and(|s| calibration.scalings[s].has_several_runs());
            crew.is_resizable()
                && crew.work() >= SLIGHT * study.trace.wall
                && !study.only_polls(crew)
                && !(has_stages && crew.stage.is_some() && (has_runs || !is_unseen))
        };
        let mut own = Vec::from_iter((0..study.crews.len()).filter(is_own));
        own.sort_by(|&a, &b| study.crews[b].work().total_cmp(&study.crews[a].work()));
        (!has_stages || !own.is_empty()).then_some(())?;
        let mut replay = Self {
            as_recorded: 0.0,
            options: options::of(&study, calibration),
            phases: if study.is_coarse { Phases::default() } else { phases::of(&study) },
            runs: Vec::new(),
            known_seconds: RefCell::default(),
            calibration,
            study,
            own,
        };
        replay.as_recorded = replay.play(&Changes::default(), false).ok()?.1.wall.max(INSTANT);
        Some(replay)
    }

    /// With what `others` show of the busiest crew.
    pub fn knowing(mut self, others: &[PoolRun]) -> Self {
        let Some(&crew) = self.own.first() else { return self };
        let (threads, cores) = (self.study.crews[crew].size, self.calibration.process.host.cores);
        let own = PoolRun { threads, cores, wall: self.observed() };
        let check = |&run: &PoolRun| {
            let mut changes = Changes::default();
            changes.sizes.extend((run.threads != threads).then_some((crew, run.threads)));
            changes.rest.cores = (run.cores != cores).then_some(run.cores);
            Some(Checked { run, scaled: self.seconds_alone(&changes)? })
        };
        let mut runs = Vec::from_iter([&own].into_iter().chain(others).filter_map(check));
        runs.sort_by_cached_key(|checked| checked.run.threads);
        runs.dedup_by_key(|checked| checked.run.threads);
        self.runs = runs;
        self
    }

    pub fn observed(&self) -> f64 {
        self.study.trace.wall
    }

    pub fn own_crews(&self) -> impl Iterator<Item = &Crew> {
        self.own.iter().map(|&crew| &self.study.crews[crew])
    }

    /// `None` for a change that the trace cannot show. The error is one that does not fit it.
    pub fn changes(&self, experiment: &Experiment) -> Result<Option<Changes>> {
        Changes::of(experiment, &self.study, self.calibration)
    }

    pub fn cores(&self, changes: &Changes) -> usize {
        changes.rest.cores.unwrap_or(self.calibration.process.host.cores)
    }

    fn build(&self, changes: &Changes) -> Option<Built> {
        let (study, calibration) = (&self.study, self.calibration);
        let teams = teams::regrouped(study, changes);
        let each = teams.iter().filter(|(thread, team)| team[0] == **thread).map(|team| *team.1);
        let queues = queues::of(study, calibration, changes, each);
        build::program(study, changes, teams, queues)
    }

    fn play(
        &self,
        changes: &Changes,
        tracing: bool,
    ) -> std::result::Result<(Built, Played), NoReplay> {
        let calibration = self.calibration;
        let mut built = self.build(changes).ok_or(NoReplay::Rounds)?;
        let mut machine = Machine::frictionless(self.cores(changes) as f64);
        machine.throttle = throttle(calibration.process);
        // The hand-offs of a coarse trace are made up, and so must cost nothing.
        if !self.study.is_coarse {
            machine.tick = calibration.process.host.tick_seconds;
            machine.handoff = handoff_costs(calibration);
            built.program.background = self.foreign() + self.study.untraced_cores;
        }
        built.program.least_tick = self.observed() / MAX_TICKS;
        built.program.machine = Some(machine);
        let played = sim::play(&built.program, tracing).map_err(|_| NoReplay::Unfinished)?;
        Ok((built, played))
    }

    fn foreign(&self) -> f64 {
        let cores =
            self.calibration.foreign_cores().min(self.calibration.process.host.cores as f64);
        if cores > NOISE { cores } else { 0.0 }
    }

    fn corrected(&self, played: &Played, changes: &Changes) -> f64 {
        let (observed, crews) = (self.observed(), self.study.crews.iter().enumerate());
        let cpu: f64 = crews.map(|(c, crew)| crew.on * changes.times.get(&c).unwrap_or(&1.0)).sum();
        let check = WallCheck { observed, replayed: self.as_recorded, outside: 0.0 };
        let seconds = check.corrected(played.wall, cpu / self.cores(changes) as f64);
        // However short its holds, a lock passes only so many turns a second between cores.
        let usage = self.study.samples.usage.iter().zip(&self.study.trace.locks);
        let kept = usage
            .filter(|(_, line)| !changes.rest.unlocked.contains(&self.study.trace.lines[**line]));
        let turns = kept.map(|(usage, _)| usage.turns).fold(0.0, f64::max);
        seconds.max((turns * CONTENDED_TURN).min(observed))
    }

    /// From this run alone.
    fn seconds_alone(&self, changes: &Changes) -> Option<f64> {
        if *changes == Changes::default() {
            return Some(self.observed());
        }
        let mut known = self.known_seconds.borrow_mut();
        if let Some((_, seconds)) = known.iter().find(|known| known.0 == *changes) {
            return *seconds;
        }
        let played = self.play(changes, false).ok();
        known.push((changes.clone(), played.map(|(_, played)| self.corrected(&played, changes))));
        known.last()?.1
    }

    /// The likeliest seconds, and the others that the runs allow, if this run `alone` gives so many.
    fn readings(&self, alone: f64, changes: &Changes) -> (f64, f64) {
        let Some(&crew) = self.own.first().filter(|&&crew| changes.only_resizes(crew)) else {
            return (alone, alone);
        };
        let (threads, waits) = (changes.size(&self.study, crew), self.study.crews[crew].waits());
        let (likely, other) = runs::corrected(&self.runs, threads, alone, waits);
        (likely.max(INSTANT), other.max(INSTANT))
    }

    /// Only the seconds, for a search.
    pub fn seconds(&self, changes: &Changes) -> Option<f64> {
        Some(self.readings(self.seconds_alone(changes)?, changes).0)
    }

    pub fn estimate(&self, changes: Changes) -> std::result::Result<ActorEstimate, NoReplay> {
        let (calibration, observed, cores) =
            (self.calibration, self.observed(), self.cores(&changes));
        let (built, played) = self.play(&changes, true)?;
        let is_changed = changes != Changes::default();
        let alone = if is_changed { self.corrected(&played, &changes) } else { observed };
        let (predicted, other) = self.readings(alone, &changes);
        let (host, machine) = (&calibration.process.host, calibration.layout.by_thread.machine);
        let threads = (0..self.study.crews.len()).map(|crew| changes.size(&self.study, crew));
        let width = Circumstances {
            observed,
            predicted,
            replayed: is_changed.then_some(self.as_recorded),
            busy: played.busy_seconds,
            stolen: machine.stolen_seconds / host.cpus as f64,
            taken: self.foreign() / host.cores as f64,
            is_crowded: is_changed
                && threads.max() > Some(cores)
                && played.busy_seconds * WORTHWHILE >= cores as f64 * played.wall,
            ..Circumstances::default()
        }
        .width();
        let width = if self.study.is_coarse { width.max(RANGE) } else { width };
        let resized: f64 = changes.sizes.keys().map(|&crew| self.study.crews[crew].work()).sum();
        let is_guessed = 2.0 * built.guessed > resized;
        let mut undivided = changes.clone();
        for (&crew, size) in undivided.sizes.iter_mut().filter(|_| is_guessed) {
            *size = self.most_threads(crew).min(*size);
        }
        undivided.sizes.retain(|&crew, size| *size != self.study.crews[crew].size);
        let undivided = (undivided != changes).then(|| self.seconds(&undivided)).flatten();
        let crowded =
            if_niced_work_stays(calibration.niced_cores(), played.busy_seconds / predicted, cores);
        let high = (predicted * crowded).max(other) * width;
        let (low, high) = (predicted.min(other) / width, high.max(undivided.unwrap_or(0.0)));
        Ok(ActorEstimate {
            wall: Wall { observed, predicted, low, high, outside: 0.0 },
            limit: limit::of((&self.study, &self.phases), &changes, (&built, &played), cores),
            longest: built.longest.0,
            is_guessed,
            changes,
        })
    }

    /// The seconds with any number of threads beside the `other` changes, and with a core for each.
    pub fn least(&self, other: &Changes, serial: &[String]) -> Option<(f64, f64)> {
        let with = |threads: usize| {
            let crews = self.study.crews.iter().enumerate();
            let free = crews.filter(|(c, crew)| self.may_grow(*c) && !serial.contains(&crew.name));
            let mut changes = other.clone();
            changes
                .sizes
                .extend(free.filter(|(_, crew)| threads > crew.size).map(|(c, _)| (c, threads)));
            changes
        };
        // Very many threads may be slower than one for each core, or than a few more.
        let cores = self.cores(other);
        let sizes = [0, cores, (cores * PLENTY).isqrt(), PLENTY].map(with);
        let here = sizes
            .iter()
            .map(|all| self.seconds_alone(all))
            .try_fold(f64::INFINITY, |least, s| Some(s?.min(least)))?;
        let anywhere = sim::play(&self.build(&with(PLENTY))?.program, false).ok()?.wall;
        Some((here, anywhere.min(here)))
    }

    /// A lone thread that feeds others is taken to read its input, which no second one can.
    pub fn may_grow(&self, crew: usize) -> bool {
        let own = &self.study.crews[crew];
        self.own.contains(&crew)
            && (own.kind == Kind::Pool || own.size > 1 || !self.study.only_feeds(own))
    }

    /// The runs that tell of a `crew`.
    fn runs_of(&self, crew: usize) -> &[Checked] {
        if self.own.first() == Some(&crew) { &self.runs } else { &[] }
    }

    /// The largest size that was run.
    pub fn most_threads(&self, crew: usize) -> usize {
        self.runs_of(crew).last().map_or(self.study.crews[crew].size, |checked| checked.run.threads)
    }

    /// The size of the shortest run, if one with more threads was no faster.
    pub fn best_before_a_limit(&self, crew: usize) -> Option<usize> {
        let best = self.runs_of(crew).iter().min_by(|a, b| a.run.wall.total_cmp(&b.run.wall))?;
        Some(best.run.threads).filter(|&threads| threads < self.most_threads(crew))
    }

    /// Whether another run has already been about as short as the `predicted` seconds.
    pub fn was_shown(&self, crew: usize, predicted: f64) -> bool {
        let size = self.study.crews[crew].size;
        let mut others = self.runs_of(crew).iter().filter(|checked| checked.run.threads != size);
        others.any(|checked| checked.run.wall < predicted * WORTHWHILE)
    }

    /// Of the recorded run if nothing changes. `None` where the threads' waits were not seen.
    pub fn timeline(&self, changes: &Changes) -> Option<Timeline> {
        (!self.study.is_coarse).then_some(())?;
        if *changes == Changes::default() {
            return Some(timeline::recorded(&self.study));
        }
        let (built, played) = self.play(changes, true).ok()?;
        Some(timeline::played(&self.study, &built, &played, self.seconds(changes)?))
    }
}
