//! Threaded programs made to order, with a throughput counter that owes nothing to stagewise.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use fastrand::Rng;
use stagewise::advice::Scenario;
use stagewise::pipeline::Stage;
use stagewise::{Advisor, Receiver, Recording, Sender};

use super::work::{Spread, Work, compute, cpu, io, mixed};

/// How the stages `a`, `b`, `c`, ... are joined. `a` is the source unless said otherwise.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Form {
    Line,
    /// `b` passes on three items in ten.
    Filter,
    /// `a` sends three items in ten to `b` and the rest to `c`; both send to `d`, if there is one.
    Split,
    /// `a` and `b` are sources that feed `c`.
    Merge,
    /// `b` sends three items in ten back to itself.
    Feedback,
    /// The clients `a` wait for replies from `b`.
    RequestReply,
    /// `b` is an ordered farm.
    Ordered,
    /// `b` also computes for so many microseconds under a measured lock.
    Lock(u32),
    /// The same under `std::sync::Mutex`.
    PlainLock(u32),
}

#[derive(Clone, Debug)]
pub struct Program {
    pub form: Form,
    pub stages: Vec<Work>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Config {
    pub workers: Vec<usize>,
    pub capacity: Option<usize>,
    pub cores: usize,
}

pub fn name(stage: usize) -> String {
    char::from(b'a' + stage as u8).to_string()
}

impl Config {
    pub fn new(workers: &[usize], capacity: usize) -> Self {
        Self { workers: workers.to_vec(), capacity: Some(capacity), cores: super::cores() }
    }

    pub fn scenario(&self) -> Scenario {
        let scenario = self
            .capacity
            .map_or(Scenario::new().unbounded("*"), |places| Scenario::new().capacity("*", places));
        self.workers.iter().enumerate().fold(scenario.cores(self.cores), |s, (stage, &workers)| {
            s.workers(name(stage), workers)
        })
    }
}

struct Run<'a> {
    program: &'a Program,
    scenario: &'a Scenario,
    advisor: &'a Advisor,
    stop: AtomicBool,
    done: AtomicU64,
}

impl Program {
    pub fn new(form: Form, stages: &[Work]) -> Self {
        Self { form, stages: stages.to_vec() }
    }

    /// A line of a source and `length` stages with times of one order of magnitude.
    pub fn random(rng: &mut Rng, length: usize) -> Self {
        let scale = 5.0 * 600f64.powf(rng.f64());
        let mut stage = |_| {
            let (micros, sleep) = (
                (scale * (0.4 + 1.6 * rng.f64())).round(),
                (scale * (1.0 + 3.0 * rng.f64())).max(300.0).round(),
            );
            let work = [cpu(micros), cpu(micros), io(sleep), mixed((micros / 2.0).round(), sleep)]
                [rng.usize(..4)];
            work.with([Spread::Steady, Spread::Exponential, Spread::Heavy][rng.usize(..3)])
        };
        Self {
            form: Form::Line,
            stages: [cpu((scale / 20.0).ceil())]
                .into_iter()
                .chain((0..length).map(&mut stage))
                .collect(),
        }
    }

    pub fn record(&self, scenario: &Scenario, cores: usize, seconds: f64) -> Recording {
        super::on_cores(cores, || {
            let advisor = Advisor::with(scenario);
            self.run(&advisor, scenario, seconds);
            advisor.recording()
        })
    }

    /// Items per second with measuring off.
    pub fn rate(&self, scenario: &Scenario, cores: usize, seconds: f64) -> f64 {
        super::on_cores(cores, || self.run(Advisor::global(), scenario, seconds))
    }

    fn run(&self, advisor: &Advisor, scenario: &Scenario, seconds: f64) -> f64 {
        compute(0.0);
        let run = Run { program: self, scenario, advisor, stop: false.into(), done: 0.into() };
        std::thread::scope(|threads| {
            threads.spawn(|| run.stages());
            let mark = |share: f64| {
                std::thread::sleep(Duration::from_secs_f64(seconds * share));
                (Instant::now(), run.done.load(Relaxed))
            };
            let (warm, end) = (mark(0.25), mark(0.75));
            run.stop.store(true, Relaxed);
            (end.1 - warm.1) as f64 / (end.0 - warm.0).as_secs_f64()
        })
    }
}

