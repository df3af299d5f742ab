//! crossbeam-channel's handles, measured.

mod ends;
mod handle;
mod macros;
mod receiver;
mod select;
mod sender;
mod timers;
pub(crate) mod watch;

pub use crossbeam_channel::{
    ReadyTimeoutError, RecvError, RecvTimeoutError, SelectTimeoutError, SendError,
    SendTimeoutError, TryReadyError, TryRecvError, TrySelectError, TrySendError,
};
pub(crate) use ends::measured;
pub use receiver::{IntoIter, Iter, Receiver, TryIter};
pub use select::{Select, SelectedOperation};
pub use sender::Sender;
pub(crate) use timers::timer;
pub use timers::{after, never};
