//! The samples of a run's stacks, each with its stage, the lock that it held, and the project's function
//! that it was in. Times are seconds since the process began.

use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;

use super::ops::seconds;
use crate::format::Process;
use crate::format::actors::{Actors, Deed};
use crate::format::profile::{Profile, Sample};

/// A thread that is in one of these waits for another, or hands something over. That is no work.
const HANDING_OVER: [&str; 7] = [
    "crossbeam_channel::",
    "flume::",
    "parking_lot",
    "std::sync::mpmc::",
    "std::sys::sync::",
    "stagewise::record::taps::",
    "wait_until_cold",
];
/// The same for one that sleeps in these.
const JOINING: [&str; 5] =
    ["JoinHandle", "JoinInner", "::scoped::", "rayon_core::", "tokio::runtime::"];
/// But a thread that only parks may be waiting for a library's, such as a blocking client's.
const PARKING: &str = "thread_parking";

pub(crate) struct Samples<'a> {
    pub profile: &'a Profile,
    /// In order, without those of hand-overs.
    pub all: Vec<Placed>,
}

#[derive(Clone, Debug)]
pub(crate) struct Placed {
    pub at: f64,
    /// The seconds that it stands for, and the same with its share of those that the kernel hid.
    pub seconds: f64,
    pub whole: f64,
    pub frame: u32,
    /// The innermost frame that is the project's own.
    pub own: Option<u32>,
    pub is_waiting: bool,
    pub stage: Option<Rc<str>>,
    /// The line that made it.
    pub lock: Option<Rc<str>>,
}

/// Where a sample belongs, as far as the logs show.
#[derive(Clone, Default)]
pub(crate) struct Belonging {
    pub stage: Option<Rc<str>>,
    pub lock: Option<Rc<str>>,
    /// The turn at that lock stands for so many others, which have no steps.
    pub unlogged_turns: u32,
}

/// What a frame's stack holds.
#[derive(Clone, Copy, Default)]
struct Inside {
    own: Option<u32>,
    /// These two are about the frames further in than that.
    hands_over: bool,
    joins: bool,
}

impl<'a> Samples<'a> {
    /// `None` if it has none.
    pub fn of(process: &'a Process, belonging: impl Fn(&Sample) -> Belonging) -> Option<Self> {
        let profile = process.profile.as_ref().filter(|profile| !profile.samples.is_empty())?;
        let (insides, seen) = (insides(profile), seen_shares(process, profile));
        let (mut all, mut turns) = (Vec::new(), Vec::new());
        for sample in &profile.samples {
            let Inside { own, hands_over, joins } = insides[sample.frame as usize];
            if hands_over || (joins && sample.is_waiting) {
                continue;
            }
            let Belonging { stage, lock, unlogged_turns } = belonging(sample);
            let seen = seen.get(&sample.thread).filter(|_| !sample.is_waiting).unwrap_or(&1.0);
            let (&Sample { frame, is_waiting, .. }, weight) = (sample, seconds(sample.weight));
            all.push(Placed {
                at: seconds(sample.at),
                seconds: weight,
                whole: weight / seen,
                frame,
                own,
                is_waiting,
                stage,
                lock,
            });
            turns.push(unlogged_turns);
        }
        lock_by_place(&mut all, &turns);
        Some(Self { profile, all })
    }

    /// Gives the samples for which `is_open` the stage that their place in the code mostly has.
    pub fn stage_by_place(mut self, is_open: impl Fn(&Placed) -> bool) -> Self {
        let profile = self.profile;
        let places = |own: Option<u32>| {
            let stack = own.into_iter().flat_map(|own| profile.stack(own));
            stack.filter(|(_, function)| function.file.is_some()).map(|(frame, _)| frame)
        };
        let mut votes: HashMap<u32, BTreeMap<Rc<str>, usize>> = HashMap::new();
        for Placed { own, stage, .. } in &self.all {
            for (place, stage) in places(*own).zip(stage.iter().cycle()) {
                *votes.entry(place).or_default().entry(stage.clone()).or_default() += 1;
            }
        }
        for sample in self.all.iter_mut().filter(|sample| sample.stage.is_none() && is_open(sample))
        {
            let stages = places(sample.own).find_map(|place| votes.get(&place));
            sample.stage =
                stages.and_then(|all| Some(all.iter().max_by_key(|vote| vote.1)?.0.clone()));
        }
        self
    }
}

