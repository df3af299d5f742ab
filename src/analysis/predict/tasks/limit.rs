//! What limits an async program: the constraint whose removal gains most.

use super::acts::Reading;
use super::predictor::TaskPredictor;
use crate::analysis::calibrate::FULL_CORES;
use crate::analysis::trace::tasks::Pace;
use crate::report::question::{MAX_WORKERS, Scenario};
use crate::report::{Bottleneck, BottleneckKind, Detail, SettingKind};

/// A constraint whose removal gains less than this factor is not what limits the run.
const TELLING: f64 = 1.1;
/// A number is as good as gone once it is so many times as large.
const GONE: usize = 32;
/// Only so many of the busiest stages are tried.
const MAX_STAGES: usize = 4;

pub(crate) fn limit(predictor: &TaskPredictor<'_>, scenario: &Scenario) -> Bottleneck {
    if let Some(server) = &predictor.server {
        let (tightest, capacity) = server.capacity(scenario);
        let rate = predictor.speed(scenario).unwrap_or(1.0) * server.throughput;
        return if rate >= FULL_CORES * capacity {
            tightest
        } else {
            Bottleneck::new(BottleneckKind::Clients, "clients")
        };
    }
    let Ok(now) = predictor.change(scenario) else { return Bottleneck::default() };
    if now.busy
        >= FULL_CORES * scenario.cores.unwrap_or(predictor.calibration.process.host.cores) as f64
    {
        return Bottleneck::new(BottleneckKind::Cores, "cores");
    }
    let options = &predictor.options;
    let is_changed = *scenario != Scenario::new();
    let gain =
        |changed: Scenario| predictor.speed(&changed).map_or(0.0, |speed| speed * now.factor);
    let knobs = options
        .knobs
        .iter()
        .filter(|knob| knob.is_a_size && !knob.is_guessed && (knob.is_felt || is_changed))
        .map(|knob| {
            let kind = match knob.setting.kind {
                SettingKind::Workers => BottleneckKind::Stage,
                SettingKind::Threads if knob.stage.is_some() => BottleneckKind::Stage,
                SettingKind::Threads => BottleneckKind::Runtime,
                SettingKind::Capacity => BottleneckKind::Buffer,
                SettingKind::Permits => BottleneckKind::Permits,
                SettingKind::Concurrency => BottleneckKind::Concurrency,
            };
            let value = knob.setting.value_in(scenario);
            let gone =
                knob.setting.set(scenario.clone(), (GONE * value).min(MAX_WORKERS).max(value));
            let name = &*knob.setting.name;
            let name =
                if kind == BottleneckKind::Buffer { predictor.channel_name(name) } else { name };
            (Bottleneck::new(kind, name), gain(gone))
        });
    let locks = options.locks.iter().filter(|(_, (_, is_felt))| *is_felt || is_changed);
    let locks = locks.map(|(line, _)| {
        (Bottleneck::new(BottleneckKind::Lock, line), gain(scenario.clone().unlock(line)))
    });
    let mut stages = Vec::from_iter(&options.stages);
    stages.sort_by(|a, b| b.1.serving().total_cmp(&a.1.serving()));
    stages.truncate(MAX_STAGES);
    let blocking = stages.iter().filter(|(_, times)| times.long_polls > 0.0).map(|(name, _)| {
        (
            Bottleneck::new(BottleneckKind::Stage, name).with(Detail::Blocking),
            gain(scenario.clone().move_blocking(&***name)),
        )
    });
    let is_paced =
        predictor.traces().flat_map(|trace| &trace.timers).any(|timer| timer.pace != Pace::Length);
    let paced = is_paced.then(|| predictor.replay.change(scenario, Reading::Unpaced)).flatten();
    let paced = paced
        .map(|unpaced| (Bottleneck::new(BottleneckKind::Timer, ""), now.factor / unpaced.factor));
    // Of two that gain alike, the later one wins.
    let best =
        |all: &mut dyn Iterator<Item = (Bottleneck, f64)>| all.max_by(|a, b| a.1.total_cmp(&b.1));
    let constraint =
        best(&mut knobs.chain(blocking).chain(locks).chain(paced)).filter(|best| best.1 >= TELLING);
    let mut faster = stages.iter().map(|(name, times)| {
        let detail = if times.waiting > times.on_core + times.blocking {
            Detail::Outside
        } else {
            Detail::None
        };
        (
            Bottleneck::new(BottleneckKind::Stage, name).with(detail),
            gain(scenario.clone().faster(&***name, 100.0)),
        )
    });
    constraint
        .or_else(|| best(&mut faster).filter(|best| best.1 >= TELLING))
        .map(|best| best.0)
        .unwrap_or_default()
}
