//! Samples of a program's stacks, with the names of their functions. The command that ran the program
//! adds them to its recording.

use serde::{Deserialize, Serialize};

/// A longer run keeps only every second sample, then every fourth, and so on.
pub(crate) const MAX_SAMPLES: usize = 24_000;
pub(crate) const MAX_FRAMES: usize = 1_000_000;
/// A deeper stack keeps its innermost frames.
pub(crate) const MAX_DEPTH: usize = 512;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Profile {
    pub functions: Vec<Function>,
    /// Each comes after its caller.
    pub frames: Vec<Frame>,
    /// In the order of their times.
    pub samples: Vec<Sample>,
    /// A thread that was in the kernel when its sample was due got none.
    pub lacks_kernel: bool,
    /// Why there are no samples, if the system forbade them.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub missing: Option<String>,
}

/// A closure or an async block counts as the function that it is written in.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Function {
    pub name: String,
    /// From the workspace's root. Only the project's own functions have one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub file: Option<String>,
}

/// A place in a function, as it was reached from its caller. Inlined calls have frames too.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(from = "(Option<u32>, u32, u32)", into = "(Option<u32>, u32, u32)")]
pub(crate) struct Frame {
    pub caller: Option<u32>,
    pub function: u32,
    /// 0 if it is not known, or the function is not the project's.
    pub line: u32,
}

impl From<Frame> for (Option<u32>, u32, u32) {
    fn from(Frame { caller, function, line }: Frame) -> Self {
        (caller, function, line)
    }
}

impl From<(Option<u32>, u32, u32)> for Frame {
    fn from((caller, function, line): (Option<u32>, u32, u32)) -> Self {
        Self { caller, function, line }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "Row", into = "Row")]
pub(crate) struct Sample {
    /// The system's number for it.
    pub thread: u32,
    /// Nanoseconds since the process began, and those that it stands for.
    pub at: u64,
    pub weight: u64,
    /// The innermost.
    pub frame: u32,
    /// The thread was asleep in a system call.
    pub is_waiting: bool,
}

#[derive(Serialize, Deserialize)]
struct Row(u32, u64, u64, u32, u8);

impl From<Sample> for Row {
    fn from(Sample { thread, at, weight, frame, is_waiting }: Sample) -> Self {
        Self(thread, at, weight, frame, is_waiting.into())
    }
}

impl From<Row> for Sample {
    fn from(Row(thread, at, weight, frame, is_waiting): Row) -> Self {
        Self { thread, at, weight, frame, is_waiting: is_waiting > 0 }
    }
}

#[cfg(feature = "analysis")]
impl Profile {
    /// The frame of this number and its callers, the innermost first, each with its function.
    pub fn stack(&self, frame: u32) -> impl Iterator<Item = (u32, &Function)> + Clone {
        let numbers = std::iter::successors(Some(frame), |&own| self.frames[own as usize].caller);
        numbers.take(MAX_DEPTH).map(|own| (own, self.function_of(own)))
    }

    pub fn function_of(&self, frame: u32) -> &Function {
        &self.functions[self.frames[frame as usize].function as usize]
    }

    /// The file and line of a frame of the project's own.
    pub fn place_of(&self, frame: u32) -> Option<String> {
        Some(format!(
            "{}:{}",
            self.function_of(frame).file.as_ref()?,
            self.frames[frame as usize].line
        ))
    }
}
