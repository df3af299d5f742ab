//! What the hooks in tokio and futures-util call. `cli/cargo/build/hooks` says where.

use std::net::SocketAddr;
use std::pin::Pin;
use std::task::{Context, Poll};

pub use super::hooks::address;
use crate::record::global::{start_alone, start_unless_starting};
use crate::record::probe::tasks::{self, Blocked};
pub use crate::record::probe::tasks::{
    Aside, Choice, InTask, Joining, Kind, Making, Polling, SetTap, SocketTap, Tag, Tagged, TaskTap,
    branch, connecting, deferring, forking, launching, made_interval, sleeping_until, ticked,
    timer, waits_for_socket, waking, working,
};

/// These two with nothing swapped and no hooks.
pub mod real {
    pub use std;

    pub mod parking_lot {
        pub use ::parking_lot::*;

        /// tokio asks for this, which our version no longer has.
        pub const fn const_mutex<T>(value: T) -> Mutex<T> {
            Mutex::new(value)
        }
    }
}

/// The log begins with the first runtime that does anything.
#[inline]
pub fn begin() {
    if !tasks::has_begun() {
        tasks::begin(start_alone());
    }
}

/// A server has no end, so it needs the thread that writes its recording.
pub fn accepted(socket: &mut SocketTap, peer: SocketAddr) {
    socket.accept(peer);
    start_unless_starting();
}

/// The future of a call of `block_on`.
#[allow(missing_debug_implementations)]
pub struct Root<'a, F> {
    future: Pin<&'a mut F>,
    blocked: Blocked,
}

impl<'a, F> Root<'a, F> {
    pub fn new(future: Pin<&'a mut F>) -> Self {
        begin();
        Self { future, blocked: Blocked::new() }
    }
}

impl<F: Future> Future for Root<'_, F> {
    type Output = F::Output;

    #[inline]
    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<F::Output> {
        self.blocked.polling(context.waker().data().addr());
        let output = self.future.as_mut().poll(context);
        // As at a channel, a wait that may be for good needs the thread that will tell of it.
        if output.is_pending() && self.blocked.parking() {
            start_unless_starting();
        }
        output
    }
}
