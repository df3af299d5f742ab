//! Small SVG charts.

use super::escape;
use crate::common::text::{duration, number, percent};
use crate::report::Histogram;

const WIDTH: f64 = 340.0;
const HEIGHT: f64 = 190.0;
const LEFT: f64 = 58.0;
const RIGHT: f64 = WIDTH - 26.0;
const TOP: f64 = 34.0;
const BOTTOM: f64 = HEIGHT - 22.0;

pub(super) type Point = (f64, f64);

pub(crate) struct Chart {
    pub caption: String,
    pub x_text: fn(f64) -> String,
    pub y_text: fn(f64) -> String,
    pub log_x: bool,
    /// Solid, or with `columns` drawn as those.
    pub line: Vec<Point>,
    pub columns: bool,
    pub dashed: Vec<Point>,
    /// x, low, high.
    pub band: Vec<(f64, f64, f64)>,
    /// Labelled points; the first is round and the others are square.
    pub marks: Vec<(Point, &'static str)>,
    /// What is shown for each point of `line` when it is pointed at.
    pub readouts: Vec<String>,
}

impl Chart {
    pub fn new(caption: impl Into<String>, line: Vec<Point>) -> Self {
        Self {
            caption: caption.into(),
            x_text: |x| if x.fract() == 0.0 && x < 1e3 { x.to_string() } else { number(x) },
            y_text: number,
            log_x: false,
            line,
            columns: false,
            dashed: Vec::new(),
            band: Vec::new(),
            marks: Vec::new(),
            readouts: Vec::new(),
        }
    }

    /// The shares of a histogram's values in 24 bins of equal ratio.
    pub fn distribution(caption: &str, histogram: &Histogram) -> Self {
        const BINS: usize = 24;
        let at = |share: f64| histogram.quantile(share).unwrap_or(0.0).max(1e-9);
        let (low, high) = ((at(0.005) / 1.5).ln(), (at(0.999) * 1.5).ln());
        let mut line: Vec<Point> = (0..BINS)
            .map(|i| ((low + (i as f64 + 0.5) / BINS as f64 * (high - low)).exp(), 0.0))
            .collect();
        let total = histogram.count();
        for &(seconds, count) in &histogram.0 {
            let bin = ((seconds.max(1e-9).ln() - low) / (high - low) * BINS as f64) as usize;
            line[bin.min(BINS - 1)].1 += count as f64 / total;
        }
        line.retain(|_| !histogram.is_empty());
        Self {
            x_text: duration,
            y_text: percent,
            log_x: true,
            columns: true,
            ..Self::new(caption, line)
        }
    }

