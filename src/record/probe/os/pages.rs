//! The resident memory of a process.

/// Bytes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pages {
    /// Those that no file backs, and those that one does.
    pub own: u64,
    pub mapped: u64,
    /// The most of both together so far.
    pub peak: u64,
}
