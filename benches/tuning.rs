//! Self-tuning farms against fixed settings and against the classic rate-based rule.
//!
//!     cargo bench --bench tuning [-- --phase SECONDS --repeats N --only TEXT --decisions true]
//!
//! Every run starts two farms, `a` and `b`, that share a budget of threads. The work depends on
//! the time, so a run's result is its rate in each phase.

mod support;

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use stagewise::Advisor;
use stagewise::pipeline::Stage;
use support::work::{Work, cpu, io, mixed};
use support::{cores, median, option, verdict};

/// For both farms together; the source and the sink have one thread each besides.
const BUDGET: usize = 24;
const SIZES: [usize; 7] = [1, 2, 4, 8, 12, 16, 22];

#[derive(Clone, Copy, PartialEq)]
enum Setting {
    Fixed([usize; 2]),
    Tuned,
    /// Every half second: workers in proportion to wall-clock service times, to fill the budget.
    Classic,
}

struct Workload {
    name: &'static str,
    phases: Vec<[Work; 2]>,
    /// `a` does its work under an ordinary lock.
    locked: bool,
}

struct Run {
    /// Over the whole run, and over its last half.
    rate: f64,
    settled_rate: f64,
    /// When the sizes changed; changes made together count once.
    changes: Vec<f64>,
    sizes: [usize; 2],
}

fn run(workload: &Workload, setting: Setting, phase_seconds: f64) -> Run {
    let advisor = Advisor::new();
    advisor.set_thread_budget(BUDGET + 2);
    let seconds = phase_seconds * workload.phases.len() as f64;
    let (began, lock) = (Instant::now(), std::sync::Mutex::new(()));
    let busy: [[AtomicU64; 2]; 2] = Default::default();
    let work = |s: usize| {
        let (start, phase) =
            (Instant::now(), (began.elapsed().as_secs_f64() / phase_seconds) as usize);
        if let Some(works) = workload.phases.get(phase) {
            let _held = (workload.locked && s == 0).then(|| lock.lock());
            works[s].perform(&mut fastrand::Rng::with_seed(1));
        }
        busy[s][0].fetch_add(start.elapsed().as_nanos() as u64, Relaxed);
        busy[s][1].fetch_add(1, Relaxed);
    };
    let stage = |s: usize| match setting {
        Setting::Fixed(workers) => Stage::new(["a", "b"][s]).workers(workers[s]),
        Setting::Tuned => Stage::new(["a", "b"][s]).tuned(1..=BUDGET),
        Setting::Classic => Stage::new(["a", "b"][s]),
    };
    let (mut done, mut ruled, mut sizes) = (Vec::new(), 0.0, [0; 2]);
    let result = advisor.scope(|scope| {
        let items =
            std::iter::repeat(()).take_while(move |()| began.elapsed().as_secs_f64() < seconds);
        scope
            .source("feed", items)
            .map(stage(0), |()| work(0))
            .map(stage(1), |()| work(1))
            .for_each("sink", |()| {
                let now = began.elapsed().as_secs_f64();
                done.push(now);
                if now < seconds && now > ruled + 0.5 {
                    ruled = now;
                    let service = busy.each_ref().map(|[time, items]| {
                        time.swap(0, Relaxed) as f64 / items.swap(0, Relaxed).max(1) as f64
                    });
                    let a = ((BUDGET as f64 * service[0] / (service[0] + service[1])).round()
                        as usize)
                        .clamp(1, BUDGET - 1);
                    if setting == Setting::Classic {
                        _ = (advisor.resize("a", a), advisor.resize("b", BUDGET - a));
                    }
                    sizes = ["a", "b"].map(|farm| advisor.workers(farm).unwrap_or(0));
                }
            });
    });
    result.unwrap();
    let rate = |from: f64| {
        done.iter().filter(|&&at| (from..seconds).contains(&at)).count() as f64 / (seconds - from)
    };
    let mut changes: Vec<f64> =
        advisor.decisions().iter().map(|decision| decision.at).filter(|&at| at < seconds).collect();
    if setting == Setting::Tuned && option("decisions") == Some(true) {
        advisor.decisions().iter().for_each(|d| {
            eprintln!("{:.2} s: {} {} -> {}: {}", d.at, d.stage, d.from, d.to, d.reason)
        });
    }
    changes.dedup_by(|later, first| *later - *first < 0.05);

    Run { rate: rate(0.0), settled_rate: rate(seconds / 2.0), changes, sizes }
}

