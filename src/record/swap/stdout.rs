//! Standard output, whose lock is measured like any other.

use std::cell::Cell;
use std::fmt;
use std::io::{self, IoSlice, Write};
use std::panic::Location;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use crate::record::global::started_session;
use crate::record::probe::{Line, LockTap, Queued, TimedHold, Waiting};

static TAP: LockTap = LockTap::unplaced();
/// The threads that hold the lock or wait for it. Std has no way to try it.
static PRESENT: AtomicUsize = AtomicUsize::new(0);

// The lock can be taken again by its holder.
thread_local!(static DEPTH: Cell<usize> = const { Cell::new(0) });

/// With the line that asked for it, since it may be written to from inside std.
pub struct Stdout(io::Stdout, Line);

#[must_use = "the lock is released when the guard is dropped"]
pub struct StdoutLock<'a> {
    _turn: Turn,
    inner: io::StdoutLock<'a>,
}

/// From a thread's coming to the lock until it lets go.
struct Turn {
    line: Line,
    is_outermost: bool,
    hold: Option<TimedHold>,
}

/// There if another thread was present.
type Wait = Option<(Queued, Waiting)>;

impl Turn {
    fn begin(line: Line) -> (Self, Wait) {
        let is_outermost = DEPTH.replace(DEPTH.get() + 1) == 0;
        let has_to_wait = is_outermost && PRESENT.fetch_add(1, Relaxed) > 0;
        let wait =
            || (TAP.queue_up(started_session(), line), Waiting::begin(TAP.as_object(line), line));
        (Self { line, is_outermost, hold: None }, has_to_wait.then(wait))
    }

    fn taken(mut self, wait: Wait) -> Self {
        self.hold = match wait {
            Some((queued, _)) => Some(TAP.got_through(queued)),
            None => self.is_outermost.then(|| TAP.taken(started_session, self.line)),
        };
        self
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        self.hold = None;
        if DEPTH.replace(DEPTH.get().saturating_sub(1)) == 1 {
            TAP.releasing();
            PRESENT.fetch_sub(1, Relaxed);
        }
    }
}

/// What `print!` and `println!` do.
#[track_caller]
pub fn print(text: fmt::Arguments<'_>) {
    /// Shows nothing, and is shown first under the lock. To take the lock here instead would hold up
    /// tests, whose output std captures without it.
    struct Taking(Cell<Option<(Turn, Wait)>>);
    impl fmt::Display for Taking {
        fn fmt(&self, _: &mut fmt::Formatter<'_>) -> fmt::Result {
            self.0.set(self.0.take().map(|(turn, wait)| (turn.taken(wait), None)));
            Ok(())
        }
    }
    let taking = Taking(Cell::new(Some(Turn::begin(Location::caller()))));
    print!("{taking}{text}");
}

#[track_caller]
pub fn print_line(text: fmt::Arguments<'_>) {
    print(format_args!("{text}\n"));
}

#[must_use]
#[track_caller]
pub fn stdout() -> Stdout {
    Stdout(io::stdout(), Location::caller())
}

impl Stdout {
    #[track_caller]
    pub fn lock(&self) -> StdoutLock<'static> {
        self.lock_at(Location::caller())
    }

    fn lock_at(&self, line: Line) -> StdoutLock<'static> {
        let (turn, wait) = Turn::begin(line);
        let inner = self.0.lock();
        StdoutLock { _turn: turn.taken(wait), inner }
    }
}

/// Std's own is sealed.
pub trait IsTerminal {
    fn is_terminal(&self) -> bool;
}

impl<T: io::IsTerminal> IsTerminal for T {
    fn is_terminal(&self) -> bool {
        io::IsTerminal::is_terminal(self)
    }
}

macro_rules! write_to {
    ($type:ty, |$this:ident| $locked:expr) => {
        impl Write for $type {
            fn write(&mut self, buf: &[u8]) -> io::Result<usize> {
                let $this = self;
                $locked.write(buf)
            }

            fn write_vectored(&mut self, bufs: &[IoSlice<'_>]) -> io::Result<usize> {
                let $this = self;
                $locked.write_vectored(bufs)
            }

            fn flush(&mut self) -> io::Result<()> {
                let $this = self;
                $locked.flush()
            }

            fn write_all(&mut self, buf: &[u8]) -> io::Result<()> {
                let $this = self;
                $locked.write_all(buf)
            }

            fn write_fmt(&mut self, args: fmt::Arguments<'_>) -> io::Result<()> {
                let $this = self;
                $locked.write_fmt(args)
            }
        }
    };
}

write_to!(Stdout, |this| this.lock_at(this.1));
write_to!(&Stdout, |this| this.lock_at(this.1));
write_to!(StdoutLock<'_>, |this| this.inner);

macro_rules! stream {
    ($type:ty, $inner:tt) => {
        impl IsTerminal for $type {
            fn is_terminal(&self) -> bool {
                io::IsTerminal::is_terminal(&self.$inner)
            }
        }

        impl fmt::Debug for $type {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.$inner.fmt(f)
            }
        }

        impl std::os::fd::AsFd for $type {
            fn as_fd(&self) -> std::os::fd::BorrowedFd<'_> {
                self.$inner.as_fd()
            }
        }

        impl std::os::fd::AsRawFd for $type {
            fn as_raw_fd(&self) -> std::os::fd::RawFd {
                self.$inner.as_raw_fd()
            }
        }
    };
}

stream!(Stdout, 0);
stream!(StdoutLock<'_>, inner);

impl From<Stdout> for std::process::Stdio {
    fn from(stdout: Stdout) -> Self {
        stdout.0.into()
    }
}
