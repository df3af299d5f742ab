//! Reports as text of 80 columns.

use std::fmt;

use super::advice::FUNCTION_WORDS;
use super::phases::PHASE_WORDS;
use crate::common::text::{count, duration, number, percent, plural, row, table, wrap};
use crate::report::question::Scenario;
use crate::report::{BottleneckKind, Diff, Parallelism, Report, Stage, WarningKind};

const MAX_ROWS: usize = 60;

const STAGE_WORDS: &str = "Service is one worker's time for one item, and p99 that of the slowest \
    item in 100. Workers are busy with an item (cpu is the part of their time on a core), starved of \
    one, or blocked by a full channel.";
const WHAT_IF_WORDS: &str = "Service is one worker's time for one item, and busy the share of \
    their time that workers would spend on items.";
const THREAD_WORDS: &str = "Workers are busy (cpu is the part of their time on a core), or else \
    wait for work, for each other or to be started.";
const CHANNEL_WORDS: &str = "Length is the mean number of items in a channel, and in queue the mean time that one waits there.";
const LOCK_WORDS: &str = "Hold and wait are mean times for one turn, and busy is the share of the \
    time for which the lock is held.";

/// Whether to use colour on a stream that is, or is not, a terminal.
pub(crate) fn wants_colour(is_terminal: bool) -> bool {
    let is = |name: &str, test: fn(&std::ffi::OsStr) -> bool| {
        std::env::var_os(name).is_some_and(|value| test(&value))
    };
    is_terminal
        && !is("NO_COLOR", |value| !value.is_empty())
        && !is("TERM", |value| value == "dumb")
}

fn paint(text: String, code: &str, colour: bool) -> String {
    if colour {
        text.lines().map(|line| format!("\x1b[{code}m{line}\x1b[0m\n")).collect()
    } else {
        text
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.text(false).trim_end())
    }
}

impl Report {
    pub(crate) fn text(&self, colour: bool) -> String {
        let what_if = self.scenario != Scenario::new();
        let explained = |table: String, words: &str| match table.is_empty() {
            true => table,
            false => table + &paint(wrap("  ", words), "2", colour),
        };
        let stage_words = match () {
            () if !self.has_items() => THREAD_WORDS,
            () if what_if => WHAT_IF_WORDS,
            () => STAGE_WORDS,
        };
        let sections = [
            paint(self.notice().map(|notice| wrap("! ", notice)).unwrap_or_default(), "33", colour),
            paint(wrap("", &self.verdict), "1", colour),
            self.advice_lines(),
            explained(self.function_table(), FUNCTION_WORDS),
            self.function_notes.iter().map(|note| wrap("", note)).collect(),
            self.serial_sentences().map(|text| wrap("", &text)).unwrap_or_default(),
            explained(self.phase_table(), PHASE_WORDS),
            explained(self.stage_table(), stage_words) + &self.packages(),
            self.instance_table(),
            explained(if what_if { String::new() } else { self.channel_table() }, CHANNEL_WORDS),
            explained(self.lock_table(), LOCK_WORDS),
            self.cost_sentences().iter().map(|sentence| wrap("  ", sentence)).collect(),
            self.decision_lines(),
            paint(self.warning_lines(), "33", colour),
            paint(self.footer(), "2", colour),
        ];
        sections.into_iter().filter(|section| !section.is_empty()).collect::<Vec<_>>().join("\n")
    }

    /// The short form that is refreshed while the program runs.
    pub(crate) fn live_text(&self, colour: bool) -> String {
        let recent = duration(self.run.steady_to - self.run.steady_from);
        let title =
            format!("-- stagewise at {}, from the last {recent} ", duration(self.run.seconds));
        paint(format!("{title:-<80}\n"), "2", colour)
            + &paint(
                self.notice().map(|notice| wrap("! ", notice)).unwrap_or_default(),
                "33",
                colour,
            )
            + &paint(wrap("", &self.verdict), "1", colour)
            + &self.stage_table()
            + &paint(self.warning_lines(), "33", colour)
    }

