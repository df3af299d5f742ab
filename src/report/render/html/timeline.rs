//! A run along the clock: a row for each thread and for each of the longest queues.

use super::escape;
use crate::common::text::{count, duration, plural, shorten};
use crate::report::timeline::{Activity, ThreadLine, Timeline};

/// Time is drawn in so many columns, each showing what took most of it.
const COLUMNS: usize = 500;
/// A stage with more threads than this gets thin rows and one label.
const LABELLED: usize = 12;
const MAX_QUEUES: usize = 4;

/// The recorded run and any advised one, on one scale.
pub(super) fn timelines(runs: &[Timeline]) -> String {
    let Some(longest) = runs.iter().map(|run| run.wall).reduce(f64::max) else {
        return String::new();
    };
    let key = |&activity: &Activity| {
        format!("<span><i class=\"{}\"></i>{}</span>", class(activity), activity.name())
    };
    let key: String = Activity::ALL.iter().map(key).collect();
    let figure = |(run, kind): (&Timeline, &str)| {
        let axis: String = [0.0, 0.5, 1.0]
            .map(|share| format!("<span>{}</span>", duration(longest * share)))
            .concat();
        format!(
            "<figure><figcaption>{kind} {}{}</figcaption><div class=\"timeline\">\n{}<span></span><div class=\"axis\">{axis}</div></div></figure>\n",
            duration(run.wall),
            run.from
                .map(|from| format!(" of the run, from {} on", duration(from)))
                .unwrap_or_default(),
            rows(run, longest),
        )
    };
    format!(
        "<div class=\"key\">{key}<span><i class=\"critical\"></i>critical path</span>\
         <span><i class=\"outside\"></i>outside the pipeline</span></div><div class=\"columns\">{}</div>\n",
        runs.iter().zip(["As recorded:", "As advised: about"]).map(figure).collect::<String>()
    )
}

fn class(activity: Activity) -> &'static str {
    match activity {
        Activity::Locked => "locked",
        Activity::Meeting => "meeting",
        other => other.name(),
    }
}

fn rows(run: &Timeline, longest: f64) -> String {
    let mut html = String::new();
    let mut row = |label: &str, height: f64, units: usize, shapes: String| {
        let (whole, short) = (escape(label), escape(&shorten(label, 22)));
        html += &format!(
            "<span title=\"{whole}\">{short}</span><svg role=\"img\" aria-label=\"{whole}\" height=\"{height:.0}\" \
             viewBox=\"0 0 {COLUMNS} {units}\" preserveAspectRatio=\"none\">{shapes}</svg>\n"
        );
    };
    if !run.outside.is_empty() || run.threads.iter().any(|thread| !thread.critical.is_empty()) {
        row("whole run", 16.0, 4, whole(run, longest));
    }
    for stage in run.threads.chunk_by(|a, b| a.stage == b.stage) {
        if stage.len() <= LABELLED {
            stage.iter().for_each(|thread| row(&thread.name, 16.0, 4, bars(thread, None, longest)));
        } else {
            let shapes = stage.iter().enumerate().map(|(i, thread)| bars(thread, Some(i), longest));
            let label = format!("{}, {}", stage[0].stage, plural(stage.len(), "thread"));
            row(
                &label,
                (stage.len() as f64 * 2.0).clamp(120.0, 600.0),
                4 * stage.len(),
                shapes.collect(),
            );
        }
    }
    for (name, lengths) in run.queues.iter().take(MAX_QUEUES) {
        let (peak, outline) = queue(lengths, longest);
        row(
            &format!("{}, up to {}", crate::common::text::file_name(name), count(peak as u64)),
            28.0,
            100,
            outline,
        );
    }
    html
}

