/// What a sleeping thread waits for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(not(target_os = "linux"), allow(dead_code))]
pub(crate) enum Sleep {
    /// Another thread.
    Futex,
    Timer,
    /// Any of many events, as an async runtime does when it is idle.
    Events,
    Other,
}
