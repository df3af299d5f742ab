//! How many items a channel must hold before anything takes from it.

use super::Replay;
use crate::format::Side;

impl Replay<'_> {
    /// The places that `link` needs if its readers may depend on its senders getting as far as they
    /// did before the first receive. `None` if they had sent everything by then.
    pub fn prefilled(&self, link: usize) -> Option<usize> {
        let (script, layout) = (&self.study.script, &self.calibration.layout);
        let lane = |&channel: &usize| {
            let at = |side: Side| {
                let here = move |op: &&crate::analysis::trace::Op| {
                    op.event.side() == Some(side) && op.channel == channel
                };
                script.threads.iter().flat_map(move |thread| {
                    thread.ops.iter().filter(here).map(move |op| (thread, op))
                })
            };
            let first = at(Side::Receive).map(|(_, op)| op.began).fold(f64::INFINITY, f64::min);
            let (early, late): (Vec<_>, Vec<_>) = at(Side::Send)
                .filter(|(_, op)| op.event.passed_item())
                .partition(|(_, op)| op.at < first);
            // A thread that does nothing but send here cannot be what starts the readers.
            let mut senders = Vec::from_iter(early.iter().map(|sent| sent.0));
            senders.dedup_by(|a, b| std::ptr::eq(*a, *b));
            let may_start =
                senders.iter().any(|thread| thread.leads || thread.channels(Side::Send).len() > 1);
            let items = early.iter().map(|sent| sent.1.items).sum::<f64>().ceil() as usize;
            (early.is_empty() || !late.is_empty()).then_some(if may_start { items } else { 0 })
        };
        layout.links[link].lanes.iter().map(lane).try_fold(0, |most, items| Some(most.max(items?)))
    }

    /// Whether all its items were sent before the first was received.
    pub fn is_filled_first(&self, link: usize) -> bool {
        let own = &self.calibration.layout.links[link];
        // This spares most channels a search of the log.
        let could_hold = own.channel.capacity.unwrap_or(0).saturating_mul(own.lanes.len());
        let sent = own.channel.ends.send.items;
        (2..=could_hold as u64).contains(&sent) && self.prefilled(link).is_none()
    }
}