/// For each column: the share of it that `stretches` cover.
fn coverage(stretches: impl Iterator<Item = (f64, f64)>, longest: f64) -> [f64; COLUMNS] {
    let mut covered = [0.0; COLUMNS];
    for (from, to) in stretches {
        let [from, to] = [from, to].map(|time| time / longest * COLUMNS as f64);
        for (column, share) in
            covered.iter_mut().enumerate().take(to.ceil() as usize).skip(from as usize)
        {
            *share += to.min(column as f64 + 1.0) - from.max(column as f64);
        }
    }
    covered
}

/// A bar over the columns that are set.
fn path(class: &str, top: usize, height: usize, is_set: &dyn Fn(usize) -> bool) -> String {
    let columns = Vec::from_iter((0..COLUMNS).filter(|&column| is_set(column)));
    let bar = |run: &[usize]| format!("M{} {top}h{}v{height}h-{}z", run[0], run.len(), run.len());
    let outline: String = columns.chunk_by(|a, b| a + 1 == *b).map(bar).collect();
    if outline.is_empty() { outline } else { format!("<path class=\"{class}\" d=\"{outline}\"/>") }
}

/// The critical path from start to exit, and where it is outside the pipeline.
fn whole(run: &Timeline, longest: f64) -> String {
    let lasts = coverage([(0.0, run.wall)].into_iter(), longest);
    let outside = coverage(run.outside.iter().copied(), longest);
    path("outside", 0, 3, &|column| outside[column] > 0.5)
        + &path("critical", 3, 1, &|column| lasts[column] > 0.0)
}

/// `place` is its number among the thin rows of a large stage.
fn bars(thread: &ThreadLine, place: Option<usize>, longest: f64) -> String {
    let (top, is_thin) = (4 * place.unwrap_or(0), place.is_some());
    let shares = Activity::ALL.map(|activity| {
        let spans = thread.spans.iter().filter(|span| span.activity == activity);
        coverage(spans.map(|span| (span.from, span.to)), longest)
    });
    let most = |column: usize| {
        (0..shares.len()).max_by(|&a, &b| shares[a][column].total_cmp(&shares[b][column]))
    };
    let shown: Vec<Option<usize>> =
        (0..COLUMNS).map(|c| most(c).filter(|&a| shares[a][c] > 0.0)).collect();
    let critical = coverage(thread.critical.iter().copied(), longest);
    // Working is the tallest, so that no state depends on its colour alone.
    let activities = Activity::ALL.iter().enumerate().map(|(a, &activity)| {
        let height = match activity {
            Activity::Working => 3,
            Activity::Blocked | Activity::Meeting => 2,
            _ => 1,
        };
        path(class(activity), top + 3 - height, height, &|column| shown[column] == Some(a))
    });
    // A thin row has no room for a line of its own, so there the mark covers the work.
    let (below, height) = if is_thin { (0, 4) } else { (3, 1) };
    let shapes = activities.collect::<String>()
        + &path("critical", top + below, height, &|column| critical[column] > 0.3);
    format!("<g><title>{}</title>{shapes}</g>", escape(&thread.name))
}

/// Its peak, and its longest in each column as an area.
fn queue(lengths: &[(f64, f64)], longest: f64) -> (f64, String) {
    let peak = lengths.iter().map(|point| point.1).fold(0.0, f64::max);
    let (mut outline, mut rest, mut length, mut drawn) = (String::new(), lengths, 0.0, 100);
    for column in 0..COLUMNS {
        let end = (column + 1) as f64 / COLUMNS as f64 * longest;
        let (within, later) = rest.split_at(rest.partition_point(|point| point.0 < end));
        let most = within.iter().map(|point| point.1).fold(length, f64::max);
        (rest, length) = (later, within.last().map_or(length, |point| point.1));
        let level = 100 - (most / peak.max(1.0) * 100.0) as usize;
        if std::mem::replace(&mut drawn, level) != level {
            outline += &format!("H{column}V{level}");
        }
    }
    (peak, format!("<path class=\"length\" d=\"M0 100{outline}H{COLUMNS}V100z\"/>"))
}
