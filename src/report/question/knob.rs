//! A setting of a command that `stagewise tune` may choose.

/// One value for each knob.
pub(crate) type Setting = Vec<u64>;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Knob {
    pub name: String,
    pub values: Values,
    /// For a number in the source, which is changed only if that pays.
    pub written: Option<Written>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Written {
    /// As a report has it.
    pub name: String,
    pub value: u64,
}

/// Never empty, and rising.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Values {
    Range { from: u64, to: u64, step: u64 },
    List(Vec<u64>),
}

impl Knob {
    pub fn least(&self) -> u64 {
        self.at_most(0)
    }

    pub fn most(&self) -> u64 {
        self.at_most(u64::MAX)
    }

    /// The greatest value that is not above `wanted`, or else the least.
    fn at_most(&self, wanted: u64) -> u64 {
        match &self.values {
            &Values::Range { from, to, step } => {
                from + (wanted.clamp(from, to) - from) / step * step
            }
            Values::List(list) => list[list.partition_point(|&value| value <= wanted).max(1) - 1],
        }
    }

    pub fn above(&self, value: u64) -> Option<u64> {
        let next = match &self.values {
            Values::Range { step, .. } => self.at_most(value.saturating_add(*step)),
            Values::List(list) => *list.iter().find(|&&other| other > value)?,
        };
        (next > value).then_some(next)
    }

    pub fn below(&self, value: u64) -> Option<u64> {
        Some(self.at_most(value.checked_sub(1)?)).filter(|&lower| lower < value)
    }

    pub fn nearest(&self, wanted: f64) -> u64 {
        let lower = self.at_most(wanted as u64);
        self.above(lower)
            .filter(|&upper| upper as f64 - wanted <= wanted - lower as f64)
            .unwrap_or(lower)
    }

    /// The least value that is not below `wanted`, or else the greatest.
    pub fn at_least(&self, wanted: f64) -> u64 {
        let lower = self.at_most(wanted as u64);
        self.above(lower).filter(|_| (lower as f64) < wanted).unwrap_or(lower)
    }
}
