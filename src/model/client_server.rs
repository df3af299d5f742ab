//! Clients that think, send a request and wait for the reply.

use serde::Serialize;

use super::{Class, Discipline, Network, Station, check, setters};
use crate::common::error::{Result, ensure};

/// Alike clients and one server.
///
/// ```
/// use stagewise::model::ClientServer;
///
/// let answer = ClientServer::new(1, 0.009, 0.001).solve()?;
/// assert!((answer.exact.throughput - 100.0).abs() < 1e-9);
/// # Ok::<(), stagewise::InputError>(())
/// ```
#[derive(Clone, Debug)]
pub struct ClientServer {
    clients: usize,
    think: f64,
    service: f64,
    servers: usize,
    variance: Option<f64>,
    latency: Option<f64>,
}

/// Two answers for a [`ClientServer`].
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ClientServerAnswer {
    /// By the M/M/1, M/D/1 or M/G/1 waiting time. It makes even a lone client wait.
    pub approximate: Operating,
    /// By mean value analysis: exact for exponential service, whatever the variance given.
    pub exact: Operating,
    #[serde(skip)]
    exponential: bool,
}

impl ClientServerAnswer {
    /// The exact answer when service is exponential; otherwise the one that knows the variance.
    pub fn truer(&self) -> &Operating {
        if self.exponential { &self.exact } else { &self.approximate }
    }
}

/// Where clients and server settle.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Operating {
    /// Replies per second.
    pub throughput: f64,
    /// Mean seconds from request to reply.
    pub response: f64,
    /// Mean seconds in the server's queue.
    pub wait: f64,
    /// The share of time that the server is busy.
    pub utilization: f64,
    /// Mean number of requests in the queue.
    pub queue_length: f64,
    /// Mean number of requests not yet answered.
    pub population: f64,
}

impl ClientServer {
    /// `clients` that each work for `think` seconds between requests of `service` seconds.
    pub fn new(clients: usize, think: f64, service: f64) -> Self {
        Self { clients, think, service, servers: 1, variance: None, latency: None }
    }

    setters! {
        /// Workers that share the requests.
        servers: usize,
        /// The variance of the service time: 0 for M/D/1. Unless set, service is exponential.
        variance: f64,
        /// Seconds that a request spends in a server that is parallel inside. Unless set, `service`.
        latency: f64,
    }

    /// Finds both answers.
    pub fn solve(&self) -> Result<ClientServerAnswer> {
        let latency = self.latency.unwrap_or(self.service);
        let variance = self.variance.unwrap_or(self.service.powi(2));
        check::count("clients", self.clients, 1)?;
        check::count("servers", self.servers, 1)?;
        check::non_negative("think", self.think)?;
        check::positive("service", self.service)?;
        check::non_negative("variance", self.variance.unwrap_or(0.0))?;
        check::positive("latency", latency)?;
        let unqueued = self.think + latency;
        ensure!(
            unqueued >= self.service,
            "`think` plus `latency` is less than `service`; raise `latency`"
        );

        let (clients, servers) = (self.clients as f64, self.servers as f64);
        let period = self.service / servers;
        let operating = |throughput: f64| {
            let wait = (clients / throughput - unqueued).max(0.0);
            Operating {
                throughput,
                response: wait + latency,
                wait,
                utilization: throughput * period,
                queue_length: throughput * wait,
                population: throughput * (wait + latency),
            }
        };

        // The larger root of (N Ta - Tg - Ls) (Ta - Ts) = (variance + Ts^2) / 2.
        let second_moment = variance / servers.powi(2) + period.powi(2);
        let root = ((clients * period - unqueued).powi(2) + 2.0 * clients * second_moment).sqrt();
        let inter_arrival = (clients * period + unqueued + root) / (2.0 * clients);

        let exact = Network::new()
            .station(Station::new("clients", Discipline::Delay))
            .station(Station::new("server", Discipline::Fcfs).servers(self.servers))
            .class(
                Class::closed("requests", self.clients)
                    .visit("clients", 1.0, unqueued - self.service)
                    .visit("server", 1.0, self.service),
            )
            .solve()?;
        Ok(ClientServerAnswer {
            approximate: operating(1.0 / inter_arrival),
            exact: operating(exact.classes[0].throughput),
            exponential: (variance / self.service.powi(2) - 1.0).abs() < 1e-9,
        })
    }
}
