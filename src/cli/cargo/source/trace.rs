//! Follows a value back through variables, parameters, fields and constants to where it comes from.

use std::cell::Cell;
use std::sync::Arc;

use super::facts::{Call, Chosen, Operator, Place, Source, Value};
use crate::format::source::Origin;

/// Functions may call each other in circles, so one search takes at most so many steps.
const MAX_STEPS: usize = 500;

/// The value is `factor` times the number at `place`, plus `offset`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Found {
    pub origin: Origin,
    pub place: Place,
    pub factor: i128,
    pub offset: i128,
}

impl Found {
    fn at(origin: Origin, place: Place) -> Self {
        Self { origin, place, factor: 1, offset: 0 }
    }

    fn scaled(self, factor: i128, offset: i128) -> Self {
        let offset = self.offset.saturating_mul(factor).saturating_add(offset);
        Self { factor: self.factor.saturating_mul(factor), offset, ..self }
    }
}

struct Search<'a> {
    source: &'a Source,
    chosen: &'a Chosen,
    steps: Cell<usize>,
}

impl Source {
    /// Each place that `value` may come from.
    pub(super) fn trace(&self, value: &Value, chosen: &Chosen) -> Vec<Found> {
        let search = Search { source: self, chosen, steps: Cell::new(0) };
        let mut found = search.trace(value);
        found.sort();
        found.dedup();
        // A list with a gap could make the wrong one seem the only one.
        if search.steps.get() > MAX_STEPS { Vec::new() } else { found }
    }

    /// That of an integer, unless it takes more than arithmetic to find.
    pub(crate) fn value_of(&self, place: Place, chosen: &Chosen) -> Option<i128> {
        Search { source: self, chosen, steps: Cell::new(0) }.value_of(place)
    }

    /// The constants that a name can stand for, where it is written.
    fn constants_named(
        &self,
        name: &str,
        qualifier: Option<&str>,
        scope: &[String],
        at: Place,
    ) -> Vec<Place> {
        let imported = self.files[at.file].imports.get(name).filter(|_| qualifier.is_none());
        let module = imported.map(|(module, _)| &**module).or(qualifier);
        let all = self.constants.get(imported.map_or(name, |(_, name)| name));
        let all = all.into_iter().flatten().filter_map(|&place| {
            Some((place, self.integers[&place].constant.as_ref()?.path.split_last()?.1))
        });
        let is_meant = |(_, parent): &(Place, &[String])| match module {
            Some(module) if module != "super" => parent.last().is_some_and(|last| last == module),
            _ => scope.starts_with(parent),
        };
        let meant = Vec::from_iter(all.clone().filter(is_meant));
        let innermost = meant.iter().map(|(_, parent)| parent.len()).max();
        match innermost {
            Some(depth) => {
                (meant.iter().filter(|(_, parent)| module.is_some() || parent.len() == depth))
                    .map(|(place, _)| *place)
                    .collect()
            }
            // It comes through a glob or a re-export.
            None => all.map(|(place, _)| place).collect(),
        }
    }

    fn calls_of(&self, function: usize) -> impl Iterator<Item = &Call> {
        let function = &self.functions[function];
        self.calls.get(&function.name).into_iter().flatten().filter(move |call| {
            let names_a_type =
                call.qualifier.as_ref().is_some_and(|name| name.starts_with(char::is_uppercase));
            let is_its = match &function.owner {
                _ if function.has_self => true,
                Some(_) => call.qualifier == function.owner,
                None => !names_a_type,
            };
            is_its
                && (call.is_of_a_method, call.arguments.len())
                    == (function.has_self, function.parameters)
        })
    }
}

