//! Finds the number in the source behind each size of a run, so that sizes which share one change together.
//!
//! The source is read without its types, so it only offers candidates. One is believed if it gives the
//! size that the run had, and no other could.

use std::collections::BTreeMap;

use crate::format::source::{Origin, SizeOf, Traced};
use crate::report::question::{Goal, Scenario};
use crate::report::{Setting, SettingKind};

/// These complete a sentence that begins with the setting's name.
pub(crate) const RENDEZVOUS: &str =
    "makes a channel with no places, whose senders wait for the receiver";
/// See [`RENDEZVOUS`].
pub(crate) const PREFILLED: &str = "sizes a queue that is filled before it is read";
/// See [`RENDEZVOUS`].
pub(crate) const LOCK: &str = "gives a semaphore one permit, which makes it a lock";
/// See [`RENDEZVOUS`].
pub(crate) const SIGNAL: &str =
    "sizes a semaphore that serves as a signal: it starts empty, is drained or is topped up";

#[derive(Clone, Debug, Default)]
pub(crate) struct Numbers {
    /// One for each stage or object, under the name that scenarios know it by.
    pub sizes: Vec<Size>,
    /// By name: the numbers whose value alone shows that they are no size, with the reason.
    too_small: BTreeMap<String, &'static str>,
}

#[derive(Clone, Debug)]
pub(crate) struct Size {
    pub setting: Setting,
    /// What a report calls its stage or object.
    pub shown: String,
    pub of: SizeOf,
    /// How much of it is at work in the mean. `None` for places.
    #[cfg_attr(not(feature = "cli"), allow(dead_code))]
    pub load: Option<f64>,
    pub number: Option<Traced>,
}

impl Size {
    pub fn new(setting: Setting, of: SizeOf, load: Option<f64>) -> Self {
        Self { shown: setting.name.clone(), setting, of, load, number: None }
    }

    pub fn written(&self) -> Option<&Traced> {
        self.number.as_ref().filter(|number| number.origin.is_written())
    }
}

/// The size if the number had this `value`.
pub(crate) fn size_at(number: &Traced, value: usize) -> usize {
    value.saturating_mul(number.factor as usize).saturating_add_signed(number.offset as isize)
}

/// The least value that gives this `size`.
pub(crate) fn value_for(number: &Traced, size: usize) -> usize {
    size.saturating_add_signed(-(number.offset as isize)).div_ceil(number.factor as usize)
}

/// The numbers that may have given `size`. If anything but a written one may have, that alone counts.
fn candidates<'a>(size: &Size, traced: &'a [Traced]) -> Vec<&'a Traced> {
    let is_its = |number: &&Traced| {
        number.size == size.of
            && (number.line.is_empty() || size.setting.at.as_ref() == Some(&number.line))
    };
    let (mut written, others): (Vec<_>, Vec<_>) =
        traced.iter().filter(is_its).partition(|number| number.origin.is_written());
    written.retain(|number| size_at(number, number.value as usize) == size.setting.value);
    others.into_iter().min_by_key(|number| number.origin).map_or(written, |other| vec![other])
}

impl Numbers {
    pub fn of(mut sizes: Vec<Size>, traced: &[Traced]) -> Self {
        let found = Vec::from_iter(sizes.iter().map(|size| candidates(size, traced)));
        for (size, own) in sizes.iter_mut().zip(&found) {
            match own[..] {
                // Of two pools with as many threads, one may be a default that no line sets.
                [only]
                    if !only.line.is_empty()
                        || found.iter().filter(|other| *other == own).count() == 1 =>
                {
                    size.number = Some(only.clone())
                }
                _ => {
                    let written = own.iter().filter(|number| number.origin.is_written());
                    size.setting.candidates = written.map(|number| number.name.clone()).collect();
                }
            }
        }
        let too_small = |number: &Traced| {
            let why = match (number.size, size_at(number, number.value as usize)) {
                (SizeOf::Channel, 0) => RENDEZVOUS,
                (SizeOf::Semaphore, 0) => SIGNAL,
                (SizeOf::Semaphore, 1) => LOCK,
                _ => return None,
            };
            number.origin.is_written().then(|| (number.name.clone(), why))
        };
        Self { too_small: traced.iter().filter_map(too_small).collect(), sizes }
    }

