//! What a recording can be asked.

use std::ffi::OsStr;
use std::path::Path;

use crate::analysis::{self, Question, Tier};
use crate::common::error::{Result, ensure};
use crate::common::files::FileKind;
use crate::format::Recording;
use crate::model::ModelFile;
use crate::report::question::{Goal, Limits, Scenario};
use crate::report::render;
use crate::report::{Check, Diff, Report};

impl Recording {
    /// What limits the program, and what to change. Simulates on the calling thread, for up to
    /// a second or two.
    pub fn report(&self) -> Report {
        // A goal that names nothing cannot be refused.
        self.advise(&Goal::new()).unwrap_or_default()
    }

    /// For the commands, and for the outputs that the environment asks for.
    pub(crate) fn report_by(&self, tier: Tier) -> Report {
        analysis::answer(self, Question::Advise(&Goal::of_a_command()), tier).unwrap_or_default()
    }

    /// How fast the program would run with the changes of `scenario`.
    ///
    /// # Errors
    /// If the scenario names a stage or channel that the recording lacks, or is out of range.
    pub fn predict(&self, scenario: &Scenario) -> Result<Report> {
        analysis::answer(self, Question::Predict(scenario), Tier::Full)
    }

    /// The fewest threads and smallest buffers for `goal`. [`Advice::feasible`](crate::report::Advice::feasible) says whether the
    /// goal can be met.
    ///
    /// # Errors
    /// If the goal names a stage that the recording lacks, or is out of range.
    pub fn advise(&self, goal: &Goal) -> Result<Report> {
        analysis::answer(self, Question::Advise(goal), Tier::Full)
    }

    /// Whether the recorded run keeps `limits`.
    ///
    /// # Errors
    /// If no limit is set, or the recording has no figure for one that is.
    pub fn check(&self, limits: &Limits) -> Result<Check> {
        analysis::check(self, limits)
    }

    /// The program as a model to edit and solve.
    ///
    /// # Errors
    /// If the recording has no steady state, or is of several processes.
    ///
    /// ```
    /// let recording = stagewise::Recording::open("tests/data/recording-v1.json")?;
    /// eprintln!("{}", recording.to_model()?.solve()?);
    /// # Ok::<(), stagewise::InputError>(())
    /// ```
    pub fn to_model(&self) -> Result<ModelFile> {
        analysis::model(self)
    }

    /// Compares this run with a later one.
    ///
    /// # Errors
    /// If either has no steady throughput to compare.
    ///
    /// ```
    /// let recording = stagewise::Recording::open("tests/data/recording-v1.json")?;
    /// assert!(!recording.diff(&recording)?.significant);
    /// # Ok::<(), stagewise::InputError>(())
    /// ```
    pub fn diff(&self, after: &Recording) -> Result<Diff> {
        analysis::diff(self, after)
    }

    /// The report as one HTML page that opens offline.
    ///
    /// ```
    /// let recording = stagewise::Recording::open("tests/data/recording-v1.json")?;
    /// assert!(recording.to_html().contains("fetch"));
    /// # Ok::<(), stagewise::InputError>(())
    /// ```
    pub fn to_html(&self) -> String {
        self.html(&self.report(), Tier::Full)
    }

    pub(crate) fn html(&self, report: &Report, tier: Tier) -> String {
        render::html::report_page(report, &analysis::charts(self, report, tier))
    }

    /// The timeline of the run, and of the advised one, as a trace that Perfetto opens.
    ///
    /// ```
    /// let recording = stagewise::Recording::open("tests/data/recording-v1-log.json")?;
    /// assert!(recording.to_trace()?.contains("critical path"));
    /// # Ok::<(), stagewise::InputError>(())
    /// ```
    ///
    /// # Errors
    /// If the recording holds no log of a run that has ended.
    pub fn to_trace(&self) -> Result<String> {
        self.trace(&self.report())
    }

    pub(crate) fn trace(&self, report: &Report) -> Result<String> {
        let timelines = analysis::timelines(self, report);
        ensure!(
            !timelines.is_empty(),
            "a trace needs the log of a whole run that has ended, with at most 1,024 threads, and this recording has none"
        );
        Ok(render::trace(&timelines))
    }

    /// The counters and histograms in the Prometheus text format, for your own endpoint or for a
    /// text file collector. Opens no port.
    ///
    /// ```
    /// let recording = stagewise::Recording::open("tests/data/recording-v1.json")?;
    /// assert!(recording.to_prometheus().contains(r#"stage="fetch""#));
    /// # Ok::<(), stagewise::InputError>(())
    /// ```
    pub fn to_prometheus(&self) -> String {
        super::metrics::text(self, None)
    }

    /// What belongs in a file of this name: a page, metrics, or else the recording itself.
    pub(crate) fn for_file(&self, path: &Path, tier: Tier) -> String {
        match FileKind::of(path) {
            FileKind::Page => self.html(&self.report_by(tier), tier),
            // A collector joins all files of a folder, and refuses a series that is in two.
            FileKind::Metrics => {
                super::metrics::text(self, path.file_stem().map(OsStr::to_string_lossy).as_deref())
            }
            FileKind::Recording => self.to_json(),
        }
    }
}
