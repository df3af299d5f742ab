//! What a diagnosis can find. Stages and links are given by their numbers in the layout.

use super::stall::Stall;
use crate::analysis::calibrate::Lack;
use crate::analysis::predict::causes::Cause;
use crate::analysis::predict::replay::{Doubt, NoReplay, Otherwise};
use crate::analysis::rules::Helpers;
use crate::analysis::search::{FewBuffers, Remark};
use crate::format::Side;
use crate::report::WarningKind;

#[derive(Clone, Debug)]
pub(crate) enum Finding {
    DebugBuild,
    Lacking(Lack),
    /// Measuring took this share of the time that the program had on the cores.
    Distorted(f64),
    Stall(Stall),
    /// The package and version of a dependency that was built without hooks.
    Unhooked(String),
    /// With the seconds that the run would take without it, if a replay can tell.
    Cause(Cause, Option<f64>),
    /// Several runs show that what the stage waits for serves no more than `rate` items a second.
    OutsideLimit {
        stage: usize,
        rate: f64,
        enough: usize,
    },
    /// Several runs show that an item takes `factor` times the CPU time with so many workers.
    SlowTogether {
        stage: usize,
        workers: usize,
        factor: f64,
    },
    /// So many threads use one end of a link, with items that take no longer than their hand-off.
    ContendedChannel {
        stage: usize,
        link: usize,
        threads: usize,
    },
    GrowingQueue {
        link: usize,
        /// Items per second.
        rate: f64,
        /// The bytes that each adds, if the run shows that.
        item_memory: Option<f64>,
        peak: f64,
        still_growing: bool,
        /// Whether anything took from it as it grew; if not, a bound could deadlock.
        has_reader: bool,
        /// The same holds in a loop.
        is_in_loop: bool,
        advised_capacity: usize,
    },
    UnusedCapacity {
        link: usize,
        bytes: f64,
    },
    UnmeasuredEnd {
        link: usize,
    },
    Polling {
        stage: usize,
        link: usize,
        side: Side,
        tries: f64,
        cores: f64,
    },
    Refusals {
        stage: usize,
        link: usize,
        refused: f64,
        offered: f64,
        /// The log shows that they were not sent again.
        is_certain: bool,
        /// Its receivers were idle for much of the time, so the items came in bursts.
        in_bursts: bool,
    },
    UnevenLoad {
        stage: usize,
        link: usize,
        skew: f64,
    },
    /// `away` is the share of the stage's time that is spent off the core.
    HiddenLock {
        stage: usize,
        away: f64,
    },
    UnmeasuredWait {
        stage: usize,
        away: f64,
    },
    MixedRoles {
        stage: usize,
        link: usize,
    },
    FewBuffers(FewBuffers),
    Capacity(Box<Remark>),
    /// Groups of stages that no measured channel joins.
    Pieces {
        count: usize,
    },
    /// Each limiting stage, and the second from which it was the limit.
    MovingBottleneck {
        phases: Vec<(usize, f64)>,
    },
    Unsteady {
        spread: f64,
    },
    OtherProcesses {
        cores: f64,
    },
    NicedWork {
        cores: f64,
    },
    UnseenThreads {
        cores: f64,
    },
    NoCpuTimes,
    NoRunnableTimes,
    NoLoad,
    NoSpotChecks,
    /// The run used all of a quota of so many cores.
    Throttled(f64),
    /// The run is limited by one item, or would be with the advice.
    LongItem {
        stage: usize,
        seconds: f64,
        items: usize,
    },
    /// It ended before it had a steady throughput, and its wall time is mostly noise.
    Brief,
    /// With the seconds that were predicted.
    Doubt(Doubt, f64),
    /// A pool without channels would get more `threads` than any run had.
    UnseenPool {
        name: String,
        threads: usize,
    },
    /// Pool threads do a stage's work.
    Helped {
        helpers: Helpers,
        cores: f64,
    },
    MayDeadlock {
        link: usize,
    },
    /// The wall time was scaled from the throughput.
    NotReplayed(NoReplay),
    /// Seconds for the recorded configuration.
    ReplayMismatch {
        replayed: f64,
        observed: f64,
    },
    /// Items were so short that the time depends on their hand-offs.
    TinyItems {
        stage: usize,
        seconds: f64,
    },
    /// Items per second for the recorded configuration.
    Mismatch {
        modelled: f64,
        observed: f64,
    },
}

