//! The command line.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{ArgGroup, Args, Parser, Subcommand};

use super::values::{
    capacity, knob, moment, named, pair, percentage, rate, share, signed_percentage, size, span,
    values, variable, whole,
};
use crate::report::question::Scenario;
use crate::report::question::knob::Knob;
use crate::report::tuning::MOST_RUNS;

/// Tells you what limits a threaded pipeline, what to change, and how fast it will then run.
///
/// Exit status: 0 for an answer, 1 for a failed check or an impossible request, 2 for bad input.
#[derive(Debug, Parser)]
#[command(name = "stagewise", version)]
pub(super) struct Request {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub colour: Colour,
}

#[derive(Debug, Args)]
pub(super) struct Colour {
    /// When to print in colour [default: as cargo is configured]
    #[arg(long, global = true, value_name = "WHEN")]
    pub color: Option<clap::ColorChoice>,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
pub(super) enum Shell {
    Bash,
    Zsh,
    Fish,
}

#[derive(Debug, Subcommand)]
pub(super) enum Command {
    #[command(flatten)]
    Ask(Box<Question>),
    /// Solve a model file (JSON or TOML)
    Solve(Solve),
    /// Run a program and print its report on stderr; exit with 1 if it breaks a limit
    Run {
        #[command(flatten)]
        limits: Limits,
        /// Also keep the recording in this file, or the report if it ends in .html
        #[arg(long, value_name = "FILE")]
        out: Option<PathBuf>,
        /// The program and its arguments
        #[arg(required = true, trailing_var_arg = true, value_name = "COMMAND")]
        command: Vec<OsString>,
    },
    /// Find the best thread counts and sizes for a command, in a few runs of it
    Tune(Tune),
    /// Show the live view of a program that runs with STAGEWISE_OUT=FILE
    Watch {
        /// The recording
        file: PathBuf,
        /// Print the view once and end
        #[arg(long)]
        once: bool,
    },
    /// Print a recording as a model file to edit and solve
    Export {
        #[command(flatten)]
        input: Input,
    },
    /// Join recordings of several processes into one file
    Merge {
        #[command(flatten)]
        input: Input,
        /// The file to write
        #[arg(long, short, value_name = "FILE")]
        out: PathBuf,
    },
    /// Print a script that lets your shell complete `stagewise` and `cargo stagewise`
    Completions {
        /// The shell that will read it
        shell: Shell,
    },
}

/// What both `stagewise` and `cargo stagewise` can be asked about recorded runs.
#[derive(Debug, Subcommand)]
pub(super) enum Question {
    /// Say what limits a recorded program, and what to change
    Report {
        #[command(flatten)]
        input: Input,
        #[command(flatten)]
        output: Output,
    },
    /// Predict the wall time, throughput, delay, loss and memory of a changed configuration
    Predict {
        #[command(flatten)]
        input: Input,
        #[command(flatten)]
        changes: Box<Changes>,
        /// Another run of the same program on the same input, at other settings
        #[arg(long, value_name = "RECORDING")]
        also: Vec<PathBuf>,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Find the fewest threads and smallest buffers for a budget, a target or limits
    Advise {
        #[command(flatten)]
        input: Input,
        #[command(flatten)]
        limits: Limits,
        /// Plan for this many cores
        #[arg(long, value_name = "N")]
        cores: Option<usize>,
        /// Use at most this many threads in all
        #[arg(long, value_name = "N")]
        threads: Option<usize>,
        /// Reach this many items per second
        #[arg(long, value_name = "RATE", value_parser = rate, allow_negative_numbers = true)]
        target: Option<f64>,
        /// A stage that cannot be given more workers
        #[arg(long, value_name = "STAGE")]
        serial: Vec<String>,
        /// Another run of the same program on the same input, at other settings
        #[arg(long, value_name = "RECORDING")]
        also: Vec<PathBuf>,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Exit with 1 if a recorded run breaks a limit on delay, loss or memory
    Check {
        #[command(flatten)]
        input: Input,
        #[command(flatten)]
        limits: Limits,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Say what changed between two recordings, and which stage caused it
    Diff {
        /// The earlier recording
        #[arg(required = true)]
        before: Option<PathBuf>,
        /// The later one
        #[arg(required = true)]
        after: Option<PathBuf>,
        /// Exit with 1 if throughput fell or the run slowed by more than this, and by more than noise
        #[arg(long, value_name = "PERCENT", value_parser = percentage)]
        threshold: Option<f64>,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
}

#[derive(Debug, Args)]
pub(super) struct Input {
    /// Recordings made with STAGEWISE_OUT; several are taken as a fleet
    #[arg(
        value_name = "RECORDING",
        required_unless_present = "prometheus",
        conflicts_with = "prometheus"
    )]
    pub files: Vec<PathBuf>,
    /// Use only the last part, such as 30s or 1h [default: all of a file, 5m from Prometheus]
    #[arg(long, value_name = "TIME", value_parser = span)]
    pub last: Option<f64>,
    /// Read from this Prometheus server instead of a file
    #[arg(long, value_name = "URL", help_heading = "Prometheus")]
    pub prometheus: Option<String>,
    /// Label matchers that choose the instances, such as 'job="resizer"'
    #[arg(long, value_name = "MATCHERS", requires = "prometheus", help_heading = "Prometheus")]
    pub selector: Option<String>,
    /// The start of the range: RFC 3339 in UTC, or Unix seconds
    #[arg(long, value_name = "WHEN", value_parser = moment, requires = "prometheus", conflicts_with = "last", help_heading = "Prometheus")]
    pub start: Option<f64>,
    /// The end of the range [default: now]
    #[arg(long, value_name = "WHEN", value_parser = moment, requires = "prometheus", help_heading = "Prometheus")]
    pub end: Option<f64>,
    /// How long to wait for the server
    #[arg(long, value_name = "TIME", value_parser = span, default_value = "30s", help_heading = "Prometheus")]
    pub timeout: f64,
    /// Send the token in this file as a bearer token
    #[arg(long, value_name = "FILE", requires = "prometheus", help_heading = "Prometheus")]
    pub token_file: Option<PathBuf>,
    /// Send this header too, such as 'X-Scope-OrgID: my-tenant'; may be repeated
    #[arg(long, value_name = "NAME: VALUE", requires = "prometheus", help_heading = "Prometheus")]
    pub header: Vec<String>,
    /// Trust the authorities in this PEM file, in place of the public ones
    #[arg(long, value_name = "FILE", requires = "prometheus", help_heading = "Prometheus")]
    pub ca_file: Option<PathBuf>,
}

#[derive(Debug, Args)]
#[command(group(ArgGroup::new("format").args(["json", "dot", "mermaid", "metrics"])))]
pub(super) struct Output {
    /// Print JSON
    #[arg(long)]
    pub json: bool,
    /// Print the pipeline as a Graphviz graph
    #[arg(long)]
    pub dot: bool,
    /// Print the pipeline as a Mermaid flowchart
    #[arg(long)]
    pub mermaid: bool,
    /// Print the counters in the Prometheus text format
    #[arg(long)]
    pub metrics: bool,
    /// Also write the timeline as a trace for Perfetto
    #[arg(long, value_name = "FILE")]
    pub trace: Option<PathBuf>,
    /// Also write the samples of stacks as a file for the Firefox Profiler
    #[arg(long, value_name = "FILE")]
    pub profile: Option<PathBuf>,
    /// Also write the report as one HTML page
    #[arg(long, value_name = "FILE")]
    pub html: Option<PathBuf>,
}

#[derive(Clone, Copy, Debug, Args)]
pub(super) struct Limits {
    /// The most time that 99 items in 100 may take, such as 20ms
    #[arg(long, value_name = "TIME", value_parser = span, help_heading = "Limits")]
    delay: Option<f64>,
    /// The largest share of offers that may be dropped, such as 0.01 or 1%
    #[arg(long, value_name = "SHARE", value_parser = share, help_heading = "Limits")]
    loss: Option<f64>,
    /// The most resident memory, such as 500MB or 2GiB
    #[arg(long, value_name = "SIZE", value_parser = size, help_heading = "Limits")]
    memory: Option<u64>,
}

impl From<Limits> for crate::report::question::Limits {
    fn from(Limits { delay, loss, memory }: Limits) -> Self {
        Self { delay, loss, memory }
    }
}

#[derive(Clone, Debug, Args)]
pub(super) struct Changes {
    /// Give a setting, as a report names it, this value
    #[arg(long, value_name = "NAME=N", value_parser = named(whole))]
    pub set: Vec<(String, usize)>,
    /// Give a stage this many workers
    #[arg(long, value_name = "STAGE=N", value_parser = named(whole))]
    pub workers: Vec<(String, usize)>,
    /// Give a channel, or '*', this capacity, or `unbounded`
    #[arg(long, value_name = "CHANNEL=N", value_parser = named(capacity))]
    pub capacity: Vec<(String, Option<usize>)>,
    /// Run on this many cores
    #[arg(long, value_name = "N")]
    pub cores: Option<usize>,
    /// Have this many clients
    #[arg(long, value_name = "N")]
    pub clients: Option<usize>,
    /// Let items arrive at this rate
    #[arg(long, value_name = "RATE", value_parser = rate, allow_negative_numbers = true)]
    pub arrival: Option<f64>,
    /// Make a stage or a function so much faster; 100 is twice as fast
    #[arg(long, value_name = "NAME=PERCENT", value_parser = named(signed_percentage))]
    pub faster: Vec<(String, f64)>,
    /// Make two stages one
    #[arg(long, value_name = "FIRST+SECOND", value_parser = pair)]
    pub fuse: Vec<(String, String)>,
    /// Send items in batches on a channel, or on '*'
    #[arg(long, value_name = "CHANNEL=N", value_parser = named(whole))]
    pub batch: Vec<(String, usize)>,
    /// Move the work out of a lock, given by its name or its line
    #[arg(long, value_name = "LOCK")]
    pub unlock: Vec<String>,
    /// Let threads go on without waiting at the barrier of this line
    #[arg(long, value_name = "FILE:LINE")]
    pub no_barrier: Vec<String>,
    /// Let a stage's workers take from one queue, and not from one each
    #[arg(long, value_name = "STAGE")]
    pub share_queue: Vec<String>,
    /// Share the work evenly that this line hands to a pool or to threads
    #[arg(long, value_name = "FILE:LINE")]
    pub balance: Vec<String>,
    /// Let the rounds of parallel work at this line overlap with the work between them
    #[arg(long, value_name = "FILE:LINE")]
    pub overlap: Vec<String>,
    /// Take the results of the `buffered` at this line as they come
    #[arg(long, value_name = "FILE:LINE")]
    pub unorder: Vec<String>,
    /// Move a stage's blocking calls and long computations off the async runtime
    #[arg(long, value_name = "STAGE")]
    pub move_blocking: Vec<String>,
}

impl From<Changes> for Scenario {
    fn from(changes: Changes) -> Self {
        Self {
            workers: changes.workers.into_iter().collect(),
            capacities: changes.capacity.into_iter().collect(),
            cores: changes.cores,
            clients: changes.clients,
            arrival: changes.arrival,
            faster: changes.faster.into_iter().collect(),
            functions: Default::default(),
            speedup: None,
            fused: changes.fuse,
            batches: changes.batch.into_iter().collect(),
            unlocked: changes.unlock.into_iter().collect(),
            without_barriers: changes.no_barrier.into_iter().collect(),
            shared_queues: changes.share_queue.into_iter().collect(),
            balanced: changes.balance.into_iter().collect(),
            overlapped: changes.overlap.into_iter().collect(),
            unordered: changes.unorder.into_iter().collect(),
            moved: changes.move_blocking.into_iter().collect(),
            settings: changes.set.into_iter().collect(),
        }
    }
}

#[derive(Debug, Args)]
#[command(group(ArgGroup::new("mode").args(["sweep", "least", "most"])))]
#[command(group(ArgGroup::new("search").args(["least", "most"]).requires("goal")))]
#[command(group(ArgGroup::new("goal").args(["response", "loss", "throughput"]).multiple(true).requires("search")))]
pub(super) struct Solve {
    /// The model
    pub file: PathBuf,
    /// Solve for several values of one key: clients=1..32, db.servers=1,2,4 or arrival=10..90:20
    #[arg(long, value_name = "KEY=VALUES", value_parser = named(values))]
    pub sweep: Option<(String, Vec<f64>)>,
    /// Find the least value of this key that meets the target
    #[arg(long, value_name = "KEY")]
    pub least: Option<String>,
    /// Find the greatest value of this key that meets the target
    #[arg(long, value_name = "KEY")]
    pub most: Option<String>,
    /// Target: at most this mean response time
    #[arg(long, value_name = "TIME", value_parser = span)]
    pub response: Option<f64>,
    /// Target: at most this share lost, such as 0.01 or 1%
    #[arg(long, value_name = "SHARE", value_parser = share)]
    pub loss: Option<f64>,
    /// Target: at least this throughput
    #[arg(long, value_name = "RATE", value_parser = rate)]
    pub throughput: Option<f64>,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
    /// Print the sweep as CSV
    #[arg(long, requires = "sweep", conflicts_with = "json")]
    pub csv: bool,
    /// Also write the sweep as an HTML page with plots
    #[arg(long, value_name = "FILE", requires = "sweep")]
    pub html: Option<PathBuf>,
}

#[derive(Debug, Args)]
pub(super) struct Tune {
    /// A value to choose, which takes the place of {NAME}: n=1..64, size=0..4096:64 or n=1,2,4,8
    #[arg(long, value_name = "NAME=VALUES", value_parser = knob, required = true)]
    pub knob: Vec<Knob>,
    #[command(flatten)]
    pub options: TuneOptions,
    /// The program and its arguments, passed without a shell
    #[arg(required = true, trailing_var_arg = true, value_name = "COMMAND")]
    pub command: Vec<OsString>,
}

/// Those that `cargo stagewise tune` has too.
#[derive(Debug, Args)]
pub(super) struct TuneOptions {
    /// Set an environment variable for the command, such as THREADS={n}
    #[arg(long, value_name = "NAME=VALUE", value_parser = variable)]
    pub env: Vec<(String, String)>,
    /// Run the command at most this often [default: 8, and 4 more for each further knob]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=i64::from(MOST_RUNS)))]
    pub runs: Option<u16>,
    /// Run this in a shell before each run, untimed
    #[arg(long, value_name = "SHELL COMMAND")]
    pub prepare: Option<String>,
    /// Stop a run after this time [default: 10 times the longest run so far, and at least 10s]
    #[arg(long, value_name = "TIME", value_parser = span)]
    pub timeout: Option<f64>,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
    /// Also write the runs as one HTML page
    #[arg(long, value_name = "FILE")]
    pub html: Option<PathBuf>,
}
