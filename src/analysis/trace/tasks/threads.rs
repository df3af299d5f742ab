//! Reads what threads do: spawning and joining, and operations on their kinds of channel.

use super::strands::{Key, Object, Strand, What};
use crate::format::tasks::{Deed, Event, Kind};

use super::reader::{Counted, Reader};

impl Reader<'_> {
    pub fn of_threads(&mut self, strand: usize, event: &Event) {
        let at = self.time(event.at);
        let thread = self.folded.spawned.get(&event.object).copied();
        let thread = thread.filter(|thread| self.folded.threads.contains(thread));
        let is_thread = self.draft.trace.strands[strand].kind == Kind::Thread;
        match (event.deed, thread.map(|thread| self.thread(thread))) {
            (Deed::Begin, _) if is_thread => {
                let Strand { stage, site, .. } =
                    self.named(Kind::Thread, Some(event.site as usize), None, at);
                let own = &mut self.draft.trace.strands[strand];
                (own.stage, own.site) = (stage, site);
            }
            (Deed::Finish, _) if is_thread => {
                let own = &mut self.draft.trace.strands[strand];
                (own.has_ended, own.to) = (true, at);
            }
            (Deed::Spawn, Some(new))
                if !self.draft.trace.strands[new].is_spawned && new != strand =>
            {
                let own = &mut self.draft.trace.strands[new];
                (own.is_spawned, own.from) = (true, at);
                self.memos[strand].scoped.extend((event.count > 0).then_some(new));
                self.operate(strand, What::Spawn(new), None, at);
            }
            (Deed::Join, joined) => {
                let scoped =
                    (event.object == 0).then(|| std::mem::take(&mut self.memos[strand].scoped));
                for thread in joined.into_iter().chain(scoped.into_iter().flatten()) {
                    match self.draft.trace.strands[thread].has_ended {
                        true => {
                            _ = self.operate(strand, What::Join(thread), Some(Key::Threads), at)
                        }
                        // It belongs to a scope further out.
                        false => self.memos[strand].scoped.push(thread),
                    }
                }
            }
            _ => {}
        }
    }

    /// Gives such a channel the steps that one of tokio has.
    pub fn at_channel(&mut self, strand: usize, event: &Event) {
        let (queue, at) = (self.object(event), self.time(event.at));
        let objects = &mut self.draft.trace.objects;
        let mut channel = self.channels.remove(&queue).unwrap_or_else(|| {
            let places = (objects[queue].size > 0).then_some(objects.len());
            let own = Object { kind: Kind::Places, held_before: Some(0), ..objects[queue].clone() };
            objects.extend(places.map(|_| own));
            Counted { places, ..Counted::default() }
        });
        let (key, places) = (Some(Key::Object(queue)), channel.places.into_iter());
        if matches!(event.deed, Deed::Put | Deed::Refuse) {
            places.clone().for_each(|places| self.offer(strand, places, event));
        }
        match event.deed {
            _ if self.folded.objects.contains(&event.object) => {}
            Deed::Put => {
                places.for_each(|places| self.acquire(strand, places, 1, key, at));
                self.message(strand, &Event { count: channel.sent, ..*event });
                (channel.sent, channel.last_sent) = (channel.sent + 1, Some((strand, at)));
            }
            Deed::Take => {
                self.message(strand, &Event { count: channel.received, ..*event });
                places.for_each(|places| self.release(strand, places, 1, at));
                channel.received += 1;
            }
            Deed::Refuse => {
                places.for_each(|places| self.draft.trace.objects[places].refusals += 1)
            }
            // No event shows when the last sender was dropped.
            Deed::Got if let Some((sender, sent)) = channel.last_sent => {
                let latch = self.draft.latch_at(sender, sent);
                self.operate(strand, What::Got { latch, object: Some(queue) }, key, at);
            }
            _ => {}
        }
        self.channels.insert(queue, channel);
    }
}
