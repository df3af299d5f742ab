//! Loops round which too few recycled buffers go.

use crate::analysis::calibrate::Workload;
use crate::analysis::calibrate::workload::Tokens;
use crate::analysis::predict::steady::Analytic;
use crate::report::question::Scenario;

/// Each loop costs a dozen solutions, and programs have few.
const MAX_LOOPS: usize = 8;
/// With so many buffers each, no thread waits for one.
const BUFFERS_PER_THREAD: usize = 4;
/// Twice the gain that is worth advice, since this one takes a change of code.
const WORTH_A_WARNING: f64 = 1.1;
/// Numbers of buffers are tried in steps of one part in so many.
const GROWTH_PART: usize = 3;
/// The last few percent would take many more buffers.
const NEARLY_BEST: f64 = 0.97;

#[derive(Clone, Copy, Debug)]
pub(crate) struct FewBuffers {
    /// On which they come back.
    pub link: usize,
    pub buffers: usize,
    pub enough: usize,
}

pub(crate) fn few_buffers(workload: &Workload) -> Vec<FewBuffers> {
    let rate = |workload: &Workload| {
        Analytic::of(workload, true).map_or(0.0, |analytic| analytic.throughput)
    };
    let mut found = Vec::new();
    for call in workload.stages.iter().flat_map(|stage| &stage.calls).take(MAX_LOOPS) {
        let Tokens::Fixed(buffers) = call.tokens else { continue };
        let link = call.reply;
        let with = |n: usize| {
            workload
                .with(&Scenario::new().capacity(&workload.links[link].name, n))
                .map_or(0.0, |w| rate(&w))
        };
        let plenty = buffers.saturating_add(BUFFERS_PER_THREAD * workload.threads());
        let best = with(plenty);
        if best >= WORTH_A_WARNING * rate(workload) {
            let growing =
                std::iter::successors(Some(buffers + 1), |&n| Some(n + n.div_ceil(GROWTH_PART)));
            let enough = growing
                .take_while(|&n| n < plenty)
                .find(|&n| with(n) >= NEARLY_BEST * best)
                .unwrap_or(plenty);
            found.push(FewBuffers { link, buffers, enough });
        }
    }
    found
}
