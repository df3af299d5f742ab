//! A cause and its remedy, in words.

use crate::analysis::calibrate::Layout;
use crate::analysis::causes::Cause;
use crate::common::text::{count, duration, plural};

/// `without` is the time that the run would take without it.
pub(super) fn describe(cause: &Cause, without: Option<f64>, layout: &Layout) -> String {
    let name = |stage: usize| &layout.stages[stage].name;
    let described = |link: usize| layout.links[link].described();
    let places = |link: usize| layout.links[link].channel.capacity.unwrap_or(0);
    let then = without.map(|seconds| format!(": about {}", duration(seconds))).unwrap_or_default();
    match *cause {
        Cause::PollSleep { stage, link, pause } => format!(
            "`{}` sleeps for {} after each empty poll of {}, and items wait meanwhile. Use a \
             blocking `recv`, which an item wakes{then}.",
            name(stage),
            duration(pause),
            described(link),
        ),
        Cause::Burst { link } => format!(
            "Items come in bursts that {} cannot hold, so its two ends take turns at waiting. Give \
             it room for a whole burst{then}.",
            described(link),
        ),
        Cause::InFlight { stage, most, sized_by, .. } => format!(
            "`{}` keeps at most {} under way, and workers go idle for it. {}{then}.",
            name(stage),
            plural(most, "item"),
            match sized_by {
                Some(link) => format!(
                    "That is taken to come from the capacity of {}, which has to grow with the \
                     workers. With twice the places",
                    described(link)
                ),
                None => "That number is in the program and no capacity, and has to grow with the \
                         workers. With twice as many"
                    .into(),
            },
        ),
        Cause::Making { link, seconds } => format!(
            "Making and freeing {} takes {}, since every place of a bounded channel is set up at \
             once. It was made with {} and never seen with more than {}.",
            described(link),
            duration(seconds),
            plural(places(link), "place"),
            count(layout.links[link].channel.peak_length),
        ),
    }
}
