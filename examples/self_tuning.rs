//! A farm that sizes itself while its work shifts from waiting to computing and back.
//!
//!     cargo run --release --example self_tuning

use std::time::{Duration, Instant};

use sha2::{Digest, Sha256};
use stagewise::Advisor;
use stagewise::pipeline::{Stage, StageError};

fn main() -> Result<(), StageError> {
    let started = Instant::now();
    let phases =
        std::iter::repeat_with(|| started.elapsed().as_secs() / 2).take_while(|&phase| phase < 3);
    let work = |phase: u64| match phase {
        1 => {
            _ = std::hint::black_box(
                (0..10_000).fold(Sha256::digest("seed"), |hash, _| Sha256::digest(hash)),
            )
        }
        _ => std::thread::sleep(Duration::from_millis(5)),
    };

    let advisor = Advisor::new();
    advisor.set_thread_budget(18);
    advisor.scope(|scope| {
        scope
            .source("jobs", phases)
            .map(Stage::new("work").tuned(1..=32), work)
            .for_each("done", drop)
    })?;
    for decision in advisor.decisions() {
        println!(
            "{:.1} s: {} -> {} workers: {}",
            decision.at, decision.from, decision.to, decision.reason
        );
    }
    Ok(())
}
