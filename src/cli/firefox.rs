//! A recording's samples of stacks, as a file that the Firefox Profiler opens.

use std::collections::HashMap;
use std::time::{Duration, SystemTime};

use fxprof_processed_profile::{
    CategoryColor, CpuDelta, Frame, FrameFlags, FrameInfo, Profile, SamplingInterval, Timestamp,
};

use crate::Recording;
use crate::common::error::{Result, bail};
use crate::format::{MAIN_THREAD, Process};

const NO_SAMPLES: &str = "this recording has no samples of stacks. Only `cargo stagewise run`, `test` and `bench` take those";

/// It has the samples on the cores. Those of sleeping threads are too few to stand beside them.
pub(super) fn profile(recording: &Recording) -> Result<String> {
    let profiles = || {
        recording.processes.iter().filter_map(|process| Some((process, process.profile.as_ref()?)))
    };
    let on_cores = profiles().flat_map(|(_, own)| &own.samples).filter(|sample| !sample.is_waiting);
    let Some(period) = on_cores.map(|sample| sample.weight).min() else {
        bail!("{}", profiles().find_map(|(_, own)| own.missing.as_deref()).unwrap_or(NO_SAMPLES));
    };
    let began =
        recording.processes.iter().map(|process| process.started).fold(f64::INFINITY, f64::min);
    let date = SystemTime::UNIX_EPOCH
        .checked_add(Duration::from_secs_f64(began))
        .unwrap_or(SystemTime::UNIX_EPOCH);
    let mut file = Profile::new(
        &recording.processes[0].program,
        date.into(),
        SamplingInterval::from_nanos(period),
    );
    file.set_symbolicated(true);
    let [library, own] = [("Library", CategoryColor::Gray), ("Project", CategoryColor::Blue)]
        .map(|(name, colour)| file.add_category(name, colour));
    for (process, profile) in profiles() {
        let time = |nanos: u64| {
            Timestamp::from_millis_since_reference(
                (process.started - began) * 1e3 + nanos as f64 / 1e6,
            )
        };
        let pid = process.pid().unwrap_or(0);
        let (handle, mut threads) =
            (file.add_process(&process.program, pid, time(0)), HashMap::new());
        for sample in profile.samples.iter().filter(|sample| !sample.is_waiting) {
            let thread = *threads.entry(sample.thread).or_insert_with(|| {
                let thread =
                    file.add_thread(handle, sample.thread, time(sample.at), sample.thread == pid);
                file.set_thread_name(thread, &thread_name(process, sample.thread));
                thread
            });
            let frames =
                Vec::from_iter(profile.stack(sample.frame).map(|(_, function)| FrameInfo {
                    frame: Frame::Label(file.intern_string(&function.name)),
                    category_pair: if function.file.is_some() { own } else { library }.into(),
                    flags: FrameFlags::empty(),
                }));
            let stack = file.intern_stack_frames(thread, frames.into_iter().rev());
            let weight = (sample.weight as f64 / period as f64).round() as i32;
            file.add_sample(
                thread,
                time(sample.at),
                stack,
                CpuDelta::from_nanos(sample.weight),
                weight,
            );
        }
    }
    Ok(serde_json::to_string(&file).unwrap_or_default())
}

fn thread_name(process: &Process, id: u32) -> String {
    let staged = process.threads.values().filter(|thread| thread.system_ids.contains(&id));
    let logged = process.log.iter().flat_map(|log| &log.actors).flat_map(|actors| &actors.threads);
    let logged = logged
        .filter(|thread| thread.system_id == id)
        .map(|thread| [&thread.name, &thread.started_at]);
    let name = staged
        .map(|thread| [&thread.name, &thread.started_at])
        .chain(logged)
        .flatten()
        .find_map(Clone::clone);
    name.unwrap_or_else(|| {
        if process.pid() == Some(id) { MAIN_THREAD.into() } else { format!("thread {id}") }
    })
}
