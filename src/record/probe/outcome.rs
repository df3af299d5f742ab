/// How a channel operation ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// An item passed, in a call that would have waited for it.
    Passed,
    /// An item passed in a try or a select.
    PassedOptional,
    /// A try found the channel empty or full.
    Missed,
    /// A wait gave up.
    TimedOut,
    /// A receive found all senders gone.
    Closed,
    /// A send found all receivers gone, or a select chose something that is not measured.
    Nothing,
}
