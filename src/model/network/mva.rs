//! Mean value analysis: exact for single servers and delays, approximate for anything.

use super::convolution::Lattice;
use super::demands::{Centre, Solution};

/// Every centre must be a delay or have one speed.
pub(super) fn exact(centres: &[Centre], populations: &[usize]) -> Solution {
    let lattice = Lattice::new(populations);
    let (stations, classes) = (centres.len(), populations.len());
    // Open classes slow a queue down for the closed ones by the share that they take of it.
    let slowdown: Vec<f64> = centres
        .iter()
        .map(|c| if c.is_delay() { 1.0 } else { 1.0 / (c.top_speed() - c.open_load) })
        .collect();
    let queues: Vec<f64> = centres.iter().map(|c| f64::from(!c.is_delay())).collect();
    let demands: Vec<Vec<f64>> = (0..classes)
        .map(|r| centres.iter().zip(&slowdown).map(|(c, s)| c.demands[r] * s).collect())
        .collect();

    // Only the last `kept` states are ever looked back at.
    let kept = lattice.strides.last().map_or(1, |stride| stride + 1);
    let mut lengths = vec![0.0; kept * stations];
    let mut residence = vec![vec![0.0; stations]; classes];
    let mut throughputs = vec![0.0; classes];
    let at = |state: usize| state % kept * stations..(state % kept + 1) * stations;
    for state in 1..lattice.size {
        lengths[at(state)].fill(0.0);
        for r in (0..classes).filter(|&r| lattice.jobs(state, r) > 0) {
            let found = &lengths[at(state - lattice.strides[r])];
            for (((time, demand), queue), found) in
                residence[r].iter_mut().zip(&demands[r]).zip(&queues).zip(found)
            {
                *time = demand * (1.0 + queue * found);
            }
            let throughput = lattice.jobs(state, r) as f64 / residence[r].iter().sum::<f64>();
            throughputs[r] = throughput;
            for (length, time) in lengths[at(state)].iter_mut().zip(&residence[r]) {
                *length += throughput * time;
            }
        }
    }
    let last = &lengths[at(lattice.size - 1)];
    Solution {
        populations: (0..stations)
            .map(|i| (0..classes).map(|r| throughputs[r] * residence[r][i]).collect())
            .collect(),
        stretch: (0..stations).map(|i| slowdown[i] * (1.0 + queues[i] * last[i])).collect(),
        throughputs,
    }
}

/// Schweitzer's fixed point. A station runs at the speed that belongs to its mean population.
pub(super) fn approximate(centres: &[Centre], populations: &[usize]) -> Solution {
    let (stations, classes) = (centres.len(), populations.len());
    let even = |r: usize| populations[r] as f64 / stations as f64;
    let mut solution = Solution {
        throughputs: vec![0.0; classes],
        populations: vec![(0..classes).map(even).collect(); stations],
        stretch: vec![1.0; stations],
    };
    let mut residence = vec![0.0; stations];
    for _ in 0..(200_000_000 / (stations * classes).max(1)).min(100_000) {
        let present = |(i, centre): (usize, &Centre)| {
            solution.populations[i].iter().sum::<f64>() + centre.open_load * solution.stretch[i]
        };
        let totals: Vec<f64> = centres.iter().enumerate().map(present).collect();
        let mut moved: f64 = 0.0;
        for (r, &jobs) in populations.iter().enumerate() {
            for (i, centre) in centres.iter().enumerate() {
                let found = totals[i] - solution.populations[i][r] / jobs as f64;
                residence[i] = centre.demands[r] * stretch(centre, found);
            }
            solution.throughputs[r] = jobs as f64 / residence.iter().sum::<f64>();
            for (here, time) in solution.populations.iter_mut().zip(&residence) {
                let length = solution.throughputs[r] * time;
                moved = moved.max((length - here[r]).abs() / jobs as f64);
                here[r] = length;
            }
        }
        for (i, centre) in centres.iter().enumerate() {
            let next = stretch(centre, totals[i]);
            moved = moved.max((next / solution.stretch[i] - 1.0).abs());
            solution.stretch[i] = next;
        }
        if moved < 1e-10 {
            break;
        }
    }
    solution
}

/// Time at a station per unit of demand, for a job that finds `found` others there.
fn stretch(centre: &Centre, found: f64) -> f64 {
    if centre.is_delay() {
        return 1.0;
    }
    let speed = |others: usize| centre.speeds[others.min(centre.speeds.len() - 1)];
    let (whole, part) = (found as usize, found.fract());
    (1.0 + found) / (speed(whole) * (1.0 - part) + speed(whole + 1) * part)
}
