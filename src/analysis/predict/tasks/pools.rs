//! Scripts the jobs of rayon. A pool's threads are permits, since a job keeps its thread while it waits.

use super::acts::{Actor, LONG_POLL};
use crate::analysis::trace::tasks::{BLOCKING_POOL, Split, Step};
use crate::sim::runtime::{Act, Queue, Strand};

/// Work is cut into so many pieces for each thread, so that one which comes late still finds some.
const PIECES_PER_THREAD: usize = 4;

impl Actor<'_> {
    pub fn threads_of(&self, seat: usize) -> usize {
        let pool = &self.trace().rayon[seat];
        self.scenario.workers_of(&pool.stage).unwrap_or(pool.threads)
    }

    /// Taking a thread of a pool, and giving it back. Those permits come after the objects' own.
    pub fn seat(&self, seat: usize) -> [Act; 2] {
        let (permits, count) = (self.trace().objects.len() + seat, 1);
        [Act::Acquire { permits, count }, Act::Release { permits, count }]
    }

    pub fn call(&self, caller: usize, job: usize, step: &Step) -> Vec<Act> {
        let (strand, end) = (&self.trace().strands[caller], self.end_of(job));
        let is_moved = step.seconds() >= LONG_POLL && self.scenario.moved.contains(&*strand.stage);
        match strand.seat.map(|seat| self.seat(seat)) {
            // A thread of a pool does other jobs meanwhile.
            Some([take, give_back]) => vec![give_back, Act::Await(end), take],
            None if is_moved => vec![Act::Await(end)],
            None => vec![Act::Hold(end)],
        }
    }

    /// The job's thread and any that are free take the pieces in turn.
    pub fn split(&mut self, job: usize, split: &Split) -> Vec<Act> {
        let Some(seat) = self.trace().strands[job].seat else { return Vec::new() };
        let threads = self.threads_of(seat);
        let mut pieces = self.pieces(split, PIECES_PER_THREAD * threads);
        let (queue, done, count) =
            (self.program.queues.len(), self.program.queues.len() + 1, pieces.len());
        pieces.iter_mut().for_each(|piece| piece.push(Act::Put { queue: done, message: None }));
        let pieces = Queue { initial: vec![None; count], jobs: pieces, ..Queue::default() };
        self.program.queues.extend([pieces, Queue::default()]);
        let ([take, give_back], mut acts) = (self.seat(seat), Vec::new());
        for _ in 1..threads.min(count) {
            let (task, own) =
                (self.program.strands.len(), vec![take, Act::Serve(queue), give_back]);
            let helper =
                Strand { acts: own, task, pool: BLOCKING_POOL, origin: job, ..Strand::default() };
            self.program.strands.push(helper);
            acts.push(Act::Spawn(task));
        }
        acts.push(Act::Serve(queue));
        acts.extend(std::iter::repeat_n(Act::Take(done), count));
        acts
    }

    /// Plain work is cut evenly, into the `most` pieces or one for each item. Other work is cut after
    /// each send or signal.
    fn pieces(&mut self, Split { shares, items }: &Split, most: usize) -> Vec<Vec<Act>> {
        let strands = &self.trace().strands;
        let acts = shares.iter().flat_map(|&share| self.acts(share, 0..strands[share].steps.len()));
        let acts = Vec::from_iter(acts);
        let plain = acts.iter().try_fold((0.0, 0.0), |(on, off), act| match act {
            Act::Run(seconds) => Some((on + seconds, off)),
            Act::Block(seconds) => Some((on, off + seconds)),
            _ => None,
        });
        match plain {
            Some((on, off)) => {
                let count = items.map_or(most, |items| items.min(most));
                vec![vec![Act::Block(off / count as f64), Act::Run(on / count as f64)]; count]
            }
            None => {
                let pieces =
                    acts.split_inclusive(|act| matches!(act, Act::Put { .. } | Act::Open(_)));
                pieces.map(<[Act]>::to_vec).collect()
            }
        }
    }
}
