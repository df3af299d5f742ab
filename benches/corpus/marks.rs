//! Holds the answers to one case against what its program really did.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::Instant;

use stagewise::Report;

use crate::support::median;
use crate::support::saved::{Case, Figures, Rerun};

/// A figure gets one point if it is exact, and none if it is off by this share or more.
const USELESS: f64 = 0.25;
/// The points for a figure that is not given: less than for a good one, and more than for a wrong one.
const WITHHELD: f64 = 0.25;
/// A cost is right within a share of the truth or within an amount, whichever is more.
const COSTS: [(&str, f64, f64); 4] =
    [("p50", 0.2, 500e-6), ("p99", 0.3, 500e-6), ("loss", 0.0, 0.03), ("memory", 0.2, 16e6)];

pub struct Marked {
    pub name: String,
    pub marks: Vec<Mark>,
    pub predict_seconds: f64,
    pub advise_seconds: f64,
}

#[derive(Default)]
pub struct Mark {
    pub measure: &'static str,
    /// From 0 to 1.
    pub points: f64,
    pub error: Option<f64>,
    pub is_withheld: bool,
    pub shown: String,
}

impl Mark {
    fn withheld(measure: &'static str, truth: f64) -> Self {
        let shown = format!("none, true {truth:.4}");
        Self { measure, points: WITHHELD, is_withheld: true, shown, error: None }
    }

    fn by_error(measure: &'static str, said: Option<f64>, truth: f64) -> Self {
        let Some(said) = said else { return Self::withheld(measure, truth) };
        let error = said / truth - 1.0;
        let shown = format!("{said:.4}, true {truth:.4}, {:+.0}%", 100.0 * error);
        let points = (1.0 - error.abs() / USELESS).max(0.0);
        Self { measure, points, error: Some(error), shown, is_withheld: false }
    }

    fn of_range(low: f64, high: f64, runs: &[f64]) -> Self {
        let held = runs.iter().filter(|run| (low..=high).contains(run)).count();
        let shown = format!("{low:.4} to {high:.4}, true {runs:.4?}");
        Self {
            measure: "range holds",
            points: held as f64 / runs.len() as f64,
            shown,
            ..Self::default()
        }
    }

    /// Keeps a range from holding by being wide. One from a half to twice the figure is of no use.
    fn of_width(low: f64, high: f64) -> Self {
        let points = (1.0 - (high / low).log(4.0)).max(0.0);
        Self { measure: "range is narrow", points, ..Self::default() }
    }
}

impl Marked {
    pub fn of(file: &Path) -> Self {
        let (case, recordings) = Case::open(file);
        let folder = file.parent().unwrap().file_name().unwrap();
        let name = format!("{}/{}", folder.display(), file.file_stem().unwrap().display());
        let mut marked =
            Self { name, marks: Vec::new(), predict_seconds: 0.0, advise_seconds: 0.0 };
        let report = |recording: &stagewise::Recording| {
            timed(&mut marked.advise_seconds, || recording.report())
        };
        let reports = Vec::from_iter(recordings.iter().map(report));
        marked.mark_run(&case, &reports[0]);
        marked.marks.extend(agreement(&reports));
        for rerun in &case.reruns {
            let predict = || recordings[0].predict(&rerun.change.scenario()).unwrap();
            let answer = timed(&mut marked.predict_seconds, predict);
            marked.mark_prediction(rerun, &answer);
        }
        marked
    }

    fn mark_run(&mut self, case: &Case, report: &Report) {
        if let Some(wall) = report.wall {
            let mark = Mark::by_error("uncorrected replay", report.run.replayed, wall.observed);
            self.marks.push(mark);
        }
        if let Some(limit) = &case.limit {
            let points = f64::from(report.bottleneck.name == *limit);
            let shown = format!("{:?}, true {limit}", report.bottleneck);
            self.marks.push(Mark { measure: "limit", points, shown, ..Mark::default() });
        }
        if let Some(fix) = &case.fix {
            let said = fix.among(report).map(|(_, seconds)| seconds);
            self.marks.push(Mark::by_error("time after a fix", said, fix.wall));
        }
        let delay = report.delay.as_ref().map(|delay| &delay.observed);
        let said = [
            delay.map(|delay| delay.p50),
            delay.map(|delay| delay.p99),
            Some(report.loss.as_ref().map_or(0.0, |loss| loss.observed)),
            report.memory.as_ref().map(|memory| memory.observed as f64),
        ];
        self.mark_costs("observed costs", said, std::slice::from_ref(&case.own));
    }

    fn mark_prediction(&mut self, rerun: &Rerun, answer: &Report) {
        let rates = Some(&answer.throughput).filter(|rates| rates.predicted > 0.0);
        let promises = [
            ("wall", answer.wall.map(|wall| [wall.low, wall.predicted, wall.high])),
            ("throughput", rates.map(|rates| [rates.low, rates.predicted, rates.high])),
        ];
        for (key, promise) in promises {
            let runs = values(&rerun.runs, key);
            if runs.is_empty() {
                continue;
            }
            let predicted = promise.map(|[_, predicted, _]| predicted);
            self.marks.push(Mark::by_error(key, predicted, median(runs.iter().copied())));
            if let Some([low, _, high]) = promise {
                self.marks.extend([Mark::of_range(low, high, &runs), Mark::of_width(low, high)]);
            }
        }
        let delay = answer.delay.as_ref().and_then(|delay| delay.predicted.as_ref());
        let said = [
            delay.map(|delay| delay.p50),
            delay.map(|delay| delay.p99),
            // A program that cannot drop anything has no figure for that.
            answer.loss.as_ref().map_or(Some(0.0), |loss| loss.predicted),
            answer.memory.as_ref().and_then(|memory| Some(memory.predicted? as f64)),
        ];
        self.mark_costs("predicted costs", said, &rerun.runs);
    }

    fn mark_costs(&mut self, measure: &'static str, said: [Option<f64>; 4], runs: &[Figures]) {
        for ((key, share, amount), said) in COSTS.into_iter().zip(said) {
            let runs = values(runs, key);
            if runs.is_empty() {
                continue;
            }
            let truth = median(runs);
            let mark = |said: f64| Mark {
                measure,
                points: f64::from((said - truth).abs() <= amount.max(share * truth)),
                shown: format!("{key} {said:.4}, true {truth:.4}"),
                ..Mark::default()
            };
            self.marks.push(said.map_or_else(|| Mark::withheld(measure, truth), mark));
        }
    }
}

/// The share of identical runs that get the commonest limit and advice.
fn agreement(reports: &[Report]) -> Option<Mark> {
    let mut counts: BTreeMap<String, usize> = BTreeMap::new();
    for Report { bottleneck, advice, .. } in reports {
        let verdict = format!("{:?} {}: {}", bottleneck.kind, bottleneck.name, advice.scenario());
        *counts.entry(verdict).or_default() += 1;
    }
    let points = *counts.values().max()? as f64 / reports.len() as f64;
    let shown = format!("{counts:?}");
    (reports.len() > 1).then(|| Mark { measure: "same verdict", points, shown, ..Mark::default() })
}

fn values(runs: &[Figures], key: &str) -> Vec<f64> {
    runs.iter().filter_map(|run| run.get(key).copied()).collect()
}

/// Raises `longest` to the seconds that `work` takes.
fn timed<T>(longest: &mut f64, work: impl FnOnce() -> T) -> T {
    let began = Instant::now();
    let result = work();
    *longest = longest.max(began.elapsed().as_secs_f64());
    result
}
