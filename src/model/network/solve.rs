//! Chooses a method for a [`Network`] and turns its solution into an answer.

use serde::Serialize;

use super::convolution::{self, Lattice};
use super::demands::{Centre, Demands, Solution};
use super::{Class, Network, mva};
use crate::common::error::{Result, ensure};
use crate::model::{Limit, Unstable};

/// The most steps that each exact method may take: a few seconds.
const MAX_MVA_STEPS: f64 = 4e8;
pub(super) const MAX_CONVOLUTION_STEPS: f64 = 4e7;
const MAX_STORED: f64 = 3e7;

/// How a [`Network`] is solved.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Method {
    /// Exact mean value analysis, for single servers and delays.
    Mva,
    /// Exact convolution, for any station.
    Convolution,
    /// Schweitzer's approximation, for networks with too many states.
    Approximate,
}

/// The steady state of a [`Network`]. Times and populations are `None` when it is unstable.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct NetworkAnswer {
    /// How it was found.
    pub method: Method,
    /// The busiest station, and the total throughput at which it would be full.
    pub bottleneck: Limit,
    /// The classes, in input order.
    pub classes: Vec<ClassAnswer>,
    /// The stations, in input order.
    pub stations: Vec<StationAnswer>,
    /// Set when the open classes overload a station.
    pub unstable: Option<Unstable>,
}

/// One class in the steady state.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ClassAnswer {
    /// The class's name.
    pub name: String,
    /// Passes per second. In an unstable network, the most that an open class can have.
    pub throughput: f64,
    /// Mean seconds per pass, delay stations included.
    pub response: Option<f64>,
}

/// One station in the steady state, all classes together.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct StationAnswer {
    /// The station's name.
    pub name: String,
    /// Visits per second.
    pub throughput: f64,
    /// The share of its top speed that is asked for; 0 for a delay.
    pub utilization: f64,
    /// Mean number of jobs there.
    pub population: Option<f64>,
    /// Mean seconds per visit.
    pub response: Option<f64>,
}

impl Network {
    /// Solves exactly where that takes at most seconds, and approximately otherwise.
    pub fn solve(&self) -> Result<NetworkAnswer> {
        let demands = Demands::of(self)?;
        let exact =
            [Method::Mva, Method::Convolution].into_iter().find(|&m| feasible(m, &demands).is_ok());
        Ok(self.answer(&demands, exact.unwrap_or(Method::Approximate)))
    }

    /// Solves by one method, or says why that method does not fit.
    pub fn solve_by(&self, method: Method) -> Result<NetworkAnswer> {
        let demands = Demands::of(self)?;
        feasible(method, &demands)?;
        Ok(self.answer(&demands, method))
    }

    fn answer(&self, model: &Demands, method: Method) -> NetworkAnswer {
        let open_share = |centre: &Centre| centre.open_load / centre.top_speed();
        let arrivals: f64 = self.classes.iter().map(Class::arrival).sum();
        let fullest = model
            .centres
            .iter()
            .zip(&self.stations)
            .max_by(|a, b| open_share(a.0).total_cmp(&open_share(b.0)));
        let unstable =
            fullest.and_then(|(c, station)| Unstable::when(open_share(c), &station.name, arrivals));
        let solution: Option<Solution> = unstable.is_none().then(|| match method {
            Method::Mva => mva::exact(&model.centres, &model.populations),
            Method::Convolution => convolution::solve(&model.centres, &model.populations),
            Method::Approximate => mva::approximate(&model.centres, &model.populations),
        });

        let mut rates: Vec<f64> = self.classes.iter().map(Class::arrival).collect();
        for (&class, &throughput) in
            model.closed.iter().zip(solution.iter().flat_map(|s| &s.throughputs))
        {
            rates[class] = throughput;
        }
        let class = |(r, class): (usize, &Class)| ClassAnswer {
            name: class.name.clone(),
            throughput: rates[r] * unstable.as_ref().map_or(1.0, |u| u.holds_up_to / arrivals),
            response: solution.as_ref().map(|solution| match model.closed.binary_search(&r) {
                Ok(closed) => model.populations[closed] as f64 / rates[r],
                Err(_) => model.demands[r].iter().zip(&solution.stretch).map(|(d, s)| d * s).sum(),
            }),
        };
        let station = |(i, centre): (usize, &Centre)| {
            let total = |per_pass: &[Vec<f64>]| {
                rates.iter().zip(per_pass).map(|(x, v)| x * v[i]).sum::<f64>()
            };
            let throughput = total(&model.visits);
            let population = solution
                .as_ref()
                .map(|s| s.populations[i].iter().sum::<f64>() + centre.open_load * s.stretch[i]);
            StationAnswer {
                name: self.stations[i].name.clone(),
                throughput,
                utilization: total(&model.demands) / centre.top_speed(),
                population,
                response: population
                    .map(|jobs| if throughput > 0.0 { jobs / throughput } else { 0.0 }),
            }
        };
        let stations: Vec<StationAnswer> = model.centres.iter().enumerate().map(station).collect();
        // With no jobs at all, the limit is that for as many of each class.
        let is_empty = rates.iter().all(|&rate| rate == 0.0);
        let mix = if is_empty { vec![1.0; rates.len()] } else { rates.clone() };
        let load = |i: usize| {
            let demand: f64 =
                mix.iter().zip(&model.demands).map(|(x, demands)| x * demands[i]).sum();
            demand / model.centres[i].top_speed()
        };
        let busiest = (0..stations.len()).fold(0, |a, b| if load(b) > load(a) { b } else { a });
        NetworkAnswer {
            method,
            bottleneck: Limit {
                kind: "stage",
                name: stations[busiest].name.clone(),
                throughput: mix.iter().sum::<f64>() / load(busiest),
            },
            classes: self.classes.iter().enumerate().map(class).collect(),
            stations,
            unstable,
        }
    }
}

fn feasible(method: Method, model: &Demands) -> Result<()> {
    let lattice = Lattice::new(&model.populations);
    let (states, stations) = (lattice.size as f64, model.centres.len() as f64);
    let sweep = states * model.populations.len().max(1) as f64;
    let fits = match method {
        Method::Approximate => true,
        Method::Mva => {
            ensure!(
                model.centres.iter().all(|centre| centre.speeds.len() <= 1),
                "`mva` loses its digits on stations with `servers` or `speeds`; use `convolution`"
            );
            sweep * stations <= MAX_MVA_STEPS
                && *lattice.strides.last().unwrap_or(&1) as f64 * stations <= MAX_STORED
        }
        Method::Convolution => {
            let steps = convolution_steps(&model.centres, model.populations.iter().sum(), sweep);
            steps <= MAX_CONVOLUTION_STEPS && states * stations <= MAX_STORED
        }
    };
    ensure!(fits, "{states:e} states are past the limit of an exact method; use `approximate`");
    Ok(())
}

pub(super) fn convolution_steps(centres: &[Centre], jobs: usize, sweep: f64) -> f64 {
    let steps = |centre: &Centre| {
        let speeds = centre.speeds.len();
        let mixing = if centre.open_load > 0.0 { speeds as f64 } else { 0.0 };
        (speeds.min(jobs) + 1) as f64 * (sweep + mixing)
    };
    centres.iter().map(steps).sum()
}