impl Run<'_> {
    fn workers(&self, stage: usize) -> usize {
        self.scenario.workers_of(&name(stage)).unwrap_or(1)
    }

    fn channel<T>(&self, name: &str) -> (Sender<T>, Receiver<T>) {
        match self.scenario.capacity_of(name).flatten() {
            Some(places) => self.advisor.bounded(name, places),
            None => self.advisor.unbounded(name),
        }
    }

    fn running(&self) -> bool {
        !self.stop.load(Relaxed)
    }

    /// Starts a stage's workers. Each calls its own copy of `serve` until that gives `None`.
    fn start<'s>(
        &'s self,
        scope: &stagewise::pipeline::Scope<'s, '_>,
        stage: usize,
        serve: impl FnMut(&mut dyn FnMut() -> f64) -> Option<()> + Clone + Send + 's,
    ) {
        for _ in 0..self.workers(stage) {
            let mut serve = serve.clone();
            scope.spawn(name(stage), move || {
                let mut rng = Rng::with_seed(seed());
                let mut work = || {
                    self.program.stages[stage].perform(&mut rng);
                    rng.f64()
                };
                while self.running() && serve(&mut work).is_some() {}
            });
        }
    }

    fn pass(&self, output: &Option<Sender<u64>>) -> Option<()> {
        match output {
            Some(output) => output.send(0).ok(),
            None => Some(_ = self.done.fetch_add(1, Relaxed)),
        }
    }

    fn stages(&self) {
        let (form, count) = (self.program.form, self.program.stages.len());
        let (lock, plain_lock) = (&self.advisor.mutex("lock", ()), &std::sync::Mutex::new(()));
        let result = self.advisor.scope(|scope| {
            if form == Form::RequestReply {
                return self.request_reply(&scope);
            }
            if form == Form::Ordered {
                return self.ordered(&scope);
            }
            let is_source = |stage: usize| stage == 0 || (stage, form) == (1, Form::Merge);
            let channels: Vec<_> = (0..count)
                .map(|s| (!is_source(s)).then(|| self.channel::<u64>(&format!("to_{}", name(s)))))
                .collect();
            let to = |stage: usize| Some(channels.get(stage)?.as_ref()?.0.clone());
            for (stage, input) in channels.iter().enumerate() {
                let input = input.as_ref().map(|channel| channel.1.clone());
                // Three items in ten go the other way, which may be nowhere.
                let (usual, other) = match (form, stage) {
                    (Form::Filter, 1) => (None, Some(Some(to(2)))),
                    (Form::Split, 0) => (Some(to(2)), Some(Some(to(1)))),
                    (Form::Split, 1) => (Some(to(3)), None),
                    (Form::Merge, 0) => (Some(to(2)), None),
                    _ => (Some(to(stage + 1)), None),
                };
                let retries = ((form, stage) == (Form::Feedback, 1))
                    .then(|| self.advisor.unbounded::<u64>("again"));
                self.start(&scope, stage, move |work| {
                    if retries.as_ref().is_none_or(|again| again.1.try_recv().is_err()) {
                        input.as_ref().map_or(Some(0), |input| input.recv().ok())?;
                    }
                    let rare = work() < 0.3;
                    match (form, stage) {
                        (Form::Lock(micros), 1) => drop((lock.lock(), compute(micros.into()))),
                        (Form::PlainLock(micros), 1) => {
                            drop((plain_lock.lock(), compute(micros.into())))
                        }
                        _ => {}
                    }
                    if let Some(again) = retries.as_ref().filter(|_| rare) {
                        return again.0.send(0).ok();
                    }
                    other
                        .as_ref()
                        .filter(|_| rare)
                        .unwrap_or(&usual)
                        .as_ref()
                        .map_or(Some(()), |output| self.pass(output))
                });
            }
        });
        result.unwrap();
    }

    fn request_reply<'s>(&'s self, scope: &stagewise::pipeline::Scope<'s, '_>) {
        let (requests, inbox) = self.channel::<Sender<()>>("to_b");
        self.start(scope, 0, move |think| {
            think();
            let (sender, reply) = self.advisor.bounded("reply", 1);
            requests.send(sender).ok()?;
            reply.recv_timeout(Duration::from_millis(250)).ok()?;
            self.pass(&None)
        });
        self.start(scope, 1, move |work| {
            let reply = inbox.recv().ok()?;
            work();
            reply.send(()).ok()
        });
    }

    fn ordered<'s>(&'s self, scope: &stagewise::pipeline::Scope<'s, '_>) {
        let work =
            move |stage: usize| self.program.stages[stage].perform(&mut Rng::with_seed(seed()));
        let stage = |s: usize| {
            let places = self
                .scenario
                .capacity_of(&format!("{}.out", name(s)))
                .flatten()
                .expect("a capacity");
            Stage::new(name(s)).workers(self.workers(s)).buffer(places)
        };
        scope
            .source(
                stage(0),
                std::iter::repeat_with(move || work(0)).take_while(|()| self.running()),
            )
            .map(stage(1).ordered(), move |()| work(1))
            .into_iter()
            .take_while(|()| self.running())
            .for_each(|()| _ = self.pass(&None));
    }
}

fn seed() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(1);
    NEXT.fetch_add(1, Relaxed).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

impl std::fmt::Display for Program {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let stages: Vec<String> = self.stages.iter().map(Work::to_string).collect();
        write!(f, "{} {}", format!("{:?}", self.form).to_lowercase(), stages.join(" "))
    }
}

impl std::fmt::Display for Config {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let workers: Vec<String> = self.workers.iter().map(usize::to_string).collect();
        let capacity = self.capacity.map_or("inf".into(), |places| places.to_string());
        let cores =
            if self.cores < super::cores() { format!(" on {}", self.cores) } else { String::new() };
        write!(f, "{} [{capacity}]{cores}", workers.join(","))
    }
}
