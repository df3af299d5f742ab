//! Traces of tasks written by hand, for the tests of the rules. Each step takes a second.

use super::strands::{Key, Message, Object, Pace, Step, Strand, TaskTrace, Timer, What};
use crate::format::tasks::Kind;

/// The trace's one object.
pub(crate) const QUEUE: usize = 0;
/// More than any test names.
const MESSAGES: u64 = 10;

/// The first strand is the main thread's, and the others are tasks of one stage.
pub(crate) fn trace(strands: &[Vec<What>]) -> TaskTrace {
    let strand = |(number, whats): (usize, &Vec<What>)| {
        let step =
            |(&what, from): (&What, u32)| Step { what, from: from.into(), to: f64::from(from + 1) };
        let (kind, stage) = if number == 0 { (Kind::Thread, "main") } else { (Kind::Task, "work") };
        let steps = whats.iter().zip(0..).map(step).collect();
        Strand {
            kind,
            stage: stage.into(),
            site: Some(0),
            steps,
            to: whats.len() as f64,
            ..Strand::default()
        }
    };
    TaskTrace {
        seconds: strands.iter().map(Vec::len).max().unwrap_or(0) as f64,
        last: Some(0),
        strands: strands.iter().enumerate().map(strand).collect(),
        objects: vec![Object { kind: Kind::Queue, ..Object::default() }],
        messages: (0..MESSAGES)
            .map(|number| Message { queue: QUEUE, number, ..Message::default() })
            .collect(),
        ..TaskTrace::default()
    }
}

pub(crate) fn timer(pace: Pace, deadline: f64, rivals: &[Key]) -> Timer {
    Timer { pace, deadline, seconds: 1.0, late: 0.0, rivals: rivals.to_vec() }
}
