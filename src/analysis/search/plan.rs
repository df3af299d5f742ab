//! What a search found.

use std::collections::BTreeMap;

use super::conflict::Conflict;
use super::fewest::Trials;
use super::knobs::Knobs;
use super::needs::Need;
use crate::analysis::calibrate::numbers::{Numbers, Size};
use crate::report::question::{Goal, Scenario};

#[derive(Default)]
pub(crate) struct Plan {
    /// On top of the goal's cores.
    pub changes: Scenario,
    /// What is worth most comes first.
    pub steps: Vec<Step>,
    pub standing: Standing,
    /// How many times as fast as the recorded run it is.
    pub speed: f64,
    /// It is faster than no change, by more than noise.
    pub gains: bool,
    /// A plan that gains nearly enough.
    pub declined: Option<Box<Plan>>,
    /// Stages that would do as well with fewer workers, and how many.
    pub spare: BTreeMap<String, usize>,
}

/// How a plan stands to its goal.
#[derive(Default)]
pub(crate) enum Standing {
    #[default]
    Met,
    /// It keeps the limits with no margin for noise.
    Tight,
    Conflict(Box<Conflict>),
    /// The stages need more threads than the budget has.
    LacksThreads,
    /// Nothing can be predicted for other sizes.
    Unpredictable,
    /// The recording has no figure for this.
    Unknown(Need),
}

/// One number to change.
#[derive(Clone, Debug)]
pub(crate) struct Step {
    pub name: String,
    pub setting: Setting,
    /// `None` for an unbounded channel.
    pub from: Option<usize>,
    pub to: usize,
    /// With any others that the program takes from the same number.
    pub alone: Scenario,
    /// The speed of the plan without it.
    pub without: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Setting {
    Workers { may_be_serial: bool },
    Clients,
    Capacity,
}

impl Step {
    pub fn size<'a>(&self, numbers: &'a Numbers) -> Option<&'a Size> {
        numbers.size(&self.name, self.setting == Setting::Capacity)
    }
}

impl Standing {
    pub fn is_met(&self) -> bool {
        matches!(self, Self::Met | Self::Tight)
    }
}

impl Plan {
    pub(super) fn none(standing: Standing) -> Self {
        Self { standing, ..Self::default() }
    }

    /// With all else that its numbers set in the source, and one step for each of those.
    pub(super) fn tied(self, numbers: &Numbers) -> Self {
        let tied = |plan: Scenario| numbers.tied(&plan, &Goal::new()).unwrap_or(plan);
        let (changes, mut steps, mut named) = (tied(self.changes), Vec::new(), Vec::new());
        for step in self.steps {
            match step.size(numbers).and_then(|size| Some((size, size.written()?))) {
                None => steps.push(step),
                Some((_, number)) if named.contains(&&number.name) => {}
                Some((size, number)) => {
                    named.push(&number.name);
                    let to = size.setting.value_in(&changes);
                    steps.push(Step { to, alone: tied(size.setting.set(step.alone, to)), ..step });
                }
            }
        }
        // A stage cannot do with fewer workers by itself if it shares their number.
        let is_alone = |name: &String| {
            let number = numbers.size(name, false).and_then(Size::written);
            number.is_none_or(|number| numbers.set_by(&number.name).count() == 1)
        };
        let spare = self
            .spare
            .into_iter()
            .filter(|(name, _)| is_alone(name) || changes.workers.contains_key(name));
        Self { spare: spare.collect(), changes, steps, ..self }
    }

    /// Takes `changes` apart. What each is worth is found only if the plan is `for_speed`.
    pub(super) fn of(
        changes: Scenario,
        knobs: &Knobs,
        trials: &Trials<'_>,
        for_speed: bool,
    ) -> Self {
        let speed = trials.speed(&changes).unwrap_or(1.0);
        let worth =
            |rest: Scenario| (for_speed && trials.may_go_on()).then(|| trials.speed(&rest))?;
        let mut steps = Vec::new();
        for knob in &knobs.workers {
            let mut rest = changes.clone();
            let Some(to) = rest.workers.remove(&knob.name) else { continue };
            let may_be_serial = knob.may_be_serial && to > knob.now;
            steps.push(Step {
                name: knob.name.clone(),
                setting: if knob.are_clients {
                    Setting::Clients
                } else {
                    Setting::Workers { may_be_serial }
                },
                from: Some(knob.now),
                to,
                alone: Scenario::new().workers(&knob.name, to),
                without: worth(rest),
            });
        }
        for link in &knobs.places {
            let Some(Some(to)) = changes.capacity_of(&link.name) else { continue };
            let (alone, without) =
                (link.set(Scenario::new(), to), worth(link.reset(changes.clone())));
            let twins = link.twins.iter().map(|(name, was)| (name, Some(*was)));
            for (name, from) in [(&link.name, link.now)].into_iter().chain(twins) {
                let (to, setting) =
                    (alone.capacity_of(name).flatten().unwrap_or(to), Setting::Capacity);
                steps.push(Step {
                    name: name.clone(),
                    setting,
                    from,
                    to,
                    alone: alone.clone(),
                    without,
                });
            }
        }
        steps.sort_by(|a, b| a.without.unwrap_or(speed).total_cmp(&b.without.unwrap_or(speed)));
        Self { changes, steps, speed, ..Self::default() }
    }
}
