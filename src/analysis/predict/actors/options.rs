//! The changes to the code that a trace of all threads can be asked about, the weightiest first.

use std::collections::BTreeMap;

use super::{queues, strands};
use crate::analysis::calibrate::{Calibration, names};
use crate::analysis::rules::actors::{ActorStudy, Rounds};
use crate::analysis::trace::actors::{ActorTrace, What};
use crate::format::Side;

/// Rounds with less than this share of their time between them are only divided by their waits.
const LITTLE_BETWEEN: f64 = 0.1;

/// All but the last are lines.
#[derive(Debug, Default)]
pub(crate) struct Options {
    pub locks: Vec<String>,
    pub barriers: Vec<String>,
    /// Those whose ends are barriers in all but name, and those with work between them.
    pub waves: Vec<String>,
    pub rounds: Vec<String>,
    /// Where work is handed to several threads.
    pub shares: Vec<String>,
    /// The crews whose members have a queue each.
    pub dealt: Vec<String>,
}

pub(super) fn of(study: &ActorStudy, calibration: &Calibration<'_>) -> Options {
    if study.is_coarse {
        return Options::default();
    }
    let trace = &study.trace;
    let line = |line: usize| &*trace.lines[line];
    let locks = trace.locks.iter().zip(&study.samples.usage);
    let items = || trace.bodies.iter().flat_map(|body| &body.items);
    let met = items().filter_map(|item| match item.what {
        What::Meet(barrier) => Some((line(trace.barriers[barrier].line), item.to - item.from)),
        _ => None,
    });
    let span = |body: usize, first: usize, end: usize| {
        trace.item((body, end - 1)).to - trace.item((body, first)).from
    };
    let rounds = |are_waves: bool| {
        let length = |rounds: &Rounds| span(rounds.body, rounds.items().start, rounds.items().end);
        let is_wave =
            move |r: &&Rounds| (between(trace, r) < LITTLE_BETWEEN * length(r)) == are_waves;
        ranked(study.rounds.iter().filter(is_wave).map(|r| (line(r.line), length(r))))
    };
    let ranges = items().filter(|item| matches!(item.what, What::Range { .. }));
    let scopes = study.scopes.iter().map(|(body, items)| {
        (line(trace.item((*body, items.start)).line), span(*body, items.start, items.end))
    });
    let teams = study.crews.iter().filter(|crew| crew.size > 1 && !crew.teams.is_empty());
    let is_dealt = |team: &Vec<usize>| {
        queues::lanes(study, calibration, team).iter().any(|lanes| lanes.0 == Side::Receive)
    };
    let (dealt, others): (Vec<_>, Vec<_>) = teams.partition(|crew| crew.teams.iter().any(is_dealt));
    let others = others.into_iter().filter(|crew| {
        // Those that take jobs share their work as evenly as the jobs allow.
        let mut places = crew.threads.iter().flat_map(|&thread| trace.places(thread));
        crew.stage.is_none() && places.all(|place| strands::taken_at(study, place).is_none())
    });
    let shares = (ranges.map(|item| (line(item.line), item.to - item.from)).chain(scopes)).chain(
        others.filter_map(|crew| Some((crew.at.as_deref()?, crew.alive / crew.size as f64))),
    );
    Options {
        locks: ranked(locks.map(|(&made, usage)| (line(made), usage.held + usage.waited))),
        barriers: ranked(met),
        waves: rounds(true),
        rounds: rounds(false),
        shares: ranked(shares),
        dealt: dealt.into_iter().map(|crew| crew.name.clone()).collect(),
    }
}

/// The seconds of work between the sections.
fn between(trace: &ActorTrace, rounds: &Rounds) -> f64 {
    let gaps = rounds.sections.windows(2).flat_map(|pair| pair[0].end..pair[1].start);
    trace.seconds(gaps.map(|item| (rounds.body, item)))
}

/// A line inside rayon is none that its user could change.
fn ranked<'a>(lines: impl Iterator<Item = (&'a str, f64)>) -> Vec<String> {
    let mut sums: BTreeMap<&str, f64> = BTreeMap::new();
    lines.for_each(|(line, seconds)| *sums.entry(line).or_default() += seconds);
    sums.retain(|line, _| !line.is_empty() && !names::is_in_rayon(line));
    let mut sums = Vec::from_iter(sums);
    sums.sort_by(|a, b| b.1.total_cmp(&a.1));
    sums.into_iter().map(|sum| sum.0.to_owned()).collect()
}
