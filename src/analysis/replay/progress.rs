//! Tells a worker's result from the messages that only say how its job is going.
//!
//! A thread that waits for a result before it hands out the next job takes both kinds. Only results
//! count towards the items that it keeps under way, so the others are played as no item at all.

use std::collections::BTreeSet;

use super::gates::Place;
use super::in_flight::window;
use super::run::{Op, Run};
use crate::format::log::Event;
use crate::format::{ChannelId, Side};

struct Message {
    place: Place,
    sent: f64,
    /// It is the last of its job.
    is_result: bool,
}

pub(super) fn find(run: &mut Run) {
    // Thinned items and those of an excerpt cannot be paired with their sends.
    if run.scale > 1.0 || run.backlog.is_some() {
        return;
    }
    for t in 0..run.threads.len() {
        for (t, i) in reports_to(run, t).unwrap_or_default() {
            let op = &mut run.threads[t].ops[i];
            *op = match op.passes(Side::Send) {
                true => Op { event: Event::Nothing, began: op.at, items: 0.0, lossy: false, ..*op },
                false => Op { event: Event::Starved, items: 0.0, ..*op },
            };
        }
    }
}

/// Where such messages to thread `t` are sent and taken, if it keeps a window without them.
fn reports_to(run: &Run, t: usize) -> Option<BTreeSet<Place>> {
    let thread = &run.threads[t];
    let passed = || thread.ops.iter().enumerate().filter(|(_, op)| op.event.passed_item());
    passed().next().filter(|(_, op)| op.passes(Side::Send))?;
    let (reply, taken) = *thread.channels(Side::Receive).first()?;
    let outputs = thread.channels(Side::Send);
    if taken <= outputs.iter().map(|output| output.1).sum() {
        return None;
    }
    let requests = BTreeSet::from_iter(outputs.iter().map(|output| output.0));
    let takes = passed().filter(|(_, op)| op.passes(Side::Receive) && op.channel == reply);
    let mut reports = BTreeSet::new();
    for (message, (i, _)) in messages(run, &requests, reply).iter().zip(takes) {
        if !message.is_result {
            reports.extend([message.place, (t, i)]);
        }
    }
    let rest = passed().filter(|&(i, _)| !reports.contains(&(t, i)));
    window(rest.map(|(_, op)| op)).map(|_| reports)
}

/// All that was sent on `reply`, in that order. A job begins with an item of one of the `requests`.
fn messages(run: &Run, requests: &BTreeSet<ChannelId>, reply: ChannelId) -> Vec<Message> {
    let mut messages: Vec<Message> = Vec::new();
    for (t, thread) in run.threads.iter().enumerate() {
        let mut job_began = None;
        for (i, op) in thread.ops.iter().enumerate() {
            if op.passes(Side::Receive) && requests.contains(&op.channel) {
                job_began = Some(messages.len());
            } else if op.passes(Side::Send) && op.channel == reply {
                let earlier = job_began.and_then(|first| messages[first..].last_mut());
                earlier.into_iter().for_each(|earlier| earlier.is_result = false);
                let is_result = job_began.is_some();
                messages.push(Message { place: (t, i), sent: op.began, is_result });
            }
        }
    }
    messages.sort_by(|a, b| a.sent.total_cmp(&b.sent));
    messages
}
