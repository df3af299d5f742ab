//! A case of the corpus: recordings of a program, and what the program did when it ran again.
//!
//! `NAME.json` holds a [`Case`], and `NAME.0.json.xz`, `NAME.1.json.xz` and so on its recordings.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use lzma_rust2::{XzOptions, XzReader, XzWriter};
use serde::{Deserialize, Serialize};
use stagewise::advice::Scenario;
use stagewise::{Recording, Report};

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Case {
    pub about: String,
    /// How many identical runs were recorded.
    pub recordings: usize,
    /// What the first recorded run measured of itself.
    pub own: Figures,
    /// The name of what limits the program, where its source leaves no doubt.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub limit: Option<String>,
    pub reruns: Vec<Rerun>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fix: Option<Fix>,
}

/// The change to the code that the program's author made.
#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Fix {
    /// As a remedy's is written in JSON.
    pub kind: String,
    /// The seconds that the program then took.
    pub wall: f64,
}

impl Fix {
    /// Its rank and its predicted seconds, if it is among the first three remedies.
    pub fn among(&self, report: &Report) -> Option<(usize, f64)> {
        let mut first = (1..=3).zip(&report.remedies);
        let (rank, remedy) =
            first.find(|(_, r)| serde_json::to_value(r.kind).unwrap() == self.kind)?;
        Some((rank, remedy.wall?))
    }
}

/// Unmeasured runs with other settings.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Rerun {
    pub change: Change,
    pub runs: Vec<Figures>,
}

/// By the keys `wall`, `throughput`, `p50`, `p99`, `loss` and `memory`, in a report's units.
pub type Figures = BTreeMap<String, f64>;

/// A [`Scenario`] as it is written in JSON.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Change {
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    workers: BTreeMap<String, usize>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    capacities: BTreeMap<String, Option<usize>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    cores: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    clients: Option<usize>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    settings: BTreeMap<String, usize>,
}

impl Change {
    pub fn scenario(&self) -> Scenario {
        let mut scenario = Scenario::new();
        for (stage, &workers) in &self.workers {
            scenario = scenario.workers(stage, workers);
        }
        for (channel, &capacity) in &self.capacities {
            scenario = match capacity {
                Some(places) => scenario.capacity(channel, places),
                None => scenario.unbounded(channel),
            };
        }
        for (setting, &value) in &self.settings {
            scenario = scenario.set(setting, value);
        }
        let scenario = self.cores.into_iter().fold(scenario, Scenario::cores);
        self.clients.into_iter().fold(scenario, Scenario::clients)
    }
}

impl Rerun {
    pub fn new(scenario: &Scenario, runs: Vec<Figures>) -> Self {
        let change = serde_json::to_value(scenario).and_then(serde_json::from_value).unwrap();
        Self { change, runs }
    }

    /// Runs of which only the figure `key` is known.
    pub fn of(scenario: &Scenario, key: &str, values: &[f64]) -> Self {
        let run = |&value: &f64| Figures::from([(key.to_owned(), value)]);
        Self::new(scenario, values.iter().map(run).collect())
    }
}

impl Case {
    /// Writes the case to the folder that `--save` names, if there is one.
    pub fn save(self, name: &str, recordings: &[Recording]) {
        let Some(folder) = super::option::<PathBuf>("save") else { return };
        fs::create_dir_all(&folder).unwrap();
        let file = folder.join(format!("{name}.json"));
        for (number, recording) in recordings.iter().enumerate() {
            let packed = File::create(recording_path(&file, number)).unwrap();
            let mut options = XzOptions::with_preset(9);
            // These suit text, in which no position is aligned.
            (options.lzma_options.lc, options.lzma_options.pb) = (4, 0);
            let mut writer = XzWriter::new(packed, options).unwrap();
            writer.write_all(recording.to_json().as_bytes()).unwrap();
            writer.finish().unwrap();
        }
        let case = Self { recordings: recordings.len(), ..self };
        fs::write(file, serde_json::to_string(&case).unwrap() + "\n").unwrap();
    }

    pub fn open(file: &Path) -> (Self, Vec<Recording>) {
        let case: Self = serde_json::from_slice(&fs::read(file).unwrap()).unwrap();
        let recordings = (0..case.recordings).map(|n| unpack(&recording_path(file, n))).collect();
        (case, recordings)
    }
}

fn recording_path(case: &Path, number: usize) -> PathBuf {
    case.with_extension(format!("{number}.json.xz"))
}

pub fn unpack(file: &Path) -> Recording {
    let mut json = Vec::new();
    XzReader::new(&*fs::read(file).unwrap(), false).read_to_end(&mut json).unwrap();
    Recording::parse(json).unwrap()
}