impl Finding {
    pub fn kind(&self) -> WarningKind {
        match self {
            Self::Distorted(_) => WarningKind::Distorted,
            Self::DebugBuild => WarningKind::DebugBuild,
            Self::Stall(_) => WarningKind::Stalled,
            Self::Cause(Cause::PollSleep { .. }, _) => WarningKind::Polling,
            Self::Cause(Cause::Burst { .. }, _) => WarningKind::Burst,
            Self::Cause(Cause::InFlight { .. }, _) => WarningKind::FewBuffers,
            Self::Cause(Cause::Making { .. }, _) => WarningKind::UnusedCapacity,
            Self::OutsideLimit { .. }
            | Self::SlowTogether { .. }
            | Self::ContendedChannel { .. } => WarningKind::Contention,
            Self::GrowingQueue { .. } => WarningKind::GrowingQueue,
            Self::UnusedCapacity { .. } => WarningKind::UnusedCapacity,
            Self::UnmeasuredEnd { .. }
            | Self::UnmeasuredWait { .. }
            | Self::Pieces { .. }
            | Self::Unhooked(_)
            | Self::UnseenThreads { .. } => WarningKind::UnseenWork,
            Self::Polling { .. } => WarningKind::Polling,
            Self::Refusals { .. } => WarningKind::DroppedItems,
            Self::UnevenLoad { .. } => WarningKind::UnevenLoad,
            Self::HiddenLock { .. } => WarningKind::HiddenLock,
            Self::MixedRoles { .. } => WarningKind::MixedRoles,
            Self::FewBuffers(_) => WarningKind::FewBuffers,
            Self::Capacity(remark) if matches!(**remark, Remark::Larger { .. }) => {
                WarningKind::Burst
            }
            Self::Capacity(_) => WarningKind::CostlyCapacity,
            Self::Lacking(Lack::Tasks | Lack::Merged(_)) => WarningKind::UnseenWork,
            Self::Lacking(_) => WarningKind::TooShort,
            Self::Doubt(doubt, _) => match doubt.otherwise {
                Otherwise::Batches => WarningKind::Mismatch,
                Otherwise::CatchesUp => WarningKind::TooShort,
                Otherwise::Retries => WarningKind::DroppedItems,
                Otherwise::IsCut => WarningKind::FewItems,
                Otherwise::HasFewKeys => WarningKind::UnevenLoad,
                Otherwise::ServesNoMore | Otherwise::DoesNotDivide => WarningKind::UnseenWork,
            },
            Self::MovingBottleneck { .. } => WarningKind::MovingBottleneck,
            Self::Unsteady { .. } => WarningKind::Unsteady,
            Self::OtherProcesses { .. } | Self::NicedWork { .. } | Self::Throttled(_) => {
                WarningKind::CoresTaken
            }
            Self::NoCpuTimes | Self::NoRunnableTimes | Self::NoLoad | Self::NoSpotChecks => {
                WarningKind::MissingClocks
            }
            Self::Mismatch { .. }
            | Self::ReplayMismatch { .. }
            | Self::NotReplayed(_)
            | Self::TinyItems { .. } => WarningKind::Mismatch,
            Self::LongItem { .. } => WarningKind::FewItems,
            Self::Brief => WarningKind::TooShort,
            Self::UnseenPool { .. } | Self::Helped { .. } => WarningKind::UnseenWork,
            Self::MayDeadlock { .. } => WarningKind::MayDeadlock,
        }
    }
}