    /// A figure, or nothing if there are no points.
    pub fn render(&self) -> String {
        let (Some(&(first, _)), Some(&(last, _))) = (self.line.first(), self.line.last()) else {
            return String::new();
        };
        let warp = |x: f64| if self.log_x { x.ln() } else { x };
        let x_at = |x: f64| {
            if last > first {
                LEFT + 8.0
                    + (warp(x) - warp(first)) / (warp(last) - warp(first)) * (RIGHT - LEFT - 16.0)
            } else {
                LEFT.midpoint(RIGHT)
            }
        };
        let heights = self
            .line
            .iter()
            .chain(&self.dashed)
            .chain(self.marks.iter().map(|mark| &mark.0))
            .map(|point| point.1);
        let top = round_up(heights.chain(self.band.iter().map(|band| band.2)).fold(0.0, f64::max));
        let y_at = |y: f64| BOTTOM - y / top * (BOTTOM - TOP);
        let path = |points: &mut dyn Iterator<Item = Point>| {
            points.map(|(x, y)| format!("{:.1},{:.1} ", x_at(x), y_at(y))).collect::<String>()
        };

        let mut svg = String::new();
        for y in [0.0, top / 2.0, top] {
            svg += &format!(
                "<line class=\"grid\" x1=\"{LEFT}\" x2=\"{RIGHT}\" y1=\"{0:.1}\" y2=\"{0:.1}\"/>",
                y_at(y)
            );
            svg += &text("", LEFT - 5.0, y_at(y) + 4.0, "end", &(self.y_text)(y));
        }
        let mut free_from = 0.0;
        for &(x, _) in &self.line {
            let label = (self.x_text)(x);
            let half = 3.3 * label.len() as f64 + 8.0;
            if x_at(x) - half >= free_from {
                free_from = x_at(x) + half;
                svg += &text("", x_at(x), HEIGHT - 6.0, "middle", &label);
            }
        }
        let outline =
            self.band.iter().map(|b| (b.0, b.1)).chain(self.band.iter().rev().map(|b| (b.0, b.2)));
        svg += &format!("<polygon class=\"band\" points=\"{}\"/>", path(&mut outline.into_iter()));
        svg += &format!(
            "<polyline class=\"line second\" points=\"{}\"/>",
            path(&mut self.dashed.iter().copied())
        );
        let step = (RIGHT - LEFT) / self.line.len() as f64;
        if self.columns {
            for &(x, y) in self.line.iter().filter(|point| point.1 > 0.0) {
                let (width, height) = ((step - 2.0).clamp(1.0, 16.0), (BOTTOM - y_at(y)).max(1.0));
                svg += &rect("column", x_at(x) - width / 2.0, BOTTOM - height, width, height);
            }
        } else {
            svg += &format!(
                "<polyline class=\"line\" points=\"{}\"/>",
                path(&mut self.line.iter().copied())
            );
        }
        for (i, &((x, y), label)) in self.marks.iter().enumerate() {
            let (x, y) = (x_at(x), y_at(y));
            svg += &if i == 0 {
                format!("<circle class=\"mark\" cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"4.5\"/>")
            } else {
                rect("mark", x - 4.0, y - 4.0, 8.0, 8.0)
            };
            svg += &text(
                "label",
                x,
                if i == 0 && y < BOTTOM - 22.0 { y + 18.0 } else { y - 9.0 },
                "middle",
                label,
            );
        }
        for (i, &(x, y)) in self.line.iter().enumerate() {
            let edge = |other: Option<&Point>, end: f64| {
                other.map_or(end, |other| x_at(other.0).midpoint(x_at(x)))
            };
            let (from, to) = (edge(self.line[..i].last(), LEFT), edge(self.line.get(i + 1), RIGHT));
            let readout = self
                .readouts
                .get(i)
                .cloned()
                .unwrap_or_else(|| format!("{}: {}", (self.x_text)(x), (self.y_text)(y)));
            // Only the charts that answer a question take stops from the Tab key.
            svg += &format!(
                "<g class=\"probe\" tabindex=\"{}\">",
                if self.readouts.is_empty() { -1 } else { 0 }
            );
            svg += &rect("", from, TOP, (to - from).max(0.0), BOTTOM - TOP);
            svg += &format!(
                "<line x1=\"{0:.1}\" x2=\"{0:.1}\" y1=\"{TOP}\" y2=\"{BOTTOM}\"/>",
                x_at(x)
            );
            svg += &(text("", WIDTH / 2.0, 14.0, "middle", &readout) + "</g>");
        }
        let caption = escape(&self.caption);
        format!(
            "<figure><figcaption>{caption}</figcaption><svg class=\"chart\" viewBox=\"0 0 {WIDTH} {HEIGHT}\" role=\"group\" aria-label=\"{caption}\">{svg}</svg></figure>\n"
        )
    }
}

pub(super) fn text(class: &str, x: f64, y: f64, anchor: &str, content: &str) -> String {
    format!(
        "<text class=\"{class}\" x=\"{x:.1}\" y=\"{y:.1}\" text-anchor=\"{anchor}\">{}</text>",
        escape(content)
    )
}

pub(super) fn rect(class: &str, x: f64, y: f64, width: f64, height: f64) -> String {
    format!(
        "<rect class=\"{class}\" x=\"{x:.1}\" y=\"{y:.1}\" width=\"{width:.1}\" height=\"{height:.1}\"/>"
    )
}

/// The next round number, for the top of an axis.
fn round_up(value: f64) -> f64 {
    if value <= 0.0 {
        return 1.0;
    }
    let unit = 10f64.powf(value.log10().floor());
    [1.0, 1.5, 2.0, 3.0, 4.0, 6.0, 8.0]
        .into_iter()
        .find(|step| step * unit >= value * 0.9999)
        .unwrap_or(10.0)
        * unit
}
