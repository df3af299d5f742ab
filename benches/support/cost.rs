//! What one item costs a program that passes many. `mode` is the value of `STAGEWISE`.

use std::path::Path;
use std::process::{Command, Stdio};

fn printed(command: &mut Command, mode: &str) -> String {
    command.env("STAGEWISE", mode).env("HOTPATH_METRICS_SERVER_OFF", "1");
    let output = command.env_remove("STAGEWISE_OUT").stdin(Stdio::null()).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// As the program prints it.
pub fn nanoseconds(program: &Path, mode: &str, args: Vec<String>) -> f64 {
    printed(Command::new(program).args(args), mode)
        .lines()
        .find_map(|line| line.parse().ok())
        .unwrap()
}

/// Of all threads, under callgrind. The count ends before our exit report, whose work varies, and
/// the difference between two lengths leaves out start-up.
///
/// Samples and log entries are paced by the clock. Callgrind slows a program fifty-fold, so they
/// are that much more frequent for each item, and more so on a busy machine.
pub fn instructions(
    program: &Path,
    mode: &str,
    items: u64,
    args: impl Fn(u64) -> Vec<String>,
) -> f64 {
    let profile = Path::new(env!("CARGO_TARGET_TMPDIR")).join("callgrind.out");
    let count = |items: u64| {
        let mut valgrind = Command::new("valgrind");
        valgrind.args(["--tool=callgrind", "--fair-sched=yes", "--dump-before=exit"]);
        valgrind.arg(format!("--callgrind-out-file={}", profile.display()));
        printed(valgrind.arg(program).args(args(items)), mode);
        let profile = std::fs::read_to_string(profile.with_extension("out.1")).unwrap();
        profile.lines().find_map(|line| line.strip_prefix("totals: ")?.parse::<f64>().ok()).unwrap()
    };
    (count(items) - count(items / 2)) / (items as f64 / 2.0)
}
