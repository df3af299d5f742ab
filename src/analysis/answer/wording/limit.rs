//! What limits a program, or why that cannot be told.

use crate::analysis::calibrate::{Calibration, Lack, MAX_STAGES};
use crate::analysis::rules::Helpers;
use crate::common::text::{duration, plural};
use crate::format::MAX_LANES;
use crate::report::{Bottleneck, BottleneckKind, Detail};

pub(crate) fn lacking(lack: Lack, calibration: &Calibration<'_>) -> String {
    let process = calibration.process;
    let seconds = duration(calibration.layout.seconds(process.focus..process.intervals.len()));
    let fork = match process.has_forked {
        true => {
            " It made a child by `fork`. If the work went there, as in a daemon, run it in the foreground."
        }
        false => "",
    };
    match lack {
        Lack::NotMeasuring => {
            "Nothing was measured: measuring is switched off or compiled out.".into()
        }
        Lack::NoChannels => {
            format!(
                "This program made no measured channel, so there is no pipeline to report on.{fork}"
            )
        }
        Lack::Idle => {
            format!(
                "This program was idle: no item passed through its channels in {seconds}.{fork}"
            )
        }
        Lack::TooLarge => {
            format!("This program has more than {MAX_STAGES} stages, which is too many to analyse.")
        }
        Lack::Tasks => format!(
            "Async tasks pass the items of `{}`, and only `cargo stagewise` sees tokio's tasks. The counts and \
             queue lengths are right. The stages are the threads that ran the tasks.",
            process.channel_of_tasks().map_or("", |channel| &channel.name),
        ),
        Lack::Merged(link) => format!(
            "More than {MAX_LANES} channels from {} were alive together, and the rest were recorded as one. \
             That loses the order of the stages, so nothing is predicted.",
            calibration.layout.links[link].channel.location
        ),
        Lack::NoSteadyState => {
            "The routes between these stages have no steady state to predict.".into()
        }
        Lack::TooShort => format!(
            "This run is too short to predict from: {} reached the last stage in {seconds}. Give it more input, for a second or so.",
            plural(calibration.window.exits[process.focus..].iter().sum::<f64>() as usize, "item"),
        ),
    }
}

/// The bottleneck as the subject of a sentence, and whether that is plural.
pub(crate) fn subject(bottleneck: &Bottleneck, cores: Option<usize>) -> (String, bool) {
    let name = &bottleneck.name;
    match &bottleneck.detail {
        Detail::None => {}
        Detail::Inferred => return (format!("a {name}"), false),
        Detail::Unseen => return (format!("something unmeasured that `{name}` waits for"), false),
        Detail::Outside => return (format!("what `{name}` waits for"), false),
        Detail::Barrier(line) => return (format!("the `Barrier` at {line}"), false),
        Detail::Bridge => {
            return (format!("the iterator that `par_bridge` reads for `{name}`"), false);
        }
        Detail::Blocking => return (format!("the long polls of `{name}`"), true),
        Detail::PollSleep => return (format!("the sleep of `{name}` after an empty poll"), false),
        Detail::Burst => return (format!("bursts larger than the buffer `{name}`"), true),
        Detail::InFlight(stage) => {
            return (format!("the number of items that `{stage}` keeps under way"), false);
        }
        Detail::Making(channel) => {
            return (format!("the cost of making the channel `{channel}`"), false);
        }
    }
    match (bottleneck.kind, cores) {
        (BottleneckKind::Cores, Some(1)) => ("the one core".into(), false),
        (BottleneckKind::Cores, Some(cores)) => (format!("the {cores} cores"), true),
        (BottleneckKind::Cores, None) => ("the cores".into(), true),
        (BottleneckKind::Stage, _) => (format!("`{name}`"), false),
        (BottleneckKind::Buffer, _) => (format!("the size of `{name}`"), false),
        (BottleneckKind::Lock, _) => (format!("the lock `{name}`"), false),
        (BottleneckKind::Clients, _) => (format!("the number of clients (`{name}`)"), false),
        (BottleneckKind::Timer, _) if name.is_empty() => ("a timetable".into(), false),
        (BottleneckKind::Timer, _) => (format!("the timetable of `{name}`"), false),
        (BottleneckKind::Serial, _) if name.is_empty() => {
            ("the time outside the pipeline".into(), false)
        }
        (BottleneckKind::Serial, _) => (format!("the work that `{name}` does alone"), false),
        (BottleneckKind::Item, _) => (format!("one long item in `{name}`"), false),
        (BottleneckKind::Permits, _) => (format!("the permits of the semaphore at {name}"), true),
        (BottleneckKind::Concurrency, _) => {
            (format!("the number allowed at once at {name}"), false)
        }
        (BottleneckKind::Runtime, _) if name.is_empty() => {
            ("the runtime's one thread".into(), false)
        }
        (BottleneckKind::Runtime, _) => (format!("the threads of `{name}`"), true),
        (BottleneckKind::Unknown, _) => ("something that is not measured".into(), false),
    }
}

pub(crate) fn is_the_limit(bottleneck: &Bottleneck) -> String {
    let (subject, many) = subject(bottleneck, None);
    format!("{subject} {} the limit", if many { "are" } else { "is" })
}

pub(crate) fn capitalised(sentence: &str) -> String {
    let mut letters = sentence.chars();
    letters.next().map(|first| first.to_ascii_uppercase()).into_iter().chain(letters).collect()
}

pub(crate) fn uncapitalised(sentence: &str) -> String {
    let mut letters = sentence.chars();
    letters.next().map(|first| first.to_ascii_lowercase()).into_iter().chain(letters).collect()
}

/// The subject with its verb, which is `limit` or a like one.
pub(crate) fn does(bottleneck: &Bottleneck, cores: Option<usize>, verb: &str) -> String {
    let (subject, many) = subject(bottleneck, cores);
    capitalised(&format!("{subject} {verb}{}", if many { "" } else { "s" }))
}

pub(crate) fn helpers(helpers: &Helpers) -> String {
    let named: Vec<&str> =
        helpers.names.iter().map(String::as_str).filter(|name| !name.is_empty()).collect();
    match helpers.threads {
        _ if helpers.names.is_empty() => "its child processes".into(),
        Some(count) if named.is_empty() => format!("{} with no name", plural(count, "thread")),
        Some(count) => format!("{} called `{}`", plural(count, "thread"), named.join("` and `")),
        None => "threads that it starts".into(),
    }
}
