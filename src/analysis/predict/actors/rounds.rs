//! Phases that take turns, as a pipeline with a thread for each.

use super::build::Builder;
use super::pieces::Piece;
use super::strands::{Cut, Strand};
use crate::analysis::rules::actors::Rounds;
use crate::analysis::trace::actors::ActorTrace;
use crate::sim::Act;

impl Builder<'_> {
    pub(super) fn overlap(&mut self, rounds: &Rounds, out: &mut Vec<Act>) {
        let Rounds { body, ref sections, period, .. } = *rounds;
        let closing = closing_share(self.trace, rounds);
        // The work before a round, then each section with the work after it.
        let mut phases = vec![Vec::new(); 2 * period + 1];
        let mut opening = Vec::new();
        for (r, round) in sections.chunks(period).enumerate() {
            let mut parts = vec![std::mem::take(&mut opening)];
            for (k, section) in round.iter().enumerate() {
                let mut acts = Vec::new();
                self.write(body, section.clone(), None, &mut acts);
                let next = sections.get(r * period + k + 1).map_or(section.end, |next| next.start);
                let gap = [Strand::of((section.end..next).map(|i| (body, i)), Cut::Anywhere)];
                let mut after = self.pieces(&gap[0], self.grain(&gap, 2), None);
                if k + 1 == period {
                    let rest = after.split_off(pieces_within(&after, closing));
                    opening = rest.into_iter().flat_map(|piece| piece.acts).collect();
                }
                parts.extend([acts, after.into_iter().flat_map(|piece| piece.acts).collect()]);
            }
            let mut before = None;
            for (phase, acts) in phases.iter_mut().zip(parts) {
                let done = self.gate(1);
                phase.extend(before.replace(done).map(Act::Await));
                phase.extend(acts.into_iter().chain([Act::Signal(done)]));
            }
        }
        self.start_and_join(self.study.crew_at(body).unwrap_or(0), phases, out);
    }
}

/// The work between two rounds closes one and opens the next. The work after the last round, or else
/// that before the first, shows how much of it does which.
fn closing_share(trace: &ActorTrace, Rounds { body, sections, period, .. }: &Rounds) -> f64 {
    let seconds = |from: usize, to: usize| trace.seconds((from..to).map(|i| (*body, i)));
    let rounds = Vec::from_iter(sections.chunks(*period).map(|r| (r[0].start, r[r.len() - 1].end)));
    let between = rounds.windows(2).map(|pair| seconds(pair[0].1, pair[1].0)).sum::<f64>()
        / (rounds.len() - 1) as f64;
    let before = seconds(0, rounds[0].0);
    let after = seconds(rounds[rounds.len() - 1].1, trace.bodies[*body].items.len());
    match () {
        () if after < between && before < between => {
            after / (after + before).max(f64::MIN_POSITIVE)
        }
        () if after < between => after / between,
        () if before < between => 1.0 - before / between,
        () => 1.0,
    }
}

/// How many of the first `pieces` come nearest to that `share` of their time.
fn pieces_within(pieces: &[Piece], share: f64) -> usize {
    let mut left = share * pieces.iter().map(|piece| piece.seconds).sum::<f64>();
    let fits = |piece: &&Piece| {
        left -= piece.seconds;
        left >= -piece.seconds / 2.0
    };
    pieces.iter().take_while(fits).count()
}
