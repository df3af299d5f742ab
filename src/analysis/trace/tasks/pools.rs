//! Reads the jobs of rayon's pools, and the shares of parallel work within them.

use super::folded::is_own_line;
use super::reader::{Frame, Id, Reader};
use super::strands::{BLOCKING_POOL, Key, RayonPool, Split, Step, Strand, What};
use crate::common::text::file_name;
use crate::format::tasks::{Deed, Event, Kind, Tasks};

/// Each is named after the first line of the project that gave it a job, in any window.
pub(super) fn pools(tasks: &Tasks) -> Vec<RayonPool> {
    let mut sites: Vec<Option<usize>> = vec![None; tasks.pools.len()];
    let events = tasks.windows.iter().flat_map(|window| &window.events);
    for event in events.filter(|event| event.deed == Deed::Enter) {
        let site = &tasks.sites[event.site as usize];
        if site.kind == Kind::Job
            && let Some(first) = sites.get_mut((event.count as usize).wrapping_sub(1))
            && first.is_none_or(|first| !is_own_line(&tasks.sites[first].line))
        {
            *first = Some(event.site as usize);
        }
    }
    let pool = |(number, (&site, &threads)): (usize, (&Option<usize>, &usize))| {
        let place = site.map_or("", |site| file_name(&tasks.sites[site].line));
        let stage = match sites[..number].iter().filter(|&&earlier| earlier == site).count() {
            0 => format!("rayon@{place}"),
            earlier => format!("rayon@{place}#{}", earlier + 1),
        };
        RayonPool { stage: stage.into(), site, threads }
    };
    sites.iter().zip(&tasks.pools).enumerate().map(pool).collect()
}

impl Reader<'_> {
    pub fn enter_job(&mut self, event: &Event) -> Frame {
        let seat = (event.count as usize).wrapping_sub(1);
        let Some(RayonPool { stage, site, .. }) = self.draft.trace.rayon.get(seat).cloned() else {
            return Frame::Idle;
        };
        let job = self.known_or_waiting(Id::Task(event.object), Kind::Job, site, None);
        let own = &mut self.draft.trace.strands[job];
        (own.stage, own.site, own.seat, own.pool) = (stage, site, Some(seat), BLOCKING_POOL);
        self.draft.resume(job, self.time(event.at), None);
        Frame::Strand(job)
    }

    /// `host` is the strand that the thread was in.
    pub fn enter_share(&mut self, event: &Event, host: Option<usize>) -> Frame {
        let at = self.time(event.at);
        if event.count > 0 {
            self.splits.remove(&event.object);
            let Some(job) = host.filter(|&job| self.draft.trace.strands[job].seat.is_some()) else {
                return Frame::Idle;
            };
            let split = self.draft.trace.splits.len();
            let items = (event.count > 1).then(|| event.count as usize - 1);
            self.draft.trace.splits.push(Split { shares: Vec::new(), items });
            self.splits.insert(event.object, (split, job));
            self.operate(job, What::Split(split), None, at);
        }
        let Some(&(split, job)) = self.splits.get(&event.object) else { return Frame::Idle };
        let Strand { stage, site, seat, .. } = &self.draft.trace.strands[job];
        let (stage, site, seat) = (stage.clone(), *site, *seat);
        let share =
            Strand { kind: Kind::Share, stage, site, seat, from: at, to: at, ..Strand::default() };
        let share = self.add(None, Strand { is_spawned: true, ..share });
        self.memos[share].message = self.memos[job].message;
        self.draft.trace.splits[split].shares.push(share);
        Frame::Strand(share)
    }

    /// The job's own share is the last to end, and the job goes on from there.
    pub fn end_split(&mut self, job: usize, at: f64) {
        if let Some(step @ Step { what: What::Split(_), .. }) =
            self.draft.trace.strands[job].steps.last_mut()
        {
            step.to = at;
        }
    }

    pub fn of_jobs(&mut self, strand: usize, event: &Event) {
        let at = self.time(event.at);
        match event.deed {
            Deed::Spawn => {
                let new = self.named(Kind::Job, Some(event.site as usize), None, at);
                let job =
                    self.add(Some(Id::Task(event.object)), Strand { is_spawned: true, ..new });
                self.memos[job].message = self.memos[strand].message;
                self.draft.leave(job, at, true);
                self.draft.pend(job, Key::Turn);
                self.operate(strand, What::Spawn(job), None, at);
                if event.other > 0 {
                    self.scopes.entry(event.other).or_default().push(job);
                }
            }
            Deed::Pend => self.memos[strand].called = Some(at),
            Deed::Join => {
                let called = self.strands.get(&Id::Task(event.object)).copied();
                let scoped = self.scopes.remove(&event.other).unwrap_or_default();
                let mut from = self.memos[strand].called.take().unwrap_or(at);
                for job in called.into_iter().chain(scoped) {
                    let Strand { has_ended: true, to, .. } = self.draft.trace.strands[job] else {
                        continue;
                    };
                    let (what, to) = (What::Call(job), to.max(from));
                    self.begin_operation(strand, what);
                    self.draft.explain(strand, None, at);
                    self.draft.trace.strands[strand].steps.push(Step { what, from, to });
                    from = to;
                }
            }
            _ => {}
        }
    }
}
