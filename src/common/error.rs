use std::fmt;

use crate::common::text;

/// A file, model or request that cannot be used. The message names the place and the fix.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct InputError {
    message: String,
}

pub(crate) type Result<T, E = InputError> = std::result::Result<T, E>;

impl InputError {
    pub(crate) fn new(message: impl AsRef<str>) -> Self {
        Self { message: text::printable(message.as_ref()) }
    }

    /// Puts the place where the error was found in front of it.
    pub(crate) fn at(self, place: impl fmt::Display) -> Self {
        Self::new(format!("{place}: {}", self.message))
    }

    /// `name` is none of `known`: suggests the nearest and lists the rest.
    pub(crate) fn unknown<'a>(
        what: &str,
        name: &str,
        known: impl IntoIterator<Item = &'a str>,
    ) -> Self {
        const LISTED: usize = 24;
        let known: Vec<&str> = known.into_iter().collect();
        let name = text::shorten(name, 80);
        let likeness = |other: &str| strsim::jaro(&name.to_lowercase(), &other.to_lowercase());
        let nearest = known.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
        let hint = match nearest {
            Some(nearest) if likeness(nearest) > 0.75 => format!(" Did you mean `{nearest}`?"),
            _ => String::new(),
        };
        let mut list: Vec<String> = known.iter().take(LISTED).map(|k| format!("`{k}`")).collect();
        match known.len() {
            0 => list.push("none".into()),
            n if n > LISTED => list.push(format!("and {} more", n - LISTED)),
            _ => {}
        }
        Self::new(format!("unknown {what} `{name}`.{hint} Known: {}", list.join(", ")))
    }
}

impl fmt::Display for InputError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for InputError {}

macro_rules! bail {
    ($($message:tt)+) => { return Err($crate::InputError::new(format!($($message)+))) };
}

macro_rules! ensure {
    ($holds:expr, $($message:tt)+) => {
        let holds: bool = $holds;
        if !holds {
            $crate::common::error::bail!($($message)+);
        }
    };
}

pub(crate) use {bail, ensure};
