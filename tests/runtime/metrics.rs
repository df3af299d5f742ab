//! The metrics of a program that is scraped while it runs.

use std::collections::BTreeMap;
use std::sync::Barrier;

use stagewise::Advisor;

fn counters(advisor: &Advisor) -> BTreeMap<String, f64> {
    let text = advisor.recording().to_prometheus();
    let series = text.lines().filter(|line| !line.starts_with('#'));
    let series = series.filter_map(|line| line.rsplit_once(' '));
    let counters = series
        .filter(|(name, _)| ["_total", "_bucket", "_count"].iter().any(|kind| name.contains(kind)));
    counters.map(|(name, value)| (name.to_owned(), value.parse().unwrap())).collect()
}

#[test]
fn no_counter_falls_or_counts_twice_when_a_thread_moves_to_another_stage() {
    let advisor = Advisor::new();
    let ((jobs, inbox), (results, _outbox)) =
        (advisor.unbounded("jobs"), advisor.unbounded("results"));
    (0..207).for_each(|job| jobs.send(job).unwrap());
    let step = Barrier::new(3);
    let [before, after] = std::thread::scope(|threads| {
        for moves in [false, true] {
            let (inbox, results, step) = (&inbox, &results, &step);
            let work = move || {
                inbox.iter().take(100).for_each(drop);
                _ = (step.wait(), step.wait());
                if moves {
                    inbox.iter().take(7).for_each(|job| results.send(job).unwrap());
                }
                _ = (step.wait(), step.wait());
            };
            std::thread::Builder::new().spawn_scoped(threads, work).unwrap();
        }
        [(); 2].map(|()| (step.wait(), counters(&advisor), step.wait()).1)
    });
    let taken = |counters: &BTreeMap<String, f64>| {
        let is_taken = |name: &str| name.contains("port_items") && name.contains("receive");
        BTreeMap::from_iter(counters.clone().into_iter().filter(|series| is_taken(&series.0)))
    };
    assert_eq!((taken(&before).len(), taken(&after).len()), (1, 2), "the stage was not split");
    for (name, value) in &after {
        assert!(before.get(name).is_none_or(|before| before <= value), "{name} fell");
    }
    let rise = |(name, value): (&String, &f64)| value - before.get(name).unwrap_or(&0.0);
    assert_eq!(taken(&after).iter().map(rise).sum::<f64>(), 7.0, "{:?}", taken(&after));
}
