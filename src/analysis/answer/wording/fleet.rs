//! The verdict on several processes.

use super::limit::is_the_limit;
use crate::common::text::{count, duration, number, plural};
use crate::report::Report;
use crate::report::question::Scenario;

/// `typical` is the verdict on one of the instances.
pub(crate) fn verdict(fleet: &Report, typical: &str) -> String {
    match (fleet.advice.scenario(), fleet.scenario == Scenario::new()) {
        _ if fleet.throughput.predicted == 0.0 => {
            format!("No instance supports a prediction. {typical}")
        }
        _ if !fleet.advice.feasible => {
            format!("{} Not all can meet the goal. {typical}", opening(fleet))
        }
        (_, false) => format!("With {} in each: {}", fleet.scenario, opening(fleet)),
        (advised, _) if advised == Scenario::new() => opening(fleet),
        (advised, _) => format!(
            "{} With {advised} in each: about {} items/s.",
            opening(fleet),
            number(fleet.advice.throughput)
        ),
    }
}

pub(crate) fn for_main(main: &Report, processes: usize, span: f64) -> String {
    format!(
        "The program ran {} measured processes in {}, and the tables show them all. The advice \
         is for the one that did the most work, `{}`. {}",
        count(processes as u64),
        duration(span),
        main.run.instance,
        main.verdict
    )
}

pub(crate) fn for_target(fleet: &Report, target: f64, replicas: usize) -> String {
    let workers = match fleet.advice.scenario() {
        scenario if scenario == Scenario::new() => "as they are".into(),
        scenario => format!("with {scenario}"),
    };
    format!(
        "{} For {} items/s run {} {workers}: about {} items/s.",
        opening(fleet),
        number(target),
        plural(replicas, "replica"),
        number(fleet.advice.throughput),
    )
}

fn opening(fleet: &Report) -> String {
    let alike =
        fleet.instances.iter().filter(|instance| instance.bottleneck == fleet.bottleneck).count();
    format!(
        "These {} pass {} items/s (predicted {}); in {alike} of them {}.",
        plural(fleet.instances.len(), "instance"),
        number(fleet.throughput.observed),
        number(fleet.throughput.predicted),
        is_the_limit(&fleet.bottleneck),
    )
}
