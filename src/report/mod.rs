//! The answer, as data. Times are seconds and rates are per second.
//!
//! A [`Report`] displays as text, and serialises to the JSON that the command prints.

mod answer;
mod assumption;
#[cfg(feature = "analysis")]
pub(crate) mod charts;
mod costs;
mod diff;
#[cfg(feature = "analysis")]
pub(crate) mod flame;
#[cfg(feature = "analysis")]
pub(crate) mod metric;
mod parts;
mod phases;
pub(crate) mod question;
mod remedy;
pub(crate) mod render;
mod setting;
#[cfg(feature = "analysis")]
pub(crate) mod timeline;
#[cfg(feature = "analysis")]
pub(crate) mod trial;
#[cfg(feature = "cli")]
pub(crate) mod tuning;
mod warning;

pub(crate) use answer::Detail;
pub use answer::{
    Advice, Bottleneck, BottleneckKind, Change, Headroom, Report, Run, Throughput, Wall,
};
pub use assumption::{Assumption, AssumptionKind, Guess};
pub use costs::{Check, Checked, Delay, DelayPart, DelayPartKind, DelayTimes, Loss, Memory};
pub use diff::{Diff, FunctionDiff, Shift, StageDiff, WallDiff};
pub use parts::{Channel, Function, Lock, Stage, TimeSplit, Times};
pub use phases::{Parallelism, Phase};
pub use remedy::{Remedy, RemedyKind};
pub use setting::{Setting, SettingKind};

pub use crate::format::source::Origin;
pub use warning::{Warning, WarningKind};

pub use crate::format::Decision;
pub(crate) use crate::format::Histogram;
