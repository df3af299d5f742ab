//! The delay, loss and memory of one configuration.

use std::cell::OnceCell;

use super::line::place;
use super::memory::Fit;
use crate::analysis::Tier;
use crate::analysis::calibrate::{Calibration, Role};
use crate::analysis::predict::Experiment;
use crate::analysis::predict::replay::{Delays, Flow, Replay};
use crate::analysis::trace::{Offering, seconds};
use crate::format::{LONG_EXCERPT, Side, excerpt, latest};

pub(crate) struct Costs<'a> {
    pub calibration: &'a Calibration<'a>,
    whole: Option<&'a Replay<'a>>,
    /// For a run that goes on, or has too many items to play one by one.
    excerpt: OnceCell<Option<Replay<'a>>>,
    pub(super) fit: Option<Fit>,
    pub recorded: Cost,
    /// The rate of the unchanged run. That of an excerpt is played, as the changed ones are.
    rate: OnceCell<Option<f64>>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Cost {
    pub delays: Option<Delays>,
    /// The seconds of the excerpt that they come from, if they do from one.
    pub excerpt: Option<f64>,
    /// Seconds by which they may be off.
    pub blur: f64,
    pub loss: Option<f64>,
    /// What it is the cost of. `None` for the recorded run.
    pub experiment: Option<Experiment>,
    pub memory: Option<f64>,
    /// Items delivered per second, over those of the recorded run.
    pub speed: f64,
    /// The same for items offered, whether they are then dropped or not.
    pub pace: f64,
    /// Its loss is only put off, by a queue that grows all the while.
    pub falls_behind: bool,
    /// By link: the most items in it.
    pub peaks: Vec<f64>,
}

impl<'a> Costs<'a> {
    /// The analytic tier follows no items.
    pub fn of(calibration: &'a Calibration<'a>, whole: Option<&'a Replay<'a>>, tier: Tier) -> Self {
        let whole = whole.filter(|whole| whole.has_log);
        let excerpt = OnceCell::new();
        if tier == Tier::Analytic && whole.is_none() {
            excerpt.get_or_init(|| None);
        }
        let flow = whole.map(Replay::recorded_flow);
        let origin = calibration.process.log.as_ref().map_or(0.0, |log| seconds(log.measured_from));
        let fit = Fit::of(calibration, flow.as_ref().map(|flow| &flow.lengths), origin);
        let rate = flow.as_ref().map_or_else(OnceCell::new, |flow| Some(flow.rate).into());
        let mut costs = Self { calibration, whole, excerpt, fit, recorded: Cost::default(), rate };
        let excerpt =
            flow.as_ref().is_none_or(|flow| !flow.is_sharp).then(|| costs.excerpt()).flatten();
        let sharp = excerpt.map(Replay::recorded_flow).filter(|flow| flow.delays.is_some());
        let links = calibration.layout.links.iter().enumerate();
        let peak = |link: usize| flow.as_ref().map_or(0.0, |flow| peak(flow, link));
        costs.recorded = Cost {
            excerpt: sharp.as_ref().and(excerpt).map(|excerpt| excerpt.recorded.wall.observed),
            loss: costs.observed_loss(),
            experiment: None,
            memory: costs.fit.as_ref().map(|fit| fit.peak),
            speed: 1.0,
            pace: 1.0,
            falls_behind: flow.as_ref().or(sharp.as_ref()).is_some_and(|flow| flow.falls_behind),
            peaks: links.map(|(l, link)| peak(l).max(link.channel.peak_length as f64)).collect(),
            blur: sharp.as_ref().or(flow.as_ref()).map_or(0.0, |flow| flow.blur),
            delays: sharp.or(flow).and_then(|flow| flow.delays),
        };
        costs
    }

