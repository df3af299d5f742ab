//! Which numbers in the project's source set the sizes of a run. `cargo stagewise` adds this to a
//! recording. It holds names, lines and numbers, and no other text of the source.

use serde::{Deserialize, Serialize};

/// A recording has at most so many.
pub(crate) const MAX_TRACED: usize = 4_096;

/// A number that may set a size. A line can have several, as where a function has several callers.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Traced {
    pub size: SizeOf,
    /// The line that makes the object or starts the workers. Empty for a pool or a runtime, since
    /// the run does not show where those are built.
    pub line: String,
    pub origin: Origin,
    /// What `cargo stagewise run --set` takes. Empty unless the number is written in the source.
    pub name: String,
    pub at: String,
    /// The size is `factor` times `value`, plus `offset`.
    pub value: u32,
    pub factor: u32,
    pub offset: i32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum SizeOf {
    Workers,
    Pool,
    Runtime,
    Channel,
    Semaphore,
    /// The futures or tasks that may be under way at once.
    Window,
}

/// Where the value of a [`Setting`](crate::report::Setting) comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Origin {
    /// A named constant.
    Constant,
    /// An integer literal.
    Literal,
    /// A flag, an environment variable or a configuration file.
    Input,
    /// Any other expression.
    Computed,
}

impl Origin {
    /// Whether the number is written in the source, so that a build can have another.
    pub fn is_written(self) -> bool {
        matches!(self, Self::Constant | Self::Literal)
    }
}
