//! Laws that hold for every model, on seeded random ones.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use stagewise::model::{
    Class, ClientServer, Discipline, Distribution, Graph, Method, Network, Queue, Stage, Station,
};

use super::assert_close;

fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(7),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

/// Per station: servers (0 for a delay) and the demands of up to three classes.
fn stations(most_servers: usize) -> impl Strategy<Value = Vec<(usize, [f64; 3])>> {
    vec((0..=most_servers, [0.01..1.0, 0.01..1.0, 0.01..1.0]), 2..6)
}

/// Closed classes with `populations`, and an open one that takes half of the busiest station.
fn network(stations: &[(usize, [f64; 3])], populations: &[usize], open: bool) -> Network {
    let station = |(i, &(servers, _)): (usize, &(usize, _))| match servers {
        0 => Station::new(i.to_string(), Discipline::Delay),
        _ => Station::new(i.to_string(), Discipline::ProcessorSharing).servers(servers),
    };
    let visiting = |class: Class, r: usize| {
        stations.iter().enumerate().fold(class, |c, (i, s)| c.visit(i.to_string(), 1.0, s.1[r]))
    };
    let network = stations.iter().enumerate().map(station).fold(Network::new(), Network::station);
    let network = populations
        .iter()
        .enumerate()
        .fold(network, |n, (r, &jobs)| n.class(visiting(Class::closed(r.to_string(), jobs), r)));
    let busiest = stations.iter().map(|s| s.1[2] / s.0.max(1) as f64).fold(0.0, f64::max);
    if open { network.class(visiting(Class::open("open", 0.5 / busiest), 2)) } else { network }
}

/// Per stage: service, workers, and where two parts of its output go, counted from the next stage.
type Stages = Vec<(f64, usize, [usize; 2], f64)>;

fn stages() -> impl Strategy<Value = Stages> {
    vec((0.01..1.0, 1..5usize, [0..1usize, 0..4usize], 0.05..0.95), 2..12)
}

fn routes(stages: &Stages) -> Vec<(usize, usize, f64)> {
    let onward = |(from, stage): (usize, &(f64, usize, [usize; 2], f64))| {
        [(from, from + 1 + stage.2[0], stage.3), (from, from + 1 + stage.2[1], 1.0 - stage.3)]
    };
    stages.iter().enumerate().flat_map(onward).filter(|route| route.1 < stages.len()).collect()
}

fn graph(stages: &Stages, routes: &[(usize, usize, f64)]) -> Graph {
    let graph = stages
        .iter()
        .enumerate()
        .fold(Graph::new(), |g, (i, s)| g.stage(Stage::new(i.to_string(), s.0).workers(s.1)));
    routes
        .iter()
        .fold(graph, |g, &(from, to, share)| g.route(from.to_string(), to.to_string(), share))
}

/// Mencagli's form: on meeting an overloaded stage, slow the source by that much and start over.
fn restarting(stages: &Stages, routes: &[(usize, usize, f64)]) -> Vec<f64> {
    let ideal = |i: usize| stages[i].0 / stages[i].1 as f64;
    let mut periods = vec![ideal(0)];
    while periods.len() < stages.len() {
        let next = periods.len();
        let arrival =
            1.0 / routes.iter().filter(|r| r.1 == next).map(|r| r.2 / periods[r.0]).sum::<f64>();
        match ideal(next) / arrival {
            overload if overload > 1.0 + 1e-12 => periods = vec![periods[0] * overload],
            _ => periods.push(arrival),
        }
    }
    periods
}

