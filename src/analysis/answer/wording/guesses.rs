//! The rules of a replay, as a report lists them.

use super::limit;
use crate::analysis::predict::replay::Replay;
use crate::analysis::rules::Habit;
use crate::report::Guess;

/// One for each habit of each stage, with the evidence of all its threads.
pub(crate) fn of(replay: &Replay<'_>) -> Vec<Guess> {
    let mut guesses: Vec<Guess> = Vec::new();
    for rule in &replay.study.rules {
        let stage = rule.stage.map(|stage| replay.calibration.layout.stages[stage].name.clone());
        let (message, fitting, of) =
            (describe(&rule.habit), rule.evidence.fitting, rule.evidence.of);
        match guesses.iter_mut().find(|known| known.stage == stage && known.message == message) {
            Some(known) => (known.fitting, known.of) = (known.fitting + fitting, known.of + of),
            None => guesses.push(Guess { stage, message, fitting, of }),
        }
    }
    guesses
}

fn describe(habit: &Habit) -> String {
    match habit {
        Habit::Timetable => "It sleeps until set times, and so catches up after a delay.",
        Habit::MayKeepTime => {
            "It sleeps for set lengths, though it woke too seldom to rule out a timetable."
        }
        Habit::RateLimit => "Its workers sleep until their turn under a limit that they share.",
        Habit::Polls { .. } => {
            "It tries a channel again and again, and that is waiting and no work."
        }
        Habit::Retries => "It sends a refused item again.",
        Habit::OutsidePace => "What is at the other end of its channel keeps the pace that it had.",
        Habit::WaitsForJobs => "It hands out jobs, and then sleeps until they are done.",
        Habit::Reports => "Some of its messages report progress, and are no results.",
        Habit::Reorders { .. } => "It puts the items back in order before it goes on with them.",
        Habit::Helped(helpers) => {
            return format!("Its work is done by {} while it waits.", limit::helpers(helpers));
        }
        Habit::Beside(_) => {
            "A thread without channels has a long task of its own, which has to end too."
        }
    }
    .into()
}
