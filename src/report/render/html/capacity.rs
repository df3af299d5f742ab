//! Speed, delay, loss and memory against a channel's capacity.

use super::chart::{Chart, Point};
use super::{charts, prose};
use crate::common::text::{Unit, count, duration, fine_percent, number, plural};
use crate::report::charts::{CapacityCurve, CapacityPoint};

/// An axis in this unit has round numbers.
const MEBIBYTE: f64 = 1_048_576.0;

type Figure = fn(&CapacityPoint) -> Option<f64>;

pub(super) fn capacity_charts(curve: &CapacityCurve) -> String {
    let series = |figure: Figure| -> Vec<Point> {
        curve
            .points
            .iter()
            .filter_map(|point| Some((point.places as f64, figure(point)?)))
            .collect()
    };
    let chart = |caption: &str, figure: Figure, y_text: Unit| {
        let mark =
            |point: &CapacityPoint, label| Some(((point.places as f64, figure(point)?), label));
        let advised = curve.advised.as_ref().and_then(|advised| mark(advised, "advised"));
        let readout = |&(places, value): &Point| {
            format!("{}: {}", plural(places as usize, "place"), y_text(value))
        };
        Chart {
            x_text: |places| count(places as u64),
            y_text,
            log_x: true,
            marks: mark(&curve.now, "now").into_iter().chain(advised).collect(),
            readouts: series(figure).iter().map(readout).collect(),
            ..Chart::new(caption, series(figure))
        }
    };
    let delay =
        chart("Delay: 99th percentile (solid) and median (dashed)", |p| Some(p.delay?.1), duration);
    let figures = [
        chart("Items/s", |point| point.rate, number),
        Chart { dashed: series(|point| Some(point.delay?.0)), ..delay },
        chart("Loss", |point| point.loss, fine_percent),
        chart("Peak memory in MiB", |point| Some(point.memory? / MEBIBYTE), number),
    ];
    let unbounded = if curve.is_unbounded {
        " It has no bound now, and is marked at the most that it held."
    } else {
        ""
    };
    let others = if curve.has_other_changes { ", with all else as advised" } else { "" };
    let about =
        format!("Predicted against the capacity of `{}`{others}.{unbounded}", curve.channel);
    format!("<p>{}</p>\n{}", prose(&about), charts(figures.iter().map(Chart::render)))
}
