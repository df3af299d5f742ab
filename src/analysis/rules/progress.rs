//! Tells a worker's result from the messages that only say how its job is going.
//!
//! A thread that waits for a result before it hands out the next job takes both kinds. Only results
//! count towards the items that it keeps under way, so the others are played as no item at all.

use std::collections::BTreeSet;

use super::in_flight::window;
use super::rule::{Habit, Reading, Rule};
use crate::analysis::trace::{Place, Trace};
use crate::format::{ChannelId, Side};

struct Message {
    place: Place,
    sent: f64,
    /// It is the last of its job.
    is_result: bool,
}

pub(super) fn find(trace: &Trace) -> Vec<Rule> {
    let rule = |t: usize| {
        let reports = reports_to(trace, t)?.into_iter().map(|place| (place, Reading::Report));
        let rule = Rule::new(Habit::Reports, trace.threads[t].stage, reports.collect());
        let taken = trace.threads[t].channels(Side::Receive).first()?.1;
        let reports = rule.readings.len() / 2;
        Some(rule.backed_by(reports, taken))
    };
    // Thinned items and those of an excerpt cannot be paired with their sends.
    let is_whole = trace.scale <= 1.0 && trace.backlog.is_none();
    (0..trace.threads.len()).filter(|_| is_whole).filter_map(rule).collect()
}

/// Where such messages to thread `t` are sent and taken, if it keeps a window without them.
fn reports_to(trace: &Trace, t: usize) -> Option<BTreeSet<Place>> {
    let thread = &trace.threads[t];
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
    for (message, (i, _)) in messages(trace, &requests, reply).iter().zip(takes) {
        if !message.is_result {
            reports.extend([message.place, (t, i)]);
        }
    }
    let rest = passed().filter(|&(i, _)| !reports.contains(&(t, i)));
    window(rest.map(|(_, op)| op)).map(|_| reports)
}

/// All that was sent on `reply`, in that order. A job begins with an item of one of the `requests`.
fn messages(trace: &Trace, requests: &BTreeSet<ChannelId>, reply: ChannelId) -> Vec<Message> {
    let mut messages: Vec<Message> = Vec::new();
    for (t, thread) in trace.threads.iter().enumerate() {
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