proptest! {
    #![proptest_config(seeded(96))]

    #[test]
    fn one_pass_equals_the_restarting_algorithm(stages in stages()) {
        let routes = routes(&stages);
        let answer = graph(&stages, &routes).solve().unwrap();
        for (stage, period) in answer.stages.iter().zip(restarting(&stages, &routes)) {
            assert_close(stage.inter_departure.mean, period, 1e-9);
        }
    }

    #[test]
    fn flow_balances_with_feedback(stages in stages(), back in vec((1..12usize, 1..12usize), 0..4)) {
        let mut routes: Vec<_> = routes(&stages).into_iter().map(|(from, to, share)| (from, to, share * 0.6)).collect();
        routes.extend(back.iter().filter(|r| r.0.max(r.1) < stages.len()).map(|&(from, to)| (from, to, 0.1)));
        let answer = graph(&stages, &routes).solve().unwrap();
        for (i, stage) in answer.stages.iter().enumerate().skip(1) {
            let inflow = routes.iter().filter(|r| r.1 == i).map(|r| r.2 * answer.stages[r.0].throughput).sum();
            assert_close(stage.throughput, inflow, 1e-9);
        }
        assert_close(answer.throughput.ideal, answer.stages[0].throughput, 1e-9);
        assert_close(answer.stages.iter().map(|stage| stage.utilization).fold(0.0, f64::max), 1.0, 1e-9);
    }

    #[test]
    fn convolution_equals_mean_value_analysis(stations in stations(1), jobs in vec(1..9usize, 1..3), open: bool) {
        let network = network(&stations, &jobs, open);
        let [by_mva, by_convolution] = [Method::Mva, Method::Convolution].map(|method| network.solve_by(method).unwrap());
        for (a, b) in by_mva.classes.iter().zip(&by_convolution.classes) {
            assert_close(a.response.unwrap(), b.response.unwrap(), 1e-9);
        }
        for (a, b) in by_mva.stations.iter().zip(&by_convolution.stations) {
            assert_close(a.population.unwrap(), b.population.unwrap(), 1e-9);
        }
    }

    #[test]
    fn littles_law_holds_in_mixed_networks(stations in stations(5), jobs in vec(1..9usize, 1..3), open: bool) {
        let answer = network(&stations, &jobs, open).solve().unwrap();
        let by_class: f64 = answer.classes.iter().map(|class| class.throughput * class.response.unwrap()).sum();
        assert_close(answer.stations.iter().map(|station| station.population.unwrap()).sum(), by_class, 1e-9);
    }

    #[test]
    fn an_open_station_equals_the_single_queue(servers in 1..40usize, load in 0.05..0.98) {
        let arrival = load * servers as f64;
        let station = Network::new().station(Station::new("s", Discipline::Fcfs).servers(servers));
        let answer = station.class(Class::open("c", arrival).service("s", 1.0)).solve().unwrap();
        assert_close(answer.classes[0].response.unwrap(), Queue::new(arrival, 1.0).servers(servers).solve().unwrap().response.unwrap(), 1e-9);
    }

    #[test]
    fn a_norton_equivalent_equals_the_full_network(stations in stations(4), jobs in 1..30usize, open: bool) {
        let full = network(&stations, &[jobs][..usize::from(!open)], open);
        let (whole, reduced) = (full.solve().unwrap(), full.norton(&["1"]).unwrap().solve().unwrap());
        assert_close(reduced.stations[0].throughput, whole.stations[1].throughput, 1e-9);
        assert_close(reduced.stations[0].population.unwrap(), whole.stations[1].population.unwrap(), 1e-9);
    }

    #[test]
    fn clients_obey_the_response_time_law(clients in 1..200usize, think in 0.0..1.0, service in 0.001..0.1) {
        let answer = ClientServer::new(clients, think, service).solve().unwrap();
        let approximate = &answer.approximate;
        assert_close(approximate.wait, service * approximate.utilization / (1.0 - approximate.utilization), 1e-6);
        assert_close(answer.exact.throughput * (think + answer.exact.response), clients as f64, 1e-9);
    }
}

proptest! {
    #![proptest_config(seeded(4))]

    /// A blocked sender holds one more item, so the line is an M/M/c queue with one more place.
    #[test]
    fn the_simulation_agrees_with_the_exact_finite_queue(service in 0.3..3.0, workers in 1..4usize, capacity in 0..6usize) {
        let stage = |name, service| Stage::new(name, service).distribution(Distribution::Exponential);
        let line = Graph::pipeline([stage("source", 1.0), stage("server", service).workers(workers).capacity(capacity)]);
        let exact = Queue::new(1.0, service).servers(workers).capacity(capacity + 1).solve().unwrap();
        assert_close(line.solve().unwrap().throughput.predicted, exact.throughput, 0.005);
    }
}
