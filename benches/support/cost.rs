//! What one item costs a program that passes many. `mode` is the value of `STAGEWISE`, or else
//! [`TO_A_FILE`].

use std::path::Path;
use std::process::{Command, Stdio};

/// For a program that only records.
pub const TO_A_FILE: &str = "to a file";

fn printed(command: &mut Command, mode: &str) -> String {
    let file = concat!(env!("CARGO_TARGET_TMPDIR"), "/cost.json");
    let (mode, out) = if mode == TO_A_FILE { ("", file) } else { (mode, "") };
    command.env("STAGEWISE", mode).env("STAGEWISE_OUT", out);
    let output =
        command.env("HOTPATH_METRICS_SERVER_OFF", "1").stdin(Stdio::null()).output().unwrap();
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

pub fn stripped_megabytes(program: &Path) -> f64 {
    let copy = tempfile::NamedTempFile::new().unwrap();
    assert!(
        Command::new("strip").arg("-o").arg(copy.path()).arg(program).status().unwrap().success()
    );
    copy.path().metadata().unwrap().len() as f64 / 1e6
}
