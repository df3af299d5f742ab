//! Counters that add up across intervals, threads and processes. Times are seconds.

use serde::{Deserialize, Serialize};

/// A set of named counters.
pub(crate) trait Tally: Copy + Default {
    /// Each counter's name and meaning.
    const FIELDS: &'static [(&'static str, &'static str)];

    fn values_mut(&mut self) -> impl Iterator<Item = &mut f64>;

    fn values(mut self) -> Vec<f64> {
        self.values_mut().map(|value| *value).collect()
    }

    fn combine(&mut self, other: Self, how: impl Fn(f64, f64) -> f64);

    fn add(&mut self, other: Self) {
        self.combine(other, |a, b| a + b);
    }

    /// Raises these totals to `now` and gives what that added. Totals never fall.
    fn advance_to(&mut self, now: Self) -> Self {
        let mut added = now;
        added.combine(*self, |now, before| (now - before).max(0.0));
        self.combine(now, f64::max);
        added
    }
}

fn is_zero(value: &f64) -> bool {
    *value == 0.0
}

macro_rules! tally {
    ($(#[$doc:meta])* $name:ident { $($field:ident: $meaning:literal,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
        #[serde(default)]
        pub(crate) struct $name {
            $(#[doc = $meaning] #[serde(skip_serializing_if = "is_zero")] pub $field: f64,)*
        }

        impl Tally for $name {
            const FIELDS: &'static [(&'static str, &'static str)] = &[$((stringify!($field), $meaning)),*];

            fn values_mut(&mut self) -> impl Iterator<Item = &mut f64> {
                [$(&mut self.$field),*].into_iter()
            }

            #[inline]
            fn combine(&mut self, other: Self, how: impl Fn(f64, f64) -> f64) {
                $(self.$field = how(self.$field, other.$field);)*
            }
        }
    };
}

tally! {
    /// What a thread did, channels aside.
    ThreadTally {
        alive_seconds: "Time for which the threads existed",
        cpu_seconds: "Time on a core",
        runnable_seconds: "Time spent waiting for a core",
        sampled_operations: "Operations without a wait that the samples stand for",
        wake_cpu_seconds: "CPU time that those operations spent on waking threads",
        sampled_waits: "Waits that the samples stand for",
        wait_cpu_seconds: "CPU time of those waits",
        sampled_asleep_seconds: "Time off the core within sampled services",
        sampled_runnable_seconds: "Time waiting for a core within sampled services",
        sampled_stolen_seconds: "Time lost within sampled services that never slept",
        seen_asleep: "Spot checks that found a serving thread asleep",
        seen_on_futex: "Those that found it waiting for another thread",
        seen_on_timer: "Those that found it waiting for a timer",
        sampling_seconds: "Time spent sampling services",
        wait_timing_seconds: "Estimated CPU time spent timing waits and keeping the log",
    }
}

tally! {
    /// What a thread did at one end of one channel, or at a lock.
    PortTally {
        items: "Items passed, or times the lock was taken",
        optional_items: "Those that passed through a try or a select",
        misses: "Tries and time-outs that passed nothing",
        retries: "Misses that were part of a polling loop",
        rests_after_refusal: "Spot checks that found a thread asleep whose last send was refused",
        waits: "Operations that had to wait",
        wait_seconds: "Time spent waiting or polling",
        poll_cpu_seconds: "CPU time spent polling",
        timed_holds: "Holds of the lock that were timed",
        hold_seconds: "Their duration",
        hold_cpu_seconds: "Their CPU time",
    }
}

tally! {
    /// What the process and its machine did.
    MachineTally {
        elapsed_seconds: "Time measured",
        cpu_seconds: "CPU time of the whole process",
        sampler_seconds: "CPU time of the sampler thread",
        sleeps: "Times that a thread of the process went to sleep",
        children_seconds: "CPU time of child processes that have been waited for",
        host_busy_seconds: "Time for which the usable cores did work that would not give way",
        niced_seconds: "Time for which they did work at a positive nice, which may give way",
        stolen_seconds: "Time that a hypervisor took from those cores",
    }
}
