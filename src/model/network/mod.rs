//! Product-form (BCMP) networks, as their designer describes them.

mod convolution;
mod demands;
mod mva;
mod norton;
mod solve;

pub use solve::{ClassAnswer, Method, NetworkAnswer, StationAnswer};

use super::setters;
use super::traffic::Route;

/// The order in which a station serves its jobs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Discipline {
    /// First come, first served. Service must be exponential, with one mean for all classes.
    Fcfs,
    /// All jobs at once, each at an equal share of the speed.
    ProcessorSharing,
    /// The newest job first, interrupting the one in service.
    Lifo,
    /// A server for every job: nobody waits.
    Delay,
}

/// One station of a [`Network`].
#[derive(Clone, Debug)]
pub struct Station {
    name: String,
    discipline: Discipline,
    servers: usize,
    speeds: Vec<f64>,
}

impl Station {
    /// A station with one server.
    pub fn new(name: impl Into<String>, discipline: Discipline) -> Self {
        Self { name: name.into(), discipline, servers: 1, speeds: Vec::new() }
    }

    setters! {
        /// Servers that share the station's queue.
        servers: usize,
        /// Makes the station load-dependent: how many times faster than one server it works with
        /// 1, 2, 3 and more jobs present. The last value holds from there on.
        speeds: Vec<f64>,
    }
}

/// A kind of job, with its own demands.
#[derive(Clone, Debug)]
pub struct Class {
    name: String,
    load: Load,
    service: Vec<(String, f64)>,
    visits: Vec<(String, f64)>,
    entry: Vec<(String, f64)>,
    routes: Vec<Route>,
}

#[derive(Clone, Copy, Debug)]
enum Load {
    Open(f64),
    Closed(usize),
}

impl Class {
    /// Jobs that arrive from outside at `arrival` per second, and leave.
    pub fn open(name: impl Into<String>, arrival: f64) -> Self {
        Self::new(name.into(), Load::Open(arrival))
    }

    /// A fixed `population` of jobs that go round for ever.
    pub fn closed(name: impl Into<String>, population: usize) -> Self {
        Self::new(name.into(), Load::Closed(population))
    }

    fn new(name: String, load: Load) -> Self {
        Self { name, load, service: vec![], visits: vec![], entry: vec![], routes: vec![] }
    }

    /// On each pass a job visits `station` so many times, for `service` seconds each.
    #[must_use]
    pub fn visit(self, station: impl Into<String>, visits: f64, service: f64) -> Self {
        let station = station.into();
        self.visits(station.clone(), visits).service(station, service)
    }

    pub(super) fn visits(mut self, station: String, visits: f64) -> Self {
        self.visits.push((station, visits));
        self
    }

    /// Seconds per visit to `station`. Its visits come from the routes; with no routes, one.
    #[must_use]
    pub fn service(mut self, station: impl Into<String>, service: f64) -> Self {
        self.service.push((station.into(), service));
        self
    }

    /// A `share` of passes begins at `station`.
    #[must_use]
    pub fn entry(mut self, station: impl Into<String>, share: f64) -> Self {
        self.entry.push((station.into(), share));
        self
    }

    /// A `share` of the jobs that leave `from` go to `to`. What no route takes ends its pass.
    #[must_use]
    pub fn route(mut self, from: impl Into<String>, to: impl Into<String>, share: f64) -> Self {
        self.routes.push(Route { from: from.into(), to: to.into(), share });
        self
    }
}

/// An open, closed or mixed network of stations.
///
/// ```
/// use stagewise::model::{Class, Discipline, Network, Station};
///
/// let answer = Network::new()
///     .station(Station::new("users", Discipline::Delay))
///     .station(Station::new("db", Discipline::Fcfs).servers(2))
///     .class(Class::closed("pages", 500).visit("users", 1.0, 1.0).visit("db", 2.0, 0.01))
///     .solve()?;
/// assert_eq!(answer.bottleneck.name, "db");
/// assert!((answer.classes[0].throughput - 100.0).abs() < 1e-6);
/// # Ok::<(), stagewise::InputError>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Network {
    stations: Vec<Station>,
    classes: Vec<Class>,
}

impl Network {
    /// A network with no stations yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a station.
    #[must_use]
    pub fn station(mut self, station: Station) -> Self {
        self.stations.push(station);
        self
    }

    /// Adds a class of jobs.
    #[must_use]
    pub fn class(mut self, class: Class) -> Self {
        self.classes.push(class);
        self
    }
}
