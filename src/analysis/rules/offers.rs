//! Whether a stage drops an item that a full channel refuses, or tries it again.
//!
//! Items are not marked, so only what the stage does next can tell. One that drops goes on as it
//! does after a success: to its next input, or to the pause before its next item.
//!
//! A source that pauses only after refusals, or never after one, tries again. If nothing was
//! refused, it is taken to drop.

use crate::analysis::calibrate::Calibration;
use crate::analysis::trace::{Offering, Offerings, median, seconds};
use crate::format::log::{Entry, Event, Log};
use crate::format::{ChannelId, Side};

/// Seconds. A shorter sleep is none that a program asked for.
const LEAST_SLEEP: f64 = 50e-6;
/// Seconds. Computing for this long is a pause too, and no interrupt.
const LONG_WORK: f64 = 500e-6;
/// Seconds. More than a loop takes to come round and try again.
const REAL_WORK: f64 = 2e-6;
/// Seconds by which a time-out runs over, if the run shows none: Linux's timer slack, and waking.
const USUAL_OVERRUN: f64 = 65e-6;
/// Times within this factor of each other are alike.
const ALIKE: f64 = 2.5;
/// With fewer pauses than this, their spread and their median say nothing.
const LEAST_PAUSES: usize = 8;
/// Sleeps of one set length differ from their median by less than this share of it.
const SET_LENGTH: f64 = 0.08;
/// And the gaps between random arrivals by more than this.
const RANDOM_LENGTH: f64 = 0.3;
/// A loop that retries pauses after at least this share of its refusals, if it does at all.
const NEARLY_ALWAYS: f64 = 0.9;
/// One spot check may have found a thread waiting for a page.
const LEAST_RESTS: f64 = 2.0;
/// Counts agree if they differ by less than this share of the refusals.
const SAME_COUNT: f64 = 0.1;

/// What followed a stage's offers, up to its next one.
#[derive(Default)]
pub(super) struct Sequel {
    /// Seconds of work, for each offer.
    pub work: Vec<f64>,
    /// Seconds, for those that were followed by a pause.
    pub pauses: Vec<f64>,
}

pub(crate) fn find(calibration: &Calibration<'_>, log: &Log) -> Offerings {
    let Calibration { layout, shape, .. } = calibration;
    let mut found = Offerings::new();
    for (s, stage) in layout.stages.iter().enumerate() {
        let usage = layout.usage(layout.all(), s);
        for (&link, port) in &usage.ports.send {
            let patience = layout.links[link].channel.ends.send.patience;
            let tries = 2.0 * port.optional_items > port.items;
            if port.misses == 0.0 && patience.is_none_or(|patience| patience == 0.0 && !tries) {
                continue;
            }
            let taken: f64 =
                shape.routes[s].receive.iter().map(|&l| usage.items(Side::Receive, l)).sum();
            let slack = SAME_COUNT * port.misses;
            let threads = || log.threads.iter().filter(|t| stage.threads.contains(&t.thread));
            let mut is_sure = true;
            let drops = match () {
                () if port.misses == 0.0 => true,
                () if (taken - port.items - port.misses).abs() <= slack => true,
                () if (taken - port.items).abs() <= slack.min(SAME_COUNT * taken) => false,
                () => {
                    let entries = threads().map(|thread| &thread.entries[..]);
                    let [refused, sent] = sequels(entries, |c| layout.link_of[c] == link);
                    // Too many to log singly. A loop that tried again would not rest before it was through.
                    let has_rested =
                        port.rests_after_refusal >= LEAST_RESTS && refused.pauses.is_empty();
                    is_sure = has_rested || !never_pauses(&refused, &sent);
                    has_rested || goes_on_alike(&refused, &sent)
                }
            };
            let timed_out = threads().flat_map(|thread| &thread.entries).filter(|entry| {
                entry.event == Event::Full
                    && entry.waited
                    && layout.link_of[entry.channel as usize] == link
            });
            let patience = patience.filter(|&asked| asked > 0.0).map_or(0.0, |asked| {
                let usual = median(timed_out.map(|entry| seconds(entry.took)));
                usual.map_or(asked + USUAL_OVERRUN, |usual| usual.max(asked))
            });
            found.insert(
                (s, link),
                Offering { drops, is_sure, is_seen: port.misses > 0.0, patience },
            );
        }
    }
    found
}

