//! Numbers with units, as people type them.

use crate::common::error::{InputError, Result, bail};

/// What a number measures.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Quantity {
    Plain,
    Share,
    Time,
    Rate,
    Bytes,
    Bandwidth,
    Length,
}

impl Quantity {
    pub fn example(self) -> &'static str {
        match self {
            Self::Plain => "a number such as 4",
            Self::Share => "a share such as 0.25 or \"25%\"",
            Self::Time => "seconds, or a time such as \"250us\", \"4 ms\" or \"2 min\"",
            Self::Rate => "a number per second, or a rate such as \"50/s\" or \"300/min\"",
            Self::Bytes => "bytes, or a size such as \"1500 B\" or \"64 KiB\"",
            Self::Bandwidth => "bits per second, or a rate such as \"155 Mbit/s\"",
            Self::Length => "kilometres, or a length such as \"2 km\" or \"500 m\"",
        }
    }

    /// Reads a number and its unit, in any letter case.
    pub fn parse(self, typed: &str) -> Result<f64> {
        let text = typed.trim().replace('\u{2212}', "-").replace('_', "");
        let shown = crate::common::text::shorten(typed, 40);
        if text.contains(',') {
            bail!(
                "\"{shown}\" has a comma, which could mean two things; use a decimal point and no separators"
            );
        }
        let numeric =
            text.find(|c: char| !c.is_ascii_digit() && !"+-.eE".contains(c)).unwrap_or(text.len());
        let value = text[..numeric].parse::<f64>().ok().zip(self.scale(text[numeric..].trim()));
        // Dividing by a whole power of ten keeps "4 ms" equal to 0.004.
        let value =
            value.map(|(n, scale)| if scale < 1.0 { n / (1.0 / scale).round() } else { n * scale });
        value.filter(|value| value.is_finite()).ok_or_else(|| {
            InputError::new(format!("cannot read \"{shown}\"; write {}", self.example()))
        })
    }

    fn scale(self, unit: &str) -> Option<f64> {
        let lower = unit.to_lowercase();
        match (self, lower.as_str()) {
            (_, "") => Some(1.0),
            (Self::Share, "%") => Some(0.01),
            (Self::Time, unit) => seconds(unit),
            (Self::Rate, "hz") => Some(1.0),
            (Self::Rate, "khz") => Some(1e3),
            (Self::Rate, unit) => {
                let (things, time) = unit.split_once('/').or_else(|| unit.split_once("per "))?;
                let many = match things.trim().trim_end_matches('s') {
                    "k" => 1e3,
                    "" | "item" | "job" | "req" | "request" | "packet" | "frame" | "op" | "msg" => {
                        1.0
                    }
                    _ => return None,
                };
                Some(many / seconds(time.trim())?)
            }
            (Self::Bytes, unit) => {
                prefix(["bytes", "byte", "b"].iter().find_map(|end| unit.strip_suffix(end))?)
            }
            (Self::Bandwidth, lower) => {
                let bits = ["bit/s", "bits/s", "bps", "b/s"]
                    .iter()
                    .find_map(|end| lower.strip_suffix(end));
                let in_bytes = unit.ends_with("B/s") || unit.ends_with("Bps");
                Some(prefix(bits?)? * if in_bytes { 8.0 } else { 1.0 })
            }
            (Self::Length, "km") => Some(1.0),
            (Self::Length, "m") => Some(1e-3),
            _ => None,
        }
    }
}

fn seconds(unit: &str) -> Option<f64> {
    Some(match unit {
        "ns" | "nsec" | "nanosecond" | "nanoseconds" => 1e-9,
        "us" | "\u{b5}s" | "\u{3bc}s" | "usec" | "microsecond" | "microseconds" => 1e-6,
        "ms" | "msec" | "millisecond" | "milliseconds" => 1e-3,
        "s" | "sec" | "secs" | "second" | "seconds" => 1.0,
        "min" | "mins" | "minute" | "minutes" => 60.0,
        "h" | "hr" | "hour" | "hours" => 3600.0,
        "d" | "day" | "days" => 86400.0,
        _ => return None,
    })
}

fn prefix(prefix: &str) -> Option<f64> {
    Some(match prefix {
        "" => 1.0,
        "k" => 1e3,
        "m" => 1e6,
        "g" => 1e9,
        "ki" => 1024.0,
        "mi" => 1024.0 * 1024.0,
        "gi" => 1024.0 * 1024.0 * 1024.0,
        _ => return None,
    })
}
