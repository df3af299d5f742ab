//! What the fuzz targets share.

use stagewise::Recording;
use stagewise::advice::{Goal, Limits, Scenario};

#[allow(dead_code)]
#[path = "../../tests/support/mutation.rs"]
mod mutation;

/// Changes a value of a JSON document three times in four, since most changes of bytes break its syntax.
pub fn mutate(data: &mut [u8], size: usize, most: usize, seed: u32) -> usize {
    let document = serde_json::from_slice(&data[..size]).ok().filter(|_| !seed.is_multiple_of(4));
    let changed = document.map(|document| mutation::mutate(&document, seed.into()));
    match changed.filter(|bytes| bytes.len() <= most) {
        Some(bytes) => {
            data[..bytes.len()].copy_from_slice(&bytes);
            bytes.len()
        }
        None => libfuzzer_sys::fuzzer_mutate(data, size, most),
    }
}

/// Asks one question, chosen by `choice`, and renders the answer.
pub fn ask(recording: &Recording, choice: usize) {
    let Ok(report) = recording.predict(&Scenario::new()) else { return };
    let stage = report.stages.last().map_or("", |stage| &stage.name);
    let limits = Limits::new().delay(std::time::Duration::from_millis(5)).loss(0.01);
    let answer = match choice % 12 {
        0 => Ok(recording.report()),
        1 => recording.advise(&Goal::new().within(limits.memory(9_000_000))),
        2 | 3 => recording.predict(&Scenario::new().workers(stage, 3)),
        4 | 5 => recording.predict(&Scenario::new().capacity("*", choice / 12 % 3)),
        6 => recording.predict(&Scenario::new().cores(1)),
        7 => return drop((recording.to_html(), recording.to_trace())),
        8 => return drop((recording.diff(recording), recording.check(&limits))),
        9 => return drop(recording.to_model().and_then(|model| model.solve())),
        10 => return drop(recording.to_prometheus()),
        _ => Ok(report),
    };
    if let Ok(answer) = answer {
        assert!(!format!("{answer:?}{answer}").contains(": NaN"));
    }
}
