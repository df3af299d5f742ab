//! The keys of graphs and networks, the families that have parts.

use serde_json::Value;

use super::Answer;

use super::table::{Table, count, flag, keys, keyword, name, number, rate, same_word, share};
use crate::common::error::{Result, bail, ensure};
use crate::model::{Class, Discipline, Distribution, Graph, Method, Network, Stage, Station};

/// Reads a time, which may be a whole model of any family.
type ReadTime = fn(&Value) -> Result<f64>;

pub(super) fn graph(t: Table<'_>, time: ReadTime) -> Result<Graph> {
    keys(t, &["stages", "routes", "cores"])?;
    let stages = t.list("stages", |value| stage(value, time))?;
    let graph = match t.get("routes") {
        None => Graph::pipeline(stages),
        Some(_) => stages.into_iter().fold(Graph::new(), Graph::stage),
    };
    let graph = t
        .list("routes", route)?
        .into_iter()
        .fold(graph, |g, (from, to, share)| g.route(from, to, share));
    t.set(graph, "cores", number, Graph::cores)
}

fn stage(value: &Value, time: ReadTime) -> Result<Stage> {
    const DISTRIBUTIONS: &[(&str, Distribution)] = &[
        ("deterministic", Distribution::Deterministic),
        ("exponential", Distribution::Exponential),
        ("uniform", Distribution::Uniform),
        ("lognormal", Distribution::Lognormal),
    ];
    let t = Table::new(value)?.allow(&[
        "name",
        "service",
        "arrival",
        "workers",
        "capacity",
        "distribution",
        "variance",
        "yield",
        "cpu",
        "distributor",
        "collector",
        "data_parallel",
    ])?;
    let name = t.required("name", name)?;
    let stage = match t.optional("arrival", rate)? {
        None => Stage::new(name, t.required("service", time)?),
        Some(arrival) => {
            ensure!(
                t.get("service").is_none(),
                "`arrival` takes the place of `service`; give one of them"
            );
            ensure!(arrival > 0.0, "`arrival` is 0; it must be more");
            Stage::new(name, 1.0 / arrival).cpu(0.0)
        }
    };
    let stage = t.set(stage, "workers", count, Stage::workers)?;
    let stage = t.set(stage, "capacity", count, Stage::capacity)?;
    let stage = t.set(
        stage,
        "distribution",
        |v| keyword(v, "distribution", DISTRIBUTIONS),
        Stage::distribution,
    )?;
    let stage = t.set(stage, "variance", number, Stage::variance)?;
    let stage = t.set(stage, "yield", share, Stage::yields)?;
    let stage = t.set(stage, "cpu", time, Stage::cpu)?;
    let stage = t.set(stage, "distributor", time, Stage::distributor)?;
    let stage = t.set(stage, "collector", time, Stage::collector)?;
    t.set(stage, "data_parallel", flag, Stage::data_parallel)
}

fn route(value: &Value) -> Result<(String, String, f64)> {
    let t = Table::new(value)?.allow(&["from", "to", "share"])?;
    Ok((
        t.required("from", name)?,
        t.required("to", name)?,
        t.optional("share", share)?.unwrap_or(1.0),
    ))
}

pub(super) fn solve_network(t: Table<'_>, time: ReadTime) -> Result<Answer> {
    const METHODS: &[(&str, Method)] = &[
        ("mva", Method::Mva),
        ("convolution", Method::Convolution),
        ("approximate", Method::Approximate),
    ];
    let network = network(t, None, time)?;
    match t.optional("method", |method| keyword(method, "method", METHODS))? {
        Some(method) => network.solve_by(method),
        None => network.solve(),
    }
    .map(Answer::Network)
}

/// `nested`: the jobs of the enclosing network, when this one is a station there.
fn network(t: Table<'_>, nested: Option<usize>, time: ReadTime) -> Result<Network> {
    /// The open jobs that a nested network is solved for; it keeps that speed with more.
    const OPEN_JOBS: usize = 500;
    keys(t, &["stations", "classes", "method"])?;
    let loads = t.list("classes", |class| {
        Ok(Table::new(class)?.optional("population", count)?.or(nested).unwrap_or(OPEN_JOBS))
    })?;
    let jobs = nested.unwrap_or(loads.into_iter().fold(0, usize::saturating_add)).max(1);
    let stations = t.list("stations", |value| station(value, jobs, time))?;
    let own_service: Vec<(String, f64)> =
        stations.iter().filter_map(|(_, service)| service.clone()).collect();
    let classes = t.list("classes", |value| class(value, &own_service, nested, time))?;
    let network =
        stations.into_iter().fold(Network::new(), |network, (station, _)| network.station(station));
    Ok(classes.into_iter().fold(network, Network::class))
}

