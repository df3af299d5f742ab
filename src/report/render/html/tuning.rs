//! The page for `stagewise tune`.

use super::chart::Chart;
use super::{charts, escape, list, page, section, table};
use crate::common::text::{duration, row};
use crate::report::tuning::{Best, Tuning, TuningRun, label};

pub(crate) fn tuning_page(tuning: &Tuning) -> String {
    let time = |seconds: Option<f64>| seconds.map_or("-".into(), duration);
    let run = |run: &TuningRun| {
        row![
            label(&run.knobs),
            time(run.predicted),
            run.failure.clone().unwrap_or(time(run.wall)),
            time(run.cpu)
        ]
    };
    let header = row!["setting", "predicted", "measured", "CPU time"];
    let rows = Vec::from_iter([header].into_iter().chain(tuning.runs.iter().map(run)));
    let best = tuning.best.as_ref().map(|best| {
        let curves = charts(best.knobs.keys().filter_map(|knob| curve(tuning, best, knob)));
        let patch = tuning.patch.as_ref().filter(|patch| !patch.is_empty());
        let lines = |patch: &String| Vec::from_iter(patch.lines().map(escape)).join("\n");
        let patch = patch
            .map(|patch| format!("<pre style=\"overflow-x:auto\">{}</pre>\n", lines(patch)))
            .unwrap_or_default();
        format!(
            "<p><code>{}</code></p>\n{patch}{}{curves}",
            escape(&best.command),
            list("", &tuning.notes)
        )
    });
    page(
        "tune",
        &tuning.verdict,
        &(best.unwrap_or_default() + &section("The runs", "", &table(&rows))),
    )
}

/// The fastest run at each value of `knob`.
fn curve(tuning: &Tuning, best: &Best, knob: &String) -> Option<String> {
    let mut runs = Vec::from_iter(
        tuning.runs.iter().filter_map(|run| Some((run.knobs[knob], run.wall?, run))),
    );
    runs.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
    runs.dedup_by_key(|run| run.0);
    let chart = Chart {
        y_text: duration,
        log_x: runs.first()?.0 > 0,
        dashed: runs.iter().filter_map(|run| Some((run.0 as f64, run.2.predicted?))).collect(),
        marks: vec![((best.knobs[knob] as f64, best.wall), "best")],
        readouts: runs
            .iter()
            .map(|run| format!("{}: {}", label(&run.2.knobs), duration(run.1)))
            .collect(),
        ..Chart::new(
            format!("Wall time against {knob}: measured (solid) and predicted (dashed)"),
            runs.iter().map(|run| (run.0 as f64, run.1)).collect(),
        )
    };
    (runs.len() > 1).then(|| chart.render())
}
