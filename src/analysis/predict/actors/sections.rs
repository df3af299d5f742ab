//! Work that the threads of a pool share: parallel iterators, and forks too quick to have items.

use std::ops::Range;

use super::build::Builder;
use super::strands::{self, Cut, Gathered, Strand};
use crate::analysis::trace::Place;
use crate::analysis::trace::actors::What;
use crate::sim::{Act, Jobs, Loop};

impl Builder<'_> {
    /// The parallel iterator at `place`, for a thread of the pool `on`.
    pub(super) fn range(&mut self, place: Place, on: Option<usize>, out: &mut Vec<Act>) {
        let (trace, item) = (self.trace, self.trace.item(place));
        let What::Range { body, items, least } = item.what else { return };
        let (own, helpers) = (&trace.bodies[body].items, &trace.bodies[body].helpers);
        let Some(pool) = trace.pool_of(body) else {
            return self.write(body, 0..own.len(), on, out);
        };
        // What comes after the first fork joins the two halves' results, and is serial.
        let first = own.iter().position(|item| matches!(item.what, What::Fork(..) | What::Leaf(_)));
        let fork = first.filter(|&i| matches!(own[i].what, What::Fork(..)));
        let inner = fork.map_or(0..own.len(), |fork| fork..fork + 1);
        let Gathered { mut strands, has_helpers, .. } =
            strands::gather(trace, body, inner.clone(), false);
        strands.extend(helpers.iter().map(|&help| Strand::of(trace.places(help), Cut::Nowhere)));
        let is_known = least > 0
            && !has_helpers
            && helpers.is_empty()
            && strands.iter().map(Strand::items).sum::<u64>() == u64::from(items)
            && strands.iter().all(|strand| strand.parts(trace) <= strand.items() + 1);

        self.write(body, 0..inner.start, on, out);
        let is_recut = self.changes.recuts(self.study, pool, items as usize);
        if is_recut || self.changes.rest.balanced.contains(&trace.lines[item.line]) {
            strands.iter().for_each(|strand| self.note_guess(strand));
            strands.iter_mut().for_each(|strand| strand.cut = Cut::Anywhere);
            self.share(&strands, pool, out);
        } else if is_known {
            let whole = Loop { items: items.into(), least: least.into(), ..Loop::default() };
            self.halve(whole, &strands, pool, on, out);
        } else {
            let strands =
                Vec::from_iter(strands.into_iter().flat_map(|s| self.unordered(s, items)));
            self.share(&strands, pool, out);
        }
        self.write(body, inner.end..own.len(), on, out);
    }

    /// A strand of an iterator with so many `items`, or with 0 if it does not know how many it has.
    fn unordered(&mut self, strand: Strand, items: u32) -> Vec<Strand> {
        let jobs = strand.jobs(self.study);
        match strand.with_its_parts(self.trace) {
            _ if items == 0 && jobs.len() > 1 => jobs,
            strand if items == 0 => {
                self.note_guess(&strand);
                vec![Strand { cut: Cut::Anywhere, ..strand }]
            }
            strand => vec![strand],
        }
    }

    fn halve(
        &mut self,
        mut whole: Loop,
        strands: &[Strand],
        pool: usize,
        on: Option<usize>,
        out: &mut Vec<Act>,
    ) {
        let (grain, done) = (self.grain(strands, self.pool_size(pool)), self.gate(0));
        let (mut pieces, mut before) = (Jobs::default(), 0);
        for strand in strands {
            for piece in self.pieces(strand, grain, Some(pool)) {
                whole.firsts.push((before + piece.first).min(whole.items.saturating_sub(1)));
                pieces.push(piece.acts.into_iter().chain([Act::Signal(done)]));
            }
            before += strand.items();
        }
        let program = &mut self.built.program;
        program.gates[done].signals = if whole.items > 0 { whole.firsts.len() } else { 0 };
        program.loops.push(Loop { pieces, is_injected: on != Some(pool), ..whole });
        let halve = Act::Halve(program.loops.len() - 1);
        self.on_pool(vec![halve], pool, on, out);
        out.push(Act::Help(done));
    }

    /// Each thread of `pool` that is free takes the next piece.
    fn share(&mut self, strands: &[Strand], pool: usize, out: &mut Vec<Act>) {
        let grain = self.grain(strands, self.pool_size(pool));
        let pieces = Vec::from_iter(strands.iter().flat_map(|s| self.pieces(s, grain, Some(pool))));
        let threads = self.pool_size(pool).min(pieces.len());
        let (share, done) = (self.in_order(pieces), self.gate(threads));
        let task = self.task(vec![share, Act::Signal(done)]);
        out.extend((0..threads).map(|_| Act::Push(task, pool as u32)));
        out.push(Act::Help(done));
    }

    /// A job of `pool`. From the first of its forks that have no items to the last, it is shared.
    pub(super) fn job(&mut self, body: usize, pool: usize, out: &mut Vec<Act>) {
        let (trace, on) = (self.trace, Some(pool));
        let (items, helpers) = (&trace.bodies[body].items, &trace.bodies[body].helpers);
        let has_parts = |&i: &usize| items[i].work().is_some_and(|work| work.parts > 0);
        let mut forked = (0..items.len()).filter(has_parts);
        let first = forked.next().unwrap_or(items.len());
        let end = (forked.next_back().unwrap_or(first) + 1).min(items.len());
        let own = Strand::of((first..end).map(|i| (body, i)), Cut::Nowhere);
        let helped = helpers.iter().map(|&help| Strand::of(trace.places(help), Cut::Nowhere));
        let strands = [own].into_iter().chain(helped).filter(|strand| !strand.places.is_empty());
        let strands = Vec::from_iter(strands.map(|strand| strand.with_its_parts(trace)));
        self.write(body, 0..first, on, out);
        if strands.is_empty() {
            let longest = items.iter().filter_map(|item| Some(item.work()?.seconds()));
            self.note_length(longest.fold(0.0, f64::max), self.study.crew_at(body));
        } else {
            self.share(&strands, pool, out);
        }
        self.write(body, end..items.len(), on, out);
    }

    /// All that the `items` start and wait for, as one lot that the same workers share.
    pub(super) fn pooled(
        &mut self,
        body: usize,
        items: Range<usize>,
        is_balanced: bool,
        out: &mut Vec<Act>,
    ) {
        let (trace, study) = (self.trace, self.study);
        let Gathered { strands, absorbed, .. } = strands::gather(trace, body, items, true);
        let cut = |strand: Strand| match is_balanced {
            true => Strand { cut: Cut::Anywhere, ..strand },
            false => strand.with_its_parts(trace),
        };
        let strands = Vec::from_iter(strands.into_iter().map(cut));
        strands.iter().filter(|_| is_balanced).for_each(|strand| self.note_guess(strand));
        let others = strands.iter().filter_map(|strand| Some(strand.places.first()?.0));
        let mut others = others.filter(|&other| other != body);
        match (others.clone().find_map(|other| trace.pool_of(other)), others.next()) {
            (Some(pool), _) => self.share(&strands, pool, out),
            (None, first) => {
                let crew = study.crew_at(first.unwrap_or(body)).unwrap_or(0);
                let size = self.changes.size(study, crew);
                let grain = self.grain(&strands, size);
                let pieces = strands.iter().flat_map(|s| self.pieces(s, grain, None)).collect();
                let share = self.in_order(pieces);
                self.start_and_join(crew, vec![vec![share]; size], out);
            }
        }
        out.extend(absorbed.into_iter().map(|body| Act::Signal(Self::end_of(body))));
    }
}
