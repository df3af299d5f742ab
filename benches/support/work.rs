//! What a stage does to one item.

use std::hint::black_box;
use std::io::Write;
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use sha2::Digest;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Spread {
    Steady,
    Exponential,
    /// One item in twenty takes half of all the time.
    Heavy,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Work {
    /// Microseconds of computing and of sleeping.
    Made {
        cpu: f64,
        sleep: f64,
        spread: Spread,
    },
    Compress,
    Hash,
    ParseJson,
}

pub fn cpu(micros: f64) -> Work {
    mixed(micros, 0.0)
}

pub fn io(micros: f64) -> Work {
    mixed(0.0, micros)
}

pub fn mixed(cpu: f64, sleep: f64) -> Work {
    Work::Made { cpu, sleep, spread: Spread::Steady }
}

pub fn churn(rounds: u64) {
    black_box(
        (0..rounds)
            .fold(black_box(1u64), |x, _| (x ^ (x >> 29)).wrapping_mul(0x9e37_79b9_7f4a_7c15) | 1),
    );
}

static ROUNDS_PER_MICRO: LazyLock<f64> = LazyLock::new(|| {
    let time = |_| {
        let began = Instant::now();
        churn(1_000_000);
        1.0 / began.elapsed().as_secs_f64()
    };
    super::median((0..21).map(time))
});

static DOCUMENT: LazyLock<String> = LazyLock::new(|| {
    let mut rng = fastrand::Rng::with_seed(1);
    let record = |id: u32| serde_json::json!({ "id": id, "name": format!("user{}", rng.u32(..)), "scores": [rng.f32(), rng.f32()] });
    (0..200).map(record).collect::<serde_json::Value>().to_string()
});

/// Computes a fixed amount, so that waiting for a core makes it take longer.
pub fn compute(micros: f64) {
    churn((micros * *ROUNDS_PER_MICRO) as u64);
}

impl Work {
    pub fn with(self, spread: Spread) -> Self {
        if let Self::Made { cpu, sleep, .. } = self {
            Self::Made { cpu, sleep, spread }
        } else {
            self
        }
    }

    pub fn perform(self, rng: &mut fastrand::Rng) {
        match self {
            Self::Made { cpu, sleep, spread } => {
                let factor = match spread {
                    Spread::Steady => 1.0,
                    Spread::Exponential => -(1.0 - rng.f64()).ln(),
                    Spread::Heavy => {
                        if rng.u32(..20) == 0 {
                            10.0
                        } else {
                            10.0 / 19.0
                        }
                    }
                };
                compute(cpu * factor);
                if sleep > 0.0 {
                    std::thread::sleep(Duration::from_secs_f64(sleep * factor / 1e6));
                }
            }
            Self::Compress => {
                let mut encoder =
                    flate2::write::DeflateEncoder::new(Vec::new(), flate2::Compression::default());
                black_box(
                    encoder.write_all(DOCUMENT.as_bytes()).and_then(|()| encoder.finish()).unwrap(),
                );
            }
            Self::Hash => _ = black_box(sha2::Sha512::digest(black_box(DOCUMENT.as_bytes()))),
            Self::ParseJson => {
                _ = black_box(serde_json::from_str::<serde_json::Value>(&DOCUMENT).unwrap())
            }
        }
    }
}

impl std::fmt::Display for Work {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self::Made { cpu, sleep, spread } = *self else {
            return write!(f, "{}", format!("{self:?}").to_lowercase());
        };
        let parts = [("c", cpu), ("s", sleep)].into_iter().filter(|part| part.1 > 0.0);
        let parts: Vec<String> = parts.map(|(kind, micros)| format!("{kind}{micros:.0}")).collect();
        write!(f, "{}{}", parts.join("+"), ["", "e", "h"][spread as usize])
    }
}
