//! The questions that a whole recording answers.

use super::answer::{analyse, wording};
use super::calibrate::{Calibration, Lack};
use super::predict::Knowledge;
use super::predict::replay::Replay;
use super::predict::steady::export;
use super::{Question, Tier, charts, fleet};
use crate::common::error::{InputError, Result, bail};
use crate::format::{Process, Recording};
use crate::model::ModelFile;
use crate::report::Report;
use crate::report::timeline::Timeline;

pub(crate) fn answer(recording: &Recording, question: Question<'_>, tier: Tier) -> Result<Report> {
    match &recording.processes[..] {
        [process] => analyse(process, Knowledge::default(), question, tier),
        processes => fleet::answer(processes, question, tier),
    }
}

/// The same for a process, with what other runs of it show.
pub(crate) fn answer_from_runs(
    process: &Process,
    knowledge: Knowledge<'_>,
    question: Question<'_>,
) -> Result<Report> {
    analyse(process, knowledge, question, Tier::Full)
}

/// The program as a model file.
pub(crate) fn model(recording: &Recording) -> Result<ModelFile> {
    let [process] = &recording.processes[..] else {
        bail!("a model describes one process; export one instance's recording");
    };
    let calibration = Calibration::of(process);
    let workload = calibration.workload.as_ref().map_err(|&lack| lack);
    workload
        .and_then(|workload| export::model(workload).ok_or(Lack::NoSteadyState))
        .map(ModelFile::from_tree)
        .map_err(|lack| InputError::new(wording::lacking(lack, &calibration)))
}

/// Items per second in the steady part, if there is one.
pub(crate) fn observed_rate(process: &Process) -> Option<f64> {
    let calibration = Calibration::of(process);
    calibration.workload.is_ok().then(|| calibration.window.rate())
}

/// For each process that has ended: its name, its recorded run and any advised one.
pub(crate) fn timelines(recording: &Recording, report: &Report) -> Vec<(String, Vec<Timeline>)> {
    let of = |(i, process): (usize, &Process)| {
        let calibration = Calibration::of(process);
        let timelines = charts::timelines(
            &calibration,
            Replay::of(&calibration).as_ref(),
            report.instances.get(i).unwrap_or(report),
        );
        (!timelines.is_empty())
            .then(|| (format!("{} ({})", process.program, process.instance), timelines))
    };
    recording.processes.iter().enumerate().filter_map(of).collect()
}
