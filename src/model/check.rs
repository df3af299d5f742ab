//! Range checks shared by the models. The bounds keep every product and quotient finite.

use std::collections::HashMap;

use crate::common::error::{InputError, Result, ensure};
use crate::common::text::exact;

const LARGEST: f64 = 1e18;
const SMALLEST: f64 = 1e-18;
/// The most servers, workers, clients, jobs or places in one model.
pub(super) const MAX_COUNT: usize = 1_000_000;
/// How far typed shares may add up to more than 1 through rounding.
pub(super) const SHARE_SLACK: f64 = 1e-9;

pub(super) fn non_negative(key: &str, value: f64) -> Result<()> {
    ensure!(value >= 0.0, "`{key}` is {}; it must be 0 or more", exact(value));
    ensure!(
        value == 0.0 || (SMALLEST..=LARGEST).contains(&value),
        "`{key}` is {value:e}; the limits are {SMALLEST:e} and {LARGEST:e}"
    );
    Ok(())
}

pub(super) fn positive(key: &str, value: f64) -> Result<()> {
    ensure!(value > 0.0, "`{key}` is {}; it must be more than 0", exact(value));
    non_negative(key, value)
}

pub(super) fn fraction(key: &str, value: f64) -> Result<()> {
    ensure!(
        (0.0..=1.0).contains(&value),
        "`{key}` is {}; it must be between 0 and 1",
        exact(value)
    );
    Ok(())
}

pub(super) fn count(key: &str, value: usize, least: usize) -> Result<()> {
    ensure!(
        (least..=MAX_COUNT).contains(&value),
        "`{key}` is {value}; it must be between {least} and the limit of {MAX_COUNT}"
    );
    Ok(())
}

/// Finds things by their unique names.
pub(super) struct Names<'a> {
    what: &'static str,
    names: Vec<&'a str>,
    index: HashMap<&'a str, usize>,
}

impl<'a> Names<'a> {
    pub fn new(what: &'static str, names: impl ExactSizeIterator<Item = &'a str>) -> Result<Self> {
        ensure!(names.len() > 0, "the model has no {what}; add one");
        count(what, names.len(), 1)?;
        let mut index = HashMap::with_capacity(names.len());
        let names: Vec<&str> = names.collect();
        for (i, &name) in names.iter().enumerate() {
            ensure!(index.insert(name, i).is_none(), "{what} `{name}` is there twice; rename one");
        }
        Ok(Self { what, names, index })
    }

    pub fn find(&self, name: &str) -> Result<usize> {
        let unknown = || InputError::unknown(self.what, name, self.names.iter().copied());
        self.index.get(name).copied().ok_or_else(unknown)
    }

    /// Routes are mostly listed in the order of their stages, and in a large model looking at
    /// `near` and the next is much faster than a hash table that outgrows the cache.
    pub fn find_near(&self, name: &str, near: usize) -> Result<usize> {
        (near..=near + 1)
            .find(|&i| self.names.get(i) == Some(&name))
            .map_or_else(|| self.find(name), Ok)
    }
}
