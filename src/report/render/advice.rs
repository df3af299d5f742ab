//! The changes as one list, for the terminal and the page.

use crate::common::text::{duration, number, plural};
use crate::report::Report;

pub(super) const FUNCTION_WORDS: &str = "These are the dearest functions of what limits the run. Share is of \
    its time on the cores, and includes the libraries that a function calls.";

impl Report {
    pub(super) fn changes_title(&self) -> &'static str {
        match self.remedies.iter().all(|remedy| remedy.wall.is_none()) && !self.remedies.is_empty()
        {
            true => "What to change, the best first",
            false => "What to change, the best first, with each figure for the same work",
        }
    }

    /// The remedies, and among them the advice as a whole.
    pub(super) fn change_sentences(&self) -> Vec<String> {
        let advice = &self.advice;
        let others = self.remedies.iter().filter(|remedy| !remedy.is_the_advice);
        let rank = others.clone().take_while(|remedy| match remedy.wall {
            Some(wall) => Some(wall) < advice.wall,
            None => remedy.throughput > Some(advice.throughput),
        });
        let rank =
            self.remedies.iter().position(|remedy| remedy.is_the_advice).unwrap_or(rank.count());
        let mut sentences = Vec::from_iter(others.map(|remedy| remedy.message.clone()));
        if let Some(summary) = &advice.summary {
            // A run for a set time has a wall time that no advice changes.
            let is_set = advice.wall == self.wall.map(|wall| wall.observed);
            let range = match advice.wall_low.zip(advice.wall_high).filter(|_| !is_set) {
                Some((low, high)) => {
                    format!(" Expect between {} and {}.", duration(low), duration(high))
                }
                None if advice.high == 0.0 => String::new(),
                None => format!(
                    " Expect between {} and {} items/s.",
                    number(advice.low),
                    number(advice.high)
                ),
            };
            sentences.insert(rank, format!("{summary}{range}"));
        }
        sentences
    }

    /// What else there is to know about those.
    pub(super) fn advice_notes(&self) -> Vec<String> {
        let advice = &self.advice;
        // The verdict names those of a program that has headroom.
        let spare = advice.spare.iter().filter(|_| self.headroom.is_none());
        let spare = spare.filter(|(name, _)| !advice.workers.contains_key(*name));
        let spare = spare.map(|(name, &needed)| {
            format!("`{name}` would do as well with {}.", plural(needed, "worker"))
        });
        // The verdict states the first.
        let assumed = self.assumptions.iter().skip(1);
        let assumed = assumed.map(|assumption| format!("Also assumed: {}", assumption.message));
        let is_new = |step: &&String| self.remedies.iter().all(|remedy| remedy.message != **step);
        spare.chain(assumed).chain(advice.next_steps.iter().filter(is_new).cloned()).collect()
    }
}
