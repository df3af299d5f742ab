//! The page for a trial.

use super::chart::Chart;
use super::report::range_bars;
use super::{charts, page, section, table};

use crate::common::text::number;
use crate::report::trial::{Outcome, Results};

impl Results {
    /// The results as one HTML page with plots.
    pub fn to_html(&self) -> String {
        let bars = |o: &Outcome| {
            [
                (format!("{}, predicted", o.scenario), [o.predicted, o.low, o.high]),
                ("measured".to_owned(), [o.measured, o.slowest, o.fastest]),
            ]
        };
        let bars = range_bars(&self.outcomes.iter().flat_map(bars).collect::<Vec<_>>());
        let winner = &self.winner().scenario;
        // Each stage's curve goes through the winner: all else is as it is there.
        let curve = |(stage, &best): (&String, &usize)| {
            let workers = |o: &Outcome| {
                o.scenario
                    .workers_of(stage)
                    .filter(|_| o.scenario.clone().workers(stage, best) == *winner)
            };
            let mut along: Vec<(usize, &Outcome)> =
                self.outcomes.iter().filter_map(|o| Some((workers(o)?, o))).collect();
            along.sort_by_cached_key(|point| point.0);
            let points = |pick: fn(&Outcome) -> f64| {
                along.iter().map(|&(n, o)| (n as f64, pick(o))).collect()
            };
            let caption = format!(
                "Items/s against the workers of {stage}: predicted (solid) and measured (dashed)"
            );
            let chart = Chart {
                dashed: points(|o| o.measured),
                band: along.iter().map(|&(n, o)| (n as f64, o.low, o.high)).collect(),
                marks: vec![((best as f64, self.winner().measured), "winner")],
                readouts: along
                    .iter()
                    .map(|(n, o)| {
                        format!(
                            "{n}: predicted {}, measured {}",
                            number(o.predicted),
                            number(o.measured)
                        )
                    })
                    .collect(),
                ..Chart::new(caption, points(|o| o.predicted))
            };
            (along.len() > 1).then(|| chart.render())
        };
        let body = charts(winner.workers.iter().filter_map(curve))
            + &section("Predicted beside measured", "", &bars);
        page(
            "trial",
            &self.verdict(),
            &(body + &section("All configurations", "", &table(&self.rows()))),
        )
    }
}
