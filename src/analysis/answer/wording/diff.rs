//! The verdict on two runs.

use crate::common::text::{Unit, bytes, duration, fine_percent, number, percent};
use crate::report::{Diff, FunctionDiff, Shift};

/// What explains a difference. Pairs are before and after.
pub(crate) enum Why {
    StageChanged { name: String, workers: Option<(usize, usize)>, time: Option<(f64, f64)> },
    StageAdded { name: String },
    StageRemoved { name: String },
    Cores(usize, usize),
    Capacity { name: String },
    Unknown,
}

pub(crate) fn verdict(diff: &Diff, why: &Why) -> String {
    let shifts: [(_, _, Unit); _] = [
        ("The median delay", diff.delay_p50, duration),
        ("The 99th percentile of the delay", diff.delay_p99, duration),
        ("The loss", diff.loss, fine_percent),
        ("The peak memory", diff.memory, bytes),
    ];
    let function = diff.function.as_ref().map(|FunctionDiff { name, at, before, after }| {
        let direction = if after > before { "grew" } else { "shrank" };
        format!(
            " The function `{name}` ({at}) {direction} from {} to {} on the cores.",
            duration(*before),
            duration(*after)
        )
    });
    shifts.into_iter().fold(
        speed(diff, why) + &function.unwrap_or_default(),
        |verdict, (what, shift, text)| {
            let Some(Shift { before, after, significant: true }) = shift else { return verdict };
            let direction = if after > before { "rose" } else { "fell" };
            format!("{verdict} {what} {direction} from {} to {}.", text(before), text(after))
        },
    )
}

fn speed(diff: &Diff, why: &Why) -> String {
    let Some(wall) = diff.wall else { return throughput(diff, why) };
    let (before, after) = (duration(wall.before), duration(wall.after));
    let took = match wall.significant {
        true if wall.change > 0.0 => format!("The run got slower, from {before} to {after}."),
        true => format!("The run got faster, from {before} to {after}."),
        false => format!("The run took {before} and then {after}, which is within noise."),
    };
    match () {
        () if diff.before > 0.0 => format!("{took} {}", throughput(diff, why)),
        () if diff.significant => format!("{took} {}", reason(why)),
        () => took,
    }
}

fn throughput(diff: &Diff, why: &Why) -> String {
    let (from, to) = (number(diff.before), number(diff.after));
    let (change, noise) = (percent(diff.change.abs()), percent(diff.noise));
    if !diff.significant {
        return format!(
            "No change beyond noise: {from} and {to} items/s differ by {change}, and noise \
             explains {noise}."
        );
    }
    let direction = if diff.change < 0.0 { "fell" } else { "rose" };
    format!(
        "Throughput {direction} by {change}, from {from} to {to} items/s; noise explains {noise}. {}",
        reason(why)
    )
}

fn reason(why: &Why) -> String {
    match why {
        Why::StageChanged { name, workers, time } => {
            let workers = workers.map(|(old, new)| format!("its workers went from {old} to {new}"));
            let time = time.map(|(old, new)| {
                format!("its time per item went from {} to {}", duration(old), duration(new))
            });
            let parts: Vec<String> = workers.into_iter().chain(time).collect();
            format!("The cause is `{name}`: {}.", parts.join(" and "))
        }
        Why::StageAdded { name } => format!("The cause is `{name}`: it is new."),
        Why::StageRemoved { name } => format!("The cause is `{name}`: it is gone."),
        Why::Cores(old, new) => format!("The cores went from {old} to {new}."),
        Why::Capacity { name } => {
            format!("No stage changed much, but the capacity of `{name}` did.")
        }
        Why::Unknown => "No single stage explains it.".into(),
    }
}