    /// The sizes that the number of this name sets.
    pub fn set_by<'a>(
        &'a self,
        name: &'a str,
    ) -> impl Iterator<Item = (&'a Size, &'a Traced)> + Clone {
        let all = self.sizes.iter().filter_map(|size| Some((size, size.written()?)));
        all.filter(move |(_, number)| number.name == name)
    }

    pub fn size(&self, name: &str, is_capacity: bool) -> Option<&Size> {
        self.sizes.iter().find(|Size { setting, .. }| {
            setting.name == name && (setting.kind == SettingKind::Capacity) == is_capacity
        })
    }

    /// Why the number of this name must stay as it is. A queue that is filled first takes no harm
    /// from more room, so it does not hold back the others that share its number.
    pub fn no_size(&self, name: &str) -> Option<String> {
        let all = Vec::from_iter(self.set_by(name).map(|(size, _)| &size.setting));
        let has_a_size = all.iter().any(|setting| setting.no_size.is_none());
        let mut binding =
            all.into_iter().filter(|own| own.kind != SettingKind::Capacity || !has_a_size);
        let by_value = self.too_small.get(name).map(|why| why.to_string());
        by_value.or_else(|| binding.find_map(|setting| setting.no_size.clone()))
    }

    /// For a report: one for each written number, and one for each other size.
    pub fn settings(&self) -> Vec<Setting> {
        let mut settings: Vec<Setting> = Vec::new();
        for size in &self.sizes {
            let own = Setting { name: size.shown.clone(), ..size.setting.clone() };
            match &size.number {
                None => settings.push(own),
                Some(Traced {
                    origin: origin @ (Origin::Input | Origin::Computed), at, ..
                }) => settings.push(Setting { origin: Some(*origin), at: Some(at.clone()), ..own }),
                Some(number) if settings.iter().any(|known| known.name == number.name) => {}
                Some(number) => {
                    let all = || self.set_by(&number.name).map(|(size, _)| size);
                    let mut kinds = all().map(|size| size.setting.kind);
                    let kind =
                        kinds.find(|&kind| kind != SettingKind::Capacity).unwrap_or(own.kind);
                    settings.push(Setting {
                        sets: all().map(|size| size.shown.clone()).collect(),
                        no_size: self.no_size(&number.name),
                        origin: Some(number.origin),
                        ..Setting::new(
                            &number.name,
                            kind,
                            number.value as usize,
                            Some(number.at.clone()),
                        )
                    });
                }
            }
        }
        settings
    }

    /// `scenario` with each setting that is a written number replaced by the sizes that it sets.
    pub fn expanded(&self, mut scenario: Scenario) -> Scenario {
        let named = scenario.settings.extract_if(.., |name, _| self.set_by(name).next().is_some());
        for (name, value) in Vec::from_iter(named) {
            scenario = self.with(scenario, &name, value);
        }
        scenario
    }

    fn with(&self, scenario: Scenario, name: &str, value: usize) -> Scenario {
        let set = |scenario, (size, number): (&Size, &Traced)| {
            size.setting.set(scenario, size_at(number, value))
        };
        self.set_by(name).fold(scenario, set)
    }

    /// The written numbers behind the changes of a `plan`, each with the value that covers those.
    fn needed(&self, plan: &Scenario) -> BTreeMap<&str, usize> {
        let mut values = BTreeMap::new();
        for size in
            self.sizes.iter().filter(|size| size.setting.value_in(plan) != size.setting.value)
        {
            if let Some(number) = size.written() {
                let value = values.entry(&*number.name).or_insert(0);
                *value = value_for(number, size.setting.value_in(plan)).max(*value);
            }
        }
        values
    }

    /// `plan` with all else that its numbers set. `None` if that would change what must stay: a
    /// number that is no size, or a stage that the `goal` calls serial. Nor may it break a budget.
    pub fn tied(&self, plan: &Scenario, goal: &Goal) -> Option<Scenario> {
        let mut tied = plan.clone();
        for (name, value) in self.needed(plan) {
            let must_stay = |(Size { setting, .. }, number): (&Size, &Traced)| {
                goal.serial.contains(&setting.name)
                    || (setting.no_size.is_some() && size_at(number, value) < setting.value)
            };
            if self.no_size(name).is_some() || self.set_by(name).any(must_stay) {
                return None;
            }
            tied = self.with(tied, name, value);
        }
        let threads = |plan: &Scenario| -> usize {
            let busy = self
                .sizes
                .iter()
                .filter(|size| !matches!(size.of, SizeOf::Channel | SizeOf::Runtime));
            busy.map(|size| size.setting.value_in(plan)).fold(0, usize::saturating_add)
        };
        goal.threads.is_none_or(|most| threads(&tied) <= most.max(threads(plan))).then_some(tied)
    }

    /// The changes of a `plan`, by the names of [`settings`](Self::settings).
    pub fn by_name(&self, plan: &Scenario) -> BTreeMap<String, usize> {
        let others = self.sizes.iter().filter(|size| size.written().is_none());
        let others = others.map(|size| (size, size.setting.value_in(plan)));
        let others = others.filter(|(size, value)| size.setting.value != *value);
        let others = others.map(|(size, value)| (size.shown.clone(), value));
        self.needed(plan)
            .into_iter()
            .map(|(name, value)| (name.into(), value))
            .chain(others)
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn size(name: &str, of: SizeOf, value: usize) -> Size {
        let kind = match of {
            SizeOf::Channel => SettingKind::Capacity,
            SizeOf::Semaphore => SettingKind::Permits,
            _ => SettingKind::Workers,
        };
        Size::new(Setting::new(name, kind, value, Some(name.into())), of, None)
    }

    fn constant(name: &str, value: u32, size: SizeOf, line: &str) -> Traced {
        let (name, line, at) = (name.into(), line.into(), "a.rs:1".into());
        Traced { size, line, origin: Origin::Constant, name, at, value, factor: 1, offset: 0 }
    }

    fn names(sizes: Vec<Size>, traced: &[Traced]) -> Vec<String> {
        Numbers::of(sizes, traced).settings().into_iter().map(|setting| setting.name).collect()
    }

    #[test]
    fn a_number_is_believed_only_if_it_alone_gives_the_recorded_size() {
        let [two, four, other_four] = [("TWO", 2), ("FOUR", 4), ("OTHER", 4)]
            .map(|(name, value)| constant(name, value, SizeOf::Workers, "work"));
        let flag = Traced { origin: Origin::Input, ..two.clone() };
        let work = || vec![size("work", SizeOf::Workers, 4)];
        assert_eq!(names(work(), &[two.clone(), four.clone()]), ["FOUR"]);
        assert_eq!(names(work(), &[two]), ["work"]);
        let unclear = &Numbers::of(work(), &[four.clone(), other_four]).settings()[0];
        assert_eq!(
            (&*unclear.name, &unclear.candidates[..]),
            ("work", &["FOUR".into(), "OTHER".into()][..])
        );
        assert_eq!(names(work(), &[four, flag]), ["work"]);
        let pools = vec![size("a", SizeOf::Pool, 2), size("b", SizeOf::Pool, 2)];
        assert_eq!(names(pools, &[constant("THREADS", 2, SizeOf::Pool, "")]), ["a", "b"]);
    }

    #[test]
    fn sizes_that_share_a_number_change_together_or_not_at_all() {
        let traced = [
            constant("N", 2, SizeOf::Workers, "work"),
            Traced { factor: 4, offset: 1, ..constant("N", 2, SizeOf::Channel, "jobs") },
            constant("N", 2, SizeOf::Semaphore, "done"),
        ];
        let mut sizes = vec![size("work", SizeOf::Workers, 2), size("jobs", SizeOf::Channel, 9)];
        let (numbers, plan) =
            (Numbers::of(sizes.clone(), &traced), Scenario::new().capacity("jobs", 16));
        let both = Scenario::new().workers("work", 4).capacity("jobs", 17);
        assert_eq!(numbers.tied(&plan, &Goal::new()), Some(both.clone()));
        assert_eq!(numbers.expanded(Scenario::new().set("N", 4)), both);
        assert_eq!(numbers.by_name(&both), [("N".into(), 4)].into());
        assert_eq!(numbers.tied(&plan, &Goal::new().serial("work")), None);
        assert_eq!(numbers.tied(&plan, &Goal::new().threads(3)), None);

        sizes.push(size("done", SizeOf::Semaphore, 2));
        sizes[2].setting.no_size = Some(SIGNAL.into());
        assert_eq!(Numbers::of(sizes, &traced).tied(&plan, &Goal::new()), None);
    }
}
