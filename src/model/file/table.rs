//! Reads typed values out of one table of a model file, and names the place of any fault.

use serde_json::{Map, Value};

use super::units::Quantity;
use crate::common::error::{InputError, Result, bail, ensure};

/// Keys and keywords match in any letter case, with `-`, `_` or a space between words.
pub(super) fn same_word(typed: &str, word: &str) -> bool {
    let plain =
        |byte: u8| if matches!(byte, b'-' | b' ') { b'_' } else { byte.to_ascii_lowercase() };
    typed.trim().bytes().map(plain).eq(word.bytes().map(plain))
}

#[derive(Clone, Copy)]
pub(super) struct Table<'a>(&'a Map<String, Value>);

impl<'a> Table<'a> {
    pub fn new(value: &'a Value) -> Result<Self> {
        value.as_object().map(Self).ok_or_else(|| expected("a table of keys and values", value))
    }

    /// Refuses any key but these and `note`, which is for people.
    pub fn allow(self, keys: &[&str]) -> Result<Self> {
        let mut seen = Vec::new();
        for typed in self.0.keys().filter(|typed| !same_word(typed, "note")) {
            let key = keys.iter().find(|key| same_word(typed, key));
            let key = key.ok_or_else(|| InputError::unknown("key", typed, keys.iter().copied()))?;
            ensure!(!seen.contains(&key), "`{key}` is there twice; remove one");
            seen.push(key);
        }
        Ok(self)
    }

    pub fn get(self, key: &str) -> Option<&'a Value> {
        self.0
            .iter()
            .find(|(typed, value)| same_word(typed, key) && !value.is_null())
            .map(|(_, value)| value)
    }

    pub fn optional<T>(
        self,
        key: &str,
        read: impl FnOnce(&'a Value) -> Result<T>,
    ) -> Result<Option<T>> {
        self.get(key).map(|value| read(value).map_err(|error| error.at(key))).transpose()
    }

    pub fn required<T>(self, key: &str, read: impl FnOnce(&'a Value) -> Result<T>) -> Result<T> {
        self.optional(key, read)?
            .ok_or_else(|| InputError::new(format!("`{key}` is missing; add it")))
    }

    /// Passes the value of `key`, if it is there, to a builder method.
    pub fn set<M, T>(
        self,
        model: M,
        key: &str,
        read: impl FnOnce(&'a Value) -> Result<T>,
        setter: impl FnOnce(M, T) -> M,
    ) -> Result<M> {
        Ok(match self.optional(key, read)? {
            Some(value) => setter(model, value),
            None => model,
        })
    }

    /// Reads each item of a list; none if the key is absent.
    pub fn list<T>(
        self,
        key: &str,
        mut read: impl FnMut(&'a Value) -> Result<T>,
    ) -> Result<Vec<T>> {
        let items =
            self.optional(key, |value| value.as_array().ok_or_else(|| expected("a list", value)))?;
        let read = |(i, item): (usize, &'a Value)| {
            read(item).map_err(|error| {
                match Table::new(item).ok().and_then(|t| t.get("name")?.as_str()) {
                    Some(name) => error.at(format_args!("{key}[{i}] (`{name}`)")),
                    None => error.at(format_args!("{key}[{i}]")),
                }
            })
        };
        items.into_iter().flatten().enumerate().map(read).collect()
    }

    /// Reads a table whose keys are the user's names; none if the key is absent.
    pub fn by_name(self, key: &str, read: fn(&Value) -> Result<f64>) -> Result<Vec<(String, f64)>> {
        let entries = self.optional(key, Table::new)?.into_iter().flat_map(|table| table.0);
        let read = |(name, value): (&String, &Value)| {
            Ok((name.clone(), read(value).map_err(|error| error.at(format_args!("{key}.{name}")))?))
        };
        entries.map(read).collect()
    }
}

fn expected(what: &str, found: &Value) -> InputError {
    InputError::new(format!(
        "found {}; write {what}",
        crate::common::text::shorten(&found.to_string(), 40)
    ))
}

pub(super) fn quantity(kind: Quantity, value: &Value) -> Result<f64> {
    let number = match value {
        Value::String(typed) => kind.parse(typed)?,
        _ => value.as_f64().ok_or_else(|| expected(kind.example(), value))?,
    };
    ensure!(number >= 0.0, "{value} is negative; it must be 0 or more");
    Ok(number + 0.0)
}

pub(super) fn number(value: &Value) -> Result<f64> {
    quantity(Quantity::Plain, value)
}

pub(super) fn share(value: &Value) -> Result<f64> {
    quantity(Quantity::Share, value)
}

pub(super) fn rate(value: &Value) -> Result<f64> {
    quantity(Quantity::Rate, value)
}

pub(super) fn bytes(value: &Value) -> Result<f64> {
    quantity(Quantity::Bytes, value)
}

pub(super) fn count(value: &Value) -> Result<usize> {
    let number = number(value)?;
    ensure!(number.fract() == 0.0, "{value} is not a whole number");
    Ok(number.min(1e15) as usize)
}

pub(super) fn flag(value: &Value) -> Result<bool> {
    value.as_bool().map_or_else(|| keyword(value, "value", &[("true", true), ("false", false)]), Ok)
}

pub(super) fn name(value: &Value) -> Result<String> {
    match value {
        Value::String(name) => Ok(name.clone()),
        Value::Number(number) => Ok(number.to_string()),
        _ => bail!("found {value}; write a name in quotes"),
    }
}

pub(super) fn keyword<T: Copy>(value: &Value, what: &str, choices: &[(&str, T)]) -> Result<T> {
    let typed = name(value)?;
    let found = choices.iter().find(|(word, _)| same_word(&typed, word));
    found
        .map(|choice| choice.1)
        .ok_or_else(|| InputError::unknown(what, &typed, choices.iter().map(|c| c.0)))
}

/// Allows a family's own keys and those that every model has.
pub(super) fn keys<'a>(table: Table<'a>, own: &[&str]) -> Result<Table<'a>> {
    table.allow(&[own, &["model", "version", "name"]].concat())
}
