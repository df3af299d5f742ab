//! One run, recorded or played: its wall time and what it waited for.

use super::course::Course;
use super::doubts::{self, Doubt};
use super::path::{self, CloseCall, Limit};
use crate::analysis::calibrate::Calibration;
use crate::analysis::predict::range::Circumstances;
use crate::analysis::rules::Study;
use crate::analysis::trace::seconds;
use crate::format::log::Log;
use crate::report::Wall;

#[derive(Debug)]
pub(crate) struct Estimate {
    pub wall: Wall,
    pub limit: Limit,
    pub close_call: Option<CloseCall>,
    pub course: Course,
    /// The share of the cores that is busy while the pipeline runs.
    pub cores_in_use: f64,
    /// The range reaches to the time that each of these gives.
    pub doubts: Vec<Doubt>,
}

impl Estimate {
    pub(super) fn of_the_recorded(
        calibration: &Calibration<'_>,
        study: &Study,
        log: &Log,
        course: Course,
    ) -> Self {
        let (observed, cores) = (study.script.wall, calibration.process.host.cores);
        let path = path::of_a_run(&study.script, &course);
        let outside = match () {
            () if study.is_for_a_set_time => 0.0,
            () if log.overflowed || log.cut.is_some() => seconds(log.measured_from),
            () => path.outside.min(observed),
        };
        let (busy, (limit, close_call)) = (study.script.cpu_seconds(), path.limit(observed));
        let width = circumstances(calibration, study, observed, busy).width();
        Self {
            wall: Wall {
                observed,
                predicted: observed,
                low: observed / width,
                high: observed * width,
                outside,
            },
            limit,
            close_call,
            cores_in_use: cores_in_use(busy, observed, path.outside, cores),
            doubts: Vec::from_iter(doubts::if_cut(study, limit, None, cores, observed)),
            course,
        }
    }
}

/// For a run that takes `predicted` seconds, of which the stages spend `busy` on the cores.
pub(super) fn circumstances(
    calibration: &Calibration<'_>,
    study: &Study,
    predicted: f64,
    busy: f64,
) -> Circumstances {
    Circumstances {
        observed: study.script.wall,
        predicted,
        busy: busy + study.background.cpu_outside,
        stolen: calibration.layout.by_thread.machine.stolen_seconds
            / calibration.process.host.cpus as f64,
        taken: study.background.foreign / calibration.process.host.cores as f64,
        has_tiny_items: study.tiny_items().is_some(),
        ..Circumstances::default()
    }
}

/// The time `outside` the pipeline keeps one core busy at most.
pub(super) fn cores_in_use(busy: f64, wall: f64, outside: f64, cores: usize) -> f64 {
    if wall > outside { (busy - outside).max(0.0) / (cores as f64 * (wall - outside)) } else { 0.0 }
}