fn insides(profile: &Profile) -> Vec<Inside> {
    let kinds = Vec::from_iter(profile.functions.iter().map(|function| {
        let has = |parts: &[&str]| parts.iter().any(|part| function.name.contains(part));
        (has(&HANDING_OVER) && !has(&[PARKING]), has(&JOINING))
    }));
    let mut insides: Vec<Inside> = Vec::with_capacity(profile.frames.len());
    for (frame, number) in profile.frames.iter().zip(0..) {
        let outer = frame.caller.map(|caller| insides[caller as usize]).unwrap_or_default();
        let (hands_over, joins) = kinds[frame.function as usize];
        insides.push(match profile.function_of(number).file {
            Some(_) => Inside { own: Some(number), ..Inside::default() },
            // Outside all of the project's code, such a frame may be the one that runs a job.
            None if outer.own.is_none() => Inside { hands_over, joins: true, own: None },
            None => Inside {
                hands_over: outer.hands_over || hands_over,
                joins: outer.joins || joins,
                ..outer
            },
        });
    }
    insides
}

/// By thread: the share of its CPU time that the samples saw, if the kernel's is hidden.
fn seen_shares(process: &Process, profile: &Profile) -> HashMap<u32, f64> {
    /// A thread whose samples lack less than this share of its time lacks them by chance.
    const BY_CHANCE: f64 = 0.05;
    let mut sampled: HashMap<u32, f64> = HashMap::new();
    for sample in profile.samples.iter().filter(|sample| !sample.is_waiting && profile.lacks_kernel)
    {
        *sampled.entry(sample.thread).or_default() += seconds(sample.weight);
    }
    let threads = process.log.iter().flat_map(|log| &log.actors).flat_map(|actors| &actors.threads);
    let shares = threads.filter_map(|thread| {
        let cpu: f64 = thread.steps.iter().map(|step| seconds(step.cpu)).sum();
        Some((thread.system_id, sampled.get(&thread.system_id)? / cpu))
    });
    shares.filter(|share| share.1 < 1.0 - BY_CHANCE).collect()
}

/// Fast turns at a lock are only sampled. So a place in the code is taken to be under the lock if the
/// turns that have no steps explain most of its other samples.
fn lock_by_place(all: &mut [Placed], unlogged_turns: &[u32]) {
    let mut places: HashMap<u32, (Option<Rc<str>>, f64)> = HashMap::new();
    for (sample, &turns) in all.iter().zip(unlogged_turns) {
        let Some(own) = sample.own else { continue };
        let (lock, lead) = places.entry(own).or_default();
        *lock = sample.lock.clone().or(lock.take());
        *lead += if sample.lock.is_some() { 2.0 * f64::from(turns) } else { -1.0 };
    }
    for sample in all.iter_mut().filter(|sample| sample.lock.is_none()) {
        let place = sample.own.and_then(|own| places.get(&own));
        sample.lock = place.filter(|place| place.1 > 0.0).and_then(|place| place.0.clone());
    }
}

/// The turns at locks that the log of all threads has.
#[derive(Default)]
pub(crate) struct Turns(HashMap<u32, Vec<(u64, Belonging)>>);

impl Turns {
    pub fn of(actors: &Actors) -> Self {
        let lines = Vec::from_iter(actors.lines.iter().map(|line| Rc::<str>::from(&**line)));
        let mut threads = HashMap::new();
        for thread in &actors.threads {
            // What it holds, and from each time on the innermost of those.
            let (mut held, mut changes) = (Vec::<(u32, Belonging)>::new(), Vec::new());
            for (began, step) in thread.timed() {
                match step.deed {
                    Deed::Lock | Deed::Read => {
                        let lock = lines.get(step.other as usize).cloned();
                        held.retain(|own| own.0 != step.object);
                        held.push((
                            step.object,
                            Belonging {
                                stage: None,
                                lock,
                                unlogged_turns: step.count.saturating_sub(1),
                            },
                        ));
                    }
                    Deed::Unlock => held.retain(|own| own.0 != step.object),
                    _ => continue,
                }
                changes.push((
                    began + step.took,
                    held.last().map(|own| own.1.clone()).unwrap_or_default(),
                ));
            }
            threads.insert(thread.system_id, changes);
        }
        Self(threads)
    }

    /// With no stage.
    pub fn at(&self, sample: &Sample) -> Belonging {
        let changes = self.0.get(&sample.thread).map_or(&[][..], Vec::as_slice);
        let latest = changes[..changes.partition_point(|change| change.0 <= sample.at)].last();
        latest.map(|change| change.1.clone()).unwrap_or_default()
    }
}
