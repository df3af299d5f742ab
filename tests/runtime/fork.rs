//! A child made by `fork` has the probe's locks as the parent's other threads left them.
#![cfg(target_os = "linux")]
#![allow(unsafe_code)]

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use stagewise::Advisor;

use super::{counts, host::host};

const CHILDREN: u64 = 100;

/// Runs `work` in a child, and gives its wait status. One that hangs is ended by an alarm.
fn in_child(work: impl FnOnce() -> bool) -> libc::c_int {
    let mut status = -1;
    // SAFETY: glibc and musl keep `malloc` usable in the child, which never returns from here.
    unsafe {
        match libc::fork() {
            0 => {
                libc::alarm(30);
                libc::exit(i32::from(!work()))
            }
            child => assert_eq!(libc::waitpid(child, &mut status, 0), child),
        }
    }
    status
}

pub(super) fn use_inherited_channels() {
    let (advisor, done) = (Advisor::new(), AtomicBool::new(false));
    let (sender, receiver) = advisor.unbounded("inherited");
    let passes = |n: u64| sender.send(n).is_ok() && receiver.recv() == Ok(n);
    let failed = std::thread::scope(|threads| {
        threads.spawn(|| {
            while !done.load(SeqCst) {
                drop(advisor.recording());
            }
        });
        let child = || {
            let _stage = advisor.enter("child");
            let (own, _receiver) = advisor.unbounded("own");
            drop(advisor.recording());
            (0..100).all(passes) && own.send(()).is_ok()
        };
        let failed = (0..CHILDREN).find(|&n| !passes(n) || in_child(child) != 0);
        done.store(true, SeqCst);
        failed
    });
    assert_eq!((failed, counts(&advisor, "inherited")), (None, (CHILDREN, CHILDREN)));
}

/// In a process of its own, so that no child holds the files and locks of other tests.
#[test]
fn a_child_uses_inherited_channels_while_the_parent_reports() {
    let ran = host("fork").output().unwrap();
    assert!(ran.status.success(), "{}", String::from_utf8_lossy(&ran.stderr));
}
