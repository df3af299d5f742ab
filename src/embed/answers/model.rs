//! The answers of the models as text.

use std::fmt;

use crate::common::text::{duration, number, percent, row, table, wrap};
use crate::model::{Answer, GraphAnswer, Method, NetworkAnswer, Operating, Unstable};
use crate::report::render::terminal::listing;

pub(super) fn time(seconds: Option<f64>) -> String {
    seconds.map_or("-".into(), duration)
}

pub(super) fn figure(value: Option<f64>) -> String {
    value.map_or("-".into(), number)
}

fn overload(unstable: &Option<Unstable>) -> String {
    let sentence = |u: &Unstable| {
        format!("Unstable at `{}`: it holds up to {} arrivals/s.", u.at, number(u.holds_up_to))
    };
    unstable.as_ref().map(|unstable| wrap("", &sentence(unstable)) + "\n").unwrap_or_default()
}

impl fmt::Display for Answer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = match self {
            Self::Graph(answer) => graph(answer),
            Self::Network(answer) => network(answer),
            Self::ClientServer(answer) => {
                let line = |name: &str, o: &Operating| {
                    row![
                        name,
                        number(o.throughput),
                        duration(o.response),
                        duration(o.wait),
                        percent(o.utilization)
                    ]
                };
                let header = row!["", "replies/s", "response", "wait", "server busy"];
                table(&[
                    header,
                    line("approximate", &answer.approximate),
                    line("exact, if exponential", &answer.exact),
                ])
            }
            Self::Queue(q) => {
                let rows = [
                    row!["jobs/s", number(q.throughput)],
                    row![
                        if q.approximate { "response (approximate)" } else { "response" },
                        time(q.response)
                    ],
                    row!["wait", time(q.wait)],
                    row!["jobs present", figure(q.population)],
                    row!["servers busy", percent(q.utilization)],
                    row!["share lost", number(q.loss)],
                ];
                overload(&q.unstable) + &table(&rows)
            }
            Self::Link(link) => {
                let rows = [
                    row!["transfer time", time(link.response)],
                    row!["  transmission", duration(link.transmission)],
                    row!["  propagation", duration(link.propagation)],
                    row!["  wait", time(link.wait)],
                    row!["load", percent(link.utilization)],
                    row!["most packets/s", number(link.max_throughput)],
                ];
                overload(&link.unstable) + &table(&rows)
            }
            Self::Protocol(protocol) => table(&[
                row!["most frames/s", number(protocol.throughput)],
                row!["time per frame", duration(protocol.response)],
                row!["useful share of the link", percent(protocol.efficiency)],
                row!["transmissions per frame", number(protocol.transmissions)],
            ]),
            Self::LeakyBucket(bucket) => {
                let rows = [
                    row!["mean wait for a permit", time(bucket.response)],
                    row!["  counted at permit instants", time(bucket.wait)],
                    row!["permits used", percent(bucket.utilization)],
                ];
                overload(&bucket.unstable) + &table(&rows)
            }
            Self::Admission(tiers) => table(&[
                row!["admitted/s", number(tiers.throughput)],
                row!["share lost", number(tiers.loss)],
                row!["local blocking", number(tiers.local_blocking)],
                row!["central arrivals/s", number(tiers.central_arrival)],
                row!["central blocking", number(tiers.central_blocking)],
                row!["served locally", percent(tiers.local_share)],
            ]),
            Self::Path(path) => {
                let shares =
                    path.shares.iter().enumerate().map(|(i, &share)| {
                        row![format!("share on branch {}", i + 1), number(share)]
                    });
                table(
                    &[row!["end-to-end delay", duration(path.response)]]
                        .into_iter()
                        .chain(shares)
                        .collect::<Vec<_>>(),
                )
            }
        };
        f.write_str(text.trim_end())
    }
}

fn graph(answer: &GraphAnswer) -> String {
    let (limit, rates) = (&answer.bottleneck, &answer.throughput);
    let subject = if limit.kind == "cores" {
        "The cores limit".into()
    } else {
        format!("`{}` limits", limit.name)
    };
    let mut verdict = format!("{subject} this graph to {} items/s", number(rates.ideal));
    if rates.predicted != rates.ideal {
        verdict += &format!("; with randomness and finite queues, {}", number(rates.predicted));
    }
    verdict += &format!(". An item spends {} in service.", duration(answer.latency));
    let header = row!["stage", "workers", "items/s", "departs every", "busy", "at start", "needs"];
    let stages = listing(header, &answer.stages, |s| {
        let (busy, at_start) = (percent(s.utilization), percent(s.transient_utilization));
        row![
            s.name,
            s.workers,
            number(s.throughput),
            duration(s.inter_departure.mean),
            busy,
            at_start,
            s.workers_needed
        ]
    });
    let next: Vec<String> = answer
        .limits
        .iter()
        .skip(1)
        .take(4)
        .map(|l| format!("`{}` at {}/s", l.name, number(l.throughput)))
        .collect();
    let met: Vec<String> = answer
        .transient
        .iter()
        .take(6)
        .map(|o| format!("`{}` ({})", o.name, percent(o.utilization)))
        .collect();
    let mut text = format!("{}\n{stages}\n", wrap("", &verdict));
    for (lead, list) in
        [("The next limits are", next), ("From the start, back-pressure comes from", met)]
    {
        if !list.is_empty() {
            text += &wrap("", &format!("{lead} {}.", list.join(", then ")));
        }
    }
    text + &answer.notes.iter().map(|note| wrap("! ", note)).collect::<String>()
}

fn network(answer: &NetworkAnswer) -> String {
    let method = match answer.method {
        Method::Mva => "exactly, by mean value analysis",
        Method::Convolution => "exactly, by convolution",
        Method::Approximate => "approximately, by Schweitzer's method",
    };
    let opening = match &answer.unstable {
        None => {
            wrap(
                "",
                &format!("`{}` is the busiest station. Solved {method}.", answer.bottleneck.name),
            ) + "\n"
        }
        unstable => overload(unstable),
    };
    let classes = listing(row!["class", "passes/s", "response"], &answer.classes, |c| {
        row![c.name, number(c.throughput), time(c.response)]
    });
    let stations =
        listing(row!["station", "visits/s", "busy", "jobs", "per visit"], &answer.stations, |s| {
            row![
                s.name,
                number(s.throughput),
                percent(s.utilization),
                figure(s.population),
                time(s.response)
            ]
        });
    format!("{opening}{classes}\n{stations}")
}
