//! The page for a recording.

use super::chart::{Chart, Point};
use super::{charts, diagram, escape, list, page, prose, section, table};
use crate::advice::forecast::{Forecast, Tier, Trust};
use crate::calibrate::{Calibration, Workload};
use crate::recording::Recording;
use crate::render::graph::Diagram;
use crate::report::{Report, Stage, TimeSplit};
use crate::text::{count, duration, number, percent, plural, row};

/// The busiest stages are shown open, and their curves are simulated.
const IN_DETAIL: usize = 5;
const MAX_QUEUE_CHARTS: usize = 5;
const MAX_CURVES: usize = 64;
const MAX_INSTANCES: usize = 16;

impl Recording {
    /// The report as one HTML page that opens offline.
    pub fn to_html(&self) -> String {
        self.html(&self.report(), Tier::Full)
    }

    pub(crate) fn html(&self, report: &Report, tier: Tier) -> String {
        let mut body = list("", &report.advice_sentences());
        body += &list(
            "warnings",
            report.warnings.iter().map(|w| &w.message).filter(|m| !report.verdict.contains(*m)),
        );
        let (drawing, wide) = diagram::draw(&Diagram::of(report));
        let width = if wide { "wide" } else { "" };
        let beside = section("Where each stage's time goes", "", &time_bars(&report.stages))
            + &section("Predicted beside observed", "", &rate_bars(report));
        body += &format!(
            "<div class=\"columns\">{}<section class=\"{width}\">{beside}</section></div>\n",
            section("The pipeline", width, &drawing)
        );
        if let [process] = &self.processes[..] {
            body += &details(&Calibration::of(process), report, tier);
        }
        for (process, instance) in self.processes.iter().zip(&report.instances).take(MAX_INSTANCES)
        {
            let inside = details(&Calibration::of(process), instance, Tier::Analytic);
            let summary =
                format!("<b>{}</b>: {}", escape(&instance.run.instance), prose(&instance.verdict));
            body += &format!("<details><summary>{summary}</summary>{inside}</details>\n");
        }
        body += &section("Channels", "", &channel_table(report));
        body += &section("Changes made while it ran", "", &list("", &report.decision_sentences()));
        body += &format!(
            "<p><small>{} {}</small></p>\n",
            escape(&report.method()),
            escape(&report.run.host)
        );
        page(&report.run.program, &report.verdict, &body)
    }
}

fn segment(part: usize, share: f64, title: &str) -> String {
    format!("<i class=\"part-{part}\" style=\"width:{:.1}%\" title=\"{title}\"></i>", share * 100.0)
}

fn time_bars(stages: &[Stage]) -> String {
    let bar = |stage: &Stage| {
        let parts = stage
            .time
            .shares()
            .into_iter()
            .zip(TimeSplit::NAMES)
            .enumerate()
            .filter(|(_, (share, _))| *share >= 0.005);
        let (titles, segments): (Vec<String>, String) = parts
            .map(|(part, (share, name))| {
                let title = format!("{} {name}", percent(share));
                (title.clone(), segment(part, share, &title))
            })
            .unzip();
        format!(
            "<span>{}</span><div class=\"bar\" role=\"img\" aria-label=\"{}\">{segments}</div>\n",
            escape(&stage.name),
            titles.join(", ")
        )
    };
    let key: String = TimeSplit::NAMES
        .iter()
        .enumerate()
        .map(|(i, name)| format!("<span><i class=\"part-{i}\"></i>{name}</span>"))
        .collect();
    let bars: String = stages.iter().map(bar).collect();
    if stages.is_empty() {
        bars
    } else {
        format!("<div class=\"key\">{key}</div><div class=\"bars\">\n{bars}</div>\n")
    }
}

fn rate_bars(report: &Report) -> String {
    let (rates, advice) = (&report.throughput, &report.advice);
    if rates.predicted == 0.0 {
        return String::new();
    }
    let mut rows = vec![
        ("observed", [rates.observed; 3]),
        ("predicted", [rates.predicted, rates.low, rates.high]),
    ];
    rows.extend(
        (advice.scenario() != Default::default())
            .then_some(("advised", [advice.throughput, advice.low, advice.high])),
    );
    range_bars(&rows.iter().map(|(name, rates)| (name.to_string(), *rates)).collect::<Vec<_>>())
}

/// One bar for each name, with its rate and the low and high ends of its range.
pub(super) fn range_bars(rows: &[(String, [f64; 3])]) -> String {
    let top = rows.iter().map(|row| row.1[2]).fold(f64::MIN_POSITIVE, f64::max);
    let bar = |(name, [rate, low, high]): &(String, [f64; 3])| {
        let range =
            segment(1, (high - low) / top, &format!("{} to {}", number(*low), number(*high)));
        let bar = segment(0, low / top, &number(*rate)) + if high > low { &range } else { "" };
        format!(
            "<span>{} <b>{}</b></span><div class=\"bar\">{bar}</div>\n",
            escape(name),
            number(*rate)
        )
    };
    format!(
        "<div class=\"bars\">\n{}</div><small>Items per second. The hatched end is the range.</small>\n",
        rows.iter().map(bar).collect::<String>()
    )
}

