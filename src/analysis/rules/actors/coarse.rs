//! Makes up a trace for a pool of which only the clocks are known: in a drop-in, in an older
//! recording, or where the log of all threads is missing.
//!
//! In each slice of the run, the work that kept all of the pool's threads busy is taken to divide at
//! will. The rest takes as long as it did, and so does the busiest other thread.

use super::crews::{Crew, Kind};
use super::slices::{self, Slice};
use super::study::ActorStudy;
use crate::analysis::calibrate::Calibration;
use crate::analysis::trace::actors::{self, Actor, ActorTrace, Barrier, Item, Pool, What};
use crate::analysis::trace::seconds;
use crate::format::log::Log;
use crate::model::INSTANT;

/// A wait for a core is booked late, so threads that are always busy show only this share.
const ALWAYS_BUSY: f64 = 0.9;

impl ActorStudy {
    /// For the busiest pool that the run `is_waited_for`, if there is one.
    pub fn coarse(
        calibration: &Calibration<'_>,
        log: &Log,
        is_waited_for: impl Fn(&String) -> bool,
    ) -> Option<Self> {
        let (pool, slices) = slices::busiest_pool(calibration, log, is_waited_for)?;
        Some(study(pool, &slices, log))
    }
}

fn study(pool: Crew, slices: &[Slice], log: &Log) -> ActorStudy {
    /// The thread of the trace that hands the work out.
    const LEADER: usize = 0;
    /// The one that stands for all others.
    const OTHERS: usize = 1;
    /// The one that stands for the pool's.
    const MEMBER: usize = 2;
    let mut trace = ActorTrace {
        wall: seconds(log.wall),
        threads: vec![
            Actor::default(),
            Actor::default(),
            Actor { pool: Some(0), ..Actor::default() },
        ],
        pools: vec![Pool { size: pool.size, worked_for: None }],
        barriers: vec![Barrier { parties: 2, line: 0 }],
        lines: vec![String::new()],
        ..ActorTrace::default()
    };
    [LEADER, OTHERS, MEMBER].into_iter().for_each(|thread| _ = trace.new_body(Some(thread)));
    let item = |what| Item { what, line: 0, from: 0.0, to: 0.0 };
    let work = |on, off| item(What::Work(actors::Work { on, off, ..Default::default() }));
    let unsliced = trace.wall - slices.iter().map(|slice| slice.length).sum::<f64>();
    trace.push(LEADER, work(0.0, unsliced.max(0.0)));
    trace.push(LEADER, item(What::Spawn(OTHERS)));
    trace.threads[OTHERS].is_spawned = true;
    for slice in slices {
        let (size, busy) = (pool.size as f64, slice.cpu + slice.runnable + slice.waiting);
        let active = (busy / slice.length.max(INSTANT)).min(size);
        // The least share of the slice in which no thread was out of work.
        let all_busy = match active >= ALWAYS_BUSY * size {
            true => active / size,
            false => (active - (size - 1.0)).max(0.0),
        };
        let shared = (all_busy * size / active.max(INSTANT)).min(1.0);
        let (on, off) = (slice.cpu + slice.children, slice.waiting - slice.children);
        let jobs =
            Vec::from_iter((0..active.ceil() as usize).map(|_| trace.new_body(Some(MEMBER))));
        for &job in &jobs {
            let share = (1.0 - shared) / jobs.len() as f64;
            trace.push(job, work(on * share, off * share));
            trace.push(LEADER, item(What::Job(job)));
        }
        trace.push(LEADER, work(0.0, (1.0 - all_busy) * slice.length));
        trace.joins.push(jobs);
        trace.push(LEADER, item(What::Join(trace.joins.len() - 1)));
        let body = trace.new_body(Some(MEMBER));
        trace.push(body, work(on * shared, off * shared));
        trace.push(LEADER, item(What::Range { body, items: 0, least: 0 }));
        let others = (slice.all_cpu - on).clamp(0.0, slice.length);
        trace.push(OTHERS, work(others, (slice.busiest - others).max(0.0)));
        [LEADER, OTHERS].into_iter().for_each(|thread| trace.push(thread, item(What::Meet(0))));
    }
    trace.push(LEADER, Item { to: trace.wall, ..item(What::Exit) });
    let rest = Crew { kind: Kind::Main, threads: vec![LEADER, OTHERS], size: 1, ..Crew::default() };
    let crews = vec![rest, Crew { threads: vec![MEMBER], ..pool }];
    // Its slices are no rounds and no scopes of the program.
    let (rounds, scopes) = (Vec::new(), Vec::new());
    ActorStudy { is_coarse: true, rounds, scopes, ..ActorStudy::with(trace, crews) }
}
