//! The keys of each family of models.

use serde_json::Value;

use super::table::{Table, bytes, count, keys, keyword, number, quantity, rate, share};
use super::{Answer, Quantity, structures};
use crate::common::error::{InputError, Result, ensure};
use crate::model::{
    Admission, ClientServer, ErrorControl, LeakyBucket, Link, Path, Queue, Scheme, Window,
};

/// The newest version of the model format. A file without `version` is of version 1.
const VERSION: usize = 1;

type Family = fn(Table<'_>) -> Result<Answer>;

const FAMILIES: &[(&str, Family)] = &[
    ("graph", |table| structures::graph(table, time)?.solve().map(Answer::Graph)),
    ("network", |table| structures::solve_network(table, time)),
    ("client-server", client_server),
    ("queue", queue),
    ("link", link),
    ("window", window),
    ("error-control", error_control),
    ("leaky-bucket", leaky_bucket),
    ("admission", admission),
    ("path", path),
];

pub(super) fn solve(model: &Value) -> Result<Answer> {
    let table = Table::new(model)?;
    let version = table.optional("version", count)?.unwrap_or(VERSION);
    ensure!(
        version <= VERSION,
        "the model is of version {version} and this stagewise reads {VERSION}; upgrade it"
    );
    let Some(family) = table.get("model") else {
        let families: Vec<&str> = FAMILIES.iter().map(|family| family.0).collect();
        crate::common::error::bail!("`model` is missing; set it to one of {}", families.join(", "));
    };
    keyword(family, "model", FAMILIES)?(table)
}

/// A time, or a model of a lower level that stands for its response time.
fn time(value: &Value) -> Result<f64> {
    if !value.is_object() {
        return quantity(Quantity::Time, value);
    }
    solve(value)?.response().ok_or_else(|| {
        InputError::new(
            "the nested model is overloaded or has no response time; solve it alone to see why",
        )
    })
}

fn client_server(t: Table<'_>) -> Result<Answer> {
    keys(t, &["clients", "think", "service", "servers", "variance", "latency"])?;
    let model = ClientServer::new(
        t.required("clients", count)?,
        t.required("think", time)?,
        t.required("service", time)?,
    );
    let model = t.set(model, "servers", count, ClientServer::servers)?;
    let model = t.set(model, "variance", number, ClientServer::variance)?;
    t.set(model, "latency", time, ClientServer::latency)?.solve().map(Answer::ClientServer)
}

fn queue(t: Table<'_>) -> Result<Answer> {
    keys(t, &["arrival", "service", "servers", "capacity", "variance"])?;
    let model = Queue::new(t.required("arrival", rate)?, t.required("service", time)?);
    let model = t.set(model, "servers", count, Queue::servers)?;
    let model = t.set(model, "capacity", count, Queue::capacity)?;
    t.set(model, "variance", number, Queue::variance)?.solve().map(Answer::Queue)
}

fn link(t: Table<'_>) -> Result<Answer> {
    type Medium = (&'static [&'static str], fn(Table<'_>, f64, f64) -> Result<Link>);
    const MEDIA: &[(&str, Medium)] = &[
        ("plain", (&[], |_, bandwidth, packet| Ok(Link::plain(bandwidth, packet)))),
        ("ethernet", (&[], |_, bandwidth, packet| Ok(Link::ethernet(bandwidth, packet)))),
        (
            "atm",
            (&["ports"], |t, bandwidth, packet| {
                Ok(Link::atm(bandwidth, packet, t.required("ports", count)?))
            }),
        ),
        (
            "fddi",
            (&["stations", "rotation", "ring_latency"], |t, bandwidth, packet| {
                let (rotation, ring) =
                    (t.required("rotation", time)?, t.required("ring_latency", time)?);
                Ok(Link::fddi(bandwidth, packet, t.required("stations", count)?, rotation, ring))
            }),
        ),
    ];
    let (own, build) =
        t.optional("kind", |kind| keyword(kind, "kind of link", MEDIA))?.unwrap_or(MEDIA[0].1);
    keys(t, &[&["kind", "bandwidth", "packet", "length", "switching", "arrival"], own].concat())?;
    let bandwidth = t.required("bandwidth", |value| quantity(Quantity::Bandwidth, value))?;
    let model = build(t, bandwidth, t.required("packet", bytes)?)?;
    let model = t.set(model, "length", |value| quantity(Quantity::Length, value), Link::km)?;
    let model = t.set(model, "switching", time, Link::switching)?;
    t.set(model, "arrival", rate, Link::arrival)?.solve().map(Answer::Link)
}

fn window(t: Table<'_>) -> Result<Answer> {
    keys(t, &["window", "frame", "round_trip"])?;
    let model = Window::new(
        t.required("window", count)?,
        t.required("frame", time)?,
        t.required("round_trip", time)?,
    );
    model.solve().map(Answer::Protocol)
}

fn error_control(t: Table<'_>) -> Result<Answer> {
    const SCHEMES: &[(&str, Scheme)] = &[
        ("stop-and-wait", Scheme::StopAndWait),
        ("go-back-n", Scheme::GoBackN),
        ("selective-repeat", Scheme::SelectiveRepeat),
    ];
    keys(t, &["scheme", "frame", "error", "timeout", "payload", "header"])?;
    let scheme = t.required("scheme", |scheme| keyword(scheme, "scheme", SCHEMES))?;
    let mut model =
        ErrorControl::new(scheme, t.required("frame", time)?, t.required("error", share)?);
    if scheme != Scheme::SelectiveRepeat || t.get("timeout").is_some() {
        model = model.timeout(t.required("timeout", time)?);
    }
    if t.get("payload").or(t.get("header")).is_some() {
        let payload = t.required("payload", bytes)?;
        ensure!(payload > 0.0, "`payload` is 0; it must be more");
        model = model.payload_share(payload / (payload + t.required("header", bytes)?));
    }
    model.solve().map(Answer::Protocol)
}

fn leaky_bucket(t: Table<'_>) -> Result<Answer> {
    keys(t, &["arrival", "rate", "permits"])?;
    let model = LeakyBucket::new(
        t.required("arrival", rate)?,
        t.required("rate", rate)?,
        t.required("permits", count)?,
    );
    model.solve().map(Answer::LeakyBucket)
}

fn admission(t: Table<'_>) -> Result<Answer> {
    keys(t, &["arrival", "holding", "servers", "sites", "rare", "central"])?;
    let model = Admission::new(
        t.required("arrival", rate)?,
        t.required("holding", time)?,
        t.required("servers", count)?,
    );
    let model = t.set(model, "sites", count, Admission::sites)?;
    let model = t.set(model, "rare", rate, Admission::rare)?;
    t.set(model, "central", count, Admission::central)?.solve().map(Answer::Admission)
}

fn path(t: Table<'_>) -> Result<Answer> {
    keys(t, &["steps", "branches"])?;
    let branches = t.list("branches", |branch| {
        let branch = Table::new(branch)?.allow(&["name", "weight", "steps"])?;
        Ok((branch.required("weight", share)?, branch.list("steps", time)?))
    })?;
    let add = |path: Path, (weight, steps)| path.branch(weight, steps);
    branches.into_iter().fold(Path::new(t.list("steps", time)?), add).solve().map(Answer::Path)
}
