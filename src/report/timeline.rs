//! A run along the clock. Times are seconds from its start.

#[derive(Clone, Debug, Default)]
pub(crate) struct Timeline {
    pub wall: f64,
    /// When it began, if it is only a part of the run.
    pub from: Option<f64>,
    /// From and to, wherever the critical path is outside the pipeline.
    pub outside: Vec<(f64, f64)>,
    /// Upstream stages first.
    pub threads: Vec<ThreadLine>,
    /// Each channel's name, and its length from each time on; the longest first.
    pub queues: Vec<(String, Vec<(f64, f64)>)>,
}

#[derive(Clone, Debug)]
pub(crate) struct ThreadLine {
    pub name: String,
    /// Empty if it is in none.
    pub stage: String,
    /// Consecutive, from its start to its end.
    pub spans: Vec<Span>,
    /// From and to, wherever the whole run was waiting for this thread.
    pub critical: Vec<(f64, f64)>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Span {
    pub from: f64,
    pub to: f64,
    pub activity: Activity,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Activity {
    Working,
    Starved,
    Blocked,
    Paced,
    Joining,
    Locked,
    Meeting,
}

impl Activity {
    pub const ALL: [Self; 7] = [
        Self::Working,
        Self::Starved,
        Self::Blocked,
        Self::Paced,
        Self::Joining,
        Self::Locked,
        Self::Meeting,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Working => "working",
            Self::Starved => "starved",
            Self::Blocked => "blocked",
            Self::Paced => "paced",
            Self::Joining => "joining",
            Self::Locked => "at a lock",
            Self::Meeting => "at a barrier",
        }
    }
}
