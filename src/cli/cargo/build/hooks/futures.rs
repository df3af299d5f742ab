//! The hooks in futures-util. They call `record/swap/tasks.rs`.

use super::table::Edit::{self, After, Around, At, Caller, First};
use super::table::{FILE, Hooked, row};
use super::tokio::{BRANCH, then};

/// Around the `poll` of the stream that feeds a `set`.
macro_rules! source {
    ($set:literal, $poll:literal) => {
        &[row(
            "",
            FILE,
            At(
                $poll,
                concat!("({ let polling = this.", $set, ".tap().enter_source(); let item ="),
                "; polling.leave_with(&item); item })",
            ),
        )]
    };
}

const WINDOW: Edit = First("let _making = $T::Making::here($T::Kind::Set, $1);");
const OPTIONAL_WINDOW: Edit = First(
    "let $1: Option<usize> = $1.into(); let _making = $T::Making::here($T::Kind::Set, $1.unwrap_or(0));",
);
const FORKING: Edit = First("$T::forking();");

#[rustfmt::skip]
pub(super) const FUTURES_UTIL: Hooked = Hooked {
    name: "futures_util",
    oldest: "0.3.21",
    shows_waits: true,
    files: &[
        ("stream/futures_unordered/task.rs", &[
            row("", "Task", First("pub(super) number: u64,")),
            row("ArcWake Task", "wake_by_ref", First("$T::waking($T::address(&**$1));")),
        ]),
        ("stream/futures_unordered/mod.rs", &[
            row("", "FuturesUnordered", First("pub(crate) tap: $T::SetTap,")),
            row("", "FuturesUnordered", After(
                "impl<F> FuturesUnordered<F> { pub(crate) fn tap(&self) -> &$T::SetTap { &self.tap } }",
            )),
            row("FuturesUnordered", "new default", Caller),
            row("FuturesUnordered", "new", First("let _making = $T::Making::here($T::Kind::Set, 0);")),
            row("FuturesUnordered", "new", At("head_all:", "tap: $T::SetTap::made(),", "")),
            row("FuturesUnordered", "new", At("future: UnsafeCell::new(", "number: 0,", "")),
            row("FuturesUnordered", "push", At("future: UnsafeCell::new(", "number: self.tap.add(),", "")),
            row("Stream", "poll_next", At(
                "future.poll(&mut cx)",
                "let polling = bomb.queue.tap.enter(task.number, $T::address(&**task)); let output =",
                "; polling.leave(output.is_ready()); output",
            )),
            row("Stream", "poll_next", then!("self.tap.polled(false, &result)")),
        ]),
        ("stream/futures_ordered.rs", &[
            row("", "FuturesOrdered", After(
                "impl<F: Future> FuturesOrdered<F> { pub(crate) fn tap(&self) -> &$T::SetTap { &self.in_progress_queue.tap } }",
            )),
            row("FuturesOrdered", "new default", Caller),
            row("FuturesOrdered", "new", Around("let mut set =", "; set.in_progress_queue.tap.order(); set")),
            row("Stream", "poll_next", then!("self.tap().polled(true, &result)")),
        ]),
        ("stream/stream/mod.rs", &[
            row("", "buffered buffer_unordered for_each_concurrent", Caller),
            row("", "buffered buffer_unordered", WINDOW),
            row("", "for_each_concurrent", OPTIONAL_WINDOW),
        ]),
        ("stream/try_stream/mod.rs", &[
            row("", "try_buffered try_buffer_unordered try_for_each_concurrent", Caller),
            row("", "try_buffered try_buffer_unordered", WINDOW),
            row("", "try_for_each_concurrent", OPTIONAL_WINDOW),
        ]),
        ("stream/stream/buffered.rs", source!("in_progress_queue", "this.stream.as_mut().poll_next(cx)")),
        ("stream/stream/buffer_unordered.rs", source!("in_progress_queue", "this.stream.as_mut().poll_next(cx)")),
        ("stream/stream/for_each_concurrent.rs", source!("futures", "stream.poll_next(cx)")),
        ("stream/try_stream/try_buffered.rs", source!("in_progress_queue", "this.stream.as_mut().poll_next(cx)")),
        ("stream/try_stream/try_buffer_unordered.rs", source!("in_progress_queue", "this.stream.as_mut().poll_next(cx)")),
        ("stream/try_stream/try_for_each_concurrent.rs", source!("futures", "stream.try_poll_next(cx)")),
        ("future/maybe_done.rs", &[row("", "maybe_done", Caller), row("", "maybe_done", FORKING), row("", "poll", BRANCH)]),
        ("future/try_maybe_done.rs", &[row("", "poll", BRANCH)]),
        ("future/join_all.rs", &[row("", "join_all", Caller), row("", "join_all", FORKING)]),
        ("future/try_join_all.rs", &[row("", "try_join_all", Caller), row("", "try_join_all", FORKING)]),
    ],
};
