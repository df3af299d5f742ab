//! What a report on an async program says.

use crate::analysis::answer::wording::functions::make_faster;
use crate::analysis::answer::wording::limit::{does, is_the_limit};
use crate::analysis::answer::wording::numbers::in_source;
use crate::analysis::answer::wording::remedies::times_the_work;
use crate::analysis::answer::wording::verdict::until;
use crate::analysis::predict::tasks::costs::Backlog;
use crate::analysis::predict::tasks::{Knob, NoFigure, Server, TaskPredictor};
use crate::analysis::search::tasks::{TaskFix, size_of};
use crate::common::text::{bytes, count, duration, number, plural};
use crate::report::question::Scenario;
use crate::report::{Assumption, AssumptionKind, Bottleneck, BottleneckKind, SettingKind};

/// The whole verdict.
pub(super) const STALLED: &str = "This program is stalled or idle; the first warning says where.";
/// Why a server has no delay.
pub(super) const UNREAD: &str = "The server's threads are so busy that requests wait in the kernel before \
    they are read, and that wait cannot be seen.";
/// What its delay is, if it has one.
pub(super) const OF_REQUESTS: &str =
    "It runs from reading a request to the last write of its reply.";
/// Why a loss is only a bound.
pub(super) const IF_DROPPED: &str =
    "Nothing shows whether a refused message was sent again. If it was, none was lost.";

pub(super) fn no_figure(why: &NoFigure) -> String {
    match why {
        NoFigure::Unlike => "The tasks' log is too short, or takes nothing like its recorded time when it is played again.".into(),
        NoFigure::Threads(line) => format!(
            "The threads from {line} wait at locks or signals of std, which are not played again together with tasks."
        ),
        NoFigure::Stops => "The program may deadlock: with that change its tasks come to a stop.".into(),
        NoFigure::Refusals(line) => format!(
            "Tries at {line} were refused, and the run does not show what the tasks would have done otherwise."
        ),
    }
}

/// The time of a run at so many times the recorded `speed`, or its rate if it has no end.
pub(super) fn figure(predictor: &TaskPredictor<'_>, rate: f64, speed: f64) -> String {
    match (predictor.seconds(), &predictor.server) {
        (Some(seconds), _) => duration(seconds / speed),
        (None, _) if predictor.deadline().is_some() => times_the_work(speed),
        (None, Some(_)) => format!("{} requests/s", number(rate * speed)),
        (None, None) => format!("{} items/s", number(rate * speed)),
    }
}

pub(super) fn opening(predictor: &TaskPredictor<'_>, rate: f64) -> String {
    match (predictor.length(), &predictor.server) {
        (Some(seconds), _) => {
            let rest = predictor.deadline().map(until).unwrap_or_default();
            format!("This run took {}{rest}.", duration(seconds))
        }
        (None, Some(server)) => format!(
            "This server answers {} requests/s, on {} at once.",
            number(rate),
            plural(server.clients, "connection")
        ),
        (None, None) => format!("This program goes at {} items/s.", number(rate)),
    }
}

pub(super) fn limit(predictor: &TaskPredictor<'_>, limit: &Bottleneck) -> String {
    match limit.kind {
        BottleneckKind::Unknown => "No one thing limits it.".into(),
        _ => {
            format!("{} it.", does(limit, Some(predictor.calibration.process.host.cores), "limit"))
        }
    }
}

pub(super) fn then(limit: &Bottleneck) -> String {
    match limit.kind {
        BottleneckKind::Unknown => String::new(),
        _ => format!("; then {}", is_the_limit(limit)),
    }
}

pub(super) fn headroom(server: &Server) -> String {
    let (limit, capacity) = server.capacity(&Scenario::new());
    format!(
        "It keeps up with its clients. There is headroom for about {} times this load, {} requests/s{}.",
        number(capacity / server.throughput),
        number(capacity),
        then(&limit)
    )
}

pub(super) fn other_processes(server: &Server) -> Option<String> {
    (server.other_cores > 0.0).then(|| {
        format!(
            "Other processes took {:.1} of the cores. They are taken to be its clients, whose share grows with the load.",
            server.other_cores
        )
    })
}

/// It begins in lower case, so that several can be joined.
pub(super) fn setting(predictor: &TaskPredictor<'_>, knob: &Knob, value: usize) -> String {
    let (name, now) = (&knob.setting.name, knob.setting.value);
    let plain = match knob.setting.kind {
        SettingKind::Workers if now == 1 => {
            format!("let `{name}` work on {value} items at once, where none needs the one before")
        }
        SettingKind::Workers if knob.is_guessed => {
            format!("share the work of `{name}` evenly among {value} tasks (now {now})")
        }
        SettingKind::Workers => format!("give `{name}` {value} workers (now {now})"),
        SettingKind::Threads => format!("give `{name}` {value} worker threads (now {now})"),
        SettingKind::Capacity if now == 0 => {
            format!("bound the channel at {name} to {} places", count(value as u64))
        }
        SettingKind::Capacity => {
            format!("give {} places (now {now}) to the channel at {name}", count(value as u64))
        }
        SettingKind::Permits => {
            format!("give {value} permits (now {now}) to the semaphore at {name}")
        }
        SettingKind::Concurrency => format!("allow {value} at once (now {now}) at {name}"),
    };
    let clause = in_source(plain, size_of(predictor, knob), value, &predictor.numbers);
    match knob.is_guessed && clause.starts_with("set") {
        true => format!("{clause}, if that shares the same work of `{name}` evenly"),
        false => clause,
    }
}

