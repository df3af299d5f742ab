//! Buzen's convolution for any BCMP network, in logarithms.
//!
//! Adding a station multiplies the normalising constants by the sum over k of w(k) A^k, where A
//! adds one job of any class, weighted by its demand, and 1 / w(k) is the product of the first k
//! speeds. Past the last speed w is geometric, so a station costs one sweep per speed. Every term
//! is positive: no digits are lost, however many jobs and servers there are.

use super::demands::{Centre, Solution};

const ZERO: f64 = f64::NEG_INFINITY;

/// All population vectors up to the full one, numbered in mixed radix.
pub(super) struct Lattice<'a> {
    populations: &'a [usize],
    pub strides: Vec<usize>,
    pub size: usize,
}

impl<'a> Lattice<'a> {
    pub fn new(populations: &'a [usize]) -> Self {
        let mut size: usize = 1;
        let stride = |jobs: &usize| {
            let next = size.saturating_mul(jobs + 1);
            std::mem::replace(&mut size, next)
        };
        let strides = populations.iter().map(stride).collect();
        Self { populations, strides, size }
    }

    pub fn jobs(&self, state: usize, class: usize) -> usize {
        state / self.strides[class] % (self.populations[class] + 1)
    }

    /// A applied to `g`, at one state.
    fn add_job(&self, g: &[f64], state: usize, demands: &[f64]) -> f64 {
        let present = (0..demands.len()).filter(|&r| self.jobs(state, r) > 0);
        present.fold(ZERO, |sum, r| add(sum, demands[r] + g[state - self.strides[r]]))
    }

    /// Replaces `g` by the sum over k of (ratio A)^k g.
    fn geometric(&self, g: &mut [f64], ratio: f64, demands: &[f64]) {
        for state in 0..self.size {
            g[state] = add(g[state], ratio + self.add_job(g, state, demands));
        }
    }

    /// The sum over k below `weights.len()` of weights(k) A^k g, plus that power of A on `tail`.
    fn horner(&self, mut tail: Vec<f64>, weights: &[f64], g: &[f64], demands: &[f64]) -> Vec<f64> {
        for weight in weights.iter().rev() {
            for state in (0..self.size).rev() {
                tail[state] = add(weight + g[state], self.add_job(&tail, state, demands));
            }
        }
        tail
    }

    /// The constants of all delay stations together.
    fn delays(&self, centres: &[Centre]) -> Vec<f64> {
        let total = |r: usize| {
            centres.iter().filter(|c| c.is_delay()).map(|c| c.demands[r]).sum::<f64>().ln()
        };
        let demands: Vec<f64> = (0..self.strides.len()).map(total).collect();
        let mut g = vec![0.0; self.size];
        for state in 1..self.size {
            if let Some(r) = (0..demands.len()).find(|&r| self.jobs(state, r) > 0) {
                g[state] =
                    g[state - self.strides[r]] + demands[r] - (self.jobs(state, r) as f64).ln();
            }
        }
        g
    }
}

fn add(a: f64, b: f64) -> f64 {
    let (high, low) = if a > b { (a, b) } else { (b, a) };
    if low == ZERO || high - low > 40.0 { high } else { high + (low - high).exp().ln_1p() }
}

/// One queueing station: w(0) to w(c), and the ratio from there on.
struct Factor {
    weights: Vec<f64>,
    ratio: f64,
    demands: Vec<f64>,
}

impl Factor {
    fn new(centre: &Centre, jobs: usize) -> Self {
        let mut weights = vec![0.0];
        for (k, speed) in centre.speeds.iter().enumerate() {
            weights.push(weights[k] - speed.ln());
        }
        let needed = weights.len().min(jobs + 2);
        if centre.open_load > 0.0 {
            weights = with_open_jobs(&weights, centre, needed);
        }
        weights.truncate(needed);
        Self {
            weights,
            ratio: -(centre.top_speed() - centre.open_load).ln(),
            demands: centre.demands.iter().map(|demand| demand.ln()).collect(),
        }
    }

    fn apply(&self, lattice: &Lattice<'_>, g: &[f64]) -> Vec<f64> {
        let last = self.weights.len() - 1;
        let mut tail: Vec<f64> = g.iter().map(|g| g + self.weights[last]).collect();
        lattice.geometric(&mut tail, self.ratio, &self.demands);
        lattice.horner(tail, &self.weights[..last], g, &self.demands)
    }

