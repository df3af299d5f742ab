//! The answer to a model of any family.

use serde::Serialize;

use crate::model::{
    AdmissionAnswer, ClientServerAnswer, GraphAnswer, LeakyBucketAnswer, LinkAnswer, NetworkAnswer,
    PathAnswer, ProtocolAnswer, QueueAnswer,
};

/// The answer to a [`ModelFile`](crate::model::ModelFile), by its family. It displays as text.
#[derive(Clone, Debug, Serialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Answer {
    /// `graph`
    Graph(GraphAnswer),
    /// `client-server`
    ClientServer(ClientServerAnswer),
    /// `queue`
    Queue(QueueAnswer),
    /// `network`
    Network(NetworkAnswer),
    /// `link`
    Link(LinkAnswer),
    /// `window` and `error-control`
    Protocol(ProtocolAnswer),
    /// `leaky-bucket`
    LeakyBucket(LeakyBucketAnswer),
    /// `admission`
    Admission(AdmissionAnswer),
    /// `path`
    Path(PathAnswer),
}

impl Answer {
    /// Jobs per second, for the families that have such a figure.
    pub fn throughput(&self) -> Option<f64> {
        match self {
            Self::Graph(graph) => Some(graph.throughput.predicted),
            Self::ClientServer(pair) => Some(pair.truer().throughput),
            Self::Queue(queue) => Some(queue.throughput),
            Self::Network(network) => {
                Some(network.classes.iter().map(|class| class.throughput).sum())
            }
            Self::Link(link) => Some(link.max_throughput * link.utilization.min(1.0)),
            Self::Protocol(protocol) => Some(protocol.throughput),
            Self::Admission(admission) => Some(admission.throughput),
            Self::LeakyBucket(_) | Self::Path(_) => None,
        }
    }

    /// Mean seconds per job, of the slowest class if there are several. `None` when the model is
    /// unstable or has no such figure.
    pub fn response(&self) -> Option<f64> {
        match self {
            Self::Graph(graph) => Some(graph.latency),
            Self::ClientServer(pair) => Some(pair.truer().response),
            Self::Queue(queue) => queue.response,
            Self::Network(network) => {
                network.classes.iter().filter_map(|c| c.response).reduce(f64::max)
            }
            Self::Link(link) => link.response,
            Self::Protocol(protocol) => Some(protocol.response),
            Self::LeakyBucket(bucket) => bucket.response,
            Self::Path(path) => Some(path.response),
            Self::Admission(_) => None,
        }
    }

    /// The share of arrivals that is turned away, for the families that turn any away.
    pub fn loss(&self) -> Option<f64> {
        match self {
            Self::Queue(queue) => Some(queue.loss),
            Self::Admission(admission) => Some(admission.loss),
            _ => None,
        }
    }

    /// Whether more arrives than the model can serve.
    pub fn is_unstable(&self) -> bool {
        self.response().is_none() && !matches!(self, Self::Admission(_))
    }
}
