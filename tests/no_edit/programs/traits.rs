//! Prints, for each swapped type, whether it has a destructor and which marker traits it has.

use std::fmt::Debug;
use std::marker::{PhantomData, PhantomPinned};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::{Barrier, Condvar, Mutex, MutexGuard, RwLock, RwLockWriteGuard, mpsc};
use std::thread;

/// An inherent constant hides a trait's, where the bound of its `impl` holds.
macro_rules! has {
    ($type:ty: $bound:path) => {{
        struct Test<T>(PhantomData<T>);
        #[allow(dead_code)]
        trait Lacks {
            const HAS: bool = false;
        }
        impl<T> Lacks for Test<T> {}
        #[allow(dead_code)]
        impl<T: $bound> Test<T> {
            const HAS: bool = true;
        }
        <Test<$type>>::HAS.then_some(stringify!($bound))
    }};
}

macro_rules! show {
    ($($type:ty),*) => {$(
        let traits = [
            std::mem::needs_drop::<$type>().then_some("Drop"),
            has!($type: Send),
            has!($type: Sync),
            has!($type: Unpin),
            has!($type: UnwindSafe),
            has!($type: RefUnwindSafe),
            has!($type: Clone),
            has!($type: Default),
            has!($type: Debug),
        ];
        let traits = Vec::from_iter(traits.into_iter().flatten());
        println!("{} for {}: {traits:?}", stringify!($type), std::any::type_name::<T>());
    )*};
}

macro_rules! show_all {
    ($($item:ty),*) => {$({
        type T = $item;
        show!(Mutex<T>, RwLock<T>, MutexGuard<'static, T>, RwLockWriteGuard<'static, T>);
        show!(Condvar, Barrier, thread::Builder, thread::Scope<'static, 'static>);
        show!(thread::JoinHandle<T>, thread::ScopedJoinHandle<'static, T>);
        show!(mpsc::Sender<T>, mpsc::SyncSender<T>, mpsc::Receiver<T>);
        show!(mpsc::Iter<'static, T>, mpsc::TryIter<'static, T>, mpsc::IntoIter<T>);
        {
            use crossbeam_channel as crossbeam;
            show!(crossbeam::Sender<T>, crossbeam::Receiver<T>, crossbeam::IntoIter<T>);
            show!(crossbeam::Iter<'static, T>, crossbeam::TryIter<'static, T>);
            show!(crossbeam::Select<'static>, crossbeam::SelectedOperation<'static>);
        }
        show!(flume::Sender<T>, flume::Receiver<T>, flume::WeakSender<T>, flume::IntoIter<T>);
        show!(flume::Iter<'static, T>, flume::TryIter<'static, T>, flume::Drain<'static, T>);
        show!(flume::Selector<'static, T>, flume::r#async::SendFut<'static, T>);
        show!(flume::r#async::RecvFut<'static, T>, flume::r#async::SendSink<'static, T>);
        show!(flume::r#async::RecvStream<'static, T>);
    })*};
}

struct Opaque;

/// Only what has no destructor can be dropped in a constant function.
const fn discard(_: (Mutex<u8>, RwLock<u8>, Condvar, Barrier)) {}

const _: () = discard((Mutex::new(0), RwLock::new(0), Condvar::new(), Barrier::new(1)));
const _NEVER: crossbeam_channel::Receiver<u8> = crossbeam_channel::never();

fn main() {
    show_all!(u8, String, std::cell::Cell<u8>, std::rc::Rc<u8>, PhantomPinned, Opaque);
    println!("{:?}", thread::Builder::new().stack_size(1 << 16));
}
