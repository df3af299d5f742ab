//! The hooks in rayon and parking_lot. They call `record/swap/hooks.rs`.

use super::table::Edit::{self, Around, Caller, First};
use super::table::{Hooked, row};

/// Notes the program's line, for the hooks further in.
const ENTERED: Edit = First("let _entered = $P::Entered::here();");

const SCOPES: &str = "scope scope_fifo in_place_scope in_place_scope_fifo";
const POOL_CALLS: &str = "install join scope* in_place_scope* spawn spawn_fifo";

#[rustfmt::skip]
pub(super) const RAYON_CORE: Hooked = Hooked {
    name: "rayon_core",
    oldest: "1.11.0",
    shows_waits: true,
    files: &[
        ("join/mod.rs", &[
            row("", "join join_context", Caller),
            row("", "join_context", First(
                "let _split = $P::Splitting::begin(0);
                 let (_frame, $1, $2) = $P::fork($1, $2);",
            )),
        ]),
        ("registry.rs", &[
            row("WorkerThread", "set_current", First(
                "let seated = unsafe { &*$1 };
                 $P::seated(&*seated.registry, seated.index, seated.registry.num_threads());",
            )),
            row("WorkerThread", "wait_until_cold", First("let _frame = $P::Frame::idle();")),
            row("Registry", "in_worker_cold", First(
                "let (_wait, job) = $P::call();
                 let $1 = move |on: &WorkerThread, is_injected: bool| {
                     let _frame = job.enter(); $1(on, is_injected)
                 };",
            )),
            row("Registry", "in_worker_cross", First(
                "let (_frame, job, _) = $P::Handed::called();
                 let $2 = move |on: &WorkerThread, is_injected: bool| {
                     let _frame = job.enter(); $2(on, is_injected)
                 };",
            )),
        ]),
        ("scope/mod.rs", &[
            row("", SCOPES, Caller),
            row("", SCOPES, ENTERED),
            row("", "spawn spawn_fifo", Caller),
            row("", "spawn spawn_fifo", First(
                "let job = $P::Handed::spawned($P::address(&self.base));
                 let $1 = move |scope: &Self| { let _frame = job.enter(); $1(scope) };",
            )),
            row("ScopeBase", "complete", First(
                "let mut _frame = None;
                 let $2 = || {
                     $P::Entered::leave();
                     let result = $2(); _frame = Some($P::draining($P::address(self))); result
                 };",
            )),
        ]),
        ("spawn/mod.rs", &[
            row("", "spawn spawn_fifo", Caller),
            row("", "spawn spawn_fifo", ENTERED),
            row("", "spawn_job", First(
                "let job = $P::Handed::spawned(0);
                 let $1 = move || { let _frame = job.enter(); $1() };",
            )),
        ]),
        ("thread_pool/mod.rs", &[
            row("ThreadPool", POOL_CALLS, Caller),
            row("ThreadPool", POOL_CALLS, ENTERED),
        ]),
    ],
};

/// The methods that run an iterator. None of them panics, so no panic gets another line.
const RUNS: &str = "for_each* try_for_each* count reduce* try_reduce* sum product min* max* find* \
                    any all collect* unzip* partition* position*";

#[rustfmt::skip]
pub(super) const RAYON: Hooked = Hooked {
    name: "rayon",
    oldest: "1.7.0",
    shows_waits: true,
    files: &[
        ("iter/mod.rs", &[row("trait", RUNS, Caller), row("trait", RUNS, ENTERED)]),
        ("iter/extend.rs", &[row("", "par_extend", Caller), row("", "par_extend", ENTERED)]),
        ("slice/mod.rs", &[row("", "par_sort*", Caller), row("", "par_sort*", ENTERED)]),
        ("iter/plumbing/mod.rs", &[
            row("", "bridge_producer_consumer", First(
                "let least = if $2.max_len() >= $1 { ::std::cmp::max($2.min_len(), 1) } else { 0 };
                 let _split = $P::Splitting::begin($1);
                 let _frame = $P::Frame::range($1, least);",
            )),
            row("", "bridge_unindexed", First("let _split = $P::Splitting::begin(0); let _frame = $P::Frame::range(0, 0);")),
            row("LengthSplitter", "try_split", Around(
                "let is_split =", "; if !is_split { $P::Leaf::reached($1) } is_split",
            )),
            // The folder gets the same items in one call, so its results are the same.
            row("trait Producer", "fold_with", First(
                "let items = self.into_iter();
                 let leaf = $P::Leaf::begin(items.len());
                 return match &leaf {
                     Some(leaf) if leaf.is_worth_marking() => $1.consume_iter($P::Marked::new(items)),
                     _ => $1.consume_iter(items),
                 };",
            )),
        ]),
    ],
};

const TAP: Edit = First("pub(crate) tap: $P::RawTap,");
const NEW_TAP: Edit = First("tap: $P::RawTap::unplaced(),");
const TRY_LOCK: Edit = Around("self.tap.try_lock(||", ")");
const UNLOCKING: Edit = First("self.tap.unlocking();");

#[rustfmt::skip]
pub(super) const PARKING_LOT: Hooked = Hooked {
    name: "parking_lot",
    oldest: "0.12.0",
    shows_waits: true,
    files: &[
        ("raw_mutex.rs", &[
            row("", "RawMutex", TAP),
            row("", "INIT", NEW_TAP),
            row("", "lock try_lock*", Caller),
            row("", "lock", Around("self.tap.lock(self.try_lock(), ||", ")")),
            row("", "try_lock*", TRY_LOCK),
            row("", "unlock unlock_fair", UNLOCKING),
        ]),
        ("raw_fair_mutex.rs", &[row("", "lock try_lock*", Caller)]),
        ("raw_rwlock.rs", &[
            row("", "RawRwLock", TAP),
            row("", "INIT", NEW_TAP),
            row("lock_api", "lock_* try_lock_* upgrade", Caller),
            row("", "lock_exclusive", Around("self.tap.lock(self.try_lock_exclusive(), ||", ")")),
            row("", "lock_shared", Around("self.tap.read(self.try_lock_shared(), ||", ")")),
            row("lock_api", "try_lock_exclusive*", TRY_LOCK),
            row("lock_api", "try_lock_shared*", Around("self.tap.try_read(||", ")")),
            row("lock_api", "upgrade", Around("self.tap.wait(||", ")")),
            row("lock_api", "unlock_exclusive* downgrade downgrade_to_upgradable", UNLOCKING),
            row("lock_api", "unlock_shared*", First("self.tap.ending_a_read();")),
        ]),
        ("raw_condvar.rs condvar.rs", &[
            row("", "wait wait_for wait_until* wait_while*? notify_one notify_all", Caller),
            row("", "wait_until_internal", Around("$1.tap.wait_for(self, $2, ||", ")")),
            row("", "notify_one notify_all", First("$P::notifying(self);")),
        ]),
    ],
};

#[rustfmt::skip]
pub(super) const LOCK_API: Hooked = Hooked {
    name: "lock_api",
    oldest: "0.4.6",
    shows_waits: false,
    files: &[
        ("mutex.rs", &[row("Mutex", "lock* try_lock*", Caller)]),
        ("rwlock.rs", &[row("", "read* write* try_read* try_write* upgrade*", Caller)]),
        ("condvar.rs", &[row("Condvar", "wait*? notify*?", Caller)]),
    ],
};
