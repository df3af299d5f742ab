//! Reads the values of the command line's options.

use std::time::SystemTime;

use crate::model::file::Quantity;
use crate::report::question::knob::{Knob, Values};

type Parsed<T> = Result<T, String>;

fn require(holds: bool, otherwise: &str) -> Parsed<()> {
    if holds { Ok(()) } else { Err(otherwise.into()) }
}

/// A name may have `=` in it; a value never does.
pub(super) fn named<T>(
    value: fn(&str) -> Parsed<T>,
) -> impl Fn(&str) -> Parsed<(String, T)> + Clone {
    move |typed| {
        let (name, rest) = typed.rsplit_once('=').ok_or("write a name, `=` and a value")?;
        Ok((name.to_owned(), value(rest.trim())?))
    }
}

pub(super) fn pair(typed: &str) -> Parsed<(String, String)> {
    let (first, second) = typed
        .rsplit_once('+')
        .or(typed.rsplit_once(','))
        .ok_or("write two stages with `+` between them")?;
    Ok((first.to_owned(), second.to_owned()))
}

pub(super) fn whole(typed: &str) -> Parsed<usize> {
    typed.parse().map_err(|_| "write a whole number after `=`".into())
}

pub(super) fn capacity(typed: &str) -> Parsed<Option<usize>> {
    if typed.eq_ignore_ascii_case("unbounded") { Ok(None) } else { whole(typed).map(Some) }
}

fn quantity(kind: Quantity, typed: &str) -> Parsed<f64> {
    kind.parse(typed).map_err(|error| error.to_string())
}

pub(super) fn rate(typed: &str) -> Parsed<f64> {
    quantity(Quantity::Rate, typed)
}

pub(super) fn share(typed: &str) -> Parsed<f64> {
    let share = quantity(Quantity::Share, typed)?;
    require((0.0..=1.0).contains(&share), "a share is between 0 and 1, or 0% and 100%")
        .map(|()| share)
}

pub(super) fn size(typed: &str) -> Parsed<u64> {
    let size = typed.trim().parse::<bytesize::ByteSize>().ok().filter(|size| size.as_u64() > 0);
    size.map(|size| size.as_u64()).ok_or_else(|| "write a size such as 500MB or 2GiB".into())
}

pub(super) fn signed_percentage(typed: &str) -> Parsed<f64> {
    quantity(Quantity::Plain, typed.trim_end_matches('%'))
}

pub(super) fn percentage(typed: &str) -> Parsed<f64> {
    let percent = signed_percentage(typed)?;
    require((0.0..=100.0).contains(&percent), "write a percentage from 0 to 100").map(|()| percent)
}

pub(super) fn span(typed: &str) -> Parsed<f64> {
    // Prometheus users write minutes as `m`.
    let minutes = typed.ends_with('m').then(|| format!("{typed}in"));
    let seconds = quantity(Quantity::Time, minutes.as_deref().unwrap_or(typed))?;
    require((1e-9..=1e9).contains(&seconds), "the time must be between 1 ns and 30 years")
        .map(|()| seconds)
}

pub(super) fn moment(typed: &str) -> Parsed<f64> {
    let calendar =
        || humantime::parse_rfc3339_weak(typed).ok()?.duration_since(SystemTime::UNIX_EPOCH).ok();
    let seconds = typed
        .parse()
        .ok()
        .filter(|seconds| (0.0..1e11).contains(seconds))
        .or(calendar().map(|d| d.as_secs_f64()));
    seconds
        .ok_or_else(|| "write a time in UTC such as 2026-03-01T12:00:00Z, or Unix seconds".into())
}

pub(super) fn values(typed: &str) -> Parsed<Vec<f64>> {
    let value = |typed: &str| {
        quantity(Quantity::Time, typed)
            .or_else(|_| rate(typed))
            .or_else(|_| quantity(Quantity::Share, typed))
    };
    let Some((from, rest)) = typed.split_once("..") else {
        return typed.split(',').map(value).collect();
    };
    let (to, step) = rest.split_once(':').unwrap_or((rest, "1"));
    let (from, to, step) = (value(from)?, value(to.trim_start_matches('='))?, value(step)?);
    require(step > 0.0 && to >= from, "write FROM..TO or FROM..TO:STEP, rising")?;
    let steps = ((to - from) / step + 1e-9) as usize;
    require(steps < 10_000, "a sweep takes at most 10000 values; use a larger step")?;
    // Rounded, so that 0.1 + 0.2 is shown as 0.3.
    Ok((0..=steps)
        .filter_map(|i| format!("{:.12e}", from + i as f64 * step).parse().ok())
        .collect())
}

pub(super) fn variable(typed: &str) -> Parsed<(String, String)> {
    let (name, value) = typed
        .split_once('=')
        .filter(|(name, _)| !name.is_empty())
        .ok_or("write a name, `=` and a value")?;
    Ok((name.to_owned(), value.to_owned()))
}

pub(super) fn knob(typed: &str) -> Parsed<Knob> {
    let (name, _) = variable(typed)?;
    let is_word = name.chars().all(|c| c.is_alphanumeric() || c == '_' || c == '-');
    require(is_word, "a knob's name has only letters, digits, `_` and `-`")?;
    knob_of_any_name(typed)
}

/// One in the source may be named by a path, or by a file and a line.
pub(super) fn knob_of_any_name(typed: &str) -> Parsed<Knob> {
    /// Larger numbers lose digits in the search's arithmetic.
    const MOST: u64 = 1 << 50;
    let (name, rest) = variable(typed)?;
    let value = |typed: &str| {
        let value = typed.trim().parse().ok().filter(|&value| value <= MOST);
        value.ok_or_else(|| {
            format!("`{typed}` is no whole number from 0 to 2^50; write 1..64 or 1,2,4")
        })
    };
    let values = match rest.split_once("..") {
        Some((from, rest)) => {
            let (to, step) = rest.split_once(':').unwrap_or((rest, "1"));
            let (from, to, step) = (value(from)?, value(to.trim_start_matches('='))?, value(step)?);
            require(step > 0 && to >= from, "write FROM..TO or FROM..TO:STEP, rising")?;
            Values::Range { from, to, step }
        }
        None => {
            let listed: std::collections::BTreeSet<u64> =
                rest.split(',').map(value).collect::<Parsed<_>>()?;
            Values::List(listed.into_iter().collect())
        }
    };
    Ok(Knob { name, values, written: None })
}

/// Reads `typed` as every kind of value, and gives the numbers that it can stand for.
pub fn parse_each_way(typed: &str) -> Vec<f64> {
    let _ = (pair(typed), named(capacity)(typed), size(typed), knob(typed));
    let numbers =
        [rate, share, signed_percentage, percentage, span, moment].map(|read| read(typed));
    numbers.into_iter().flatten().chain(values(typed).unwrap_or_default()).collect()
}