/// The best of the grid. A fixed setting has no memory, so short phases are enough to find it.
fn best_fixed(workload: &Workload) -> Setting {
    let grid = SIZES
        .iter()
        .flat_map(|&a| SIZES.map(|b| [a, b]))
        .filter(|sizes| sizes[0] + sizes[1] <= BUDGET);
    let mut scored: Vec<(f64, Setting)> =
        grid.map(Setting::Fixed).map(|fixed| (run(workload, fixed, 0.25).rate, fixed)).collect();
    scored.sort_by(|a, b| b.0.total_cmp(&a.0));
    let finalists =
        scored.iter().take(3).map(|&(_, fixed)| (run(workload, fixed, 1.0).rate, fixed));
    finalists.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap().1
}

fn main() {
    let phase = option("phase").unwrap_or(4.0);
    let workload =
        |name, phases: &[[Work; 2]], locked| Workload { name, phases: phases.to_vec(), locked };
    let (waiting_first, waiting_second) = ([io(8000.0), cpu(200.0)], [cpu(200.0), io(8000.0)]);
    let workloads = [
        workload("steady: I/O, then CPU", &[[io(4000.0), cpu(500.0)]], false),
        workload("steady: CPU, then CPU", &[[cpu(800.0), cpu(100.0)]], false),
        workload("steady: mixed, then I/O", &[[mixed(200.0, 2000.0), io(5000.0)]], false),
        workload("steady: behind a hidden lock", &[[io(1000.0), cpu(100.0)]], true),
        workload(
            "shifting: the I/O moves between stages",
            &[waiting_first, waiting_second, waiting_first],
            false,
        ),
        workload(
            "shifting: CPU, I/O, I/O elsewhere",
            &[[cpu(600.0), cpu(200.0)], [io(6000.0), io(500.0)], [mixed(100.0, 500.0), io(6000.0)]],
            false,
        ),
    ];
    println!(
        "| workload | best fixed | tuned | one per core | classic rule | changes | target |\n|---|---|--:|--:|--:|--:|---|"
    );
    for workload in workloads
        .iter()
        .filter(|workload| workload.name.contains(&option::<String>("only").unwrap_or_default()))
    {
        let settings =
            [best_fixed(workload), Setting::Tuned, Setting::Fixed([cores(); 2]), Setting::Classic];
        let rounds: Vec<[Run; 4]> = (0..option("repeats").unwrap_or(3))
            .map(|_| settings.map(|setting| run(workload, setting, phase)))
            .collect();
        let steady = workload.phases.len() == 1;
        let score = |run: &Run| if steady { run.settled_rate } else { run.rate };
        let ratio =
            |s: usize| median(rounds.iter().map(|round| score(&round[s]) / score(&round[0])));
        let changes = rounds.iter().map(|round| round[1].changes.len()).max().unwrap();
        let late = rounds.iter().any(|round| round[1].changes.iter().any(|&at| at > phase / 2.0));
        let target = match steady {
            true => format!(
                "95% in two changes, then none: {}",
                verdict(ratio(1) >= 0.95 && changes <= 2 && !late)
            ),
            false => format!("ahead: {}", verdict(ratio(1) > 1.0)),
        };
        let best = &rounds[0][0];
        println!(
            "| {} | {:?}: {:.0}/s | {:.2} | {:.2} | {:.2} | {changes} | {target} |",
            workload.name,
            best.sizes,
            score(best),
            ratio(1),
            ratio(2),
            ratio(3)
        );
    }
}
