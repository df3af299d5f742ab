//! The dearest functions in a run's samples, and a faster function as a scenario.

use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;
use std::sync::Arc;

use super::actors::ActorReplay;
use crate::analysis::calibrate::Calibration;
use crate::analysis::trace::samples::{Belonging, Placed, Samples, Turns};
use crate::common::error::{InputError, Result, bail};
use crate::format::MAIN_THREAD;
use crate::format::profile::Function;
use crate::report::question::{Saving, Scenario, Speedup};

/// Fewer samples than this do not show how a time is shared.
const LEAST_SAMPLES: usize = 10;
/// A function that has less than this share of it is not listed.
const SLIGHT: f64 = 0.02;
/// One whose own code takes this share of its time is as good as all of it.
const NEARLY_ALL: f64 = 0.9;
/// A remedy asks for a function that is twice as fast, which leaves this much of its time.
const HALVED: f64 = 0.5;

/// An error lists only so many.
const MAX_CANDIDATES: usize = 8;

/// A function of the project. Its time is that of its own code, and of the libraries that this calls.
#[derive(Clone, Debug)]
pub(crate) struct Dear {
    pub name: String,
    /// Its dearest line, and the library's function that is mostly called there.
    pub at: String,
    pub calls: Option<String>,
    pub seconds: f64,
    pub share: f64,
    /// That of most of its samples.
    pub stage: Option<Rc<str>>,
    /// Much of its time lies in other functions of the project.
    pub has_dear_callees: bool,
}

/// Those of a program that is answered by its threads.
pub(super) fn of_threads<'a>(
    calibration: &Calibration<'a>,
    actors: Option<&ActorReplay<'_>>,
) -> Option<Samples<'a>> {
    let process = calibration.process;
    process.profile.as_ref()?;
    let logged = process.log.as_ref().and_then(|log| log.actors.as_ref());
    let mut stages: HashMap<u32, Rc<str>> = HashMap::new();
    stages.extend(process.pid().map(|main| (main, MAIN_THREAD.into())));
    for stage in &calibration.layout.stages {
        let ids = stage.threads.iter().flat_map(|thread| &process.threads[thread].system_ids);
        stages.extend(
            ids.zip(std::iter::repeat(Rc::from(&*stage.name))).map(|(&id, name)| (id, name)),
        );
    }
    let (coarse, seen): (Vec<_>, Vec<_>) =
        actors.iter().map(|own| &own.study).partition(|study| study.is_coarse);
    for (study, logged) in seen.into_iter().zip(logged) {
        let crews = study.crew_of.iter().map(|&crew| Rc::from(&*study.crews[crew].name));
        stages.extend(logged.threads.iter().map(|thread| thread.system_id).zip(crews));
    }
    // Without a log, all other threads are taken for the pool that the run waits for.
    let others =
        coarse.first().and_then(|study| study.crews.last()).map(|pool| Rc::from(&*pool.name));
    let turns = logged.map(Turns::of).unwrap_or_default();
    Samples::of(process, |sample| Belonging {
        stage: stages.get(&sample.thread).or(others.as_ref()).cloned(),
        ..turns.at(sample)
    })
}

fn most<K: Ord>(amounts: impl Iterator<Item = (K, f64)>) -> Option<K> {
    let mut totals = BTreeMap::new();
    amounts.for_each(|(key, amount)| *totals.entry(key).or_insert(0.0) += amount);
    Some(totals.into_iter().max_by(|a, b| f64::total_cmp(&a.1, &b.1))?.0)
}

