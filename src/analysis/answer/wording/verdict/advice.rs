//! The part of a verdict that says what to change.

use super::parts::Verdict;
use crate::analysis::answer::conclude::Answer;
use crate::analysis::answer::wording::assumptions::next_run;
use crate::analysis::answer::wording::findings::not_replayed;
use crate::analysis::answer::wording::limit::is_the_limit;
use crate::analysis::answer::wording::remedies::{figure, price, promise};
use crate::analysis::predict::replay::Otherwise;
use crate::analysis::predict::steady::WORTHWHILE;
use crate::analysis::search::{CLOSE_CALL, Fix, Standing};
use crate::common::text::{duration, number, plural};
use crate::report::question::{Goal, Scenario};
use crate::report::{BottleneckKind, Detail};

impl Verdict<'_, '_> {
    pub fn advice(&self, goal: &Goal) -> Option<String> {
        let Answer { plan, hurried, assumed, .. } = self.answer;
        let advice = match (&plan.standing, goal.target) {
            (Standing::LacksThreads, _) => Some(format!(
                "A budget of {} cannot be met: each stage needs at least one, and some have a fixed number.",
                plural(goal.threads.unwrap_or(0), "thread")
            )),
            (Standing::Unknown(_), _) => {
                Some("It has no steady throughput to hold against a target.".into())
            }
            (Standing::Unpredictable, _) => {
                Some(format!("Nothing can be advised, since {}.", self.why_unpredictable()))
            }
            (_, Some(target)) => Some(self.for_target(target)),
            (_, None) if plan.steps.is_empty() => self.no_change(),
            (_, None) => Some(self.for_speed()),
        };
        let offered = hurried
            .first()
            .map(|source| format!("`{source}` keeps its own pace, and has to offer that much."));
        let last = self.answer.last();
        let is_open = goal.threads.is_none() && goal.target.is_none();
        let has_more = self
            .answer
            .floor
            .zip(last.wall())
            .is_none_or(|(floor, wall)| wall.predicted > WORTHWHILE * floor);
        let limit = self.answer.advised.as_ref().map_or(self.limit, |advised| &advised.bottleneck);
        let next = (is_open && has_more)
            .then(|| next_run(limit, self.stages, assumed, goal.asker))
            .flatten();
        [advice, offered, self.better_in_the_code(), next]
            .into_iter()
            .flatten()
            .reduce(|all, next| format!("{all} {next}"))
    }

    /// The best remedy, if it changes the program's structure and leaves any plan far behind.
    fn better_in_the_code(&self) -> Option<String> {
        /// A smaller lead is not worth a rewrite.
        const FAR_BETTER: f64 = 1.25;
        let Answer { remedies, plan, .. } = self.answer;
        let best = remedies.first().filter(|best| best.speed > FAR_BETTER * plan.speed.max(1.0))?;
        let is_structural = !matches!(
            best.fix,
            Fix::Setting(_) | Fix::Faster { .. } | Fix::Function(_) | Fix::FasterOutside
        );
        is_structural.then(|| {
            format!("The first change below gives about {}.", figure(self.answer.figure_of(best)))
        })
    }

    fn why_unpredictable(&self) -> &'static str {
        let why = self.answer.predictor.replay.and_then(|replay| replay.as_recorded.err());
        why.map_or("the stages have no steady state with other sizes", not_replayed)
    }

    /// The steps, and the condition that follows their figure.
    fn promise(&self) -> (String, String) {
        let is_named = self.answer.now.scenario == Scenario::new()
            && self.limit.kind == BottleneckKind::Stage
            && self.limit.detail == Detail::None
            && self.runner_up().is_none()
            && self.helped().is_none();
        promise(self.answer, is_named.then_some(&self.limit.name))
    }

    fn for_target(&self, target: f64) -> String {
        let Answer { plan, hurried, predictor, .. } = self.answer;
        let last = self.answer.last();
        let rate = last.rate.map_or(0.0, |rate| rate.expected);
        let (wanted, reached, limit) =
            (number(target), number(rate), is_the_limit(&last.bottleneck));
        if !self.answer.is_feasible() {
            let replicas = plural((target / rate).ceil() as usize, "replica");
            return format!(
                "{wanted} items/s cannot be reached: the best is about {reached}, and then {limit}. It would take {replicas} of this process."
            );
        }
        if plan.steps.is_empty() {
            return format!(
                "It {} {wanted} items/s as it is.",
                if hurried.is_empty() { "reaches" } else { "can take" }
            );
        }
        let (steps, condition) = self.promise();
        let wall = last.wall().filter(|_| predictor.seconds().is_some() && hurried.is_empty());
        let time = wall
            .map(|wall| format!(" The run would then take about {}.", duration(wall.predicted)));
        let opening =
            match self.rates.observed >= target && self.answer.now.scenario == Scenario::new() {
                true => format!("It reaches {wanted} items/s as it is, and less will do."),
                false => format!("To reach {wanted} items/s:"),
            };
        format!(
            "{opening} {steps}. That gives about {reached}{condition}; then {limit}.{}",
            time.unwrap_or_default()
        )
    }

    fn no_change(&self) -> Option<String> {
        let Answer { plan, now, remedies, .. } = self.answer;
        let may_be_cut = now
            .estimate()
            .is_some_and(|e| e.doubts.iter().any(|doubt| doubt.otherwise == Otherwise::IsCut));
        let limiting = self.answer.predictor.numbers().size(&self.limit.name, true);
        let is_a_rendezvous = limiting.is_some_and(|size| size.setting.value == 0);
        Some(match self.limit.kind {
            _ if let Some(declined) = &plan.declined => format!(
                "Whether to change a setting is a close call: {} gives about {}, against {} as it is.",
                declined.changes,
                figure(self.answer.figure_at(declined.speed)),
                figure(self.answer.figure(now)),
            ),
            BottleneckKind::Buffer if is_a_rendezvous => {
                "A capacity would help, but is not advised: the channel has no places, and the program may \
                 rely on the sender meeting the receiver. If it does not, ask what a capacity would gain."
                    .into()
            }
            BottleneckKind::Item if may_be_cut => {
                "Each worker had just one item. More workers help only if the work is then cut into smaller items.".into()
            }
            BottleneckKind::Item => "More workers cannot share one item: split it.".into(),
            _ if self.limit.detail == Detail::Unseen => return None,
            _ if !remedies.is_empty() => {
                "No change of workers or capacities is worth making, but one in the code is.".into()
            }
            _ if now.cause.is_some() => "A warning below says what to change.".into(),
            _ => "No change of workers or capacities is worth making.".into(),
        })
    }

    fn for_speed(&self) -> String {
        let Answer { plan, now, predictor, advised_cost, floor, .. } = self.answer;
        let (steps, condition) = self.promise();
        let last = self.answer.last();
        let then = figure(self.answer.figure(last));
        let before = predictor.speed(&now.scenario.clone().into()).unwrap_or(1.0);
        if !plan.gains && plan.speed * WORTHWHILE > before {
            return format!(
                "More workers would not help, and fewer will do. {steps}: still about {then}."
            );
        }
        let close = (plan.gains && plan.speed < before * WORTHWHILE * CLOSE_CALL).then(|| {
            format!(" That is a close call: it is {} as it is.", figure(self.answer.figure(now)))
        });
        format!(
            "{steps}: about {then}{condition}{}; {}.{}",
            price(advised_cost.as_ref(), self.answer),
            match floor {
                Some(floor) => format!("no number of workers gets below {}", duration(*floor)),
                None => format!("then {}", is_the_limit(&last.bottleneck)),
            },
            close.unwrap_or_default(),
        )
    }
}
