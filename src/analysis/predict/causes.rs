//! Limits that lie in how a program uses its channels, and not in any stage's work.

use super::replay::Replay;
use super::{Experiment, Rework};
use crate::analysis::calibrate::{Calibration, Role};
use crate::format::{PortTally, Side, Tally};
use crate::report::question::Scenario;
use crate::report::{Bottleneck, BottleneckKind, Detail};

/// A cause is named if the run would be this share shorter without it.
const NOTABLE_SAVING: f64 = 0.15;
/// Both ends of a channel wait for at least this share of their time where bursts overflow it.
const BOTH_WAIT: f64 = 0.15;
/// Seconds. The pauses of a burst are longer than this, and the waits of a hand-off shorter.
const LEAST_PAUSE: f64 = 500e-6;
/// So many places hold any burst that is worth buffering.
const ROOMY: usize = 65_536;
/// Polling with less than this share of its time on a core sleeps between its tries.
const MOSTLY_ASLEEP: f64 = 0.25;
/// Fewer tries in a row than this are a drain at the end.
const LEAST_RETRIES: f64 = 10.0;
/// Each suspect costs a replay.
const MAX_SUSPECTS: usize = 3;

/// Stages and links are given by their numbers in the layout.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Cause {
    PollSleep {
        stage: usize,
        link: usize,
        pause: f64,
    },
    Burst {
        link: usize,
    },
    /// The stage keeps at `most` so many items under way, a number that may come from a link.
    InFlight {
        stage: usize,
        most: usize,
        sized_by: Option<usize>,
        reply: usize,
    },
    Making {
        link: usize,
        seconds: f64,
    },
}

impl Cause {
    /// `scenario` with the change that takes it away. That of making a channel is the search's to find.
    pub fn remedy(&self, scenario: &Scenario, calibration: &Calibration<'_>) -> Option<Experiment> {
        let reworked = |rework| Experiment { scenario: scenario.clone(), rework: Some(rework) };
        match *self {
            Self::PollSleep { .. } => Some(reworked(Rework::Block)),
            Self::InFlight { .. } => Some(reworked(Rework::MoreInFlight)),
            Self::Burst { link } => {
                let name = &calibration.layout.links[link].channel.name;
                Some(scenario.clone().capacity(name, ROOMY).into())
            }
            Self::Making { .. } => None,
        }
    }

    /// The link whose capacity it comes from.
    pub fn link(&self) -> Option<usize> {
        match *self {
            Self::Burst { link } | Self::Making { link, .. } => Some(link),
            Self::InFlight { sized_by, .. } => sized_by,
            Self::PollSleep { .. } => None,
        }
    }

    pub(crate) fn bottleneck(&self, calibration: &Calibration<'_>) -> Bottleneck {
        let stage_name = |stage: usize| calibration.layout.stages[stage].name.clone();
        let link_name = |link: usize| calibration.layout.links[link].channel.name.clone();
        let (kind, name, detail) = match *self {
            Self::PollSleep { stage, .. } => {
                (BottleneckKind::Stage, stage_name(stage), Detail::PollSleep)
            }
            Self::Burst { link } => (BottleneckKind::Buffer, link_name(link), Detail::Burst),
            Self::InFlight { stage, sized_by, reply, .. } => (
                BottleneckKind::Buffer,
                link_name(sized_by.unwrap_or(reply)),
                Detail::InFlight(stage_name(stage)),
            ),
            Self::Making { link, .. } => {
                (BottleneckKind::Serial, String::new(), Detail::Making(link_name(link)))
            }
        };
        Bottleneck::new(kind, &name).with(detail)
    }
}

/// What the counters point to, where the stages' work does not explain the rate.
pub(crate) fn suspected(calibration: &Calibration<'_>) -> Option<Cause> {
    let polls = calibration.observed.iter().enumerate().flat_map(|(stage, observed)| {
        observed.usage.ports.receive.iter().filter_map(move |(&link, port)| {
            let is_asleep = port.poll_cpu_seconds < MOSTLY_ASLEEP * port.wait_seconds;
            let matters = observed.split.share(port.wait_seconds) > BOTH_WAIT;
            // A wait that times out is woken by an item, and so loses nothing.
            let tries = port.misses - port.waits;
            (tries >= LEAST_RETRIES && port.optional_items > 0.0 && is_asleep && matters)
                .then_some(Cause::PollSleep { stage, link, pause: port.wait_seconds / port.misses })
        })
    });
    polls.chain(bursting(calibration).map(|link| Cause::Burst { link })).next()
}

/// The bounded links at which both ends make long waits.
fn bursting<'a>(calibration: &'a Calibration<'_>) -> impl Iterator<Item = usize> + 'a {
    let Calibration { layout, shape, .. } = calibration;
    let pauses = |link: usize, side: Side| {
        let (mut port, mut alive) = (PortTally::default(), 0.0);
        for usage in shape.users(link, side).map(|stage| layout.usage(layout.all(), stage)) {
            port.add(usage.port(side, link));
            alive += usage.time.alive_seconds;
        }
        port.wait_seconds > (BOTH_WAIT * alive).max(LEAST_PAUSE * port.waits) && port.waits > 0.0
    };
    (0..layout.links.len()).filter(move |&link| {
        let places = layout.links[link].channel.capacity.filter(|&places| places > 1);
        shape.roles[link] == Role::Route
            && places.is_some()
            && Side::BOTH.iter().all(|&side| pauses(link, side))
    })
}

/// The cause that costs a run of `scenario` most of its `seconds`, and its time without it.
pub(crate) fn proven(
    replay: &Replay<'_>,
    scenario: &Scenario,
    seconds: f64,
) -> Option<(Cause, f64)> {
    let (calibration, script) = (replay.calibration, &replay.study.script);
    let asked = Experiment::from(scenario.clone());
    let polls = script.polls.iter().filter(|(_, pause)| pause.sleeps).filter_map(|(&t, pause)| {
        let (stage, link) = (script.threads[t].stage?, calibration.layout.link_of[pause.channel]);
        Some(Cause::PollSleep { stage, link, pause: pause.seconds })
    });
    let keepers = replay.study.keepers.iter().map(|keeper| Cause::InFlight {
        stage: keeper.stage,
        most: replay.in_flight(&asked, keeper),
        sized_by: keeper.limit.sized_by.first().map(|sized| sized.0),
        reply: keeper.reply,
    });
    let bursts = bursting(calibration).map(|link| Cause::Burst { link });
    let tried = polls.take(1).chain(keepers).chain(bursts).take(MAX_SUSPECTS).filter_map(|cause| {
        let without = replay.seconds(&cause.remedy(scenario, calibration)?)?;
        Some((cause, without))
    });
    let making = replay
        .making_times(&asked)
        .map(|(link, took)| (Cause::Making { link, seconds: took }, seconds - took));
    // The first of several that save about as much: room only hides the cost of a poll.
    let found = Vec::from_iter(
        tried.chain(making).filter(|found| found.1 <= (1.0 - NOTABLE_SAVING) * seconds),
    );
    let least = found.iter().map(|found| found.1).fold(seconds, f64::min);
    found.into_iter().find(|found| found.1 <= least + NOTABLE_SAVING * seconds)
}
