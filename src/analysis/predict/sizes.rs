//! The sizes of a program on threads that a prediction can be asked about.

use super::Predictor;
use super::actors::ActorReplay;
use crate::analysis::calibrate::numbers::{Numbers, PREFILLED, RENDEZVOUS, Size};
use crate::analysis::calibrate::{Calibration, Role, names};
use crate::analysis::rules::actors::Kind;
use crate::format::source::SizeOf;
use crate::model::INSTANT;
use crate::report::{Setting, SettingKind};

/// Follows the name of a channel that a stage has too.
pub(crate) const OF_THE_CHANNEL: &str = ".capacity";

fn pool_or_workers(is_a_pool: bool) -> SizeOf {
    if is_a_pool { SizeOf::Pool } else { SizeOf::Workers }
}

impl Predictor<'_> {
    pub fn numbers(&self) -> &Numbers {
        self.numbers.get_or_init(|| {
            let layout = &self.calibration.layout;
            let stages = (0..layout.stages.len()).filter_map(|stage| self.workers(stage));
            let channels = (0..layout.links.len()).filter_map(|link| self.capacity(link));
            let sizes = stages.chain(self.other_threads()).chain(channels).collect();
            Numbers::of(sizes, &self.calibration.process.traced)
        })
    }

    fn workers(&self, s: usize) -> Option<Size> {
        let Calibration { layout, observed, .. } = self.calibration;
        let replayed = self.playable().and_then(|replay| {
            let facts = replay.study.facts.get(&s).filter(|facts| facts.jobs > 0)?;
            let seconds = replay.recorded.wall.observed.max(INSTANT);
            Some((facts.workers, (facts.on_core + facts.off_core) / seconds))
        });
        let is_modelled = self.steady.is_ok() && self.calibration.is_modelled(s);
        let (workers, load) = replayed.or(is_modelled.then_some((observed[s].workers, 0.0)))?;
        let stage = &layout.stages[s];
        let setting = Setting::new(&stage.name, SettingKind::Workers, workers, stage.at.clone());
        Some(Size::new(setting, pool_or_workers(stage.is_a_pool()), Some(load)))
    }

    fn other_threads(&self) -> impl Iterator<Item = Size> {
        let crews = self.actors.iter().flat_map(ActorReplay::own_crews);
        let seconds = self.actors.as_ref().map_or(0.0, ActorReplay::observed).max(INSTANT);
        crews.filter(|crew| crew.stage.and_then(|s| self.workers(s)).is_none()).map(move |crew| {
            let kind =
                if crew.kind == Kind::Pool { SettingKind::Threads } else { SettingKind::Workers };
            let is_a_pool =
                crew.kind == Kind::Pool || crew.package.as_deref().is_some_and(names::is_a_pool);
            let setting = Setting::new(&crew.name, kind, crew.size, crew.at.clone());
            Size::new(setting, pool_or_workers(is_a_pool), Some(crew.busy() / seconds))
        })
    }

    fn capacity(&self, link: usize) -> Option<Size> {
        let Calibration { layout, shape, .. } = self.calibration;
        let channel = &layout.links[link].channel;
        let is_predicted = self.steady.is_ok() || self.playable().is_some();
        let places =
            channel.capacity.filter(|_| is_predicted && shape.roles[link] != Role::Lock)?;
        let no_size = match places {
            0 => Some(RENDEZVOUS),
            _ => self.playable().filter(|replay| replay.is_filled_first(link)).map(|_| PREFILLED),
        };
        let setting = Setting {
            no_size: no_size.map(Into::into),
            ..Setting::new(
                &channel.name,
                SettingKind::Capacity,
                places,
                Some(channel.location.clone()),
            )
        };
        let is_taken = layout.stages.iter().any(|stage| stage.name == channel.name);
        let shown = format!("{}{}", channel.name, if is_taken { OF_THE_CHANNEL } else { "" });
        Some(Size { shown, ..Size::new(setting, SizeOf::Channel, None) })
    }
}
