//! The numbers of an async program that can be changed, and the changes to its code that can be tried.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::rc::Rc;

use super::acts::LONG_POLL;
use super::build::runtime_name;
use crate::analysis::calibrate::numbers::{LOCK, Numbers, PREFILLED, SIGNAL, Size};
use crate::analysis::rules::tasks::TaskStudy;
use crate::analysis::trace::tasks::{BLOCKING_POOL, Object, Step, TaskTrace, What, is_own_line};
use crate::format::source::{SizeOf, Traced};
use crate::format::tasks::{Kind, Site};
use crate::report::{Setting, SettingKind};

#[derive(Clone, Debug)]
pub(crate) struct Knob {
    pub setting: Setting,
    /// Whether the run shows it to be a size, and no lock or signal.
    pub is_a_size: bool,
    /// It is the capacity of a channel that held all of its messages at once.
    is_filled_first: bool,
    /// It is a number of workers whose jobs were not seen, and so may not divide.
    pub is_guessed: bool,
    /// Whether anything was held up by it.
    pub is_felt: bool,
    /// How much of it is in use in the mean.
    pub load: f64,
    /// The stage that works under it.
    pub stage: Option<Rc<str>>,
}

impl Knob {
    fn size(&self, sites: &[Site]) -> Size {
        let Setting { name, kind, value, .. } = &self.setting;
        let (of, no_size) = match kind {
            SettingKind::Workers => (SizeOf::Workers, None),
            SettingKind::Threads if self.stage.is_some() => (SizeOf::Pool, None),
            SettingKind::Threads => (SizeOf::Runtime, None),
            SettingKind::Capacity => (SizeOf::Channel, self.is_filled_first.then_some(PREFILLED)),
            SettingKind::Permits if *value == 1 => (SizeOf::Semaphore, Some(LOCK)),
            SettingKind::Permits => (SizeOf::Semaphore, (!self.is_a_size).then_some(SIGNAL)),
            SettingKind::Concurrency => (SizeOf::Window, None),
        };
        let setting = Setting { no_size: no_size.map(Into::into), ..self.setting.clone() };
        match of {
            SizeOf::Channel => {
                Size { shown: channel_name(sites, name).into(), ..Size::new(setting, of, None) }
            }
            _ => Size::new(setting, of, Some(self.load)),
        }
    }
}

/// What a report calls the channels that a `line` makes.
pub(crate) fn channel_name<'a>(sites: &'a [Site], line: &'a str) -> &'a str {
    let is_its =
        |site: &&Site| site.line == line && matches!(site.kind, Kind::Queue | Kind::Channel);
    sites.iter().filter(is_its).find_map(|site| site.name.as_deref()).unwrap_or(line)
}

#[derive(Debug, Default)]
pub(crate) struct Options {
    pub knobs: Vec<Knob>,
    /// The channels that could be given a bound. Their value is 0.
    pub unbounded: Vec<Knob>,
    /// These are lines. For each lock, whether it is held across an await, and whether anyone waited.
    pub locks: BTreeMap<String, (bool, bool)>,
    pub ordered: BTreeSet<String>,
    pub channels: BTreeSet<String>,
    /// Where a try was refused, and nothing shows what would follow if it were not.
    pub refusing: BTreeSet<String>,
    pub stages: BTreeMap<Rc<str>, StageTimes>,
}

/// Seconds, in all windows.
#[derive(Clone, Debug, Default)]
pub(crate) struct StageTimes {
    pub at: Option<String>,
    pub on_core: f64,
    /// Within polls, and between them at a timer or outside.
    pub blocking: f64,
    pub waiting: f64,
    /// In long polls on a runtime's threads.
    pub long_polls: f64,
}

impl StageTimes {
    pub fn serving(&self) -> f64 {
        self.on_core + self.blocking + self.waiting
    }

    pub fn mostly_waits(&self) -> bool {
        self.blocking + self.waiting > self.on_core
    }
}

