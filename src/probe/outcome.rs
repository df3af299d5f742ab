/// How a channel operation ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Outcome {
    /// An item passed, in a call that would have waited for it.
    Passed,
    /// An item passed in a try or a select.
    PassedOptional,
    /// A try found the channel empty or full.
    Missed,
    TimedOut,
    /// The channel is disconnected, or a select chose something else.
    Nothing,
}
