//! Checks a [`Network`] and reduces it to the numbers that the solvers need.

use super::{Class, Discipline, Load, Network, Station};
use crate::common::error::{Result, bail, ensure};
use crate::model::check::{self, Names, SHARE_SLACK};
use crate::model::traffic::{self, Traffic};

/// A station as the closed classes meet it.
#[derive(Clone, Debug)]
pub(super) struct Centre {
    /// Speeds with 1, 2, ... jobs, the last holding from there on. Empty for a delay.
    pub speeds: Vec<f64>,
    /// Seconds of work per second that the open classes bring.
    pub open_load: f64,
    /// Seconds of work per pass of each closed class.
    pub demands: Vec<f64>,
}

impl Centre {
    pub fn is_delay(&self) -> bool {
        self.speeds.is_empty()
    }

    pub fn top_speed(&self) -> f64 {
        self.speeds.last().copied().unwrap_or(f64::INFINITY)
    }
}

/// What every solver finds.
pub(super) struct Solution {
    /// Per closed class.
    pub throughputs: Vec<f64>,
    /// Per station and closed class: mean jobs there.
    pub populations: Vec<Vec<f64>>,
    /// Per station: an open job's time there, divided by its demand.
    pub stretch: Vec<f64>,
}

pub(super) struct Demands {
    /// Per class and station.
    pub visits: Vec<Vec<f64>>,
    pub demands: Vec<Vec<f64>>,
    /// The classes that have jobs and are closed, and their populations.
    pub closed: Vec<usize>,
    pub populations: Vec<usize>,
    pub centres: Vec<Centre>,
}

impl Demands {
    pub fn of(network: &Network) -> Result<Self> {
        let Network { stations, classes } = network;
        let names = Names::new("station", stations.iter().map(|s| s.name.as_str()))?;
        Names::new("class", classes.iter().map(|class| class.name.as_str()))?;
        check::count("stations times classes", stations.len() * classes.len(), 1)?;
        check::count("servers in all", stations.iter().map(|s| s.servers.min(1 << 30)).sum(), 0)?;
        let (mut visits, mut demands) = (Vec::new(), Vec::new());
        let mut fcfs_means: Vec<Option<f64>> = vec![None; stations.len()];
        for class in classes {
            let (visited, service) = class_demands(class, stations, &names)
                .map_err(|error| error.at(format_args!("class `{}`", class.name)))?;
            for (i, station) in stations.iter().enumerate() {
                if station.discipline == Discipline::Fcfs && visited[i] > 0.0 {
                    let mean = *fcfs_means[i].get_or_insert(service[i]);
                    ensure!(
                        (mean - service[i]).abs() <= 1e-9 * mean,
                        "station `{}` breaks a BCMP condition: `fcfs` needs the same mean service for all \
                         classes, and has {mean} and {}; make them equal or use `ps`",
                        station.name,
                        service[i]
                    );
                }
            }
            demands.push(visited.iter().zip(service).map(|(v, s)| v * s).collect::<Vec<f64>>());
            visits.push(visited);
        }
        let (closed, populations): (Vec<usize>, Vec<usize>) = (classes.iter().enumerate())
            .filter_map(|(r, class)| match class.load {
                Load::Closed(jobs @ 1..) => Some((r, jobs)),
                _ => None,
            })
            .unzip();
        let centre = |(i, station): (usize, &Station)| {
            Ok(Centre {
                speeds: speeds(station)
                    .map_err(|e| e.at(format_args!("station `{}`", station.name)))?,
                open_load: classes
                    .iter()
                    .zip(&demands)
                    .map(|(class, d)| class.arrival() * d[i])
                    .sum(),
                demands: closed.iter().map(|&r| demands[r][i]).collect(),
            })
        };
        let centres = stations.iter().enumerate().map(centre).collect::<Result<_>>()?;
        Ok(Self { visits, demands, closed, populations, centres })
    }
}

impl Class {
    pub(super) fn arrival(&self) -> f64 {
        if let Load::Open(arrival) = self.load { arrival } else { 0.0 }
    }
}

