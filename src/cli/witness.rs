//! Tells a signal that was sent to our process group from one that was sent to us alone.
//!
//! A signal does not say which it was. So the group gets one more process, which blocks every
//! signal and only waits for its input to end. Linux shows the signals that are pending for it.

use std::process::{Child, Command, Stdio};

use crate::record::probe::with_signals_blocked;

pub(super) struct Witness(Child);

impl Witness {
    /// `None` on a system that lacks the means.
    pub fn start() -> Option<Self> {
        // Another program than ours, or a signal that is sent by our name would reach it too.
        let mut cat = Command::new("cat");
        cat.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
        let start = || with_signals_blocked(|| cat.spawn().ok());
        cfg!(target_os = "linux").then(start).flatten().map(Self)
    }

    /// The signals that the group has been sent since the last call.
    pub fn signals(&mut self) -> Option<Vec<libc::c_int>> {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.0.id())).ok()?;
        let field =
            |name: &str| status.lines().find_map(|line| Some(line.strip_prefix(name)?.trim()));
        // In a process namespace of our own, /proc may still show the one around it.
        (field("PPid:")?.parse() == Ok(std::process::id())).then_some(())?;
        let pending = u64::from_str_radix(field("ShdPnd:")?, 16).ok()?;
        // They stay pending for good, so the next ones need a new witness.
        if let Some(next) = (pending != 0).then(Self::start).flatten() {
            *self = next;
        }
        Some((1..=64).filter(|signal| pending >> (signal - 1) & 1 == 1).collect())
    }
}

impl Drop for Witness {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}
