//! What to do once more workers and larger buffers are of no use.

use crate::analysis::Tier;
use crate::analysis::calibrate::Workload;
use crate::analysis::steady::{Forecast, WORTHWHILE};
use crate::report::question::Scenario;
use crate::report::{Bottleneck, BottleneckKind, Detail};

/// Enough to make the cost of a hand-off negligible.
const BATCH: usize = 32;
/// Hand-offs that take less than this share of the CPU time are not worth a rewrite.
const COSTLY_HANDOFFS: f64 = 0.2;
/// Below this share of the bound lost, the spinning is on cores that are to spare.
const NOTABLE_FRICTION: f64 = 0.1;

/// A change to the program itself.
#[derive(Clone, Debug)]
pub(crate) enum Hint {
    /// The stage that does `share` of the work on the cores, twice as fast.
    FasterOnCores {
        stage: String,
        share: f64,
    },
    Faster {
        stage: String,
    },
    /// Half of the work moved out of the lock.
    ShorterHold {
        lock: String,
    },
    /// Hand-offs take `share` of the CPU time.
    Batch {
        size: usize,
        share: f64,
    },
    Fuse {
        first: String,
        second: String,
    },
}

/// Steps beyond `workload`, each with the throughput that it would give; best first.
pub(crate) fn next_steps(
    workload: &Workload,
    forecast: &Forecast,
    limit: &Bottleneck,
    tier: Tier,
) -> Vec<(Hint, f64)> {
    let tier = tier.for_search();
    let stages = &workload.stages;
    let rate_with =
        |scenario: Scenario| Some(Forecast::of(&workload.with(&scenario).ok()?, tier)?.throughput);
    let mut steps: Vec<(Hint, Option<f64>)> = Vec::new();

    let cpu = |s: usize| forecast.rate(s) * stages[s].cpu();
    let working: f64 = (0..stages.len()).map(cpu).sum();
    match limit.kind {
        BottleneckKind::Cores => {
            if let Some(s) = (0..stages.len()).max_by(|&a, &b| cpu(a).total_cmp(&cpu(b))) {
                let name = &stages[s].name;
                let hint = Hint::FasterOnCores { stage: name.clone(), share: cpu(s) / working };
                steps.push((hint, rate_with(Scenario::new().faster(name, 100.0))));
            }
        }
        // Neither a source's pace nor what a stage waits for is the stage's to speed up.
        BottleneckKind::Stage
            if limit.detail == Detail::None
                && !stages.iter().any(|stage| stage.name == limit.name && stage.is_paced()) =>
        {
            steps.push((
                Hint::Faster { stage: limit.name.clone() },
                rate_with(Scenario::new().faster(&limit.name, 100.0)),
            ));
        }
        BottleneckKind::Lock => {
            let mut shorter = workload.clone();
            for stage in &mut shorter.stages {
                for hold in stage
                    .holds
                    .iter_mut()
                    .filter(|hold| workload.locks[hold.lock].name == limit.name)
                {
                    (hold.on_core, hold.off_core) = (hold.on_core / 2.0, hold.off_core / 2.0);
                    stage.on_core.mean += hold.on_core * hold.per_item;
                    stage.off_core.mean += hold.off_core * hold.per_item;
                }
            }
            let rate = Forecast::of(&shorter, tier).map(|forecast| forecast.throughput);
            steps.push((Hint::ShorterHold { lock: limit.name.clone() }, rate));
        }
        _ => {}
    }

    let operations: f64 = (0..stages.len()).map(|s| forecast.rate(s) * stages[s].operations).sum();
    let handing_off = (forecast.busy_cores - workload.background - working).max(0.0) + operations;
    let share = handing_off / (handing_off + working - operations);
    // Where cores are to spare and stages are slow, idle threads' spinning costs nothing.
    if share > COSTLY_HANDOFFS
        && (forecast.friction() > NOTABLE_FRICTION || operations > COSTLY_HANDOFFS * working)
    {
        steps.push((
            Hint::Batch { size: BATCH, share },
            rate_with(Scenario::new().batch("*", BATCH)),
        ));
        let pairs = (0..stages.len()).flat_map(|a| {
            forecast.analytic.traffic.leaving(a).iter().map(move |edge| (a, edge.to))
        });
        let cheapest = pairs.min_by(|x, y| (cpu(x.0) + cpu(x.1)).total_cmp(&(cpu(y.0) + cpu(y.1))));
        if let Some((a, b)) = cheapest.map(|(a, b)| (&stages[a].name, &stages[b].name)) {
            steps.push((
                Hint::Fuse { first: a.clone(), second: b.clone() },
                rate_with(Scenario::new().fuse(a, b)),
            ));
        }
    }
    let gains = |(hint, rate): (Hint, Option<f64>)| {
        Some((hint, rate.filter(|&r| r >= WORTHWHILE * forecast.throughput)?))
    };
    let mut steps: Vec<(Hint, f64)> = steps.into_iter().filter_map(gains).collect();
    steps.sort_by(|a, b| b.1.total_cmp(&a.1));
    steps
}