    fn has_items(&self) -> bool {
        !self.channels.is_empty() || self.stages.iter().any(|stage| stage.service.mean > 0.0)
    }

    fn stage_table(&self) -> String {
        // Of too many for the table, the limit must not be among those that are left out.
        let stages = match self.stages.len() > MAX_ROWS {
            true => self.stages_by_load(),
            false => self.stages.iter().collect(),
        };
        let name = |stage: &Stage| {
            let limits =
                self.bottleneck.kind == BottleneckKind::Stage && self.bottleneck.name == stage.name;
            format!("{} {}", if limits { '>' } else { ' ' }, stage.name)
        };
        let per_item = |seconds: f64| if seconds > 0.0 { duration(seconds) } else { "-".into() };
        if !self.has_items() {
            return match self.scenario == Scenario::new() {
                true => listing(row!["  stage", "workers", "busy", "cpu"], &stages, |s| {
                    row![name(s), s.workers, percent(s.utilization), percent(s.time.on_core)]
                }),
                false => String::new(),
            };
        }
        if self.scenario != Scenario::new() {
            let header = row!["  stage", "workers", "service", "items/s", "busy"];
            return listing(header, &stages, |s| {
                row![
                    name(s),
                    s.workers,
                    per_item(s.service.mean),
                    number(s.throughput),
                    percent(s.utilization)
                ]
            });
        }
        let header =
            row!["  stage", "workers", "service", "p99", "busy", "cpu", "starved", "blocked"];
        listing(header, &stages, |s| {
            let (service, time) = (&s.service, &s.time);
            let shares =
                [s.utilization, time.on_core, time.starved + time.awaiting_reply, time.blocked]
                    .map(percent);
            [
                row![name(s), s.workers, per_item(service.mean), per_item(service.p99)],
                shares.to_vec(),
            ]
            .concat()
        })
    }

    fn phase_table(&self) -> String {
        let indented = |mut cells: Vec<String>| {
            cells[0].insert_str(0, "  ");
            cells
        };
        listing(indented(Parallelism::header()), self.phases(), |p| indented(self.phase_row(p)))
    }

    fn packages(&self) -> String {
        let line = |stage: &Stage| {
            let package = stage.unsaid_package()?;
            Some(wrap("  ", &format!("`{}` is in the package {package}.", stage.name)))
        };
        self.stages.iter().take(MAX_ROWS).filter_map(line).collect()
    }

    fn channel_table(&self) -> String {
        let header = row!["  channel", "capacity", "sent", "received", "length", "in queue"];
        listing(header, &self.channels, |c| {
            let capacity = c.capacity.map_or("none".into(), |places| count(places as u64));
            let length = format!("{:.1}", c.mean_length);
            row![
                format!("  {}", c.name),
                capacity,
                count(c.sent),
                count(c.received),
                length,
                duration(c.queue_time)
            ]
        })
    }

    fn function_table(&self) -> String {
        listing(row!["  function", "dearest line", "share"], &self.functions, |function| {
            row![format!("  {}", function.name), function.at.clone(), percent(function.share)]
        })
    }

    fn lock_table(&self) -> String {
        listing(row!["  lock", "taken", "hold", "wait", "busy"], &self.locks, |l| {
            row![
                format!("  {}", l.name),
                count(l.acquisitions),
                duration(l.hold),
                duration(l.wait),
                percent(l.utilization)
            ]
        })
    }

    fn instance_table(&self) -> String {
        listing(
            row!["  instance", "observed", "predicted", "advised", "limit"],
            &self.instances,
            |r| {
                let rates = [r.throughput.observed, r.throughput.predicted, r.advice.throughput]
                    .map(number);
                [row![format!("  {}", r.run.instance)], rates.to_vec(), row![r.bottleneck.name]]
                    .concat()
            },
        )
    }