    fn excerpt(&self) -> Option<&Replay<'a>> {
        let process = self.calibration.process;
        let of_the_log = || {
            let log = process.log.as_ref().filter(|log| !log.overflowed)?;
            // After the last item has come in, the queues only drain.
            let until =
                self.whole.and_then(Replay::last_entry).map_or(log.wall, |at| log.wall.min(at + 1));
            let threads = Vec::from_iter(&log.threads);
            let sharp_from = if log.sharp_from < until { log.sharp_from } else { 0 };
            let log = excerpt(
                &threads,
                log.measured_from,
                latest(&threads, until, LONG_EXCERPT).max(sharp_from),
                until,
            );
            Replay::over(self.calibration, &log)
        };
        let replay = || {
            process
                .excerpt
                .as_ref()
                .map_or_else(of_the_log, |log| Replay::over(self.calibration, log))
        };
        self.excerpt.get_or_init(replay).as_ref()
    }

    /// The replay that knows most of the run.
    pub fn replay(&self) -> Option<&Replay<'a>> {
        self.whole.or_else(|| self.excerpt())
    }

    /// A stage and a link, if the run does not show whether the items that were refused there are lost.
    pub fn may_drop_unseen(&self) -> Option<(usize, usize)> {
        self.replay()?
            .study
            .offerings
            .iter()
            .find(|(_, offering)| !offering.is_sure)
            .map(|(at, _)| *at)
    }

    /// Whether the run leaves open if refused items are tried again, so that a loss is only the most.
    pub fn may_try_again(&self) -> bool {
        self.replay().is_none_or(|replay| replay.study.offerings.values().any(|o| !o.is_seen))
    }

    /// From exact counts. The log only tells which of them were tried again.
    fn observed_loss(&self) -> Option<f64> {
        let Calibration { process, layout, shape, .. } = self.calibration;
        let offerings = self.replay().map(|replay| &replay.study.offerings);
        let (mut dropped, mut offered) = (0.0, 0.0);
        for s in 0..layout.stages.len() {
            let usage = layout.usage(process.focus..layout.all().end, s);
            for (&link, port) in
                usage.ports.send.iter().filter(|port| shape.roles[*port.0] != Role::Signal)
            {
                let may_refuse =
                    port.misses > 0.0 || layout.links[link].channel.ends.send.patience.is_some();
                let offering = offerings.and_then(|offerings| offerings.get(&(s, link)));
                if offerings.map_or(may_refuse, |_| offering.is_some()) {
                    let lost = Offering::lost(offering, port);
                    (dropped, offered) = (dropped + lost, offered + lost + port.items);
                }
            }
        }
        (offered > 0.0 && self.may_drop_unseen().is_none()).then(|| dropped / offered)
    }

    /// `None` if no replay can tell.
    pub fn with(&self, experiment: &Experiment) -> Option<Cost> {
        let scenario = &experiment.scenario;
        let Calibration { layout, observed, .. } = self.calibration;
        if self
            .replay()
            .map_or(*experiment == Experiment::default(), |replay| replay.is_unchanged(experiment))
        {
            return Some(self.recorded.clone());
        }
        let whole = match self.whole {
            Some(whole) => Some(whole.flow(experiment)?),
            None => None,
        };
        let excerpt =
            whole.as_ref().is_none_or(|flow| !flow.is_sharp).then(|| self.excerpt()).flatten();
        let part = excerpt
            .and_then(|excerpt| excerpt.flow(experiment))
            .filter(|flow| flow.delays.is_some());
        let (most, sharp) = (whole.as_ref().or(part.as_ref())?, part.as_ref().or(whole.as_ref())?);
        let loss = self.recorded.loss.map(|_| sharp.loss);
        let delivered = |loss: Option<f64>| (1.0 - loss.unwrap_or(0.0)).max(crate::model::INSTANT);
        let before = *self.rate.get_or_init(|| Some(excerpt?.flow(&Experiment::default())?.rate));
        let pace =
            most.rate / delivered(Some(most.loss)) / (before? / delivered(self.recorded.loss));
        let replay = self.replay()?;
        let more_threads = |link: usize| {
            let users =
                Side::BOTH.into_iter().flat_map(|side| layout.links[link].users[side].keys());
            let more = |&s: &usize| {
                Some(
                    scenario.workers_of(&layout.stages[s].name)? as f64
                        - observed[s].workers as f64,
                )
            };
            users.filter_map(more).sum()
        };
        let capacity = replay.capacities(experiment)?;
        Some(Cost {
            delays: sharp.delays.clone(),
            excerpt: part.as_ref().and(excerpt).map(|excerpt| excerpt.recorded.wall.observed),
            blur: sharp.blur,
            loss,
            experiment: Some(experiment.clone()),
            memory: (self.fit.as_ref()).map(|fit| {
                fit.predicted(self.calibration, &most.lengths, |link| capacity[link], more_threads)
            }),
            speed: pace * delivered(loss) / delivered(self.recorded.loss),
            pace,
            falls_behind: most.falls_behind,
            peaks: (0..layout.links.len()).map(|link| peak(most, link)).collect(),
        })
    }

    /// The bytes that an item in `link` holds, if the run shows that.
    pub fn item_memory(&self, link: usize) -> Option<f64> {
        let heap = self.fit.as_ref()?.heaps[link];
        heap.is_known
            .then(|| heap.bytes + self.calibration.layout.links[link].channel.item_bytes as f64)
    }

    /// The same as a best guess, with its place in the channel.
    pub fn item_cost(&self, link: usize) -> f64 {
        place(&self.calibration.layout.links[link].channel)
            + self.fit.as_ref().map_or(0.0, |fit| fit.heaps[link].bytes)
    }
}

fn peak(flow: &Flow, link: usize) -> f64 {
    flow.lengths.get(&link).into_iter().flatten().fold(0.0, |most, point| point.1.max(most))
}
