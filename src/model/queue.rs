//! One station with Poisson arrivals.

use serde::Serialize;

use super::{check, setters};
use crate::common::error::{Result, ensure};

/// One station: M/M/1, M/M/c, M/M/c/K, M/M/n/n or M/G/1.
///
/// ```
/// use stagewise::model::Queue;
///
/// let answer = Queue::new(50.0, 0.01).solve()?;
/// assert_eq!(answer.utilization, 0.5);
/// assert_eq!(answer.response, Some(0.02));
/// # Ok::<(), stagewise::InputError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Queue {
    arrival: f64,
    service: f64,
    servers: usize,
    capacity: Option<usize>,
    variance: Option<f64>,
}

/// The steady state of a [`Queue`]. Times and lengths are `None` when it is unstable.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct QueueAnswer {
    /// The share of time that a server is busy.
    pub utilization: f64,
    /// Jobs served per second.
    pub throughput: f64,
    /// The share of arrivals that find the station full.
    pub loss: f64,
    /// Mean seconds from arrival to departure.
    pub response: Option<f64>,
    /// Mean seconds before service starts.
    pub wait: Option<f64>,
    /// Mean number of jobs, waiting or in service.
    pub population: Option<f64>,
    /// Whether this is Allen and Cunneen's approximation for M/G/c.
    pub approximate: bool,
    /// Set when more arrives than can be served.
    pub unstable: Option<Unstable>,
}

/// Where an open model is overloaded.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Unstable {
    /// The overloaded station.
    pub at: String,
    /// The arrival rate up to which the model holds.
    pub holds_up_to: f64,
}

impl Unstable {
    pub(super) fn when(load: f64, at: &str, arrival: f64) -> Option<Self> {
        (load >= 1.0).then(|| Self { at: at.to_owned(), holds_up_to: arrival / load })
    }
}

impl Queue {
    /// `arrival` jobs per second for one server that takes `service` seconds on average.
    pub fn new(arrival: f64, service: f64) -> Self {
        Self { arrival, service, servers: 1, capacity: None, variance: None }
    }

    setters! {
        /// Servers that share the queue.
        servers: usize,
        /// Places to wait. An arrival that finds them taken is lost.
        capacity: usize,
        /// The variance of the service time. Unless set, service is exponential.
        variance: f64,
    }

    /// Finds the steady state.
    pub fn solve(&self) -> Result<QueueAnswer> {
        check::non_negative("arrival", self.arrival)?;
        check::positive("service", self.service)?;
        check::count("servers", self.servers, 1)?;
        check::count("capacity", self.capacity.unwrap_or(0), 0)?;
        check::non_negative("variance", self.variance.unwrap_or(0.0))?;
        let spread = self.variance.map_or(1.0, |variance| variance / self.service.powi(2));
        let exponential = (spread - 1.0).abs() < 1e-9;
        let (offered, servers) = (self.arrival * self.service, self.servers as f64);
        let load = offered / servers;
        let blocking = erlang_b(self.servers, offered);

        let (admitted, loss, wait) = match self.capacity {
            Some(places) => {
                ensure!(
                    exponential || places == 0,
                    "a `capacity` above 0 is solved for exponential service only; drop `variance` or `capacity`"
                );
                let (admitted, loss, waiting) = finite_room(blocking, load, places);
                (
                    admitted,
                    loss,
                    Some(if waiting > 0.0 { waiting / (self.arrival * admitted) } else { 0.0 }),
                )
            }
            None if load >= 1.0 => (1.0 / load, 0.0, None),
            None => {
                let delayed = blocking / (1.0 - load * (1.0 - blocking));
                (
                    1.0,
                    0.0,
                    Some(delayed * self.service / (servers - offered) * (1.0 + spread) / 2.0),
                )
            }
        };
        let throughput = self.arrival * admitted;
        let response = wait.map(|wait| wait + self.service);
        Ok(QueueAnswer {
            utilization: load * admitted,
            throughput,
            loss,
            response,
            wait,
            population: response.map(|response| response * throughput),
            approximate: !exponential && self.servers > 1 && self.capacity.is_none(),
            unstable: Unstable::when(load, "queue", self.arrival).filter(|_| wait.is_none()),
        })
    }
}

/// The share of arrivals that find all servers busy when there is no room to wait.
pub(super) fn erlang_b(servers: usize, offered: f64) -> f64 {
    (1..=servers).fold(1.0, |blocking, n| offered * blocking / (n as f64 + offered * blocking))
}

/// Adds waiting places one by one, renormalising so that nothing overflows.
/// Gives the shares admitted and lost, and the mean number waiting.
fn finite_room(blocking: f64, load: f64, places: usize) -> (f64, f64, f64) {
    let (mut admitted, mut full, mut waiting) = (1.0 - blocking, blocking, 0.0);
    for place in 1..=places {
        let added = full * load;
        admitted = 1.0 / (1.0 + added);
        full = added * admitted;
        waiting = (waiting + added * place as f64) * admitted;
    }
    (admitted, full, waiting)
}
