"""Runs crossbeam-channel's and flume's own tests against ours, with measuring off and on.

`--compare ROUNDS [FILE...]` counts how often crossbeam's tests fail, plain and measured.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from collections import Counter
from pathlib import Path

from packages import ROOT, copy_package, stagewise_table

SCRATCH = ROOT / "target/channel-suites"
RECORDINGS = SCRATCH / "recordings"

RUN_ALONE = {
    # It counts the heap of the whole process, which every measured thread of another test adds to.
    ("crossbeam-channel", "golang"): ["select2::main"],
    # These allow a wake to be 5 ms late, and a wait for a core behind the others can be longer.
    ("flume", "basic"): ["recv_deadline", "recv_timeout", "send_timeout"],
}

# These assert on sleeps. `--compare` shows them to fail as often on plain crossbeam when the cores
# are busy, so they, and no others, get a second try.
RETRIED: dict[tuple[str, str], list[str]] = {}

# serde_json lets a u32 be compared with its values, in every crate that is linked with it. Four
# assertions then need a type that they left to inference.
ANNOTATED = {("flume", "basic.rs"): (").sum());", ").sum::<u32>());")}


def failures(
    suite: Path, file: str, selection: list[str], env: dict[str, str]
) -> tuple[list[str], str]:
    """The names of the tests that failed, and all that they printed."""
    command = [
        "cargo",
        "test",
        "--quiet",
        "--test",
        file,
        "--",
        "--test-threads=8",
        "--exact",
        *selection,
    ]
    run = subprocess.run(
        command, cwd=suite, env=env, stdout=subprocess.PIPE, text=True, check=False
    )
    names = re.findall(r"^    (\S+)$", run.stdout.rpartition("\nfailures:\n")[2], re.MULTILINE)
    return (names or ["the whole file"] if run.returncode else []), run.stdout


def selections(package: str, file: str) -> list[list[str]]:
    alone = RUN_ALONE.get((package, file), [])
    return [[f"--skip={test}" for test in alone], *([test] for test in alone)]


def run_file(package: str, suite: Path, file: str, env: dict[str, str]) -> None:
    for selection in selections(package, file):
        failed, printed = failures(suite, file, selection, env)
        if failed and set(failed) <= set(RETRIED.get((package, file), [])):
            print(f"RETRYING {file}: {failed}", flush=True)
            failed, printed = failures(suite, file, failed, env)
        print(printed, end="", flush=True)
        if failed:
            raise SystemExit(f"{package}, {file}: {failed} failed")


def locked_version(package: str) -> str:
    locked = tomllib.loads((ROOT / "Cargo.lock").read_text())["package"]
    return str(next(p["version"] for p in locked if p["name"] == package))


def make_suite(package: str, ours: str, role: str = "suite") -> Path:
    """A crate with the package's tests, in which its name means the table `ours`."""
    original = copy_package(package, locked_version(package), SCRATCH)
    needed = tomllib.loads((original / "Cargo.toml").read_text())
    suite = SCRATCH / f"{package}-{role}"
    shutil.rmtree(suite, ignore_errors=True)
    shutil.copytree(original / "tests", suite / "tests")
    for file in (suite / "tests").glob("*.rs"):
        if change := ANNOTATED.get((package, file.name)):
            file.write_text(file.read_text().replace(*change))
    helpers = {
        name: table
        for name, table in (needed["dependencies"] | needed["dev-dependencies"]).items()
        if "package" not in table and name != "criterion"  # That is for its benchmarks.
    }
    features = "".join(f"{name} = []\n" for name in needed["features"] if name != "default")
    (suite / "Cargo.toml").write_text(
        f'[package]\nname = "{suite.name}"\nedition = "{needed["package"]["edition"]}"\n'
        '[workspace]\n[profile.dev]\ndebug = false\n[profile.dev.package."*"]\nopt-level = 1\n'
        '[lints.rust]\nwarnings = "allow"\n'
        f"[features]\ndefault = {json.dumps(needed['features']['default'])}\n{features}"
        + "".join(
            f'[dependencies.{name}]\nversion = "{table["version"]}"\n'
            f"features = {json.dumps(table.get('features', []))}\n"
            for name, table in helpers.items()
        )
        + f"[dependencies.{package}]\n{ours}"
    )
    return suite


def environment(*, measuring: bool) -> dict[str, str]:
    mode = {"STAGEWISE": "", "STAGEWISE_OUT": str(RECORDINGS / "{pid}.json")}
    target = {"CARGO_TARGET_DIR": str(SCRATCH / "target")}
    return os.environ | target | (mode if measuring else {"STAGEWISE": "off"})


def files_of(suite: Path) -> list[str]:
    return sorted(file.stem for file in (suite / "tests").glob("*.rs"))


def empty_recordings() -> None:
    shutil.rmtree(RECORDINGS, ignore_errors=True)
    RECORDINGS.mkdir(parents=True)


def check(package: str, ours: str) -> None:
    suite = make_suite(package, ours)
    empty_recordings()
    for measuring in (False, True):
        print(f"{package}, measuring: {measuring}", flush=True)
        for file in files_of(suite):
            run_file(package, suite, file, environment(measuring=measuring))
    if not any('"items"' in path.read_text() for path in RECORDINGS.glob("*.json")):
        raise SystemExit(f"the suite of {package} passed, but nothing was measured")


def compare(rounds: int, files: list[str]) -> None:
    package = "crossbeam-channel"
    plain = make_suite(package, f'version = "={locked_version(package)}"\n', "plain")
    suites = {"plain": plain, "measured": make_suite(package, stagewise_table())}
    counts: Counter[str] = Counter()
    for done in range(1, rounds + 1):
        empty_recordings()
        for file in files or files_of(plain):
            for kind, suite in suites.items():
                for selection in selections(package, file):
                    failed, _ = failures(suite, file, selection, environment(measuring=True))
                    counts.update(f"{file}::{test}, {kind}" for test in failed)
        print(f"failures in {done} rounds: {sorted(counts.items())}", flush=True)


def main() -> None:
    if sys.argv[1:2] == ["--compare"]:
        return compare(int(sys.argv[2]), sys.argv[3:])
    flume = f'package = "stagewise-flume"\npath = {json.dumps(str(ROOT / "flume"))}\n'
    suites = {"crossbeam-channel": stagewise_table(), "flume": flume}
    for package in sys.argv[1:] or suites:
        check(package, suites[package])
    return None


if __name__ == "__main__":
    main()
