//! How a thread gets its next job, or forms its next batch.

use super::player::Player;
use super::worker::{Batch, Phase};
use super::{Act, Batches, Intake, WaitFor};

impl Player<'_> {
    /// Whether any job of the list is still to come.
    fn has_more(&self, crew: usize, list: usize) -> bool {
        let jobs = &self.program.crews[crew].intake.lists()[list];
        match jobs.queue.filter(|_| jobs.is_open_ended).map(|queue| &self.queues[queue]) {
            Some(queue) => queue.feeders + queue.len() > 0,
            None => self.crews[crew].taken[list] < jobs.starts.len(),
        }
    }

    fn largest(&self, batches: &Batches) -> usize {
        let places = batches.items.queue.map(|queue| self.queues[queue].capacity);
        let drained = places.filter(|places| (1..=batches.drains_at_once).contains(places));
        drained.map_or(batches.most, |places| places.min(batches.most))
    }

    /// The lists that a thread takes its jobs from.
    fn own_lists(&self, me: usize) -> std::ops::Range<usize> {
        let crew = self.workers[me].track.crew;
        let member = me - self.crews[crew].first_worker;
        match &self.program.crews[crew].intake {
            Intake::Lanes(_) => member..member + 1,
            intake => 0..intake.lists().len(),
        }
    }

    pub(super) fn next_job(&mut self, me: usize) -> bool {
        let (crew, now) = (self.workers[me].track.crew, self.scheduler.now);
        self.spinning -= usize::from(std::mem::take(&mut self.workers[me].is_spinning));
        let intake = &self.program.crews[crew].intake;
        if let Intake::Drawn(node) = intake {
            return self.next_round(me, node);
        }
        let batches = if let Intake::Batches(batches) = intake { Some(batches) } else { None };
        let (lists, own) = (intake.lists(), self.own_lists(me));
        let due = |batch: Batch, batches: &Batches| {
            (batch.began + batches.deadline).min(batch.last_item + batches.silence)
        };
        let has_more = own.clone().any(|list| self.has_more(crew, list));
        let most = batches.map_or(usize::MAX, |batches| self.largest(batches));
        let worker = &mut self.workers[me];
        if let (Some(batch), Some(batches)) = (worker.batch, batches)
            && (!has_more || batch.size >= most || now >= batch.began + batches.deadline)
        {
            return worker.flush(batches);
        }
        if !has_more {
            (worker.phase, worker.acts, worker.item) =
                (Phase::Closing, &worker.member.closing, None);
            if let Some(queue) = lists.get(own.start).and_then(|jobs| jobs.queue) {
                self.note(me, WaitFor::Item(queue), now, 0.0);
            }
            return true;
        }
        if let Some(act) =
            lists[0].before.filter(|_| !std::mem::replace(&mut worker.is_prepared, true))
        {
            worker.inserted.push_back(act);
            return true;
        }
        let first = if own.len() > 1 { self.scheduler.rng.usize(own.clone()) } else { own.start };
        for list in (first..own.end).chain(own.start..first) {
            let next = self.crews[crew].taken[list];
            let take = |queue| self.has_more(crew, list).then_some(queue);
            let item = match lists[list].queue.map(take) {
                Some(queue) => queue.and_then(|queue| self.take(me, queue)),
                None => Some(next as u32),
            };
            let Some(item) = item else { continue };
            self.crews[crew].taken[list] += 1;
            let worker = &mut self.workers[me];
            let number = if matches!(intake, Intake::Numbered(_)) { item as usize } else { next };
            (worker.acts, worker.item, worker.is_prepared) =
                (lists[list].job(number), Some(item), false);
            if let Some(batches) = batches {
                let batch =
                    worker.batch.get_or_insert(Batch { size: 0, began: now, last_item: now });
                batch.size += if batches.ready_made { item as usize } else { 1 };
                batch.last_item = now;
            }
            if !(0..lists.len()).any(|list| self.has_more(crew, list)) {
                self.wake_idle(crew);
            }
            return true;
        }
        let worker = &mut self.workers[me];
        if let (Some(batch), Some(batches)) = (worker.batch, batches) {
            let left = due(batch, batches) - now;
            if left <= 0.0 {
                worker.flush(batches);
                lists[0].queue.inspect(|&queue| self.note(me, WaitFor::Emptied(queue), now, 0.0));
                return true;
            }
            if let Some(queue) = lists[0].queue.filter(|_| left.is_finite()) {
                self.queue_for_items(me, &[queue]);
                return self.park_until(me, WaitFor::Item(queue), due(batch, batches));
            }
        }
        // One that polls goes on doing so only while another thread could still send.
        let may_come = self.active > self.crews[crew].running && self.active > self.spinning + 1;
        if let Some(pause) = lists[0].pause.filter(|_| may_come) {
            let since = *self.workers[me].since.get_or_insert(now);
            let goes_on = match pause {
                Act::Run(seconds) => {
                    self.scheduler.add_work(me, seconds);
                    (self.workers[me].is_spinning, self.spinning) = (true, self.spinning + 1);
                    true
                }
                _ => {
                    self.workers[me].inserted.push_back(pause);
                    self.perform(me, pause)
                }
            };
            self.workers[me].since = Some(since);
            return goes_on;
        }
        let open = own.filter(|&list| self.has_more(crew, list));
        let queues: Vec<usize> = open.filter_map(|list| lists[list].queue).collect();
        self.wait_for_item(me, &queues)
    }

    /// The crew's last job has been taken, so those who wait for one can end.
    fn wake_idle(&mut self, crew: usize) {
        let first = self.crews[crew].first_worker;
        for other in first..first + self.program.crews[crew].members.len() {
            let worker = &self.workers[other];
            if worker.parked_on.is_some() && worker.act().is_none() {
                self.wake(other, None);
            }
        }
    }
}