fn speeds(station: &Station) -> Result<Vec<f64>> {
    check::count("servers", station.servers, 1)?;
    station.speeds.iter().try_for_each(|&speed| check::positive("speeds", speed))?;
    Ok(match (station.discipline, station.servers, station.speeds.is_empty()) {
        (Discipline::Delay, 1, true) => Vec::new(),
        (Discipline::Delay, ..) => {
            bail!("a `delay` has a server for every job; drop `servers` and `speeds`")
        }
        (_, servers, true) => (1..=servers).map(|busy| busy as f64).collect(),
        (_, 1, false) => station.speeds.clone(),
        _ => bail!("`servers` and `speeds` say the same thing; give one of them"),
    })
}

/// Visits and service time at each station.
fn class_demands(
    class: &Class,
    stations: &[Station],
    names: &Names<'_>,
) -> Result<(Vec<f64>, Vec<f64>)> {
    match class.load {
        Load::Open(arrival) => check::non_negative("arrival", arrival)?,
        Load::Closed(jobs) => check::count("population", jobs, 0)?,
    }
    let by_station = |key: &str, pairs: &[(String, f64)]| {
        let mut values = vec![None; stations.len()];
        for (name, value) in pairs {
            let i = names.find(name).map_err(|error| error.at(key))?;
            check::non_negative(&format!("{key}.{name}"), *value)?;
            ensure!(values[i].replace(*value).is_none(), "`{key}` names `{name}` twice");
        }
        Ok(values)
    };
    let service = by_station("service", &class.service)?;
    let visits = if class.routes.is_empty() && class.entry.is_empty() {
        let given = by_station("visits", &class.visits)?;
        for (i, station) in stations.iter().enumerate() {
            ensure!(
                class.visits.is_empty() || given[i].is_some() || service[i].is_none(),
                "`{}` has a `service` but no `visits`; give its visits, 0 if none",
                station.name
            );
        }
        given.iter().zip(&service).map(|(v, s)| v.unwrap_or(f64::from(s.is_some()))).collect()
    } else {
        ensure!(class.visits.is_empty(), "`visits` follow from `routes`; give one or the other");
        routed_visits(class, stations, names, &by_station("entry", &class.entry)?)?
    };
    for (i, station) in stations.iter().enumerate() {
        ensure!(
            visits[i] == 0.0 || service[i].is_some(),
            "it visits `{}`; add a `service` there",
            station.name
        );
    }
    let service: Vec<f64> = service.into_iter().map(|s| s.unwrap_or(0.0)).collect();
    ensure!(
        visits.iter().zip(&service).any(|(v, s)| v * s > 0.0),
        "it takes no time anywhere; add a `service`"
    );
    Ok((visits, service))
}

fn routed_visits(
    class: &Class,
    stations: &[Station],
    names: &Names<'_>,
    entry: &[Option<f64>],
) -> Result<Vec<f64>> {
    let mut edges = traffic::resolve(&class.routes, names, stations.len())?;
    let mut entry: Vec<(usize, f64)> =
        entry.iter().enumerate().filter_map(|(i, s)| Some((i, (*s)?))).collect();
    let closed = matches!(class.load, Load::Closed(_));
    if let (true, [], Some(first)) = (closed, &entry[..], edges.first()) {
        entry.push((first.from, 1.0));
    }
    let total: f64 = entry.iter().map(|(_, share)| share).sum();
    ensure!(
        (total - 1.0).abs() <= SHARE_SLACK,
        "the `entry` shares add up to {total}; make them add up to 1"
    );
    if let (true, &[(start, _)]) = (closed, &entry[..]) {
        // Jobs that never leave begin a new pass on coming back to where they began.
        let mut onward = vec![0.0; stations.len()];
        for edge in &edges {
            onward[edge.from] += edge.gain;
        }
        if edges.iter().all(|edge| onward[edge.to] >= 1.0 - SHARE_SLACK) {
            edges.retain(|edge| edge.to != start);
        }
    }
    Ok(Traffic::new(stations.len(), edges, |i| &stations[i].name)?.visits(&entry))
}
