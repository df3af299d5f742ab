//! Runs a drawn script until its throughput is steady.

use fastrand::Rng;

use super::drawn::Stage;
use super::player::Player;
use super::{Act, Crew, Gate, Intake, Machine, Member, Node, Program, Queue, Settled};

/// The budget of events is spent in so many batches, whose scatter gives the error.
const BATCHES: u64 = 40;
const WARM_UP_BATCHES: u64 = 4;
const LEAST_BATCHES: usize = 8;
/// Systems with more threads than this get more events, in proportion.
const SMALL_SYSTEM: u64 = 24;
const MAX_EVENTS: u64 = 40_000_000;
/// A system from which nothing leaves in so many budgets has no throughput.
const PATIENCE: u64 = 4;
/// Very long services need no more ticks than this each, and would drown in them.
const TICKS_PER_SERVICE: f64 = 16.0;

#[derive(Clone, Debug, Default)]
pub(crate) struct System {
    /// As for a [`Program`].
    pub machine: Option<Machine>,
    pub background: f64,
    pub nodes: Vec<Node>,
    pub queues: Vec<Queue>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Effort {
    /// The most events for a small system.
    pub events: u64,
    /// Stop once the relative standard error of the throughput is below this.
    pub error: f64,
    pub seed: u64,
}

/// Items that left the system, and the seconds in which they did.
#[derive(Clone, Copy)]
struct Batch {
    exits: f64,
    seconds: f64,
}

/// `None` when the system deadlocks or nothing leaves it.
pub(crate) fn settle(system: System, effort: Effort) -> Option<Settled> {
    let threads: u64 = system.nodes.iter().map(|node| node.workers as u64).sum();
    let budget = (effort.events * threads.max(SMALL_SYSTEM) / SMALL_SYSTEM).min(MAX_EVENTS);
    let (program, patience) = (program(system, effort.seed), budget * PATIENCE);
    let mut player = Player::new(&program, effort.seed);
    player.start();
    player.run_to_exit(0, patience)?;
    player.run_to_exit(budget * WARM_UP_BATCHES / BATCHES, patience)?;
    let (began, end) = (player.scheduler.now, player.scheduler.events + budget);
    player.take_means(0.0);

    let mut batches: Vec<Batch> = Vec::new();
    let (mut throughput, mut error) = (0.0, f64::INFINITY);
    while batches.len() < 2
        || (player.scheduler.events < end
            && (batches.len() < LEAST_BATCHES || error > effort.error))
    {
        batches.push(player.run_to_exit(budget / BATCHES, patience)?);
        let exits: f64 = batches.iter().map(|batch| batch.exits).sum();
        throughput = exits / batches.iter().map(|batch| batch.seconds).sum::<f64>();
        let squares: f64 = batches.iter().map(|b| (b.exits - throughput * b.seconds).powi(2)).sum();
        let n = batches.len() as f64;
        error = (squares * n / (n - 1.0)).sqrt() / exits;
    }
    throughput.is_finite().then(|| Settled { throughput, error, ..player.take_means(began) })
}

fn program(System { machine, background, nodes, queues }: System, seed: u64) -> Program {
    let period = |time: fn(&Node) -> f64| {
        nodes.iter().map(|node| time(node) / node.workers as f64).fold(0.0, f64::max)
    };
    let longest = match background > 0.0 {
        true => period(|node| node.on_core.mean + node.off_core.mean),
        false => period(|node| node.on_core.mean),
    };
    let mut rng = Rng::with_seed(!seed);
    let crew = |node: Node| {
        // Staggered, or workers with steady times would march in step for ever.
        let service = node.on_core.mean + node.off_core.mean;
        let member =
            |_| Member { opening: vec![Act::Sleep(rng.f64() * service)], ..Member::default() };
        let members = (0..node.workers).map(member).collect();
        Crew { members, intake: Intake::Drawn(node), ..Crew::default() }
    };
    Program {
        machine,
        crews: nodes.into_iter().map(crew).collect(),
        queues,
        gates: vec![Gate::default()],
        background,
        least_tick: longest / TICKS_PER_SERVICE,
        ..Program::default()
    }
}

impl Player<'_> {
    /// Runs for at least `events` and on to the next exit.
    fn run_to_exit(&mut self, events: u64, patience: u64) -> Option<Batch> {
        let (began, enough) = (self.scheduler.now, self.scheduler.events + events);
        self.exits = 0.0;
        while self.scheduler.events < enough + patience && self.active > 0 {
            let before = self.exits;
            self.step()?;
            let seconds = self.scheduler.now - began;
            if self.scheduler.events >= enough && self.exits > before && seconds > 0.0 {
                return Some(Batch { exits: self.exits, seconds });
            }
        }
        None
    }

    /// The means since the last call, which was at the time `since`.
    fn take_means(&mut self, since: f64) -> Settled {
        let now = self.scheduler.now;
        let residence = |stage: &mut Box<Stage>| {
            std::mem::take(&mut stage.seconds) / std::mem::take(&mut stage.items).max(1.0)
        };
        Settled {
            busy_cores: self.scheduler.take_busy_seconds() / (now - since),
            residence: self
                .crews
                .iter_mut()
                .flat_map(|crew| &mut crew.drawn)
                .map(residence)
                .collect(),
            waits: self.queues.iter_mut().map(|queue| queue.take_mean_stay(now)).collect(),
            ..Settled::default()
        }
    }
}