fn details(calibration: &Calibration<'_>, report: &Report, tier: Tier) -> String {
    let mut by_load: Vec<&Stage> = report.stages.iter().collect();
    by_load.sort_by(|a, b| b.utilization.total_cmp(&a.utilization));
    let curves = Curves::new(calibration, report, tier);
    let card = |(rank, stage): (usize, &&Stage)| {
        let tier = if rank < IN_DETAIL { tier.for_search() } else { Tier::Analytic };
        let figures = charts([
            curves
                .as_ref()
                .filter(|_| rank < MAX_CURVES)
                .and_then(|curves| curves.chart(&stage.name, tier))
                .unwrap_or_default(),
            Chart::distribution("Service time", &stage.service.histogram).render(),
            Chart::distribution("Time between departures", &stage.inter_departure.histogram)
                .render(),
        ]);
        format!(
            "<details{}><summary><b>{}</b>: {}, {} per item, {} busy</summary>\n{figures}</details>\n",
            if rank < IN_DETAIL { " open" } else { "" },
            escape(&stage.name),
            plural(stage.workers, "worker"),
            duration(stage.service.mean),
            percent(stage.utilization),
        )
    };
    let cards: String = by_load.iter().enumerate().map(card).collect();
    section("Stages, busiest first", "", &cards)
        + &section("Over time", "", &over_time(calibration, report))
}

struct Curves<'a> {
    recorded: &'a Workload,
    advised: Workload,
    report: &'a Report,
    trust: Trust,
}

impl<'a> Curves<'a> {
    fn new(calibration: &'a Calibration<'_>, report: &'a Report, tier: Tier) -> Option<Self> {
        let recorded = calibration.workload.as_ref().ok()?;
        let trust = Trust::of(calibration, &Forecast::of(recorded, tier.for_search())?);
        Some(Self {
            recorded,
            advised: recorded.with(&report.advice.scenario()).ok()?,
            report,
            trust,
        })
    }

    /// Throughput against the workers of one stage.
    fn chart(&self, name: &str, tier: Tier) -> Option<String> {
        let s = self.recorded.find_stage(name).ok()?;
        let (now, advised) = (self.recorded.stages[s].workers, self.advised.stages[s].workers);
        let most = (2 * now.max(advised)).max(6);
        let mut counts: Vec<usize> =
            (0..=8).map(|i| (most * i).div_ceil(8).max(1)).chain([now, advised]).collect();
        counts.sort_unstable();
        counts.dedup();
        let with = |base: &Workload, workers: usize| {
            let mut workload = base.clone();
            workload.stages[s].workers = workers;
            Some((Forecast::of(&workload, tier)?, workload))
        };
        let mut chart = Chart::new(
            "Predicted items/s against its workers; point at it to read values",
            Vec::new(),
        );
        let mut others_advised = self.recorded.changes_to(&self.advised);
        others_advised.workers.remove(name);
        for workers in counts {
            let (forecast, workload) = with(&self.advised, workers)?;
            let (x, rate, (low, high)) =
                (workers as f64, forecast.throughput, self.trust.range(&workload, &forecast));
            chart.line.push((x, rate));
            chart.band.push((x, low, high));
            chart.readouts.push(format!(
                "{}: {} items/s ({} to {})",
                plural(workers, "worker"),
                number(rate),
                number(low),
                number(high)
            ));
            if others_advised != Default::default() {
                chart.dashed.push((x, with(self.recorded, workers)?.0.throughput));
            }
        }
        if !chart.dashed.is_empty() {
            chart.caption = "Predicted items/s against its workers; others as advised (solid) or as now (dashed)".into();
        }
        chart.marks.push(((now as f64, self.report.throughput.predicted), "now"));
        if self.report.advice.scenario() != Default::default() {
            chart.marks.push(((advised as f64, self.report.advice.throughput), "advised"));
        }
        Some(chart.render())
    }
}

fn over_time(calibration: &Calibration<'_>, report: &Report) -> String {
    let layout = &calibration.layout;
    // The last interval may be a sliver, and slivers have wild rates.
    let long_enough = |&i: &usize| {
        layout.intervals[i].seconds() * 400.0
            >= layout.seconds(calibration.process.focus..layout.all().end)
    };
    let series = |total: &dyn Fn(usize) -> f64| -> Vec<Point> {
        let shown = layout.all().skip(calibration.process.focus).filter(long_enough);
        shown
            .map(|i| (layout.seconds(0..i + 1), total(i) / layout.intervals[i].seconds()))
            .collect()
    };
    let mut throughput = Chart {
        x_text: duration,
        ..Chart::new(
            "Items/s; dashed: predicted, over the steady part",
            series(&|i| calibration.window.exits[i]),
        )
    };
    if let (true, Some(&(first, _))) = (report.throughput.predicted > 0.0, throughput.line.first())
    {
        throughput.dashed = [report.run.steady_from.max(first), report.run.steady_to]
            .map(|x| (x, report.throughput.predicted))
            .to_vec();
    }
    let mut links: Vec<usize> =
        (0..layout.links.len()).filter(|&l| layout.links[l].channel.peak_length > 0).collect();
    links.sort_by_key(|&l| std::cmp::Reverse(layout.links[l].channel.peak_length));
    let queue = |&l: &usize| {
        let lengths = series(&|i| {
            layout.intervals[i].lengths.get(&l).map_or(0.0, |length| length.item_seconds)
        });
        Chart {
            x_text: duration,
            ..Chart::new(format!("Items in {}", layout.links[l].channel.name), lengths)
        }
        .render()
    };
    charts([throughput.render()].into_iter().chain(links.iter().take(MAX_QUEUE_CHARTS).map(queue)))
}

fn channel_table(report: &Report) -> String {
    let line = |c: &crate::report::Channel| {
        let capacity = c.capacity.map_or("none".into(), |places| count(places as u64));
        row![
            c.name,
            c.location,
            capacity,
            count(c.sent),
            count(c.received),
            number(c.mean_length),
            duration(c.queue_time)
        ]
    };
    let header =
        row!["channel", "made at", "capacity", "sent", "received", "mean length", "time in queue"];
    let rows: Vec<Vec<String>> =
        [header].into_iter().chain(report.channels.iter().map(line)).collect();
    if report.channels.is_empty() { String::new() } else { table(&rows) }
}
