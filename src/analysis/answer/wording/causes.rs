//! A cause and its remedy, in words.

use crate::analysis::calibrate::Layout;
use crate::analysis::predict::causes::Cause;
use crate::analysis::search::FewBuffers;
use crate::common::text::{count, duration, plural};

/// It ends with the change, so that a figure can follow.
pub(super) fn describe(cause: &Cause, layout: &Layout) -> String {
    let name = |stage: usize| &layout.stages[stage].name;
    let described = |link: usize| layout.links[link].described();
    let places = |link: usize| layout.links[link].channel.capacity.unwrap_or(0);
    match *cause {
        Cause::PollSleep { stage, link, pause } => format!(
            "`{}` sleeps for {} after each empty poll of {}, and items wait meanwhile. Use a \
             blocking `recv`, which an item wakes",
            name(stage),
            duration(pause),
            described(link),
        ),
        Cause::Burst { link } => format!(
            "Items come in bursts that {} cannot hold, so its two ends take turns at waiting. Give \
             it room for a whole burst",
            described(link),
        ),
        Cause::InFlight { stage, most, sized_by, .. } => format!(
            "`{}` keeps at most {} under way, and workers go idle for it. {}",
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
             once. It was made with {} and never seen with more than {}. Make it smaller",
            described(link),
            duration(seconds),
            plural(places(link), "place"),
            count(layout.links[link].channel.peak_length),
        ),
    }
}

pub(super) fn few_buffers(
    &FewBuffers { link, buffers, enough }: &FewBuffers,
    layout: &Layout,
) -> String {
    format!(
        "Only {buffers} {} round the loop through {}, so the stages take turns instead of \
         overlapping. Put {enough} into it",
        if buffers == 1 { "buffer goes" } else { "buffers go" },
        layout.links[link].described(),
    )
}