    fn advice_lines(&self) -> String {
        let changes = self.change_sentences();
        let numbered = changes.iter().zip(1..).map(|(change, n)| wrap(&format!("{n}. "), change));
        let notes = self.advice_notes().into_iter().map(|note| wrap("- ", &note));
        let title = (!changes.is_empty()).then(|| format!("{}:\n", self.changes_title()));
        title.into_iter().chain(numbered).chain(notes).collect()
    }

    pub(super) fn decision_sentences(&self) -> Vec<String> {
        let sentence = |d: &crate::report::Decision| {
            format!(
                "At {}, `{}` went from {} to {}: {}.",
                duration(d.at),
                d.stage,
                d.from,
                plural(d.to, "worker"),
                d.reason
            )
        };
        self.decisions.iter().map(sentence).collect()
    }

    fn decision_lines(&self) -> String {
        const LAST: usize = 10;
        self.decision_sentences()
            .iter()
            .rev()
            .take(LAST)
            .rev()
            .map(|sentence| wrap("* ", sentence))
            .collect()
    }

    fn warning_lines(&self) -> String {
        self.other_warnings().map(|message| wrap("! ", message)).collect()
    }

    /// The warning that comes before anything else.
    pub(super) fn notice(&self) -> Option<&str> {
        let warning =
            self.warning(WarningKind::DebugBuild).or(self.warning(WarningKind::Distorted));
        warning.map(|warning| warning.message.as_str())
    }

    pub(super) fn other_warnings(&self) -> impl Iterator<Item = &String> {
        let others =
            self.warnings.iter().filter(|w| !w.is_in_verdict && Some(&*w.message) != self.notice());
        others.map(|warning| &warning.message)
    }

    pub(super) fn method(&self) -> String {
        let (run, rates) = (&self.run, &self.throughput);
        if rates.predicted == 0.0 {
            return String::new();
        }
        format!(
            "Predicted {} to {} items/s{}, from the {} part ({} to {}) of {} on {}. \
             Measuring cost about {:.1}% of one core.",
            number(rates.low),
            number(rates.high),
            if self.delay.is_some() || self.latency == 0.0 {
                String::new()
            } else {
                format!(" with a latency of {}", duration(self.latency))
            },
            if self.warning(WarningKind::Unsteady).is_some() { "uneven main" } else { "steady" },
            duration(run.steady_from),
            duration(run.steady_to),
            duration(run.seconds),
            plural(run.cores, "core"),
            run.overhead * 100.0,
        )
    }

    fn footer(&self) -> String {
        Some(self.method())
            .filter(|method| !method.is_empty())
            .map(|method| wrap("", &method))
            .unwrap_or_default()
    }
}

/// A table of the first items, or nothing if there are none.
pub(crate) fn listing<T>(
    header: Vec<String>,
    items: &[T],
    row: impl Fn(&T) -> Vec<String>,
) -> String {
    if items.is_empty() {
        return String::new();
    }
    let rows: Vec<Vec<String>> =
        [header].into_iter().chain(items.iter().take(MAX_ROWS).map(row)).collect();
    match items.len().saturating_sub(MAX_ROWS) {
        0 => table(&rows),
        more => {
            format!("{}  and {} more; the JSON has them all\n", table(&rows), count(more as u64))
        }
    }
}

impl fmt::Display for Diff {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let stages = listing(row!["stage", "workers", "service", "busy"], &self.stages, |stage| {
            let both = |show: fn(&Stage) -> String| {
                let [before, after] =
                    [&stage.before, &stage.after].map(|s| s.as_ref().map_or("-".into(), show));
                if before == after { after } else { format!("{before} -> {after}") }
            };
            row![
                stage.name,
                both(|s| s.workers.to_string()),
                both(|s| duration(s.service.mean)),
                both(|s| percent(s.utilization))
            ]
        });
        write!(f, "{}\n{}", wrap("", &self.verdict), stages.trim_end())
    }
}
