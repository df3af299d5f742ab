//! Prints what std's locks and threads do, which must be the same with ours in their place.

use std::alloc::{GlobalAlloc, Layout, System};
use std::fmt::Debug;
use std::panic::{RefUnwindSafe, UnwindSafe, catch_unwind};
use std::sync::{Arc, Barrier, Condvar, Mutex, RwLock, RwLockWriteGuard, TryLockError, mpsc};
use std::thread;
use std::time::Duration;

/// Measuring must not allocate while it holds this lock, for which threads have to wait.
struct Locking(Mutex<u64>);

// SAFETY: every call goes to the system's allocator unchanged.
unsafe impl GlobalAlloc for Locking {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let mut count = self.0.lock().unwrap();
        *count += 1;
        if *count % 50 == 0 {
            thread::yield_now();
            (0..2_000).for_each(|_| std::hint::spin_loop());
        }
        // SAFETY: the caller's promises are passed on.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        let _held = self.0.lock().unwrap();
        // SAFETY: as above.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Locking = Locking(Mutex::new(0));

static SIGNAL: (Mutex<bool>, Condvar, Barrier) =
    (Mutex::new(false), Condvar::new(), Barrier::new(3));

fn has_auto_traits<T: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe>() {}

fn locks() {
    has_auto_traits::<(Mutex<std::cell::Cell<u8>>, RwLock<u8>, Condvar, Barrier)>();
    let unsized_one: Arc<Mutex<dyn Debug + Send>> = Arc::new(Mutex::from([1, 2]));
    println!("{unsized_one:?} {:?} {:?}", RwLock::<u8>::default(), (&SIGNAL.1, &SIGNAL.2));

    let mut mutex = Mutex::new(1);
    let guard = mutex.lock().unwrap();
    println!("{guard} {mutex:?} {}", matches!(mutex.try_lock(), Err(TryLockError::WouldBlock)));
    drop(guard);
    let _ = catch_unwind(|| mutex.lock().map(|_held| panic!()).is_ok());
    println!("{mutex:?} {} {}", mutex.is_poisoned(), mutex.lock().unwrap_err().into_inner());
    println!("{}", mutex.try_lock().is_err());
    println!("{}", mutex.get_mut().is_err());
    mutex.clear_poison();
    println!("{:?}", mutex.into_inner());

    let lock = RwLock::new(2);
    let reading = RwLockWriteGuard::downgrade(lock.write().unwrap());
    println!("{reading} {:?} {}", lock.try_read(), lock.try_write().is_err());
    drop(reading);
    let _ = catch_unwind(|| lock.write().map(|_held| panic!()).is_ok());
    println!("{} {}", lock.read().is_err(), lock.is_poisoned());
    println!("{}", lock.into_inner().is_err());
}

fn threads() {
    let (flag, changed, all) = &SIGNAL;
    let waited =
        changed.wait_timeout_while(flag.lock().unwrap(), Duration::from_millis(1), |set| !*set);
    println!("{}", waited.unwrap().1.timed_out());
    let leaders = thread::scope(|scope| {
        let wait = || {
            *changed.wait_while(flag.lock().unwrap(), |set| !*set).unwrap()
                && all.wait().is_leader()
        };
        let named = thread::Builder::new().name("named".into()).stack_size(1 << 20);
        let handles = [scope.spawn(wait), named.spawn_scoped(scope, wait).unwrap()];
        println!("{:?} {:?}", handles[1].thread().name(), handles[0]);
        *flag.lock().unwrap() = true;
        changed.notify_all();
        usize::from(all.wait().is_leader())
            + handles.map(|handle| usize::from(handle.join().unwrap())).iter().sum::<usize>()
    });
    let failing: thread::JoinHandle<()> = thread::spawn(|| panic!());
    println!("{leaders} {failing:?} {:?}", thread::Builder::new());
    println!("{}", failing.join().is_err());
}

fn main() {
    std::panic::set_hook(Box::new(|_| ()));
    let (sender, receiver) = mpsc::sync_channel(8);
    let allocate = |sender: mpsc::SyncSender<Vec<Box<u64>>>| {
        thread::spawn(move || {
            (0..1_000).for_each(|_| sender.send((0..20).map(Box::new).collect()).unwrap())
        })
    };
    let workers = Vec::from_iter(std::iter::repeat_n(sender, 4).map(allocate));
    println!("{}", receiver.iter().flatten().map(|number| *number).sum::<u64>());
    workers.into_iter().for_each(|worker| worker.join().unwrap());
    // These types can be inferred only while no crate adds comparisons to the integers.
    assert!(Vec::<u8>::new() == [] && std::env::args().len() == 1u8 as _);
    locks();
    threads();
}
