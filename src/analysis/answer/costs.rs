//! Delay, loss and memory as a report has them.

use super::conclude::Answer;
use super::wording;
use crate::analysis::predict::costs::{Basis, Cost, Costs};
use crate::analysis::predict::replay::Part;
use crate::report::question::Scenario;
use crate::report::{Delay, DelayPart, DelayPartKind, DelayTimes, Loss, Memory};

/// For the recorded run and for what is asked about.
pub(super) fn of(answer: &Answer<'_, '_>) -> (Option<Delay>, Option<Loss>, Option<Memory>) {
    let (costs, asked) = (&answer.predictor.costs, answer.cost.as_ref());
    let (now, layout) = (&costs.recorded, &costs.calibration.layout);
    let bases = costs.basis(asked.filter(|_| answer.now.scenario != Scenario::new()));
    let sentences =
        |bases: &[Basis]| bases.iter().map(|basis| wording::costs::basis(basis, layout)).collect();
    let delay = times(now, costs).map(|observed| Delay {
        observed,
        predicted: asked.and_then(|cost| times(cost, costs)),
        rests_on: sentences(&bases.delay),
    });
    let predicted = asked.and_then(|cost| costs.sure_loss(cost));
    let least = |loss: f64| if costs.may_try_again() { 0.0 } else { loss };
    let loss = now.loss.map(|observed| Loss {
        observed,
        predicted,
        observed_low: if costs.replay().is_some() { observed } else { least(observed) },
        predicted_low: predicted.map(least),
        rests_on: sentences(&bases.loss),
    });
    let memory = now.memory.map(|bytes| Memory {
        observed: bytes as u64,
        predicted: asked.and_then(|cost| costs.sure_memory(cost)).map(|bytes| bytes as u64),
        rests_on: sentences(&bases.memory),
    });
    (delay, loss, memory)
}

pub(super) fn times(cost: &Cost, costs: &Costs<'_>) -> Option<DelayTimes> {
    let (delays, layout) = (costs.sure_delays(cost)?, &costs.calibration.layout);
    let part = |&(part, share): &(Part, f64)| {
        let (kind, name) = match part {
            Part::Queue(l) => (DelayPartKind::Queue, &layout.links[l].channel.name),
            Part::Stage(s) => (DelayPartKind::Stage, &layout.stages[s].name),
        };
        DelayPart { kind, name: name.clone(), share }
    };
    let parts = delays.shares.iter().map(part).collect();
    Some(DelayTimes { p50: delays.p50, p99: delays.p99, mean: delays.mean, parts })
}
