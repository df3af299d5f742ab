//! Published figures, and values worked out from the formulas.

use serde_json::json;
use stagewise::model::{
    Admission, Class, Discipline, Distribution, ErrorControl, Graph, LeakyBucket, Link, Method,
    Network, Queue, Scheme, Stage, Station, Window,
};

use super::{assert_close, reference_cases, solve};

#[allow(dead_code)]
#[path = "../../examples/video_on_demand.rs"]
mod study;

#[test]
fn seven_stages_meet_s5_and_then_s7() {
    let answer = solve(&reference_cases("graph")[0]["model"]).unwrap();
    for (i, published) in [136.0, 226.7, 340.0, 755.6, 241.1, 425.0, 200.0].into_iter().enumerate()
    {
        assert_close(
            answer["stages"][i]["inter_departure"]["mean"].as_f64().unwrap(),
            published,
            5e-4,
        );
    }
    let met = answer["transient"].as_array().unwrap();
    assert_eq!(met.iter().map(|m| m["name"].as_str().unwrap()).collect::<Vec<_>>(), ["S5", "S7"]);
    assert_close(met[0]["utilization"].as_f64().unwrap(), 2.8, 0.01);
    assert_close(met[1]["utilization"].as_f64().unwrap(), 1.6, 0.01);
    assert_eq!(answer["limits"][1]["name"], "S5");
}

#[test]
fn seven_stages_lose_what_was_published_as_queues_shrink() {
    for (case, published) in reference_cases("graph")[8..].iter().zip([18.0, 10.0, 7.0, 2.4, 0.5]) {
        let rates = &solve(&case["model"]).unwrap()["throughput"];
        let lost =
            100.0 * (1.0 - rates["predicted"].as_f64().unwrap() / rates["ideal"].as_f64().unwrap());
        assert!((lost - published).abs() < 2.0, "{}: {lost}", case["name"]);
    }
}

#[test]
fn a_farm_keeps_its_latency_and_a_data_parallel_stage_shortens_it() {
    let solve = |stage: Stage| {
        Graph::pipeline([Stage::new("in", 1.0), stage.workers(4).distributor(0.5).collector(3.0)])
            .solve()
            .unwrap()
    };
    let (farm, split) =
        (solve(Stage::new("work", 10.0)), solve(Stage::new("work", 10.0).data_parallel(true)));
    assert_eq!((farm.stages[1].latency, split.stages[1].latency), (13.5, 6.0));
    assert_close(farm.throughput.ideal, 1.0 / 3.0, 1e-12);
    assert_eq!(farm.stages[1].workers_needed, 10);
}

#[test]
fn yields_and_feedback_set_the_visits() {
    let graph = Graph::pipeline([
        Stage::new("a", 1.0).yields(3.0),
        Stage::new("b", 1.0),
        Stage::new("c", 0.1),
    ]);
    let answer = graph.route("c", "b", 0.25).solve().unwrap();
    assert_close(answer.stages[0].throughput, 0.25, 1e-12);
    assert_close(answer.throughput.ideal, 0.75, 1e-12);
}

#[test]
fn shared_cores_cap_a_graph() {
    let answer = Graph::pipeline([
        Stage::new("a", 1.0).workers(4),
        Stage::new("b", 4.0).workers(8).cpu(1.0),
    ])
    .cores(2.0)
    .solve()
    .unwrap();
    assert_eq!((answer.bottleneck.kind, answer.throughput.ideal), ("cores", 1.0));
}

