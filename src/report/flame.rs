//! A flame graph as data.

#[derive(Clone, Debug)]
pub(crate) struct Flame {
    /// `None` for the critical path.
    pub stage: Option<String>,
    pub seconds: f64,
    pub boxes: Vec<FlameBox>,
}

/// A function, as it was reached through the boxes above it.
#[derive(Clone, Debug)]
pub(crate) struct FlameBox {
    pub name: String,
    pub depth: usize,
    /// Shares of the whole width.
    pub from: f64,
    pub share: f64,
    pub is_own: bool,
    pub is_waiting: bool,
}
