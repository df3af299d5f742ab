//! Applies a [`Scenario`] to a workload.

use std::borrow::Cow;
use std::collections::BTreeSet;

use super::Stretch;
use super::layout::find_link;
use crate::analysis::calibrate::Workload;
use crate::analysis::calibrate::workload::{Stage, Tokens};
use crate::common::error::{InputError, Result, bail, ensure};
use crate::format::MAX_THREADS;
use crate::model::INSTANT;
use crate::report::question::{Scenario, Speedup, Under};
use crate::sim::Time;

impl Workload {
    pub fn find_stage(&self, name: &str) -> Result<usize> {
        let names = || self.stages.iter().map(|stage| stage.name.as_str());
        names()
            .position(|known| known == name)
            .ok_or_else(|| InputError::unknown("stage", name, names()))
    }

    /// `*` is every route.
    fn find_links(&self, name: &str) -> Result<Vec<usize>> {
        let names = Vec::from_iter(self.links.iter().map(|link| link.name.as_str()));
        if name != "*" {
            return Ok(vec![find_link(&names, name)?]);
        }
        let sizing = self.links.iter().flat_map(|link| &link.in_flight).flat_map(|f| &f.sized_by);
        Ok(self.routes().into_iter().chain(sizing.map(|sized| sized.0)).collect())
    }

