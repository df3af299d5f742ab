"""Runs crossbeam-channel's and flume's own tests against ours, with measuring off and on."""

import json
import os
import shutil
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from pathlib import Path

from packages import ROOT, cargo, copy_package, stagewise_table

SCRATCH = ROOT / "target/channel-suites"

RUN_ALONE = {
    # It counts the heap of the whole process, which every measured thread of another test adds to.
    ("crossbeam-channel", "golang"): ["select2::main"],
    # These allow a wake to be 5 ms late, and a wait for a core behind the others can be longer.
    ("flume", "basic"): ["recv_deadline", "recv_timeout", "send_timeout"],
}

# serde_json lets a u32 be compared with its values, in every crate that is linked with it. Four
# assertions then need a type that they left to inference.
ANNOTATED = {("flume", "basic.rs"): (").sum());", ").sum::<u32>());")}


def make_suite(package: str, version: str, ours: str) -> Path:
    """A crate with the package's tests, in which its name means the table `ours`."""
    original = copy_package(package, version, SCRATCH)
    needed = tomllib.loads((original / "Cargo.toml").read_text())
    suite = SCRATCH / f"{package}-suite"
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
        '[workspace]\n[profile.dev]\ndebug = false\nlto = "off"\n'
        '[profile.dev.package."*"]\nopt-level = 1\n'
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


def check(package: str, ours: str) -> None:
    locked = tomllib.loads((ROOT / "Cargo.lock").read_text())["package"]
    version = next(p["version"] for p in locked if p["name"] == package)
    suite = make_suite(package, version, ours)
    recordings = SCRATCH / "recordings"
    shutil.rmtree(recordings, ignore_errors=True)
    recordings.mkdir()
    base = os.environ | {"CARGO_TARGET_DIR": str(SCRATCH / "target")}
    measuring = {"STAGEWISE": "", "STAGEWISE_OUT": str(recordings / "{pid}.json")}
    modes = [base | {"STAGEWISE": "off"}, base | measuring]
    cargo("test", "--quiet", "--no-run", cwd=suite, env=base)
    for file in sorted((suite / "tests").glob("*.rs")):
        print(f"{package} {version}, {file.name}: off and measuring", flush=True)
        test = ["test", "--quiet", "--test", file.stem, "--", "--test-threads=8", "--exact"]
        alone = RUN_ALONE.get((package, file.stem), [])
        others = [*test, *(f"--skip={name}" for name in alone)]
        # The tests mostly sleep, so both modes run at once.
        with ThreadPoolExecutor() as pool:
            for run in [pool.submit(cargo, *others, cwd=suite, env=mode) for mode in modes]:
                run.result()
        for name, mode in product(alone, modes):
            cargo(*test, name, cwd=suite, env=mode)
    if not any('"items"' in path.read_text() for path in recordings.glob("*.json")):
        raise SystemExit(f"the suite of {package} passed, but nothing was measured")


def main() -> None:
    flume = f'package = "stagewise-flume"\npath = {json.dumps(str(ROOT / "flume"))}\n'
    suites = {"crossbeam-channel": stagewise_table("record"), "flume": flume}
    for package in sys.argv[1:] or suites:
        check(package, suites[package])


if __name__ == "__main__":
    main()
