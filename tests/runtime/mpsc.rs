//! `stagewise::mpsc` beside `std::sync::mpsc`.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::time::Duration;

/// What a seeded row of operations gives, with the module that is called `mpsc`.
macro_rules! transcript {
    () => {{
        let (mut rng, mut said) = (fastrand::Rng::with_seed(3), Vec::<String>::new());
        for bound in [0, 1, 3] {
            let (sender, receiver) = mpsc::sync_channel(bound);
            for item in 0..200 {
                said.push(match rng.u8(..5) {
                    0 | 1 => format!("{:?}", sender.try_send(item)),
                    2 => format!("{:?}", receiver.try_recv()),
                    3 => format!("{:?}", receiver.recv_timeout(Duration::from_micros(10))),
                    _ => format!("{:?}", Vec::from_iter(receiver.try_iter())),
                });
            }
            let clone = sender.clone();
            let feed = std::thread::spawn(move || (0..100).try_for_each(|item| clone.send(item)));
            said.push(format!("{sender:?} {receiver:?}"));
            drop(sender);
            said.push(format!("{:?} {:?}", Vec::from_iter(&receiver), feed.join().unwrap()));
            said.push(format!("{:?}", (receiver.recv(), receiver.try_recv())));
            said.push(format!("{:?}", receiver.recv_timeout(Duration::MAX)));
        }
        let (sender, receiver) = mpsc::channel::<u64>();
        said.extend((0..50).map(|item| format!("{:?} {sender:?}", sender.clone().send(item))));
        said.push(format!("{:?}", Vec::from_iter(receiver.into_iter().take(40))));
        said.push(format!("{:?}", sender.send(7).map_err(|std::sync::mpsc::SendError(item)| item)));
        let (sender, _) = mpsc::sync_channel(0);
        said.push(format!("{:?} {:?}", sender.send(1).map_err(|back| back.0), sender.try_send(2)));
        said
    }};
}

pub(super) fn compare_with_std() {
    let ours = {
        use stagewise::mpsc;
        transcript!()
    };
    use std::sync::mpsc;
    assert_eq!(ours, transcript!());
}

#[test]
fn it_behaves_as_std_does() {
    compare_with_std();
}

#[cfg(unix)]
#[test]
fn it_does_so_when_measured_and_counts_each_item() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("run.json");
    assert!(
        super::host::host("mpsc").env("STAGEWISE_OUT", &file).output().unwrap().status.success()
    );
    let report = stagewise::Recording::open(file).unwrap().report();
    let counts = |is_bounded: bool| {
        let channels = report.channels.iter().filter(|c| c.capacity.is_some() == is_bounded);
        channels.fold((0, 0), |sum, channel| (sum.0 + channel.sent, sum.1 + channel.received))
    };
    let (sent, received) = counts(true);
    assert!(sent == received && sent > 300, "{report}");
    assert_eq!(counts(false), (50, 40), "{report}");
}

#[test]
fn its_ends_have_std_s_auto_traits() {
    use stagewise::mpsc::{Receiver, Sender, SyncSender};
    fn movable<T: Send + Unpin + UnwindSafe + RefUnwindSafe>() {}
    fn shared<T: Sync>() {}
    type Item = std::cell::Cell<u8>;
    let _ = (movable::<Sender<Item>>, movable::<SyncSender<Item>>, movable::<Receiver<Item>>);
    let _ = (shared::<Sender<Item>>, shared::<SyncSender<Item>>);

    // The call is ambiguous, and does not compile, for a type that is `Sync`.
    trait NotSync<Marker> {
        const HOLDS: () = ();
    }
    impl<T> NotSync<()> for T {}
    impl<T: Sync> NotSync<u8> for T {}
    <Receiver<u8> as NotSync<_>>::HOLDS
}
