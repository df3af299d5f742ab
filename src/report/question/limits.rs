use std::time::Duration;

use crate::common::error::{Result, ensure};
use crate::common::text::exact;

/// The most delay, loss and memory that a run may have: for [`Goal::within`](super::Goal::within)
/// to plan for, and for [`Recording::check`](crate::Recording::check) to hold a run against.
///
/// ```
/// use std::time::Duration;
/// use stagewise::advice::{Goal, Limits};
///
/// let recording = stagewise::Recording::open("tests/data/recording-v1-costs.json")?;
/// let limits = Limits::new().loss(0.01).delay(Duration::from_millis(50));
/// assert!(!recording.check(&limits)?.passed);
/// assert!(recording.advise(&Goal::new().within(limits))?.advice.feasible);
/// # Ok::<(), stagewise::InputError>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Limits {
    pub(crate) delay: Option<f64>,
    pub(crate) loss: Option<f64>,
    pub(crate) memory: Option<u64>,
}

impl Limits {
    /// No limit.
    pub fn new() -> Self {
        Self::default()
    }

    /// 99 items in 100 get from their first send to the last stage, or to their reply, in this time.
    #[must_use]
    pub fn delay(self, p99: Duration) -> Self {
        Self { delay: Some(p99.as_secs_f64()), ..self }
    }

    /// At most this share of the offers is dropped, from 0 to 1.
    #[must_use]
    pub fn loss(self, share: f64) -> Self {
        Self { loss: Some(share), ..self }
    }

    /// The process never has more resident `bytes` than this.
    #[must_use]
    pub fn memory(self, bytes: u64) -> Self {
        Self { memory: Some(bytes), ..self }
    }

    pub(crate) fn any(&self) -> bool {
        *self != Self::new()
    }

    pub(crate) fn check(&self) -> Result<()> {
        let loss = self.loss.unwrap_or(0.0);
        ensure!(
            (0.0..=1.0).contains(&loss),
            "loss: {} is outside the limits of 0 to 1",
            exact(loss)
        );
        ensure!(self.delay != Some(0.0), "delay: no item takes no time at all");
        ensure!(self.memory != Some(0), "memory: no process takes none at all");
        Ok(())
    }
}