/// Only `a`'s items leave the system, so the simulated throughput shows its share.
#[test]
fn sources_share_a_bottleneck_by_their_threads_and_the_simulation_agrees() {
    for (workers, service, rate_of_a) in [(1, 0.01, 0.5), (3, 0.01, 0.75), (1, 5.0, 0.2)] {
        let answer = Graph::new()
            .stage(Stage::new("a", service).yields(2.0))
            .stage(Stage::new("b", 0.01))
            .stage(
                Stage::new("shared", 1.0)
                    .capacity(4)
                    .yields(0.0)
                    .distribution(Distribution::Exponential),
            )
            .stage(Stage::new("relay", 0.01).workers(workers))
            .route("a", "relay", 0.5)
            .route("relay", "shared", 1.0)
            .route("b", "shared", 1.0)
            .solve()
            .unwrap();
        assert_close(answer.stages[0].throughput, rate_of_a, 1e-9);
        assert_close(answer.stages[1].throughput, 1.0 - rate_of_a, 1e-9);
        assert_close(answer.throughput.predicted, rate_of_a, 0.09);
    }
}

#[test]
fn overload_is_an_answer() {
    let queue = Queue::new(30.0, 0.1).servers(2).solve().unwrap();
    assert_eq!((queue.response, queue.unstable.unwrap().holds_up_to), (None, 20.0));
    let class = Class::open("jobs", 10.0).visit("fast", 1.0, 0.01).visit("slow", 2.0, 0.1);
    let stations = ["fast", "slow"].map(|name| Station::new(name, Discipline::Fcfs));
    let answer =
        stations.into_iter().fold(Network::new(), Network::station).class(class).solve().unwrap();
    let unstable = answer.unstable.unwrap();
    assert_eq!(
        (unstable.at.as_str(), unstable.holds_up_to, answer.classes[0].response),
        ("slow", 5.0, None)
    );
}

#[test]
fn erlang_b_and_overflow() {
    assert_close(Queue::new(2.0, 1.0).servers(2).capacity(0).solve().unwrap().loss, 0.4, 1e-12);
    let tiers = Admission::new(2.0, 1.0, 2).sites(10).rare(0.2).central(1).solve().unwrap();
    assert_close(tiers.central_arrival, 10.0, 1e-12);
    assert_close(tiers.central_blocking, 10.0 / 11.0, 1e-12);
}

#[test]
fn too_many_states_get_a_labelled_approximation() {
    let network = |jobs: usize| {
        let stations = Network::new()
            .station(Station::new("a", Discipline::ProcessorSharing))
            .station(Station::new("z", Discipline::Delay));
        (0..8).fold(stations, |n, r| {
            n.class(
                Class::closed(r.to_string(), jobs)
                    .visit("a", 1.0, 0.01 + 0.001 * r as f64)
                    .visit("z", 1.0, 1.0),
            )
        })
    };
    assert_eq!(network(100).solve().unwrap().method, Method::Approximate);
    let (exact, approximate) =
        (network(3).solve().unwrap(), network(3).solve_by(Method::Approximate).unwrap());
    assert_eq!(exact.method, Method::Mva);
    assert_close(approximate.classes[0].throughput, exact.classes[0].throughput, 0.01);
}

#[test]
fn links_follow_their_formulas() {
    let cell = 424.0 / 155e6;
    let load = 1000.0 * 46.0 * cell;
    let atm = Link::atm(155e6, 2200.0, 4).km(10.0).arrival(1000.0).solve().unwrap();
    assert_close(
        atm.response.unwrap(),
        46.0 * cell + 50e-6 + 0.75 * load * cell / (2.0 * (1.0 - load)),
        1e-12,
    );
    let fddi = Link::fddi(100e6, 1250.0, 5, 0.008, 0.001).km(20.0).solve().unwrap();
    assert_close(fddi.response.unwrap(), 4.0 * 0.008 + 0.002 + 1e-4 + 5e-5, 1e-12);

    let wait = |rate: f64, km: f64| {
        Link::ethernet(10e6, 1250.0).km(km).arrival(rate).solve().unwrap().wait
    };
    assert!(wait(1e-3, 2.0).unwrap() < 1e-8, "the wait tends to 0 with the load");
    assert_close(wait(500.0, 0.0).unwrap(), 0.0005, 1e-9);
    assert!(wait(500.0, 2.0) > wait(500.0, 0.0));
    assert_eq!(wait(990.0, 2.0), None);
}

