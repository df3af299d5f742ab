//! The hooks in tokio. They call `record/swap/tasks.rs`.

use super::table::Edit::{self, After, Around, At, Caller, First};
use super::table::{FILE, Hooked, row};

/// Makes the body a closure, so that the code after it sees the `result` of each `return` too.
macro_rules! then {
    ($after:literal) => {
        then!("", $after)
    };
    ($before:literal, $after:literal) => {
        Around(concat!($before, "let result = (||"), concat!(")(); ", $after, "; result"))
    };
}
pub(super) use then;

macro_rules! making {
    ($kind:literal) => {
        First(concat!("let _making = $T::Making::here($T::Kind::", $kind, ", 0);"))
    };
}

const TAG: Edit = First("pub(crate) tap: $T::Tag,");
const ROOT: Edit = First("let $1 = ::std::pin::pin!($1); let $1 = $T::Root::new($1);");
const SOCKET: Edit = then!("$T::waits_for_socket(result.is_pending())");

#[rustfmt::skip]
pub(super) const TOKIO: Hooked = Hooked {
    name: "tokio",
    oldest: "1.20.0",
    shows_waits: true,
    files: &[
        // Its own locks are not the program's, and are left as cheap as they are.
        ("loom/std/mod.rs", &[row("", FILE, At("std::sync::{Condvar", "$T::real::", ""))]),
        ("loom/std/mutex.rs", &[row("", FILE, At("std::sync::{self", "$T::real::", ""))]),
        ("loom/std/rwlock.rs", &[row("", "/?", At("std::sync::{self", "$T::real::", ""))]),
        ("loom/std/parking_lot.rs", &[row("", FILE, At("parking_lot::", "$T::real::", ""))]),

        // Tasks. A task's waker points to its header.
        ("runtime/task/core.rs", &[
            row("", "Header", First("pub(super) tap: $T::TaskTap,")),
            row("Cell", "new", At("queue_next:", "tap: { $T::begin(); $T::TaskTap::spawned() },", "")),
        ]),
        ("runtime/task/harness.rs", &[
            row("", "poll_future", then!(
                "let header = cx.waker().data() as *const Header;
                 let inside = unsafe { &*header }.tap.enter(header as usize);",
                "inside.leave(result.is_ready())"
            )),
            row("", "poll_inner shutdown", At(
                "cancel_task(", "let _inside = self.header().tap.cancel($T::address(self.header()));", "",
            )),
            row("", "remote_abort", First("$T::waking($T::address(self.header()));")),
            row("", "try_read_output", then!("", "self.header().tap.joined($1.is_ready())")),
        ]),
        ("runtime/task/waker.rs", &[row("", "wake_by_val wake_by_ref", First("$T::waking($1 as usize);"))]),
        ("task/spawn.rs", &[row("", "spawn", making!("Task"))]),
        ("task/local.rs", &[row("", "spawn_local", making!("Task"))]),
        ("task/blocking.rs", &[
            row("", "spawn_blocking", making!("Blocking")),
            row("", "block_in_place", First("let _aside = $T::Aside::begin();")),
        ]),
        ("runtime/runtime.rs runtime/mod.rs", &[row("Runtime", "spawn", making!("Task"))]),
        ("runtime/handle.rs", &[
            row("", "spawn", making!("Task")),
            row("", "spawn_blocking spawn_mandatory_blocking?", making!("Blocking")),
        ]),
        ("runtime/blocking/pool.rs", &[row("", "spawn_blocking spawn_blocking_inner?", making!("Blocking"))]),
        ("task/join_set.rs", &[
            row("", "poll_join_next*", then!("let joining = $T::Joining::begin();", "joining.end(result.is_pending())")),
            row("", "try_join_next*?", First("let _joining = $T::Joining::begin();")),
        ]),

        // Threads.
        ("runtime/scheduler/multi_thread/worker.rs runtime/thread_pool/worker.rs", &[
            row("Launch", "launch", First(
                "$T::begin(); $T::launching(self.0.iter().map(|worker| $T::address(&**worker)));",
            )),
            row("", "run", At("let core = match worker.core.take()", "let _working = $T::working($T::address(&*worker));", "")),
        ]),
        ("runtime/park.rs park/thread.rs", &[
            row("", "block_on", ROOT),
            row("Inner", "unpark", First("$T::waking($T::address(self));")),
        ]),
        ("runtime/scheduler/current_thread/mod.rs runtime/scheduler/current_thread.rs runtime/basic_scheduler.rs", &[
            row("CoreGuard", "block_on", First(
                "let $1 = ::std::pin::pin!($1); let mut $1 = ::std::pin::pin!($T::Root::new($1));",
            )),
            row("", FILE, At("fn wake_by_ref(arc_self: &Arc<Self>) {", "", "$T::waking($T::address(&**arc_self));")),
        ]),
        ("runtime/context.rs", &[row("", "defer?", First("$T::deferring();"))]),

        // Branches.
        ("future/maybe_done.rs", &[
            row("", "maybe_done", Caller),
            row("", "maybe_done", First("$T::forking();")),
            row("", "poll", BRANCH),
        ]),
        ("macros/support.rs", &[row("", FILE, After("pub use $T::Choice;"))]),
        ("macros/select.rs", &[row("", FILE, At(
            "let out = match",
            "let mut fut = $crate::macros::support::Choice(fut);
             let fut = $crate::macros::support::Pin::new(&mut fut);",
            "",
        ))]),

        // Permits, which locks and bounded channels have too.
        ("sync/batch_semaphore.rs", &[
            row("", "Semaphore", TAG),
            row("Semaphore", "new", At(
                "permits: AtomicUsize",
                "tap: $T::Tag::new($T::Kind::Semaphore, &[$T::Kind::Mutex, $T::Kind::RwLock, $T::Kind::Places]).sized($1),",
                "",
            )),
            row("Semaphore", "const_new", Caller),
            row("Semaphore", "const_new", At("permits: AtomicUsize", "tap: $T::Tag::constant($T::Kind::Semaphore, $1),", "")),
            row("Semaphore", "new_closed? const_new_closed?", At(
                "permits: AtomicUsize", "tap: $T::Tag::constant($T::Kind::Semaphore, 0),", "",
            )),
            row("Semaphore", "release", First("self.tap.releasing($1);")),
            row("Semaphore", "close", First("self.tap.giving(0);")),
            row("Semaphore", "try_acquire", then!("let asked = $1 as usize;", "self.tap.tried(asked, result.is_ok())")),
            row("Acquire", "poll", then!(
                "let (tap, asked) = (&self.semaphore.tap, self.num_permits as usize);",
                "tap.acquired(asked, &result)"
            )),
        ]),
        ("sync/semaphore.rs", &[row("", "new", making!("Semaphore")), row("", "const_new", Caller)]),
        ("sync/mutex.rs", &[row("Mutex", "new", making!("Mutex")), row("", "const_new", Caller)]),
        ("sync/rwlock.rs", &[
            row("RwLock", "new with_max_readers", making!("RwLock")),
            row("", "const_new", Caller),
        ]),

        // Channels.
        ("sync/mpsc/bounded.rs", &[row("", "channel", First("let _making = $T::Making::here($T::Kind::Places, $1);"))]),
        ("sync/mpsc/unbounded.rs", &[
            row("", "unbounded_channel", Caller),
            row("", "unbounded_channel", making!("Queue")),
        ]),
        ("sync/mpsc/list.rs", &[
            row("", "Tx", TAG),
            row("", FILE, At("block_tail: AtomicPtr::new(", "tap: $T::Tag::new($T::Kind::Queue, &[]),", "")),
            row("Tx", "push", At("let block = ", "self.tap.putting(slot_index);", "")),
            row("Tx", "close", First("self.tap.giving(0);")),
            row("Rx", "pop", then!(
                "let number = self.index;",
                "match &result {
                     Some(block::Read::Value(_)) => $1.tap.took(number),
                     Some(_) => $1.tap.got(0),
                     None => {}
                 }"
            )),
        ]),
        ("sync/mpsc/chan.rs", &[
            row("Rx", "recv", then!("if result.is_pending() { self.inner.tx.tap.pending() }")),
            row("Rx", "recv_many?", then!(
                "if result.is_pending() { self.inner.tx.tap.pending() } else { self.inner.tx.tap.drained($3) }"
            )),
            row("Rx", "try_recv", then!(
                "if matches!(result, Err(TryRecvError::Empty)) { self.inner.tx.tap.drained(0) }"
            )),
            row("Drop Rx", "drop", First("self.inner.tx.tap.abandoning();")),
        ]),

        // Signals.
        ("sync/oneshot.rs", &[
            row("", "Inner", TAG),
            row("", "channel", making!("Oneshot")),
            row("", "channel", At("state: AtomicUsize::new(", "tap: $T::Tag::new($T::Kind::Oneshot, &[]),", "")),
            row("Inner", "complete", First("self.tap.giving(0);")),
            row("Inner", "poll_recv", then!("self.tap.polled(result.is_ready())")),
        ]),
        ("sync/notify.rs", &[
            row("", "Notify", At("AtomicUsize", "$T::Tagged<", ">")),
            row("Notify", "new const_new", Caller),
            row("Notify", "new", making!("Notify")),
            row("Notify", "new", At(
                "AtomicUsize::new(0)", "$T::Tagged($T::Tag::new($T::Kind::Notify, &[$T::Kind::Watch]),", ")",
            )),
            row("Notify", "const_new", At(
                "AtomicUsize::new(0)", "$T::Tagged($T::Tag::constant($T::Kind::Notify, 0),", ")",
            )),
            row("Notify", "notify_one notify_last? notify_waiters", First("self.state.0.giving(0);")),
            row("Future", "poll", then!("let tap = self.notify.state.0.placed();", "tap.polled(result.is_ready())")),
        ]),
        // A value that is already there is got without the `Notify` within.
        ("sync/watch.rs", &[
            row("", "channel", Caller),
            row("", "channel", making!("Watch")),
            row("", "send_if_modified", First("$T::Tag::at($T::Kind::Watch, &*self.shared).giving(0);")),
            row("", "maybe_changed", then!("if result.is_some() { $T::Tag::at($T::Kind::Watch, $1).got(0) }")),
            row("", "wait_for*?", At("return Ok(Ref", "$T::Tag::at($T::Kind::Watch, &*self.shared).got(0);", "")),
        ]),
        ("sync/broadcast.rs", &[
            row("", "Shared", TAG),
            row("", "channel", making!("Broadcast")),
            row("", FILE, At("Arc::new(Shared {", "", "tap: $T::Tag::new($T::Kind::Broadcast, &[]),")),
            row("Sender", "send*", At("let pos = tail.pos;", "", "self.shared.tap.giving(pos.wrapping_add(1));")),
            row("", "close_channel?", First("self.shared.tap.giving(0);")),
            row("", "recv_ref", At("self.next = self.next.wrapping_add(1);", "", "self.shared.tap.got(self.next);")),
            row("", "recv_ref", At("return Err(TryRecvError::Closed)", "{ self.shared.tap.got(0);", "}")),
            row("", "recv_ref", At("return Err(TryRecvError::Empty)", "{ self.shared.tap.pending();", "}")),
        ]),

        // Timers.
        ("time/sleep.rs time/driver/sleep.rs", &[
            row("", "sleep_until", First("$T::sleeping_until($1.into_std());")),
            row("Future", "poll", then!("let deadline = self.deadline().into_std();", "$T::timer(deadline, result.is_ready())")),
        ]),
        ("time/interval.rs", &[
            row("", "interval interval_at", making!("Interval")),
            row("", "internal_interval_at", then!("$T::made_interval(&*result.delay)")),
            row("", "poll_tick", then!(
                "if result.is_ready() {
                     $T::ticked(&*self.delay, self.period, self.missed_tick_behavior == MissedTickBehavior::Burst)
                 }"
            )),
        ]),

        // Sockets.
        ("runtime/io/registration.rs io/driver/registration.rs", &[row("", "poll_ready", SOCKET)]),
        ("runtime/io/scheduled_io.rs io/driver/scheduled_io.rs", &[row("Future", "poll", SOCKET)]),
        ("net/tcp/listener.rs", &[
            row("", "accept", At("Ok((stream, addr))", "{ let mut stream = stream; $T::accepted(&mut stream.tap, addr);", "}")),
            row("", "poll_accept", At(
                "return Poll::Ready(Ok((io, addr)))", "{ let mut io = io; $T::accepted(&mut io.tap, addr);", "}",
            )),
        ]),
        ("net/tcp/stream.rs", &[
            row("", "TcpStream", First("pub(super) tap: $T::SocketTap,")),
            row("", FILE, At("TcpStream { io", "", ", tap: $T::SocketTap::connected()")),
            row("", "connect_mio", First("$T::connecting(|| $1.local_addr());")),
            row("", "poll_read_priv", then!("let filled = $2.filled().len();", "self.tap.read($2.filled().len() > filled)")),
            row("", "poll_write_priv poll_write_vectored_priv", then!("self.tap.wrote(matches!(result, Poll::Ready(Ok(1..))))")),
        ]),
    ],
};

/// For the `poll` of a `MaybeDone`, which goes on being polled once it is done.
pub(super) const BRANCH: Edit = then!(
    "let polling = matches!(&*self, Self::Future { .. }).then(|| $T::branch(&*self));",
    "if let Some(polling) = polling { polling.leave(result.is_ready()) }"
);
