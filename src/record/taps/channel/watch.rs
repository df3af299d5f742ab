//! Measures one `select`, around crossbeam's own. Public only for the macros.

use super::{Receiver, Sender};
use crate::record::probe::{End, Op, Outcome};

/// A handle in a select.
pub trait Case {
    /// crossbeam's handle.
    type Raw;

    /// The raw end, without the note in the report that `as_inner` makes.
    fn raw(&self) -> &Self::Raw;

    /// Its link to the probe.
    fn probe(&self) -> Probe<'_>;

    /// Whether it will be ready, so that the select need not be timed.
    fn is_sure(&self) -> bool;
}

/// See [`Case::probe`].
#[derive(Clone, Copy, Debug)]
pub struct Probe<'a>(pub(super) Option<&'a End>);

impl Probe<'_> {
    /// Whether the handle is measured.
    #[inline(always)]
    pub fn is_on(self) -> bool {
        self.0.is_some()
    }

    /// Counts an item that passed once its select was over.
    #[inline]
    pub fn count(self, passed: bool) {
        if let Some(end) = self.0 {
            Op::complete_selected(end, passed);
        }
    }
}

impl<T> Case for Receiver<T> {
    type Raw = crossbeam_channel::Receiver<T>;

    #[inline(always)]
    fn raw(&self) -> &Self::Raw {
        &self.inner
    }

    #[inline(always)]
    fn probe(&self) -> Probe<'_> {
        Probe(self.tap.end())
    }

    #[inline(always)]
    fn is_sure(&self) -> bool {
        self.tap.end().is_some_and(|end| end.is_sure_of(!self.is_empty(), || self.len()))
    }
}

impl<T> Case for Sender<T> {
    type Raw = crossbeam_channel::Sender<T>;

    #[inline(always)]
    fn raw(&self) -> &Self::Raw {
        &self.inner
    }

    #[inline(always)]
    fn probe(&self) -> Probe<'_> {
        Probe(self.tap.end())
    }

    #[inline]
    fn is_sure(&self) -> bool {
        let room =
            || self.capacity().map_or(usize::MAX, |capacity| capacity.saturating_sub(self.len()));
        self.tap.end().is_some_and(|end| end.is_sure_of(!self.is_full(), room))
    }
}

/// A select in progress. It has no destructor, so a case's body may drop the handles.
#[derive(Clone, Copy, Debug)]
pub struct Watch<'a>(Option<Op<'a>>);

impl<'a> Watch<'a> {
    /// For a select with no measured handle.
    pub const OFF: Self = Self(None);

    /// The cheap start, if the last select chose `case` and this one will not wait.
    #[inline(always)]
    pub fn again(case: &'a impl Case, may_wait: bool) -> Option<Self> {
        Op::begin_again(case.probe().0?, || !may_wait || case.is_sure()).map(|op| Self(Some(op)))
    }

    /// Starts measuring; with `may_wait`, also the clock.
    #[inline(never)]
    pub fn begin(cases: &[Probe<'a>], may_wait: bool) -> Self {
        let watch = Self(Op::begin_select(cases.iter().filter_map(|case| case.0)));
        if may_wait { watch.timed() } else { watch }
    }

    #[inline]
    pub(super) fn timed(self) -> Self {
        Self(self.0.map(Op::start_wait))
    }

    /// The select chose to receive from `case`.
    #[inline(always)]
    pub fn received(self, case: impl FnOnce() -> Probe<'a>, passed: bool) {
        #[inline(never)]
        fn finish(op: Op<'_>, case: Probe<'_>, passed: bool) {
            op.stop_wait();
            match case.0 {
                Some(end) => Op::complete_selected(end, passed),
                None => op.finish(Outcome::Nothing),
            }
        }
        if let Some(op) = self.0 {
            let case = case();
            if !(passed && case.0.is_some_and(|end| op.finish_again(end))) {
                finish(op, case, passed);
            }
        }
    }

    /// The select is over; [`Probe::count`] follows for what it chose.
    #[inline]
    pub fn chose(self) {
        self.0.inspect(|op| op.stop_wait());
    }

    /// The select chose nothing, after a wait or at once.
    #[inline]
    pub fn missed(self, has_waited: bool) {
        self.chose();
        let outcome = if has_waited { Outcome::TimedOut } else { Outcome::Missed };
        self.0.inspect(|op| op.finish(outcome));
    }
}
