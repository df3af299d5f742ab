//! The results of a trial as text, JSON and CSV.

use std::fmt;

use crate::common::text::{csv_row, number, percent, row, table, wrap};
use crate::report::trial::{Outcome, Results};

impl Results {
    /// The results as indented JSON.
    pub fn to_json(&self) -> String {
        super::json(self)
    }

    /// The results as CSV with a header.
    pub fn to_csv(&self) -> String {
        let line = |(i, o): (usize, &Outcome)| {
            csv_row(&row![
                o.scenario,
                o.predicted,
                o.low,
                o.high,
                o.measured,
                o.slowest,
                o.fastest,
                self.is_winner(i)
            ])
        };
        csv_row(&row![
            "configuration",
            "predicted",
            "low",
            "high",
            "measured",
            "slowest",
            "fastest",
            "winner"
        ]) + &self.outcomes.iter().enumerate().map(line).collect::<String>()
    }

    pub(super) fn verdict(&self) -> String {
        let winner = self.winner();
        format!(
            "The winner is {}: {} items/s, predicted {}.",
            winner.scenario,
            number(winner.measured),
            number(winner.predicted)
        )
    }

    pub(super) fn rows(&self) -> Vec<Vec<String>> {
        let line = |(i, o): (usize, &Outcome)| {
            let name = format!("{} {}", if self.is_winner(i) { '>' } else { ' ' }, o.scenario);
            let error = format!("{:+.0}%", (o.predicted / o.measured - 1.0) * 100.0);
            row![
                name,
                number(o.predicted),
                number(o.measured),
                percent((o.fastest - o.slowest) / o.measured),
                error
            ]
        };
        let header = row!["  configuration", "predicted", "measured", "spread", "error"];
        [header].into_iter().chain(self.outcomes.iter().enumerate().map(line)).collect()
    }
}

impl fmt::Display for Results {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}\n{}", wrap("", &self.verdict()), table(&self.rows()).trim_end())
    }
}
