//! Whether a program still prints what it printed at its first setting.

use std::hash::{DefaultHasher, Hash, Hasher};

/// Hashes of a run's standard output.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Printed {
    in_order: u64,
    in_any_order: u64,
}

impl Printed {
    pub fn add_line(&mut self, line: &[u8]) {
        let hash = |value: &dyn Fn(&mut DefaultHasher)| {
            let mut hasher = DefaultHasher::new();
            value(&mut hasher);
            hasher.finish()
        };
        let line = hash(&|hasher| line.hash(hasher));
        self.in_order = hash(&|hasher| (self.in_order, line).hash(hasher));
        self.in_any_order = self.in_any_order.wrapping_add(line);
    }
}

/// What stays the same from run to run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Steady {
    /// No two runs have shown it yet. Until then, no difference is excused.
    Unknown,
    All,
    Lines,
    Nothing,
}

impl Steady {
    /// `repeats` are from the setting of the `first` run, and `others` from the other settings.
    pub fn of(first: Printed, repeats: &[Printed], others: &[Printed]) -> Self {
        match repeats {
            [] if others.contains(&first) => Self::All,
            [] => Self::Unknown,
            _ if repeats.iter().all(|repeat| *repeat == first) => Self::All,
            _ if repeats.iter().all(|repeat| repeat.in_any_order == first.in_any_order) => {
                Self::Lines
            }
            _ => Self::Nothing,
        }
    }

    /// What a run did wrong that printed `other`, to follow "it".
    pub fn objection(self, first: Printed, other: Printed) -> Option<&'static str> {
        match self {
            Self::Nothing => None,
            _ if other.in_any_order != first.in_any_order => {
                Some("printed something else than the first run")
            }
            Self::Lines => None,
            _ => (other != first).then_some("printed the lines of the first run in another order"),
        }
    }
}
