//! Threads that started together, as another number of them who share their work.
//!
//! They go through the same barriers, and between two of those each takes the next piece.

use std::collections::BTreeMap;

use super::build::Builder;
use super::changes::Changes;
use super::strands::{self, Cut, Strand};
use crate::analysis::rules::actors::ActorStudy;
use crate::analysis::trace::actors::{ActorTrace, What};
use crate::sim::Act;

/// A member with less than this share of the busiest one's work in a round only waits for that.
const IDLE_MEMBER: f64 = 0.05;

/// By thread: its team, if that shares its work anew.
pub(super) fn regrouped<'a>(
    study: &'a ActorStudy,
    changes: &Changes,
) -> BTreeMap<usize, &'a [usize]> {
    let trace = &study.trace;
    let mut teams = BTreeMap::new();
    for (c, crew) in study.crews.iter().enumerate() {
        let places = || crew.threads.iter().flat_map(|&thread| trace.places(thread));
        let is_dropped = |place| matches!(trace.item(place).what, What::Meet(barrier) if changes.drops(trace, barrier));
        let is_changed = changes.sizes.contains_key(&c)
            || changes.shared.contains(&c)
            || crew.at.as_ref().is_some_and(|at| changes.rest.balanced.contains(at))
            || (places().any(is_dropped)
                && places().any(|p| strands::taken_at(study, p).is_some()));
        for team in crew.teams.iter().filter(|_| is_changed) {
            teams.extend(team.iter().map(|&thread| (thread, &team[..])));
        }
    }
    teams
}

impl Changes {
    pub(super) fn drops(&self, trace: &ActorTrace, barrier: usize) -> bool {
        self.rest.without_barriers.contains(&trace.lines[trace.barriers[barrier].line])
    }
}

impl Builder<'_> {
    /// `None` if the run does not show what another number of them would do at their barriers.
    pub(super) fn regroup(&mut self, team: &[usize]) -> Option<()> {
        let (study, c) = (self.study, self.study.crew_of[team[0]]);
        let size = (team.len() * self.changes.size(study, c)).div_ceil(study.crews[c].size);
        let (barriers, rounds) = self.rounds_of(team)?;
        let jobs =
            |round: &Vec<Strand>| round.iter().map(|s| s.jobs(study).len() - 1).sum::<usize>();
        // With a job each between two barriers, it is the rounds that would change.
        let waves = rounds.iter().filter(|round| (1..=team.len()).contains(&jobs(round))).count();
        (size == team.len() || waves <= 2).then_some(())?;

        let mut acts = Vec::new();
        for (r, round) in rounds.into_iter().enumerate() {
            let (grain, mut pieces) = (self.grain(&round, size), Vec::new());
            for (&member, strands) in team.iter().zip(self.cut(round, c)) {
                for mut piece in
                    strands.iter().flat_map(|s| self.pieces(s, grain, None)).collect::<Vec<_>>()
                {
                    piece.acts.insert(0, Act::Await(self.start_of(member)));
                    pieces.push(piece);
                }
            }
            acts.push(self.in_order(pieces));
            acts.extend(barriers.get(r).map(|&barrier| Act::Meet(barrier)));
        }
        for barrier in barriers.into_iter().filter(|&barrier| self.resized.insert((c, barrier))) {
            let parties = &mut self.built.program.barriers[barrier];
            *parties = (*parties + size).saturating_sub(team.len()).max(1);
        }
        let ends = team.iter().map(|&thread| Self::end_of(thread)).collect();
        self.start(c, self.start_of(team[0]), vec![acts; size], ends);
        Some(())
    }

    /// The barriers that all members pass in turn, and their strands before, between and after those.
    fn rounds_of(&self, team: &[usize]) -> Option<(Vec<usize>, Vec<Vec<Strand>>)> {
        let barrier = |place| match self.trace.item(place).what {
            What::Meet(barrier) if !self.changes.drops(self.trace, barrier) => Some(barrier),
            _ => None,
        };
        let barriers = Vec::from_iter(self.trace.places(team[0]).filter_map(barrier));
        let mut rounds = vec![Vec::new(); barriers.len() + 1];
        for &member in team {
            let places = Vec::from_iter(self.trace.places(member));
            places.iter().copied().filter_map(barrier).eq(barriers.iter().copied()).then_some(())?;
            for (round, own) in rounds.iter_mut().zip(places.split(|&at| barrier(at).is_some())) {
                round.push(Strand::of(own.iter().copied(), Cut::Nowhere));
            }
        }
        Some((barriers, rounds))
    }

    /// For each member of a round. Where no jobs show, one long stretch is taken for a loop that
    /// divides at will, and many short ones for its items.
    fn cut(&mut self, round: Vec<Strand>, crew: usize) -> Vec<Vec<Strand>> {
        let (trace, at) = (self.trace, &self.study.crews[crew].at);
        let jobs = Vec::from_iter(round.iter().map(|strand| strand.jobs(self.study)));
        let is_balanced = at.as_ref().is_some_and(|at| self.changes.rest.balanced.contains(at));
        if !is_balanced && jobs.iter().any(|jobs| jobs.len() > 1) {
            return jobs;
        }
        let seconds = |strand: &Strand| trace.seconds(strand.places.iter().copied());
        let longest =
            |s: &Strand| s.places.iter().map(|&at| trace.seconds([at])).fold(0.0, f64::max);
        let busiest = round.iter().map(seconds).fold(0.0, f64::max);
        let at_work = Vec::from_iter(round.iter().filter(|s| seconds(s) >= IDLE_MEMBER * busiest));
        let cut = match () {
            () if is_balanced => Cut::Anywhere,
            () if at_work.len() == 1 && round.len() > 1 => Cut::Nowhere,
            () if at_work.iter().all(|s| 2.0 * longest(s) >= seconds(s)) => Cut::Anywhere,
            () => Cut::Stretches,
        };
        round.iter().filter(|_| cut != Cut::Nowhere).for_each(|strand| self.note_guess(strand));
        round.into_iter().map(|strand| vec![Strand { cut, ..strand }]).collect()
    }
}