/// After refusals, and after successes.
fn sequels<'a>(
    threads: impl Iterator<Item = &'a [Entry]>,
    is_ours: impl Fn(ChannelId) -> bool,
) -> [Sequel; 2] {
    let mut sequels = <[Sequel; 2]>::default();
    for entries in threads {
        // Whether the last offer passed, and the seconds of work and of rest since.
        let mut last: Option<(bool, f64, f64)> = None;
        // A time-out takes from the pause that follows it.
        let mut took = 0.0;
        for entry in entries {
            let is_offer = (entry.event == Event::Full || entry.event.passed_item())
                && entry.event.side() == Some(Side::Send)
                && is_ours(entry.channel as usize);
            last = last.filter(|_| entry.counted.is_empty()).map(|(passed, work, rest)| {
                let slept = if entry.slept { entry.gap - entry.cpu } else { 0 };
                let waited = if entry.waited && !is_offer { entry.took } else { 0 };
                (passed, work + seconds(entry.cpu), rest + seconds(slept + waited))
            });
            if is_offer
                && let Some((passed, work, rest)) =
                    last.replace((entry.event != Event::Full, 0.0, 0.0))
            {
                let sequel = &mut sequels[usize::from(passed)];
                sequel.work.push(work);
                sequel
                    .pauses
                    .extend((rest > LEAST_SLEEP || work > LONG_WORK).then_some(took + work + rest));
            }
            took = if is_offer { seconds(entry.took) } else { took };
        }
    }
    sequels
}

/// A source that offers without a break does the same whether it drops an item or tries it again.
pub(super) fn never_pauses(refused: &Sequel, sent: &Sequel) -> bool {
    let is_hasty = |sequel: &Sequel| {
        sequel.pauses.is_empty()
            && median(sequel.work.iter().copied()).is_some_and(|work| work <= REAL_WORK)
    };
    is_hasty(refused) && is_hasty(sent)
}

pub(super) fn goes_on_alike(refused: &Sequel, sent: &Sequel) -> bool {
    let middle = |times: &[f64]| median(times.iter().copied()).unwrap_or(0.0);
    let spread = |times: &[f64]| {
        let usual = middle(times);
        median(times.iter().map(|time| (time / usual - 1.0).abs())).unwrap_or(0.0)
    };
    let are_alike = |a: f64, b: f64| a.max(b) <= ALIKE * a.min(b);
    let (ours, theirs) = (&refused.pauses[..], &sent.pauses[..]);
    match () {
        // All refusals were only counted. A loop that retries makes them by the thousand, which
        // leaves samples among them, so these are the ends of bursts.
        () if refused.work.is_empty() => true,
        () if ours.is_empty() => {
            let [a, b] = [refused, sent].map(|sequel| middle(&sequel.work));
            a.min(b) > REAL_WORK && are_alike(a, b)
        }
        // Bursts that end in refusals.
        () if (ours.len() as f64) < NEARLY_ALWAYS * refused.work.len() as f64 => {
            theirs.len() < LEAST_PAUSES || are_alike(middle(ours), middle(theirs))
        }
        () if ours.len() < LEAST_PAUSES => {
            theirs.iter().any(|&pause| are_alike(middle(ours), pause))
        }
        // A pause of a set length is either the source's period, or its own sleep before it retries.
        () if spread(ours) < SET_LENGTH => {
            (middle(theirs) / middle(ours) - 1.0).abs() < SET_LENGTH
                && spread(theirs) < RANDOM_LENGTH
        }
        () => theirs.len() >= LEAST_PAUSES && are_alike(middle(ours), middle(theirs)),
    }
}