#[test]
fn protocols_follow_their_formulas() {
    assert_eq!(Window::new(4, 0.001, 0.016).solve().unwrap().throughput, 250.0);
    assert_eq!(Window::new(64, 0.001, 0.016).solve().unwrap().throughput, 1000.0);
    for (scheme, rate, sent) in [
        (Scheme::StopAndWait, 0.2, 1.25),
        (Scheme::GoBackN, 0.5, 2.0),
        (Scheme::SelectiveRepeat, 0.8, 1.25),
    ] {
        let answer =
            ErrorControl::new(scheme, 1.0, 0.2).timeout(3.0).payload_share(0.9).solve().unwrap();
        assert_close(answer.throughput, rate, 1e-12);
        assert_close(answer.transmissions, sent, 1e-12);
        assert_close(answer.efficiency, 0.9 * rate, 1e-12);
    }
}

#[test]
fn the_leaky_bucket_agrees_with_a_simulation_of_it() {
    for (arrival, permits) in [(0.5, 0), (0.7, 1), (0.8, 4)] {
        let mut rng = fastrand::Rng::with_seed(3);
        let mut gap = || -(1.0 - rng.f64()).ln() / arrival;
        let (mut next, mut saved, mut waiting) = (gap(), 0, std::collections::VecDeque::new());
        let (mut waited, mut left_waiting, instants) = (0.0, 0.0, 2_000_000);
        for instant in (1..=instants).map(f64::from) {
            while next < instant {
                if saved > 0 {
                    saved -= 1
                } else {
                    waiting.push_back(next)
                }
                next += gap();
            }
            match waiting.pop_front() {
                Some(since) => waited += instant - since,
                None => saved = permits.min(saved + 1),
            }
            left_waiting += waiting.len() as f64;
        }
        let answer = LeakyBucket::new(arrival, 1.0, permits).solve().unwrap();
        assert_close(answer.response.unwrap(), waited / (arrival * f64::from(instants)), 0.03);
        assert_close(answer.wait.unwrap(), left_waiting / f64::from(instants), 0.03);
    }
}

#[test]
fn a_nested_network_equals_the_flat_one() {
    let disks =
        json!([{ "name": "d1", "service": 0.02 }, { "name": "d2", "service": 0.03, "servers": 2 }]);
    let users = json!({ "name": "users", "discipline": "delay", "service": 0.1 });
    let network = |stations| json!({ "model": "network", "stations": stations, "classes": [{ "name": "c", "population": 12 }] });
    let inner = json!({ "model": "network", "stations": disks, "classes": [{ "name": "io" }] });
    let nested = solve(&network(json!([users, { "name": "storage", "service": inner }]))).unwrap();
    let flat = solve(&network(json!([users, disks[0], disks[1]]))).unwrap();
    assert_close(
        nested["classes"][0]["throughput"].as_f64().unwrap(),
        flat["classes"][0]["throughput"].as_f64().unwrap(),
        1e-9,
    );
}

#[test]
fn the_video_on_demand_study() {
    let table = [
        (5, 8, 200.8),
        (10, 16, 385.6),
        (15, 23, 561.8),
        (20, 31, 747.2),
        (30, 46, 1108.7),
        (40, 61, 1470.2),
        (50, 76, 1831.7),
        (60, 91, 2193.2),
    ];
    for (disks, viewers, frames) in table {
        let found = study::server(disks).unwrap();
        assert_eq!(found.0, viewers);
        assert_close(found.1, frames, 3e-4);
    }
    assert_close(study::saturating_viewers(155.0).unwrap(), 25.0, 0.03);
    assert_eq!((study::links(155.0, 92).unwrap(), study::links(622.0, 92).unwrap()), (5, 2));
    assert_close(study::delay(23, 92).unwrap().0, 0.714, 1e-3);
}
