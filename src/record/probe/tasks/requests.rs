//! The requests of a server. On a socket that it accepted, one begins with the first bytes that are
//! read, and with the first after each reply. A program that connects to itself is no server.

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use parking_lot::Mutex;

use super::own::log;
use super::store;
use super::tag::{Kind, Tag};
use crate::format::tasks::{Deed, MAX_READINGS, Reading};
use crate::record::probe::clock::now;
use crate::record::probe::os;

/// Nanoseconds. The readings then cover the last minute of load.
const BETWEEN_READINGS: u64 = 100_000_000;

static REQUESTS: AtomicU64 = AtomicU64::new(0);
static NEXT_READING: AtomicU64 = AtomicU64::new(0);
pub(super) static READINGS: Mutex<VecDeque<Reading>> = Mutex::new(VecDeque::new());

/// Whether the program has connected from each port of the loopback address, and not yet been accepted.
static OWN_PORTS: [AtomicBool; 1 << u16::BITS] = [const { AtomicBool::new(false) }; _];

pub fn connecting(local: impl FnOnce() -> std::io::Result<SocketAddr>) {
    let local = store::is_recording().then(local).and_then(Result::ok);
    local.and_then(own_port).inspect(|is_own| is_own.store(true, Relaxed));
}

fn own_port(address: SocketAddr) -> Option<&'static AtomicBool> {
    OWN_PORTS.get(usize::from(address.port())).filter(|_| address.ip().is_loopback())
}

pub struct SocketTap {
    /// `None` unless the socket was accepted.
    tag: Option<Tag>,
    /// Asked only once bytes have come, since the accept may be ahead of the note.
    peer: Option<&'static AtomicBool>,
    is_own: AtomicBool,
    is_serving: AtomicBool,
}

impl SocketTap {
    pub const fn connected() -> Self {
        Self {
            tag: None,
            peer: None,
            is_own: AtomicBool::new(false),
            is_serving: AtomicBool::new(false),
        }
    }

    pub(crate) fn accept(&mut self, peer: SocketAddr) {
        self.peer = own_port(peer);
        self.tag = store::is_recording().then(|| Tag::new(Kind::Socket, &[]));
    }

    #[inline]
    pub fn read(&self, has_bytes: bool) {
        if let Some(tag) = self.tag.as_ref().filter(|_| has_bytes && !self.is_serving.load(Relaxed))
        {
            self.is_serving.store(true, Relaxed);
            if self.peer.is_some_and(|is_own| is_own.load(Relaxed) && is_own.swap(false, Relaxed)) {
                self.is_own.store(true, Relaxed);
            }
            if !self.is_own.load(Relaxed) {
                log(Deed::Request, tag, 0, 0);
                count_request();
            }
        }
    }

    #[inline]
    pub fn wrote(&self, has_bytes: bool) {
        if let Some(tag) = self.tag.as_ref().filter(|_| has_bytes) {
            self.is_serving.store(false, Relaxed);
            log(Deed::Reply, tag, 0, 0);
        }
    }
}

fn count_request() {
    let (requests, at) = (REQUESTS.fetch_add(1, Relaxed), now());
    let is_due = || at >= NEXT_READING.load(Relaxed);
    if let Some(mut readings) = is_due().then(|| READINGS.try_lock()).flatten().filter(|_| is_due())
    {
        NEXT_READING.store(at + BETWEEN_READINGS, Relaxed);
        if readings.len() == MAX_READINGS {
            readings.pop_front();
        }
        readings.push_back(Reading { at, requests, cpu: os::process_cpu_time().unwrap_or(0) });
    }
}