    /// The workload with all that follows from its workers and capacities: longer times where
    /// workers hold each other up, and the items under way in loops.
    pub fn settled(&self) -> Cow<'_, Self> {
        let mut settled = Cow::Borrowed(self);
        for (s, stage) in self.stages.iter().enumerate() {
            let [likely, _] = stage.scaling.stretches(stage.workers, self.cores);
            if likely != Stretch::default() {
                settled.to_mut().stages[s].stretch(likely);
            }
            if stage.lanes.is_some_and(|lanes| lanes != stage.workers) {
                let dealt = &mut settled.to_mut().stages[s];
                (dealt.skew, dealt.lanes) = (stage.skew_with_workers(), None);
            }
            for (c, call) in stage.calls.iter().enumerate() {
                let Some(in_flight) = &self.links[call.reply].in_flight else { continue };
                let tokens = Tokens::Fixed(in_flight.with(|link| self.links[link].capacity));
                if !in_flight.sized_by.is_empty() && tokens != call.tokens {
                    settled.to_mut().stages[s].calls[c].tokens = tokens;
                }
            }
        }
        settled
    }

    pub fn locks_named(&self, names: &BTreeSet<String>) -> BTreeSet<usize> {
        (0..self.locks.len()).filter(|&lock| names.contains(&self.locks[lock].name)).collect()
    }

    fn speed_up(&self, stage: &mut Stage, speedup: &Speedup) {
        let free = speedup
            .mean(&stage.name, if stage.holds.is_empty() { Under::Any } else { Under::NoLock });
        stage.on_core.mean *= free.on;
        stage.off_core.mean *= free.off;
        for hold in &mut stage.holds {
            let held = speedup.mean(&stage.name, self.locks[hold.lock].under());
            hold.on_core *= held.on;
            hold.off_core *= held.off;
        }
    }

    pub fn with(&self, scenario: &Scenario) -> Result<Self> {
        scenario.check()?;
        let mut changed = self.clone();
        for lock in self.locks_named(&scenario.unlocked) {
            changed.stages.iter_mut().for_each(|stage| stage.unlock(lock));
        }
        for stage in &scenario.shared_queues {
            let stage = &mut changed.stages[self.find_stage(stage)?];
            (stage.skew, stage.lanes) = (1.0, None);
        }
        for (stage, percent) in &scenario.faster {
            changed.stages[self.find_stage(stage)?].scale_time(100.0 / (100.0 + percent));
        }
        if let Some(speedup) = &scenario.speedup {
            changed.stages.iter_mut().for_each(|stage| self.speed_up(stage, speedup));
        }
        for (first, second) in &scenario.fused {
            changed.fuse(changed.find_stage(first)?, changed.find_stage(second)?)?;
        }
        if let Some(clients) = scenario.clients {
            changed.set_clients(clients)?;
        }
        for (stage, &workers) in &scenario.workers {
            let stage = changed.find_stage(stage)?;
            changed.stages[stage].workers = workers;
        }
        ensure!(
            changed.threads() <= MAX_THREADS,
            "{} threads in all; the limit is {MAX_THREADS}",
            changed.threads()
        );
        let every_first = |&(name, _): &(&String, _)| name == "*";
        let capacities = scenario.capacities.iter();
        for (name, &capacity) in
            capacities.clone().filter(every_first).chain(capacities.filter(|c| !every_first(c)))
        {
            changed
                .find_links(name)?
                .into_iter()
                .for_each(|link| changed.set_capacity(link, capacity));
        }
        for (name, &size) in &scenario.batches {
            for link in changed.find_links(name)? {
                match changed.can_batch(link) {
                    true => changed.links[link].batch = size,
                    false if name == "*" => {}
                    false => bail!(
                        "`{name}` cannot be batched here: it must be its receivers' only input, outside any loop"
                    ),
                }
            }
        }
        if let Some(rate) = scenario.arrival {
            changed.set_arrival(rate);
        }
        changed.cores = scenario.cores.unwrap_or(self.cores);
        Ok(changed)
    }

    /// The workers and capacities in which `other`, a variant of this workload, differs.
    pub fn changes_to(&self, other: &Self) -> Scenario {
        let stages = self.stages.iter().zip(&other.stages).filter(|(a, b)| a.workers != b.workers);
        let links = self.links.iter().zip(&other.links).filter(|(a, b)| a.capacity != b.capacity);
        Scenario {
            workers: stages.map(|(_, stage)| (stage.name.clone(), stage.workers)).collect(),
            capacities: links.map(|(_, link)| (link.name.clone(), link.capacity)).collect(),
            ..Scenario::new()
        }
    }

    /// Whether `other`, a variant of this workload, changes nothing.
    pub fn is_same(&self, other: &Self) -> bool {
        let services = |workload: &Self| Vec::from_iter(workload.stages.iter().map(Stage::service));
        self.changes_to(other) == Scenario::new()
            && self.cores == other.cores
            && services(self) == services(other)
            && self
                .stages
                .iter()
                .zip(&other.stages)
                .all(|(a, b)| (a.skew, a.holds.len()) == (b.skew, b.holds.len()))
            && other.links.iter().all(|link| link.batch == 1)
    }

    fn can_batch(&self, link: usize) -> bool {
        let mut receivers = self.stages.iter().filter(|stage| stage.takes_from(link)).peekable();
        let no_loops = self.stages.iter().all(|stage| stage.calls.is_empty() && !stage.joins);
        no_loops && receivers.peek().is_some() && receivers.all(|stage| stage.inputs.len() == 1)
    }

    fn set_capacity(&mut self, link: usize, capacity: Option<usize>) {
        self.links[link].capacity = capacity;
        for call in self
            .stages
            .iter_mut()
            .flat_map(|stage| &mut stage.calls)
            .filter(|call| call.reply == link)
        {
            if let (Tokens::Fixed(_), Some(buffers)) = (call.tokens, capacity) {
                call.tokens = Tokens::Fixed(buffers.max(1));
            }
        }
    }

    fn set_clients(&mut self, clients: usize) -> Result<()> {
        let before: usize =
            self.stages.iter().filter(|stage| stage.is_client()).map(|stage| stage.workers).sum();
        ensure!(
            before > 0,
            "the recording shows no clients that wait for replies; set a stage's workers instead"
        );
        for stage in self.stages.iter_mut().filter(|stage| stage.is_client()) {
            stage.workers = ((stage.workers * clients + before / 2) / before).max(1);
        }
        Ok(())
    }

    fn set_arrival(&mut self, rate: f64) {
        let made: f64 = self
            .stages
            .iter()
            .filter(|stage| stage.is_source())
            .map(|stage| stage.total_items)
            .sum();
        for source in self.stages.iter_mut().filter(|stage| stage.is_source()) {
            let period = source.workers as f64 * made / source.total_items / rate;
            let paced_before = source.off_core.mean > source.on_core.mean;
            source.off_core.mean = 0.0;
            source.scale_time((period / source.service().max(INSTANT)).min(1.0));
            let pause = (period - source.service()).max(0.0);
            source.off_core = if paced_before {
                Time { mean: pause, ..source.off_core.clone() }
            } else {
                Time::fixed(pause)
            };
            source.replicable = Some(false);
        }
    }

    /// The link by which `second` alone gets all of its input from `first` alone.
    fn private_route(&self, first: usize, second: usize) -> Option<usize> {
        let &[input] = &self.stages[second].inputs[..] else { return None };
        let uses = |s: usize, stage: &Stage| {
            (s != first && stage.sends().any(|flow| flow.link == input.link))
                || (s != second && stage.takes_from(input.link))
        };
        let private = !self.stages.iter().enumerate().any(|(s, stage)| uses(s, stage));
        self.stages[first]
            .outputs
            .iter()
            .position(|output| output.link == input.link)
            .filter(|_| private && first != second)
    }

    fn fuse(&mut self, first: usize, second: usize) -> Result<()> {
        let Some(route) = self.private_route(first, second) else {
            let (a, b) = (&self.stages[first].name, &self.stages[second].name);
            bail!(
                "`{a}` and `{b}` cannot be fused: `{b}` must get all of its input from `{a}`, on a channel of their own"
            );
        };
        let mut later = self.stages[second].clone();
        let stage = &mut self.stages[first];
        let ratio = stage.outputs.remove(route).per_item;
        for (mine, theirs) in
            [(&mut stage.on_core, &later.on_core), (&mut stage.off_core, &later.off_core)]
        {
            if theirs.mean * ratio > mine.mean {
                mine.shape = theirs.shape.clone();
            }
            mine.mean += theirs.mean * ratio;
        }
        let requests = later.calls.iter_mut().map(|call| &mut call.request);
        later.outputs.iter_mut().chain(requests).for_each(|flow| flow.per_item *= ratio);
        later.holds.iter_mut().for_each(|hold| hold.per_item *= ratio);
        // About half of either stage's hand-offs were with the other.
        stage.operations = (stage.operations + later.operations * ratio) / 2.0;
        stage.on_core.mean = (stage.on_core.mean - stage.operations).max(stage.operations);
        stage.handoff_cpu = (stage.handoff_cpu + later.handoff_cpu * ratio) / 2.0;
        stage.name = format!("{}+{}", stage.name, later.name);
        stage.workers = stage.workers.max(later.workers);
        stage.replicable = match (stage.replicable, later.replicable) {
            (Some(false), _) | (_, Some(false)) => Some(false),
            (a, b) => a.and(b),
        };
        stage.ordered |= later.ordered;
        stage.sleeps |= later.sleeps;
        stage.replies |= later.replies;
        stage.exits += later.exits * ratio;
        stage.outputs.append(&mut later.outputs);
        stage.calls.append(&mut later.calls);
        stage.holds.append(&mut later.holds);
        self.stages.remove(second);
        Ok(())
    }
}

impl Stage {
    /// Applies a stretch once and for all.
    pub fn stretch(&mut self, stretch: Stretch) {
        self.on_core.mean *= stretch.on;
        if stretch.added > self.off_core.mean {
            self.off_core.shape = Default::default();
        }
        self.off_core.mean = self.off_core.mean * stretch.off + stretch.added;
        self.scaling = Default::default();
    }
}
