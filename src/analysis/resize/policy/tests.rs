use super::*;
use crate::analysis::calibrate::Calibration;
use crate::format::Recording;

/// The sample's pipeline on four cores, with only `fetch` taking any time.
fn workload(workers: usize, on_core: f64, off_core: f64) -> Workload {
    let recording = Recording::open("tests/data/recording-v1.json").unwrap();
    let mut workload = Calibration::of(&recording.processes[0]).workload.unwrap();
    (workload.cores, workload.background) = (4, 0.0);
    workload.stages.iter_mut().for_each(|stage| stage.scale_time(1e-4));
    let fetch = &mut workload.stages[1];
    (fetch.workers, fetch.on_core.mean, fetch.off_core.mean) = (workers, on_core, off_core);
    workload
}

/// Runs the policy against a farm whose times depend on its size. Gives the sizes that it chose.
fn sizes(policy: &mut Policy, mut workers: usize, times: impl Fn(f64) -> (f64, f64)) -> Vec<usize> {
    let goal = Goal {
        threads: Some(18),
        bounds: [("fetch".into(), (1, 32))].into(),
        workers_only: true,
        ..Goal::new()
    };
    let decide = |round: usize| {
        let noise = [1.0, 1.06, 0.95][round % 3];
        let (on_core, off_core) = times(workers as f64);
        let rate = (workers as f64 / (on_core + off_core)).min(4.0 / on_core) / noise;
        workers = policy
            .decide(&workload(workers, on_core * noise, off_core * noise), rate, &goal)
            .pop()?
            .workers;
        Some(workers)
    };
    (0..8).filter_map(decide).collect()
}

#[test]
fn it_jumps_to_the_right_size_once_for_each_phase() {
    let mut policy = Policy::default();
    assert_eq!(sizes(&mut policy, 1, |_| (1e-5, 0.01)), [16]);
    let computing = sizes(&mut policy, 16, |_| (0.002, 0.0));
    assert!(matches!(computing[..], [4 | 5]), "{computing:?}");
    assert_eq!(sizes(&mut policy, 4, |_| (1e-5, 0.01)), [16]);
}

#[test]
fn a_change_that_does_not_pay_is_undone_and_remembered_until_the_work_changes() {
    let mut policy = Policy::default();
    assert_eq!(sizes(&mut policy, 1, |workers| (1e-5, 0.01 * workers)), [16, 1]);
    assert_eq!(sizes(&mut policy, 1, |_| (1e-5, 0.003)), [16]);
}

#[test]
fn a_change_of_phase_is_not_taken_for_a_change_that_did_not_pay() {
    let goal =
        Goal { threads: Some(18), bounds: [("fetch".into(), (1, 32))].into(), ..Goal::new() };
    let mut policy = Policy::default();
    let mut before = workload(1, 1e-5, 0.01);
    before.stages[2].off_core.mean = 0.003;
    assert!(!policy.decide(&before, 100.0, &goal).is_empty());
    let steps = policy.decide(&workload(4, 1e-5, 0.04), 100.0, &goal);
    assert!(steps[0].workers > 4 && policy.limits.is_empty(), "{steps:?}");
}

#[test]
fn a_disk_that_serves_four_at_a_time_keeps_the_workers_that_paid() {
    assert_eq!(
        sizes(&mut Policy::default(), 1, |workers| (1e-5, 0.01 * (workers / 4.0).max(1.0))),
        [16, 4]
    );
}