impl Search<'_> {
    fn may_go_on(&self) -> bool {
        self.steps.set(self.steps.get() + 1);
        self.steps.get() <= MAX_STEPS
    }

    fn trace_all<'v>(&self, values: impl IntoIterator<Item = &'v Arc<Value>>) -> Vec<Found> {
        values.into_iter().flat_map(|value| self.trace(value)).collect()
    }

    /// A value that is made `at` a line. It is an input if any of its `parts` is.
    fn computed(&self, parts: &[Found], at: Place) -> Vec<Found> {
        let input = parts.iter().find(|part| part.origin == Origin::Input);
        vec![
            input.map_or(Found::at(Origin::Computed, at), |input| {
                Found::at(Origin::Input, input.place)
            }),
        ]
    }

    fn trace(&self, value: &Value) -> Vec<Found> {
        let source = self.source;
        let or_computed = |found: Vec<Found>, at: &Place| {
            if found.is_empty() { self.computed(&[], *at) } else { found }
        };
        match value {
            _ if !self.may_go_on() => Vec::new(),
            Value::Literal(place) => vec![Found::at(Origin::Literal, *place)],
            Value::Named { name, qualifier, scope, at } => {
                let constants = source.constants_named(name, qualifier.as_deref(), scope, *at);
                or_computed(constants.into_iter().map(|place| self.constant(place)).collect(), at)
            }
            Value::Parameter { function, number, at } => or_computed(
                self.trace_all(source.calls_of(*function).map(|call| &call.arguments[*number])),
                at,
            ),
            Value::Field { name, of, at } => match source.fields.get(name) {
                Some(values) => self.trace_all(values),
                None => self.computed(&self.trace(of), *at),
            },
            Value::Binary { operator, left, right, at } => self.binary(*operator, left, right, *at),
            Value::Shifted { value, by } => {
                self.trace(value).into_iter().map(|found| found.scaled(1, *by)).collect()
            }
            Value::CallsOf(function) => {
                self.trace_all(source.calls_of(*function).map(|call| &call.repeats))
            }
            Value::Input(place) => vec![Found::at(Origin::Input, *place)],
            Value::Computed { from, at } => self.computed(&self.trace_all(from), *at),
            Value::Struct(_) | Value::Unknown => Vec::new(),
        }
    }

    /// One that follows another, as `QUEUE = 2 * WORKERS` does, changes with that.
    fn constant(&self, place: Place) -> Found {
        let own = self.source.integers[&place]
            .constant
            .as_ref()
            .filter(|_| !self.chosen.contains_key(&place));
        match own.map(|own| self.trace(&own.value)).as_deref() {
            Some(&[other]) if other.origin == Origin::Constant => other,
            _ => Found::at(Origin::Constant, place),
        }
    }

    /// Only a number with a literal beside it, as in `2 * WORKERS + 1`, is followed.
    fn binary(&self, operator: Operator, left: &Value, right: &Value, at: Place) -> Vec<Found> {
        let beside = |value: &Value| match *value {
            Value::Literal(place) if (place.file, place.line) == (at.file, at.line) => {
                self.value_of(place)
            }
            _ => None,
        };
        let followed = match (operator, beside(left), beside(right)) {
            (Operator::Add, None, Some(offset)) => Some((left, 1, offset)),
            (Operator::Add, Some(offset), None) => Some((right, 1, offset)),
            (Operator::Subtract, None, Some(offset)) => Some((left, 1, offset.saturating_neg())),
            (Operator::Multiply, None, Some(factor @ 1..)) => Some((left, factor, 0)),
            (Operator::Multiply, Some(factor @ 1..), None) => Some((right, factor, 0)),
            _ => None,
        };
        match followed {
            Some((value, factor, offset)) => {
                self.trace(value).into_iter().map(|found| found.scaled(factor, offset)).collect()
            }
            None => self.computed(&[self.trace(left), self.trace(right)].concat(), at),
        }
    }

    fn value_of(&self, place: Place) -> Option<i128> {
        let integer = self.source.integers.get(&place)?;
        let given = self.chosen.get(&place).copied().or(integer.literal);
        given.or_else(|| self.evaluate(&integer.constant.as_ref()?.value))
    }

    fn evaluate(&self, value: &Value) -> Option<i128> {
        self.may_go_on().then_some(())?;
        match value {
            Value::Literal(place) => self.value_of(*place),
            Value::Named { name, qualifier, scope, at } => {
                let [only] =
                    self.source.constants_named(name, qualifier.as_deref(), scope, *at)[..]
                else {
                    return None;
                };
                self.value_of(only)
            }
            Value::Binary { operator, left, right, .. } => {
                let (left, right) = (self.evaluate(left)?, self.evaluate(right)?);
                match operator {
                    Operator::Add => left.checked_add(right),
                    Operator::Subtract => left.checked_sub(right),
                    Operator::Multiply => left.checked_mul(right),
                    Operator::Divide => left.checked_div(right),
                    Operator::ShiftLeft => left.checked_shl(right.try_into().ok()?),
                }
            }
            _ => None,
        }
    }
}