impl Options {
    pub(super) fn of<'a>(studies: impl Iterator<Item = &'a TaskStudy>, sites: &[Site]) -> Self {
        let mut options = Self::default();
        for study in studies {
            options.add_stages(&study.trace, sites);
            options.add_objects(study, sites);
            options.add_workers(study, sites);
        }
        options
    }

    pub(super) fn numbers(&self, sites: &[Site], traced: &[Traced]) -> Numbers {
        Numbers::of(self.knobs.iter().map(|knob| knob.size(sites)).collect(), traced)
    }

    pub fn knob(&self, name: &str) -> Option<&Knob> {
        self.knobs.iter().find(|knob| knob.setting.name == name)
    }

    fn add(&mut self, new: Knob) {
        match self.knobs.iter_mut().find(|knob| knob.setting.name == new.setting.name) {
            Some(known) => {
                known.is_a_size &= new.is_a_size && known.setting == new.setting;
                known.is_felt |= new.is_felt;
                known.is_filled_first &= new.is_filled_first;
                known.load = known.load.max(new.load);
                known.stage = known.stage.take().or(new.stage);
            }
            None => self.knobs.push(new),
        }
    }

    fn add_stages(&mut self, trace: &TaskTrace, sites: &[Site]) {
        for (s, strand) in
            trace.strands.iter().enumerate().filter(|(_, strand)| !strand.steps.is_empty())
        {
            let at =
                || strand.site.map(|site| sites[site].line.clone()).filter(|line| !line.is_empty());
            let times = self
                .stages
                .entry(strand.stage.clone())
                .or_insert_with(|| StageTimes { at: at(), ..StageTimes::default() });
            let is_on_runtime = strand.kind != Kind::Thread
                && trace.strands[trace.task_of(s)].pool != BLOCKING_POOL;
            let calls = strand.steps.iter().filter(|step| matches!(step.what, What::Call(_)));
            let long =
                calls.map(Step::seconds).filter(|&seconds| is_on_runtime && seconds >= LONG_POLL);
            times.long_polls += long.sum::<f64>();
            for step in strand.steps.iter().filter(|step| step.serves()) {
                let What::Run { on, off, is_aside } = step.what else {
                    times.waiting += step.seconds();
                    continue;
                };
                times.on_core += on;
                times.blocking += off;
                times.long_polls +=
                    f64::from(is_on_runtime && !is_aside && on + off >= LONG_POLL) * (on + off);
            }
        }
    }

    fn add_objects(&mut self, TaskStudy { trace, offers, .. }: &TaskStudy, sites: &[Site]) {
        let mut users: HashMap<usize, &Rc<str>> = HashMap::new();
        let mut awaited_under = BTreeSet::new();
        for strand in &trace.strands {
            users.extend(strand.set.filter(|_| strand.kind == Kind::Set).zip(Some(&strand.stage)));
            let mut held = Vec::new();
            for step in &strand.steps {
                match step.what {
                    What::Acquire { object, .. } if trace.objects[object].is_lock() => {
                        held.push(object)
                    }
                    What::Release { object, .. } => {
                        users.insert(object, &strand.stage);
                        held.retain(|&lock| lock != object);
                    }
                    _ if !step.is_plain() && step.seconds() > 0.0 => {
                        awaited_under.extend(held.drain(..))
                    }
                    _ => {}
                }
            }
        }
        for (number, object) in trace.objects.iter().enumerate() {
            let line = &sites[object.site].line;
            if line.is_empty() {
                continue;
            }
            if object.is_lock() {
                let (is_awaited_under, is_felt) = self.locks.entry(line.clone()).or_default();
                *is_awaited_under |= awaited_under.contains(&number);
                *is_felt |= object.waited > 0.0;
            }
            self.ordered
                .extend((object.kind == Kind::OrderedSet && object.size > 0).then(|| line.clone()));
            if object.kind == Kind::Queue && self.channels.insert(line.clone()) && object.size == 0
            {
                let setting = Setting::new(line, SettingKind::Capacity, 0, Some(line.clone()));
                let (is_a_size, stage) = (is_own_line(line), None);
                self.unbounded.push(Knob {
                    setting,
                    is_a_size,
                    is_filled_first: false,
                    is_guessed: false,
                    is_felt: false,
                    load: 0.0,
                    stage,
                });
            }
            let is_played =
                offers.retried.contains(&number) || offers.dropped.contains_key(&number);
            self.refusing.extend((object.refusals > 0 && !is_played).then(|| line.clone()));
            let kind = match object.kind {
                _ if object.size == 0 || object.turns == 0 => continue,
                Kind::Semaphore => SettingKind::Permits,
                Kind::Places => SettingKind::Capacity,
                Kind::Set | Kind::OrderedSet => SettingKind::Concurrency,
                _ => continue,
            };
            let was_full = object.is_set() && trace.free_at_first(object) <= object.peak;
            self.add(Knob {
                setting: Setting::new(line, kind, object.size as usize, Some(line.clone())),
                is_filled_first: trace.last.is_some()
                    && object.turns > 1
                    && object.peak >= object.turns as i64,
                is_a_size: object.kind != Kind::Semaphore || is_a_size(trace, object),
                is_guessed: false,
                is_felt: object.waited > 0.0 || object.refusals > 0 || was_full,
                load: trace.held_seconds(object) / trace.seconds,
                stage: users
                    .get(&number)
                    .map(|&stage| stage.clone())
                    .filter(|_| kind != SettingKind::Capacity),
            });
        }
    }

    fn add_workers(
        &mut self,
        TaskStudy { trace, crews, counters, .. }: &TaskStudy,
        sites: &[Site],
    ) {
        let guessed = crews.iter().filter(|crew| crew.queue.is_none());
        let guessed = guessed.map(|crew| crew.members[0].strand);
        // Work that has no known number of items may not divide any further.
        let forks = trace.splits.iter().filter(|split| split.items.is_none());
        let guessed = guessed.chain(forks.filter_map(|split| split.shares.first().copied()));
        let guessed = BTreeSet::from_iter(guessed.map(|strand| &*trace.strands[strand].stage));
        let mut add =
            |name: String, kind, value: usize, site: Option<usize>, seconds: f64, stage| {
                let setting =
                    Setting::new(&name, kind, value, site.map(|site| sites[site].line.clone()));
                let load = seconds / trace.seconds;
                self.add(Knob {
                    is_guessed: guessed.contains(&*setting.name),
                    setting,
                    is_a_size: true,
                    is_filled_first: false,
                    is_felt: 2.0 * load > value as f64,
                    load,
                    stage,
                });
            };
        for crew in crews.iter().filter(|crew| crew.is_resizable) {
            let first = &trace.strands[crew.members[0].strand];
            let steps = crew
                .jobs
                .iter()
                .flat_map(|job| &trace.strands[job.strand].steps[job.steps.clone()]);
            let busy = steps
                .filter(|step| !matches!(step.what, What::Acquire { .. }))
                .map(|step| step.seconds())
                .sum();
            add(
                first.stage.to_string(),
                SettingKind::Workers,
                crew.members.len(),
                first.site,
                busy,
                Some(first.stage.clone()),
            );
        }
        for counter in counters.iter().filter(|counter| !sites[counter.site].line.is_empty()) {
            let What::Spawn(first) = trace.strands[counter.strand].steps[counter.adds[0]].what
            else {
                continue;
            };
            let (name, stage) =
                (sites[counter.site].line.clone(), Some(trace.strands[first].stage.clone()));
            add(
                name,
                SettingKind::Concurrency,
                counter.size,
                Some(counter.site),
                counter.size as f64 * trace.seconds,
                stage,
            );
        }
        for (seat, pool) in trace.rayon.iter().enumerate().filter(|(_, pool)| pool.site.is_some()) {
            let own =
                trace.steps().filter(|(strand, step)| strand.seat == Some(seat) && step.serves());
            let (busy, stage) = (own.map(|(_, step)| step.seconds()).sum(), pool.stage.clone());
            add(
                stage.to_string(),
                SettingKind::Threads,
                pool.threads,
                pool.site,
                busy,
                Some(stage),
            );
        }
        let mut polled = vec![0.0; trace.pools.len()];
        for (s, strand) in trace.strands.iter().enumerate() {
            let runs = strand.steps.iter().filter(|step| {
                matches!(step.what, What::Run { is_aside: false, .. } | What::Call(_))
            });
            polled[trace.strands[trace.task_of(s)].pool] +=
                runs.map(|step| step.seconds()).sum::<f64>();
        }
        for (pool, polled) in trace.pools.iter().zip(polled) {
            if let Some(runtime) = pool.runtime {
                add(runtime_name(runtime), SettingKind::Threads, pool.threads, None, polled, None);
            }
        }
    }
}

/// A semaphore of 1 is a lock. One that is topped up, drained at once or not given back is a signal.
fn is_a_size(trace: &TaskTrace, semaphore: &Object) -> bool {
    let is_topped_up = trace.has_start && semaphore.low < 0;
    let is_used_up = semaphore.level as usize >= semaphore.turns && semaphore.level >= 0;
    semaphore.size > 1 && semaphore.largest_turn < semaphore.size && !is_topped_up && !is_used_up
}
