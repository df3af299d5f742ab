//! A sweep as text, CSV and a page.

use std::fmt;

use super::model::{figure, time};
use crate::common::text::{csv_row, duration, number, row, table};
use crate::model::{Point, Sweep};
use crate::report::render::html::{self, Chart, charts, page};

impl fmt::Display for Sweep {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(table(&self.rows()).trim_end())
    }
}

impl Sweep {
    fn rows(&self) -> Vec<Vec<String>> {
        let points = self
            .points
            .iter()
            .map(|p| row![p.value, figure(p.throughput), time(p.response), figure(p.loss)]);
        [row![self.parameter, "throughput", "response", "loss"]].into_iter().chain(points).collect()
    }

    /// The points as CSV with a header. What a point lacks is an empty cell.
    pub fn to_csv(&self) -> String {
        let cell = |value: Option<f64>| value.map(|value| value.to_string()).unwrap_or_default();
        let points = self
            .points
            .iter()
            .map(|p| csv_row(&[Some(p.value), p.throughput, p.response, p.loss].map(cell)));
        csv_row(&row![self.parameter, "throughput", "response", "loss"])
            + &points.collect::<String>()
    }

    /// The sweep as one HTML page with plots.
    pub fn to_html(&self) -> String {
        let mut points: Vec<&Point> = self.points.iter().collect();
        points.sort_by(|a, b| a.value.total_cmp(&b.value));
        let plot = |what: &str, pick: fn(&Point) -> Option<f64>, y_text: fn(f64) -> String| {
            let line: Vec<(f64, f64)> =
                points.iter().filter_map(|point| Some((point.value, pick(point)?))).collect();
            let readouts = line.iter().map(|&(x, y)| format!("{x}: {}", y_text(y))).collect();
            Chart {
                y_text,
                readouts,
                ..Chart::new(format!("{what} against {}", self.parameter), line)
            }
            .render()
        };
        let plots = charts([
            plot("Throughput", |point| point.throughput, number),
            plot("Response time", |point| point.response, duration),
            plot("Share lost", |point| point.loss, number),
        ]);
        page(
            &self.parameter,
            &format!("The model as `{}` varies", self.parameter),
            &(plots + &html::table(&self.rows())),
        )
    }
}