/// A station, and the service time that it gives all classes, if it does.
fn station(value: &Value, jobs: usize, time: ReadTime) -> Result<(Station, Option<(String, f64)>)> {
    const DISCIPLINES: &[(&str, Discipline)] = &[
        ("fcfs", Discipline::Fcfs),
        ("fifo", Discipline::Fcfs),
        ("ps", Discipline::ProcessorSharing),
        ("lifo", Discipline::Lifo),
        ("lcfs", Discipline::Lifo),
        ("delay", Discipline::Delay),
    ];
    let t = Table::new(value)?.allow(&[
        "name",
        "discipline",
        "servers",
        "speeds",
        "service",
        "distribution",
    ])?;
    let name = t.required("name", name)?;
    let discipline = t
        .optional("discipline", |v| keyword(v, "discipline", DISCIPLINES))?
        .unwrap_or(Discipline::Fcfs);
    let shapes =
        [("exponential", true), ("deterministic", false), ("uniform", false), ("lognormal", false)];
    ensure!(
        t.optional("distribution", |v| keyword(v, "distribution", &shapes))? != Some(false)
            || discipline != Discipline::Fcfs,
        "it breaks a BCMP condition: `fcfs` needs exponential service; use `ps`, or a `graph` model"
    );
    let station = t.set(Station::new(&name, discipline), "servers", count, Station::servers)?;
    let is_network = |inner: &Table<'_>| {
        inner.get("model").and_then(Value::as_str).is_some_and(|m| same_word(m, "network"))
    };
    if let Some(inner) =
        t.get("service").and_then(|service| Table::new(service).ok()).filter(is_network)
    {
        ensure!(t.get("speeds").is_none(), "a nested network gives the `speeds`; drop them");
        let speeds = network(inner, Some(jobs), time).and_then(|inner| inner.throughputs(jobs));
        return Ok((
            station.speeds(speeds.map_err(|error| error.at("service"))?),
            Some((name, 1.0)),
        ));
    }
    Ok((
        station.speeds(t.list("speeds", number)?),
        t.optional("service", time)?.map(|service| (name, service)),
    ))
}

fn class(
    value: &Value,
    own_service: &[(String, f64)],
    nested: Option<usize>,
    time: ReadTime,
) -> Result<Class> {
    let t = Table::new(value)?.allow(&[
        "name",
        "population",
        "arrival",
        "service",
        "visits",
        "entry",
        "routes",
    ])?;
    let name = t.required("name", name)?;
    let mut class =
        match (t.optional("population", count)?.or(nested), t.optional("arrival", rate)?) {
            (Some(population), None) => Class::closed(name, population),
            (None, Some(arrival)) => Class::open(name, arrival),
            _ if nested.is_some() => {
                bail!("a nested network gets its jobs from the one around it; drop `arrival`")
            }
            _ => bail!("give either `population` (a closed class) or `arrival` (an open one)"),
        };
    let visits = t.by_name("visits", number)?;
    let visited: std::collections::HashSet<&str> =
        visits.iter().map(|(station, _)| station.as_str()).collect();
    let shared = own_service
        .iter()
        .filter(|(station, _)| visited.is_empty() || visited.contains(station.as_str()));
    for (station, service) in t.by_name("service", time)?.into_iter().chain(shared.cloned()) {
        class = class.service(station, service);
    }
    let class =
        visits.into_iter().fold(class, |class, (station, visits)| class.visits(station, visits));
    let class = t
        .by_name("entry", share)?
        .into_iter()
        .fold(class, |class, (station, share)| class.entry(station, share));
    Ok(t.list("routes", route)?
        .into_iter()
        .fold(class, |class, (from, to, share)| class.route(from, to, share)))
}
