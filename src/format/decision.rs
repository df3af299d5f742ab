use serde::{Deserialize, Serialize};

/// A change in a farm's size, and why it was made.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Decision {
    /// Seconds since measuring began.
    pub at: f64,
    /// The farm.
    pub stage: String,
    /// Its workers before.
    pub from: usize,
    /// Its workers after.
    pub to: usize,
    /// The reason, in words.
    pub reason: String,
}