/// For a semaphore that tasks wait at, and that may be a limit as well as a signal.
pub(super) fn left_alone(predictor: &TaskPredictor<'_>) -> Option<String> {
    let is_one = |knob: &&Knob| {
        knob.setting.kind == SettingKind::Permits
            && knob.setting.value > 1
            && knob.is_felt
            && !knob.is_a_size
    };
    let knob = predictor.options.knobs.iter().find(is_one)?;
    let number = size_of(predictor, knob)?.written();
    let name = number.map(|number| format!(" Its permits are `{}`.", number.name));
    Some(format!(
        "Tasks also wait for the semaphore at {}. More permits may be faster, but are not advised: it is drained or \
         topped up, so the program may rely on their number.{}",
        knob.setting.name,
        name.unwrap_or_default()
    ))
}

pub(super) fn action(predictor: &TaskPredictor<'_>, fix: &TaskFix<'_>) -> String {
    let options = &predictor.options;
    match *fix {
        TaskFix::Setting(knob, value) => setting(predictor, knob, value),
        TaskFix::Bound(ref line, places) => {
            format!("bound the channel at {line} to {} places", count(places as u64))
        }
        TaskFix::Unlock(line) if options.locks[line].0 => {
            format!("let go of the lock from {line} before the `.await` that it is held across")
        }
        TaskFix::Unlock(line) => format!("move the work out of the lock from {line}"),
        TaskFix::Unorder(line) => format!(
            "if the order does not matter, use `buffer_unordered` at {line}, where one slow item holds up the rest"
        ),
        TaskFix::MoveBlocking(stage) => {
            let times = &options.stages[stage];
            let what =
                if times.blocking > times.on_core { "blocking calls" } else { "long computations" };
            format!("move the {what} of `{stage}` into `spawn_blocking`")
        }
        TaskFix::Function(ref function, _) => make_faster(function),
        TaskFix::Faster(stage) if options.stages[stage].mostly_waits() => {
            format!("make `{stage}` wait half as long")
        }
        TaskFix::Faster(stage) => format!("make `{stage}` twice as fast"),
    }
}

/// What a gain rests on where more of a stage's tasks would wait outside at once.
pub(super) fn assumptions(
    predictor: &TaskPredictor<'_>,
    scenario: &Scenario,
) -> Vec<(Assumption, String)> {
    let options = &predictor.options;
    let grown =
        options.knobs.iter().filter(|knob| knob.setting.value_in(scenario) > knob.setting.value);
    let grown = grown.filter_map(|knob| {
        Some((knob.stage.as_deref()?, format!("{} at once", knob.setting.value_in(scenario))))
    });
    let freed = scenario.moved.iter().map(|stage| (&**stage, "more at once".to_owned()));
    let assumed = |(stage, at_once): (&str, String)| {
        // It may wait through another stage, as for a blocking task that it spawns.
        let waiting =
            options.stages.iter().filter(|(_, times)| times.mostly_waits() && times.at.is_some());
        let other = || Some(&**waiting.max_by(|a, b| a.1.serving().total_cmp(&b.1.serving()))?.0);
        let stage = options
            .stages
            .get(stage)
            .filter(|times| times.mostly_waits())
            .map(|_| stage)
            .or_else(other)?;
        predictor.served_outside(stage).is_none().then_some(())?;
        let message =
            format!("What `{stage}` waits for can serve {at_once}. No run has shown that.");
        let assumption =
            Assumption { kind: AssumptionKind::OutsideKeepsUp, stage: stage.into(), message };
        Some((assumption, format!(", if what `{stage}` waits for can serve {at_once}")))
    };
    grown.chain(freed).filter_map(assumed).collect()
}

pub(super) fn served_outside(predictor: &TaskPredictor<'_>) -> Option<String> {
    let mut stages = predictor.options.stages.iter().filter(|(_, times)| times.mostly_waits());
    let (stage, servers) =
        stages.find_map(|(stage, _)| Some((stage, predictor.served_outside(stage)?)))?;
    Some(format!(
        "The runs together show that what `{stage}` waits for serves about {servers:.0} at once."
    ))
}

pub(super) fn backlog(Backlog { line, peak, item, .. }: &Backlog) -> String {
    let held = item.map(|item| format!(", or {}", bytes(item * *peak as f64))).unwrap_or_default();
    format!(
        "The unbounded channel at {line} fills faster than it is emptied. It held {} messages{held}, and would \
         hold more with a larger input.",
        count(*peak)
    )
}

pub(super) fn unseen_waits(waits: usize) -> String {
    format!(
        "Tasks waited for each other {} times by means that are not measured, such as another crate's channel. \
         Those waits are played in their recorded order, so a change may gain more than is said, or nothing.",
        count(waits as u64)
    )
}

pub(super) fn unblock(line: &str, places: usize) -> String {
    format!(
        "Read the channel at {line} while its senders run, or give it at least {} places.",
        count(places as u64)
    )
}
