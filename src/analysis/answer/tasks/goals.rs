//! The verdict on a budget, a target or limits for an async program.

use super::conclude::Answer;
use super::sentences;
use crate::analysis::answer::wording::costs::{listed, unknown};
use crate::analysis::answer::wording::within::{delay_of, loss_of, memory_of, stated};
use crate::analysis::search::Need;
use crate::common::text::number;
use crate::report::Advice;
use crate::report::question::{Goal, Scenario};

/// In the order in which a verdict names them.
const NEEDS: [Need; 4] = [Need::Delay, Need::Loss, Need::Memory, Need::Speed];

/// Whether it asks for anything but the most speed.
pub(super) fn has_terms(goal: &Goal) -> bool {
    goal.threads.is_some() || goal.target.is_some() || goal.limits.any()
}

impl Answer<'_> {
    pub fn for_goal(&self, goal: &Goal, advice: &Advice) -> String {
        let needs = Vec::from_iter(NEEDS.into_iter().filter(|&need| stated(need, goal).is_some()));
        if let Some(&need) =
            needs.iter().find(|&&need| self.figure_of(need, &Scenario::new()).is_none())
        {
            return unknown(need);
        }
        let budget = goal.threads.map(|most| format!("at most {most} at once"));
        let asked = listed(needs.iter().filter_map(|&need| stated(need, goal)).chain(budget));
        let figures =
            |scenario| listed(needs.iter().filter_map(|&need| self.figure_of(need, scenario)));
        let steps =
            self.plan.iter().map(|&(knob, value)| sentences::setting(self.predictor, knob, value));
        let steps = Vec::from_iter(steps).join(", and ");
        let condition = self.condition(&self.planned);
        let outcome = match needs.is_empty() {
            true => {
                format!("about {}", self.figure(self.predictor.speed(&self.planned).unwrap_or(1.0)))
            }
            false => figures(&self.planned),
        };
        match (self.is_missed, self.plan.is_empty()) {
            (true, true) if needs.is_empty() => format!("Its stages cannot do with {asked}."),
            (true, true) => format!("No setting gives {asked}. As it is, expect {outcome}."),
            (true, false) => format!(
                "No setting gives {asked}. The best is to {steps}. Then expect {outcome}{condition}{}.",
                sentences::then(&advice.bottleneck)
            ),
            (false, true) => format!("For {asked}, nothing needs to change. Expect {outcome}."),
            (false, false) => format!("For {asked}, {steps}. Then expect {outcome}{condition}."),
        }
    }

    fn figure_of(&self, need: Need, scenario: &Scenario) -> Option<String> {
        let predictor = self.predictor;
        Some(match need {
            Need::Delay => delay_of(predictor.delay(scenario)?.p99),
            Need::Loss => loss_of(predictor.loss(scenario).unwrap_or(0.0)),
            Need::Memory => memory_of(predictor.memory(scenario)?),
            Need::Speed => {
                let speed = predictor.speed(scenario).filter(|_| self.rate > 0.0)?;
                format!("{} items/s", number(self.rate * speed * predictor.delivered(scenario)))
            }
        })
    }
}
