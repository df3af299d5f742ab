//! Why the tuner resized a farm.

use crate::common::text::{duration, number};

pub(crate) fn planned(service: f64, cpu: f64, predicted: f64, observed: f64) -> String {
    format!(
        "at {} per item, {} on a core, the model gives {} items/s with this, against {} observed",
        duration(service),
        duration(cpu),
        number(predicted),
        number(observed),
    )
}

pub(crate) fn undone(promised: f64, observed: f64, had_too_many: bool) -> String {
    format!(
        "undone, because {} items/s were predicted and {} came; its workers {}",
        number(promised),
        number(observed),
        if had_too_many { "hold each other up" } else { "were needed" },
    )
}
