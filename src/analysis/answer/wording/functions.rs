//! Functions in words.

use crate::analysis::predict::functions::Dear;
use crate::common::text::percent;

/// It begins in lower case.
pub(crate) fn make_faster(Dear { name, at, has_dear_callees, .. }: &Dear) -> String {
    match has_dear_callees {
        true => format!("make the code in `{name}` itself ({at}) twice as fast"),
        false => format!("make `{name}` ({at}) twice as fast"),
    }
}

fn call(Dear { name, at, calls, .. }: &Dear) -> String {
    match calls {
        Some(called) => format!("`{called}`, which `{name}` calls at {at}"),
        None => format!("`{name}` ({at})"),
    }
}

/// These two begin with a space.
pub(crate) fn under_the_lock(Dear { name, at, share, .. }: &Dear) -> String {
    format!(" Of the time under it, {} goes to `{name}` ({at}).", percent(*share))
}

pub(crate) fn in_a_poll(function: &Dear, is_blocking: bool) -> String {
    match is_blocking {
        true => format!(" It blocks in {}.", call(function)),
        false => format!(" It computes mostly in `{}` ({}).", function.name, function.at),
    }
}

pub(crate) fn waits(stage: &str, function: &Dear) -> String {
    format!("`{stage}` waits mostly in {}.", call(function))
}

/// With the small `gain` of making it twice as fast, if it has any.
pub(crate) fn in_vain(Dear { name, at, share, .. }: &Dear, gain: Option<f64>) -> String {
    let worth = match gain {
        Some(gain) => format!(
            "hardly waits for it: making it twice as fast buys only {}",
            percent(gain - 1.0)
        ),
        None => "does not wait for it: making it faster buys nothing".into(),
    };
    format!("`{name}` ({at}) takes {} of the CPU time, but the run {worth}.", percent(*share))
}
