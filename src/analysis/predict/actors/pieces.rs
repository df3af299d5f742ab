//! Cuts strands into the pieces that the simulated threads share.

use super::build::Builder;
use super::strands::{Cut, Strand};
use crate::analysis::trace::actors::{What, Work};
use crate::model::INSTANT;
use crate::sim::{Act, Jobs, Loop};

/// So many pieces for each thread leave little of a section to its last one.
const PER_THREAD: f64 = 16.0;
/// A run is cut into about so many pieces at most, which bounds the events.
const MOST_PIECES: f64 = 50_000.0;
/// Progress is marked at even times. A stretch so many times the usual one ended in one long item.
const LONG_STRETCH: f64 = 4.0;
/// Keeps a sum of fractions from falling just short of a whole item.
const ROUNDING: f64 = 1e-6;

#[derive(Default)]
pub(super) struct Piece {
    /// The number of its first item in the strand.
    pub first: u64,
    /// When it began in the recorded run.
    pub at: f64,
    pub seconds: f64,
    pub acts: Vec<Act>,
}

impl Builder<'_> {
    /// The seconds of a piece, for `strands` that so many `threads` share.
    pub(super) fn grain(&self, strands: &[Strand], threads: usize) -> f64 {
        let seconds = self.trace.seconds(strands.iter().flat_map(|s| s.places.iter().copied()));
        let all: f64 = self.study.crews.iter().map(|crew| crew.work()).sum();
        (seconds / (PER_THREAD * threads as f64)).max(all / MOST_PIECES).max(INSTANT)
    }

    /// At least one. No piece ends under a lock.
    pub(super) fn pieces(
        &mut self,
        strand: &Strand,
        grain: f64,
        pool: Option<usize>,
    ) -> Vec<Piece> {
        let trace = self.trace;
        let works = Vec::from_iter(strand.places.iter().filter_map(|&at| trace.item(at).work()));
        let seconds: f64 = works.iter().map(|work| work.seconds()).sum();
        let (parts, sleeps) = (strand.parts(trace), works.iter().filter(|w| w.is_sleep).count());
        let mut marked = Vec::from_iter(works.iter().filter(|w| w.parts > 0).map(|w| w.seconds()));
        marked.sort_by(f64::total_cmp);
        let long = marked.get(marked.len() / 2).map_or(f64::INFINITY, |usual| LONG_STRETCH * usual);
        // How many items end in a stretch, and into how many pieces it can be cut.
        let measure = |work: Work| match strand.cut {
            Cut::Nowhere => (0.0, 1.0),
            Cut::Items(items) => {
                let share = match parts {
                    0 => work.seconds() / seconds.max(INSTANT),
                    _ => f64::from(work.parts) / parts as f64,
                };
                let is_whole = work.is_sleep || work.seconds() > long;
                (items as f64 * share, if is_whole { 1.0 } else { items as f64 * share })
            }
            Cut::Anywhere if !work.is_sleep || sleeps == 1 => (MOST_PIECES, MOST_PIECES),
            Cut::Stretches | Cut::Anywhere => (1.0, 1.0),
        };
        let end = if let Cut::Items(items) = strand.cut { items } else { u64::MAX };
        let began = strand.places.first().map_or(0.0, |&place| trace.item(place).from);
        let mut piece = Piece { at: strand.taken_at.unwrap_or(began), ..Piece::default() };
        let (mut pieces, mut done, mut held) = (Vec::new(), ROUNDING, 0_usize);
        for &place in &strand.places {
            let item = trace.item(place);
            let Some(work) = item.work() else {
                match item.what {
                    What::Lock { lock, .. } if self.plays(lock) => held += 1,
                    What::Unlock(lock) if self.plays(lock) => held = held.saturating_sub(1),
                    _ => {}
                }
                self.item(place, pool, &mut piece.acts);
                continue;
            };
            let (items, most) = measure(work);
            let cuts = (work.seconds() / grain).round().min(most).floor().max(1.0);
            for cut in 1..=cuts as usize {
                piece.seconds += self.work(place, 1.0 / cuts, &mut piece.acts);
                done += items / cuts;
                let is_between =
                    held == 0 && items > 0.0 && (piece.first + 1..end).contains(&(done as u64));
                if is_between && piece.seconds >= grain / 2.0 {
                    let at = item.from + (item.to - item.from) * cut as f64 / cuts;
                    let next =
                        Piece { first: done as u64, at: at.max(piece.at), ..Piece::default() };
                    pieces.push(std::mem::replace(&mut piece, next));
                }
            }
        }
        pieces.push(piece);
        let crew = strand.places.first().and_then(|place| self.study.crew_at(place.0));
        pieces.iter().for_each(|piece| self.note_length(piece.seconds, crew));
        pieces
    }

    /// A loop that hands the `pieces` out in the order in which they began.
    pub(super) fn in_order(&mut self, mut pieces: Vec<Piece>) -> Act {
        pieces.sort_by(|a, b| a.at.total_cmp(&b.at));
        let mut jobs = Jobs::default();
        pieces.into_iter().for_each(|piece| jobs.push(piece.acts));
        let loops = &mut self.built.program.loops;
        loops.push(Loop { pieces: jobs, ..Loop::default() });
        Act::Share(loops.len() - 1)
    }
}
