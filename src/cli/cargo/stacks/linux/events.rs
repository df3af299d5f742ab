//! The kernel's samples of running threads, by `perf_event_open`.

use std::io;
use std::time::Instant;

use perf_event::events::Software;
use perf_event::{Builder, Clock, SampleFlag, Sampler, data};

use super::unwind::{Mapping, STACK_BYTES, StackCopy};
use crate::record::probe::allowed_cpus;

/// Nanoseconds of a thread's CPU time between samples. It is no round time, so that it keeps no step
/// with a program's own timers. Past so many cores it grows with them, so one thread can read all.
const PERIOD: u64 = 1_607_000;
const CORES_AT_FULL_RATE: usize = 8;
/// What Linux lets any user lock for each core.
const BUFFER_BYTES: usize = 512 << 10;
/// The frame pointer, the stack pointer and the instruction pointer, in the kernel's numbering.
const REGISTERS: u64 = 1 << 6 | 1 << 7 | 1 << 8;
const SETTING: &str = "/proc/sys/kernel/perf_event_paranoid";

pub(super) struct Events {
    /// One for each core, since the kernel shares no buffer among them for threads that are yet to start.
    buffers: Vec<Sampler>,
    period: u64,
    pub lacks_kernel: bool,
    /// When the kernel last began to take samples, unless it takes none now, and until when those that
    /// were read stand for the run.
    on_since: Option<Instant>,
    read_until: Instant,
}

/// Each with the id of its process.
pub(super) enum Record {
    Mapped(u32, Mapping),
    Sampled(u32, StackCopy),
}

impl Events {
    /// For this thread and all that it starts. The error says what is missing.
    pub fn open() -> Result<Self, String> {
        Self::with(false).or_else(|_| Self::with(true)).map_err(|error| {
            let setting =
                std::fs::read_to_string(SETTING).ok().and_then(|text| text.trim().parse().ok());
            refusal(&error, setting)
        })
    }

    fn with(lacks_kernel: bool) -> io::Result<Self> {
        let cpus = allowed_cpus();
        let period = PERIOD * cpus.len().div_ceil(CORES_AT_FULL_RATE) as u64;
        let now = Instant::now();
        let mut builder = Builder::new(Software::CPU_CLOCK);
        builder.inherit(true).enabled(true).exclude_kernel(lacks_kernel).mmap(true);
        builder.sample(
            SampleFlag::TID | SampleFlag::TIME | SampleFlag::REGS_USER | SampleFlag::STACK_USER,
        );
        builder.sample_period(period).clockid(Clock::MONOTONIC);
        builder.sample_regs_user(REGISTERS).sample_stack_user(STACK_BYTES as u32);
        let buffers =
            cpus.into_iter().map(|cpu| builder.one_cpu(cpu).build()?.sampled(BUFFER_BYTES));
        Ok(Self {
            buffers: buffers.collect::<io::Result<_>>()?,
            period,
            lacks_kernel,
            on_since: Some(now),
            read_until: now,
        })
    }

    pub fn switch(&mut self, is_on: bool) {
        if is_on != self.on_since.is_some() {
            self.on_since = is_on.then(Instant::now);
            // Where this fails, the samples only cost more or are fewer.
            self.buffers
                .iter_mut()
                .for_each(|own| _ = if is_on { own.enable() } else { own.disable() });
        }
    }

    /// All that has come since the last call. Samples also stand for any pause before them. Mappings come first, since samples need them.
    pub fn read(&mut self) -> Vec<Record> {
        let (mut records, now) = (Vec::new(), Instant::now());
        let mut weight = self.period;
        if let Some(since) = self.on_since.as_mut() {
            let whole = now - std::mem::replace(&mut self.read_until, now);
            let sampled = now - std::mem::replace(since, now);
            weight = (weight as f64 * whole.div_duration_f64(sampled).max(1.0)) as u64;
        }
        for buffer in &mut self.buffers {
            while let Some(record) = buffer.next_record() {
                records.extend(record.parse_record().ok().and_then(|parsed| of(parsed, weight)));
            }
        }
        records.sort_by_key(|record| match record {
            Record::Mapped(_, mapping) => (false, mapping.file.extension().is_some()),
            Record::Sampled(..) => (true, true),
        });
        records
    }
}

fn of(record: data::Record<'_>, weight: u64) -> Option<Record> {
    match record {
        data::Record::Mmap(mapped) => {
            let (addresses, file) =
                (mapped.addr..mapped.addr + mapped.len, mapped.filename_os().into());
            Some(Record::Mapped(mapped.pid, Mapping { addresses, offset: mapped.pgoff, file }))
        }
        data::Record::Sample(sample) => {
            let [frame_pointer, stack_pointer, instruction] = *sample.regs_user()?.regs else {
                return None;
            };
            let copy = StackCopy {
                thread: sample.tid()?,
                time: sample.time()?,
                weight,
                bytes: sample.stack_user()?.to_vec(),
                frame_pointer: Some(frame_pointer),
                stack_pointer,
                instruction,
            };
            Some(Record::Sampled(sample.pid()?, copy))
        }
        _ => None,
    }
}

/// `setting` is the value of the kernel's that allows sampling.
fn refusal(error: &io::Error, setting: Option<i32>) -> String {
    /// The most at which a user may sample their own programs.
    const ALLOWING: i32 = 2;
    match setting {
        Some(value) if value > ALLOWING => format!(
            "No stacks were sampled, since `kernel.perf_event_paranoid` is {value}. \
             `sudo sysctl kernel.perf_event_paranoid={ALLOWING}` lets users sample their own programs."
        ),
        _ => format!(
            "No stacks were sampled, since the system refused `perf_event_open`: {error}. In a container, \
             that call has to be allowed, as by Docker's `--cap-add PERFMON`."
        ),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_refusal_says_what_would_allow_it() {
        let denied = io::Error::from(io::ErrorKind::PermissionDenied);
        assert!(
            refusal(&denied, Some(4)).contains("is 4. `sudo sysctl kernel.perf_event_paranoid=2`")
        );
        assert!(refusal(&denied, Some(2)).contains("permission denied. In a container"));
    }
}