impl Samples<'_> {
    /// Among the samples that are `wanted`, the dearest first.
    pub fn dearest(&self, wanted: impl Fn(&Placed) -> bool) -> Vec<Dear> {
        let (profile, all) =
            (self.profile, Vec::from_iter(self.all.iter().filter(|sample| wanted(sample))));
        let whole: f64 = all.iter().map(|sample| sample.whole).sum();
        let mut by_function: BTreeMap<&str, Vec<(&Placed, u32)>> = BTreeMap::new();
        for (&sample, own) in all.iter().filter_map(|sample| Some((sample, sample.own?))) {
            by_function.entry(&profile.function_of(own).name).or_default().push((sample, own));
        }
        let dear = |(name, samples): (&str, Vec<(&Placed, u32)>)| {
            let seconds: f64 = samples.iter().map(|(sample, _)| sample.seconds).sum();
            (all.len() >= LEAST_SAMPLES && seconds >= SLIGHT * whole).then_some(())?;
            let place =
                |own: u32| (&profile.function_of(own).file, profile.frames[own as usize].line);
            let lines = samples.iter().map(|&(sample, own)| (place(own), sample.seconds));
            let dearest = most(lines.filter(|((_, line), _)| *line > 0));
            let there = Vec::from_iter(
                samples.iter().filter(|&&(_, own)| dearest.is_none_or(|line| line == place(own))),
            );
            let within = self.within(|function| function.name == name);
            let with_callees: f64 =
                all.iter().filter(|sample| within[sample.frame as usize]).map(|s| s.seconds).sum();
            Some(Dear {
                name: name.into(),
                at: profile.place_of(there.first()?.1)?,
                calls: most(
                    there.iter().map(|&&(sample, own)| (self.called(sample, own), sample.seconds)),
                )?
                .map(Into::into),
                stage: most(
                    samples.iter().map(|(sample, _)| (sample.stage.clone(), sample.seconds)),
                )?,
                has_dear_callees: seconds < NEARLY_ALL * with_callees,
                share: seconds / whole,
                seconds,
            })
        };
        let mut found = Vec::from_iter(by_function.into_iter().filter_map(dear));
        found.sort_by(|a, b| b.seconds.total_cmp(&a.seconds));
        found
    }

    /// The function that the frame `own` has called. Our wrappers stand for what they wrap.
    fn called(&self, sample: &Placed, own: u32) -> Option<&str> {
        let inner = self.profile.stack(sample.frame).take_while(|&(frame, _)| frame != own);
        inner
            .map(|(_, function)| &*function.name)
            .filter(|name| !name.contains("stagewise::"))
            .last()
    }

    /// For each frame: whether it or one of its callers is such a function.
    fn within(&self, is_it: impl Fn(&Function) -> bool) -> Vec<bool> {
        let are_it = Vec::from_iter(self.profile.functions.iter().map(is_it));
        let mut within = Vec::with_capacity(self.profile.frames.len());
        for frame in &self.profile.frames {
            within.push(
                are_it[frame.function as usize]
                    || frame.caller.is_some_and(|caller| within[caller as usize]),
            );
        }
        within
    }

    /// `factor` gives what becomes of a sample's time.
    fn speedup(&self, factor: impl Fn(&Placed) -> f64) -> Option<Arc<Speedup>> {
        let mut speedup = Speedup::default();
        for sample @ Placed { at, stage, lock, is_waiting, .. } in &self.all {
            let saving = Saving {
                at: *at,
                seconds: sample.whole,
                saved: sample.seconds * (1.0 - factor(sample)),
            };
            stage.iter().for_each(|stage| speedup.add(stage, lock.as_deref(), *is_waiting, saving));
        }
        Some(Arc::new(speedup))
    }

    /// `scenario` with the own code of a function twice as fast.
    pub fn halved(&self, function: &Dear, scenario: &Scenario) -> Scenario {
        let is_it = |sample: &Placed| {
            sample.own.is_some_and(|own| self.profile.function_of(own).name == function.name)
        };
        Scenario {
            functions: BTreeMap::from([(function.name.clone(), 100.0)]),
            speedup: self.speedup(|sample| if is_it(sample) { HALVED } else { 1.0 }),
            ..scenario.clone()
        }
    }

    /// `scenario` with each faster thing that is none of the `stages` taken for a function.
    pub fn resolved(&self, mut scenario: Scenario, stages: &[&str]) -> Result<Scenario> {
        let mut factors = Vec::new();
        for (asked, percent) in scenario.faster.extract_if(.., |name, _| !stages.contains(&&**name))
        {
            let name = self.named(&asked, stages)?;
            factors
                .push((self.within(|function| function.name == name), 100.0 / (100.0 + percent)));
            scenario.functions.insert(name.into(), percent);
        }
        if !factors.is_empty() {
            let factor = |sample: &Placed| {
                factors.iter().filter(|own| own.0[sample.frame as usize]).map(|own| own.1).product()
            };
            scenario.speedup = self.speedup(factor);
        }
        Ok(scenario)
    }

    /// The whole name for one that may lack its first parts. The project's own functions come first.
    fn named(&self, asked: &str, stages: &[&str]) -> Result<&str> {
        let functions = || self.profile.functions.iter();
        let is_meant = |function: &&Function| {
            function.name.strip_suffix(asked).is_some_and(|path| path.ends_with("::"))
        };
        let mut found =
            Vec::from_iter(functions().filter(|function| function.name == asked).take(1));
        if found.is_empty() {
            let has_own = functions().filter(is_meant).any(|function| function.file.is_some());
            found.extend(
                functions().filter(is_meant).filter(|function| function.file.is_some() == has_own),
            );
        }
        let mut names = Vec::from_iter(found.iter().map(|function| &*function.name));
        names.sort_unstable();
        names.dedup();
        match names[..] {
            [only] => Ok(only),
            [] => {
                let own = functions()
                    .filter(|function| function.file.is_some())
                    .map(|function| &*function.name);
                Err(InputError::unknown(
                    "stage or sampled function",
                    asked,
                    stages.iter().copied().chain(own),
                ))
            }
            _ => bail!(
                "`{asked}` may be any of `{}`",
                names[..names.len().min(MAX_CANDIDATES)].join("`, `")
            ),
        }
    }
}