    /// The same with (k + 1) w(k + 1) for w(k): the derivative, from which populations follow.
    fn apply_derivative(&self, lattice: &Lattice<'_>, g: &[f64]) -> Vec<f64> {
        let last = self.weights.len() - 1;
        let mut once: Vec<f64> = g.iter().map(|g| g + self.weights[last]).collect();
        lattice.geometric(&mut once, self.ratio, &self.demands);
        let mut twice = once.clone();
        lattice.geometric(&mut twice, self.ratio, &self.demands);
        let tail =
            once.iter().zip(twice).map(|(once, twice)| add(((last - 1) as f64).ln() + once, twice));
        let weights: Vec<f64> = (1..last).map(|k| (k as f64).ln() + self.weights[k]).collect();
        lattice.horner(tail.collect(), &weights, g, &self.demands)
    }
}

/// Sums the open jobs out: w(k) becomes the sum over n of C(n, k) load^(n - k) w(n).
fn with_open_jobs(weights: &[f64], centre: &Centre, needed: usize) -> Vec<f64> {
    let c = weights.len() - 1;
    let load = centre.open_load.ln();
    let used = centre.open_load / centre.top_speed();
    let mut factorials = vec![0.0];
    for n in 1..=c {
        factorials.push(factorials[n - 1] + (n as f64).ln());
    }
    let term = |n: usize, k: usize| {
        factorials[n] - factorials[k] - factorials[n - k] + (n - k) as f64 * load + weights[n]
    };
    let mut tail = ZERO;
    let weight = |k: usize| {
        // Pascal's rule gives the infinite part, n >= c, from the one for k - 1.
        tail = add(term(c, k), tail - centre.top_speed().ln()) - (-used).ln_1p();
        (k..c).fold(tail, |sum, n| add(sum, term(n, k)))
    };
    (0..needed).map(weight).collect()
}

/// The throughput of one closed class with 1 to `jobs` jobs.
pub(super) fn throughputs(centres: &[Centre], jobs: usize) -> Vec<f64> {
    let populations = [jobs];
    let lattice = Lattice::new(&populations);
    let queues = centres.iter().filter(|centre| !centre.is_delay());
    let g = queues
        .fold(lattice.delays(centres), |g, centre| Factor::new(centre, jobs).apply(&lattice, &g));
    g.windows(2).map(|pair| (pair[0] - pair[1]).exp()).collect()
}

pub(super) fn solve(centres: &[Centre], populations: &[usize]) -> Solution {
    let lattice = Lattice::new(populations);
    let full = lattice.size - 1;
    let factors: Vec<Option<Factor>> = centres
        .iter()
        .map(|c| (!c.is_delay()).then(|| Factor::new(c, populations.iter().sum())))
        .collect();

    // The constants of the stations after each one, so that each can be left out in turn.
    let mut g = lattice.delays(centres);
    let mut later = Vec::new();
    for factor in factors.iter().flatten().rev() {
        let with = factor.apply(&lattice, &g);
        later.push(std::mem::replace(&mut g, with));
    }
    let throughputs: Vec<f64> =
        lattice.strides.iter().map(|stride| (g[full - stride] - g[full]).exp()).collect();

    let mut solution = Solution { throughputs, populations: Vec::new(), stretch: Vec::new() };
    let mut earlier = vec![ZERO; lattice.size];
    earlier[0] = 0.0;
    for (centre, factor) in centres.iter().zip(&factors) {
        let Some((factor, later)) = factor.as_ref().and_then(|factor| Some((factor, later.pop()?)))
        else {
            solution.populations.push(
                centre.demands.iter().zip(&solution.throughputs).map(|(d, x)| d * x).collect(),
            );
            solution.stretch.push(1.0);
            continue;
        };
        let derivative = factor.apply_derivative(&lattice, &earlier);
        let total = |top: usize, fits: &dyn Fn(usize) -> bool| {
            let states = (0..=top).filter(|&state| fits(state));
            (states.fold(ZERO, |sum, state| add(sum, derivative[state] + later[top - state]))
                - g[full])
                .exp()
        };
        let population = |r: usize| {
            centre.demands[r]
                * total(full - lattice.strides[r], &|state| lattice.jobs(state, r) < populations[r])
        };
        solution.populations.push((0..populations.len()).map(population).collect());
        solution.stretch.push(total(full, &|_| true));
        earlier = factor.apply(&lattice, &earlier);
    }
    solution
}
