//! A workload as a model that can be edited and solved.

use serde_json::{Value, json};

use super::analytic::{Analytic, loop_members};
use crate::analysis::calibrate::Workload;
use crate::analysis::calibrate::workload::Stage;
use crate::model::INSTANT;

/// Shares are written with six decimals.
const SHARE_STEPS: f64 = 1e6;
/// Keeps a share such as 0.3 from being rounded down a whole step.
const ROUNDING: f64 = 1e-6;
/// A service that deviates by less than a tenth of its mean is written as fixed.
const FIXED_SPREAD: f64 = 0.01;
/// The square of a nanosecond, the finest time that a model file takes.
const LEAST_VARIANCE: f64 = 1e-18;
/// A model file takes no larger one, and none so large holds a sender back.
const LARGEST_CAPACITY: usize = 1_000_000;

/// A program that is one closed loop becomes a `network`; any other becomes a `graph`.
pub(crate) fn model(workload: &Workload) -> Option<Value> {
    let analytic = Analytic::of(workload, false)?;
    Some(closed_network(workload, &analytic).unwrap_or_else(|| graph(workload, &analytic)))
}

/// Four digits are more than a recording knows.
fn round(value: f64) -> f64 {
    format!("{value:.3e}").parse().ok().filter(|&value: &f64| value >= INSTANT).unwrap_or(0.0)
}

fn closed_network(workload: &Workload, analytic: &Analytic) -> Option<Value> {
    let stages = &workload.stages;
    let head = stages.iter().position(|stage| stage.is_source() && stage.calls.len() == 1)?;
    let call = &stages[head].calls[0];
    let mut members = loop_members(workload, &analytic.traffic, call);
    members.insert(0, (head, 1.0 / call.request.per_item));
    let station = |&(s, _): &(usize, f64)| match &stages[s] {
        stage if stage.is_client() => json!({ "name": stage.name, "discipline": "delay" }),
        stage => json!({ "name": stage.name, "discipline": "fcfs", "servers": stage.workers }),
    };
    let by_name = |value: &dyn Fn(usize, f64) -> f64| -> Value {
        members
            .iter()
            .map(|&(s, visits)| (stages[s].name.clone(), round(value(s, visits))))
            .collect()
    };
    (members.len() == stages.len()).then(|| {
        json!({
            "model": "network",
            "version": 1,
            "note": "Exported from a recording. A network takes service as exponential and cores as plentiful.",
            "stations": members.iter().map(station).collect::<Value>(),
            "classes": [{
                "name": "requests",
                "population": stages[head].tokens(call),
                "service": by_name(&|s, _| stages[s].service()),
                "visits": by_name(&|_, visits| visits),
            }],
        })
    })
}

fn graph(workload: &Workload, analytic: &Analytic) -> Value {
    let stages = &workload.stages;
    let mut routes = Vec::new();
    let mut described = Vec::new();
    for (s, stage) in stages.iter().enumerate() {
        let edges = analytic.traffic.leaving(s);
        let yields = stage.exits + edges.iter().map(|edge| edge.gain).sum::<f64>();
        // Shares are rounded down, so that they never add up to more than 1.
        let share = |gain: f64| (gain / yields * SHARE_STEPS + ROUNDING).floor() / SHARE_STEPS;
        routes.extend(edges.iter().map(
            |e| json!({ "from": stage.name, "to": stages[e.to].name, "share": share(e.gain) }),
        ));
        described.push(graph_stage(workload, stage, analytic.occupied[s], yields));
    }
    json!({
        "model": "graph",
        "version": 1,
        "note": "Exported from a recording. Locks, hand-off costs and the further inputs of a join are left out.",
        "cores": round(workload.free_cores()),
        "stages": described,
        "routes": routes,
    })
}

fn graph_stage(workload: &Workload, stage: &Stage, service: f64, yields: f64) -> Value {
    let mut table = json!({
        "name": stage.name,
        "workers": stage.workers,
        "service": round(service),
        "cpu": round(stage.cpu()).min(round(service)),
    });
    if yields != 1.0 {
        table["yield"] = round(yields).into();
    }
    if stage.spread() > FIXED_SPREAD {
        table["distribution"] = "lognormal".into();
        table["variance"] =
            format!("{:.3e}", (stage.spread() * stage.service().powi(2)).max(LEAST_VARIANCE))
                .parse::<f64>()
                .ok()
                .into();
    }
    let input =
        stage.inputs.first().map(|input| &workload.links[input.link]).filter(|link| !link.folded);
    if let Some(capacity) =
        input.and_then(|link| link.capacity).filter(|&capacity| capacity <= LARGEST_CAPACITY)
    {
        table["capacity"] = capacity.into();
    }
    table
}
