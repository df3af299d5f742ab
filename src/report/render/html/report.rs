//! The page for a recording.

use super::capacity::capacity_charts;
use super::chart::{Chart, Point};
use super::flame::flames;
use super::timeline::timelines;
use super::{charts, diagram, escape, list, page_after, prose, section, table};
use crate::common::text::{count, duration, number, percent, plural, row};
use crate::report::charts::{Charts, Curve, CurvePoint, STAGES_IN_DETAIL};
use crate::report::render::advice::FUNCTION_WORDS;
use crate::report::render::graph::Diagram;
use crate::report::render::phases::PHASE_WORDS;
use crate::report::{Parallelism, Report, Stage, TimeSplit};

/// `plots` has one entry for the process, or one for each of the first instances of a fleet.
pub(crate) fn report_page(report: &Report, plots: &[Charts]) -> String {
    let changes = list("changes", &report.change_sentences());
    let mut body =
        section(report.changes_title(), "", &changes) + &list("", &report.advice_notes());
    body += &list("warnings", report.other_warnings());
    if let ([plots], []) = (plots, &report.instances[..]) {
        body += &section("The run", "", &timelines(&plots.timelines));
        let notes = list("", &report.function_notes);
        body += &section(
            "Where the time goes",
            "",
            &(function_table(report) + &notes + &flames(&plots.flames)),
        );
    }
    body += &section("Phases", "", &phases(report));
    let (drawing, wide) = diagram::draw(&Diagram::of(report));
    let width = if wide { "wide" } else { "" };
    let beside = section("Where each stage's time goes", "", &time_bars(&report.stages))
        + &section("Predicted beside observed", "", &rate_bars(report));
    body += &format!(
        "<div class=\"columns\">{}<section class=\"{width}\">{beside}</section></div>\n",
        section("The pipeline", width, &drawing)
    );
    let curve = plots
        .first()
        .filter(|_| report.instances.is_empty())
        .and_then(|plots| plots.capacity.as_ref());
    let costs =
        list("", &report.cost_sentences()) + &curve.map(capacity_charts).unwrap_or_default();
    body += &section("Delay, loss and memory", "", &costs);
    if let ([plots], []) = (plots, &report.instances[..]) {
        body += &details(report, plots);
    }
    for (instance, plots) in report.instances.iter().zip(plots) {
        let inside = section("The run", "", &timelines(&plots.timelines))
            + &flames(&plots.flames)
            + &details(instance, plots);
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
    page_after(report.notice(), &report.run.program, &report.verdict, &body)
}

fn function_table(report: &Report) -> String {
    let rows = report
        .functions
        .iter()
        .map(|own| row![own.name.clone(), own.at.clone(), percent(own.share)]);
    let rows = Vec::from_iter([row!["function", "dearest line", "share"]].into_iter().chain(rows));
    match report.functions.is_empty() {
        true => String::new(),
        false => format!("{}<p><small>{FUNCTION_WORDS}</small></p>\n", table(&rows)),
    }
}

fn phases(report: &Report) -> String {
    let Some(sentences) = report.serial_sentences() else { return String::new() };
    let rows = report.phases().iter().map(|phase| report.phase_row(phase));
    let rows = Vec::from_iter([Parallelism::header()].into_iter().chain(rows));
    format!("<p>{}</p>\n{}<p><small>{PHASE_WORDS}</small></p>\n", escape(&sentences), table(&rows))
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
            escape(
                &stage
                    .unsaid_package()
                    .map_or(stage.name.clone(), |package| format!("{} (in {package})", stage.name))
            ),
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
        if (rates.low..=rates.high).contains(&rates.modelled) {
            ("predicted", [rates.modelled, rates.low, rates.high])
        } else {
            ("predicted", [rates.modelled; 3])
        },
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

fn details(report: &Report, plots: &Charts) -> String {
    let card = |(rank, stage): (usize, &Stage)| {
        let figures = charts([
            plots
                .curves
                .get(&stage.name)
                .map(|curve| curve_chart(curve, report))
                .unwrap_or_default(),
            Chart::distribution("Service time", &stage.service.histogram).render(),
            Chart::distribution("Time between departures", &stage.inter_departure.histogram)
                .render(),
        ]);
        format!(
            "<details{}><summary><b>{}</b>: {}</summary>\n{figures}</details>\n",
            if rank < STAGES_IN_DETAIL { " open" } else { "" },
            escape(&stage.name),
            stage.summary(" per item"),
        )
    };
    let cards: String = report.stages_by_load().into_iter().enumerate().map(card).collect();
    section("Stages, busiest first", "", &cards)
        + &section("Over time", "", &over_time(report, plots))
}

fn curve_chart(Curve { now, advised, points }: &Curve, report: &Report) -> String {
    let dashed: Vec<Point> =
        points.iter().filter_map(|p| Some((p.workers as f64, p.alone?))).collect();
    let caption = if dashed.is_empty() {
        "Predicted items/s against its workers; point at it to read values"
    } else {
        "Predicted items/s against its workers; others as advised (solid) or as now (dashed)"
    };
    let readout = |p: &CurvePoint| {
        let [rate, low, high] = [p.rate, p.low, p.high].map(number);
        format!("{}: {rate} items/s ({low} to {high})", plural(p.workers, "worker"))
    };
    let mut marks = vec![((*now as f64, report.throughput.predicted), "now")];
    if report.advice.scenario() != Default::default() {
        marks.push(((*advised as f64, report.advice.throughput), "advised"));
    }
    Chart {
        dashed,
        band: points.iter().map(|p| (p.workers as f64, p.low, p.high)).collect(),
        marks,
        readouts: points.iter().map(readout).collect(),
        ..Chart::new(caption, points.iter().map(|p| (p.workers as f64, p.rate)).collect())
    }
    .render()
}

fn over_time(report: &Report, plots: &Charts) -> String {
    let over_time = |caption: String, line: &[Point]| Chart {
        x_text: duration,
        ..Chart::new(caption, line.to_vec())
    };
    let mut throughput =
        over_time("Items/s; dashed: predicted, over the steady part".into(), &plots.throughput);
    if let (true, Some(&(first, _))) = (report.throughput.predicted > 0.0, throughput.line.first())
    {
        throughput.dashed = [report.run.steady_from.max(first), report.run.steady_to]
            .map(|x| (x, report.throughput.predicted))
            .to_vec();
    }
    let queues =
        plots.queues.iter().map(|(name, line)| over_time(format!("Items in {name}"), line));
    charts([throughput].into_iter().chain(queues).map(|chart| chart.render()))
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
