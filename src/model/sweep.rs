//! One model solved for many values of one parameter.

use serde::Serialize;

use super::{Answer, ModelFile, check};
use crate::common::error::{Result, ensure};

/// The most values in one sweep.
const MAX_POINTS: usize = 10_000;

/// Answers for a row of values. It displays as a table.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Sweep {
    /// The key that varies.
    pub parameter: String,
    /// One for each value, in the order given.
    pub points: Vec<Point>,
}

/// The headline figures of an [`Answer`] at one value of a parameter.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Point {
    /// The parameter's value.
    pub value: f64,
    /// See [`Answer::throughput`].
    pub throughput: Option<f64>,
    /// See [`Answer::response`].
    pub response: Option<f64>,
    /// See [`Answer::loss`].
    pub loss: Option<f64>,
}

/// What a design must meet. An unstable one meets nothing.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Target {
    /// A mean response time of at most so many seconds.
    Response(f64),
    /// At most this share of arrivals turned away.
    Loss(f64),
    /// At least so many jobs per second.
    Throughput(f64),
}

impl Target {
    fn is_met(self, answer: &Answer) -> Result<bool> {
        if answer.is_unstable() {
            return Ok(false);
        }
        let (what, met) = match self {
            Self::Response(most) => ("response time", answer.response().map(|found| found <= most)),
            Self::Loss(most) => ("loss", answer.loss().map(|found| found <= most)),
            Self::Throughput(least) => {
                ("throughput", answer.throughput().map(|x| x >= least * (1.0 - 1e-12)))
            }
        };
        met.ok_or_else(|| {
            crate::InputError::new(format!("this family of models has no {what} to aim for"))
        })
    }
}

impl ModelFile {
    /// Solves the model for each of `values` of `key`, which is named as in [`with`](Self::with).
    ///
    /// ```
    /// let queue = r#"{"model": "queue", "arrival": 3, "service": 1, "servers": 4}"#;
    /// let sweep = stagewise::model::ModelFile::parse(queue)?.sweep("servers", [4.0, 5.0, 6.0])?;
    /// assert_eq!(sweep.points.len(), 3);
    /// # Ok::<(), stagewise::InputError>(())
    /// ```
    pub fn sweep(&self, key: &str, values: impl IntoIterator<Item = f64>) -> Result<Sweep> {
        let values: Vec<f64> = values.into_iter().take(MAX_POINTS + 1).collect();
        ensure!((1..=MAX_POINTS).contains(&values.len()), "a sweep takes 1 to {MAX_POINTS} values");
        let point = |value: f64| {
            let answer = self.solve_at(key, value)?;
            Ok(Point {
                value,
                throughput: answer.throughput(),
                response: answer.response(),
                loss: answer.loss(),
            })
        };
        Ok(Sweep {
            parameter: key.to_owned(),
            points: values.into_iter().map(point).collect::<Result<_>>()?,
        })
    }

    /// The least whole value of `key`, such as `servers`, that meets all `targets`.
    /// `None` if no value up to 100,000 does.
    pub fn least(&self, key: &str, targets: &[Target]) -> Result<Option<usize>> {
        self.first(key, targets, true)
    }

    /// The greatest whole value of `key`, such as `clients`, that meets all `targets`.
    /// `None` if not even 1 does.
    pub fn most(&self, key: &str, targets: &[Target]) -> Result<Option<usize>> {
        match self.first(key, targets, false)? {
            Some(misses) => Ok((misses > 1).then_some(misses - 1)),
            None => crate::common::error::bail!(
                "every `{key}` up to the search limit of {SEARCH_LIMIT} meets the target"
            ),
        }
    }

    /// The first value at which meeting the targets is `wanted`, by doubling and then halving.
    fn first(&self, key: &str, targets: &[Target], wanted: bool) -> Result<Option<usize>> {
        ensure!(!targets.is_empty(), "give a target to search for");
        let reached = |value: usize| -> Result<bool> {
            let answer = self.solve_at(key, value as f64)?;
            let met: Vec<bool> =
                targets.iter().map(|target| target.is_met(&answer)).collect::<Result<_>>()?;
            Ok(met.iter().all(|&met| met) == wanted)
        };
        let (mut below, mut at) = (0, 1);
        while !reached(at)? {
            if at == SEARCH_LIMIT {
                return Ok(None);
            }
            (below, at) = (at, (at * 2).min(SEARCH_LIMIT));
        }
        while at - below > 1 {
            let middle = below.midpoint(at);
            *(if reached(middle)? { &mut at } else { &mut below }) = middle;
        }
        Ok(Some(at))
    }

    fn solve_at(&self, key: &str, value: f64) -> Result<Answer> {
        check::non_negative(key, value)?;
        self.with(key, value)?
            .solve()
            .map_err(|error| error.at(format_args!("with {key} = {value}")))
    }
}

const SEARCH_LIMIT: usize = 100_000;
