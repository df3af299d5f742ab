//! JSON or TOML text to one tree of values.

use std::fmt;

use serde::de::{Deserialize, Deserializer, Error, MapAccess, SeqAccess, Visitor};
use serde_json::{Map, Value};

use crate::common::error::{InputError, Result};

pub(super) fn parse(text: &str) -> Result<Value> {
    let start = text.trim_start();
    let list_of_values =
        start.strip_prefix('[').is_some_and(|rest| rest.trim_start().starts_with(['{', ']']));
    if start.starts_with(['{', '/']) || list_of_values {
        let parsed = serde_json::from_str::<Strict>(text);
        return parsed
            .map(|strict| strict.0)
            .map_err(|e| InputError::new(format!("not valid JSON: {e}")));
    }
    parse_toml(text)
}

#[cfg(feature = "toml")]
fn parse_toml(text: &str) -> Result<Value> {
    toml::from_str::<Strict>(text).map(|strict| strict.0).map_err(|error| {
        let before = text.get(..error.span().map_or(0, |span| span.start)).unwrap_or("");
        let line = before.matches('\n').count();
        let typed = crate::common::text::shorten(text.lines().nth(line).unwrap_or("").trim(), 60);
        InputError::new(format!(
            "not valid TOML at line {} (`{typed}`): {}. Names and numbers with units need straight quotes",
            line + 1,
            error.message()
        ))
    })
}

#[cfg(not(feature = "toml"))]
fn parse_toml(_: &str) -> Result<Value> {
    Err(InputError::new("not a JSON object; reading TOML needs the `toml` feature of stagewise"))
}

/// A value in which no key is there twice and every number is finite.
struct Strict(Value);

impl<'de> Deserialize<'de> for Strict {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(StrictVisitor).map(Strict)
    }
}

struct StrictVisitor;

impl<'de> Visitor<'de> for StrictVisitor {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a number, text, list or table")
    }

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_bool<E>(self, value: bool) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_i64<E>(self, value: i64) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_u64<E>(self, value: u64) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_f64<E: Error>(self, value: f64) -> Result<Value, E> {
        if value.is_finite() {
            Ok(value.into())
        } else {
            Err(E::custom("the number must be finite"))
        }
    }

    fn visit_str<E>(self, value: &str) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Value, A::Error> {
        std::iter::from_fn(|| items.next_element::<Strict>().transpose())
            .map(|item| Ok(item?.0))
            .collect()
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Value, A::Error> {
        let mut map = Map::new();
        while let Some((key, Strict(value))) = entries.next_entry::<String, Strict>()? {
            if map.contains_key(&key) {
                return Err(A::Error::custom(format_args!("`{key}` is there twice; remove one")));
            }
            map.insert(key, value);
        }
        Ok(map.into())
    }
}
