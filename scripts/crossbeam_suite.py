"""Runs crossbeam-channel's own tests against stagewise, with measuring off and on."""

import os
import shutil
import subprocess
import tomllib
from pathlib import Path

from packages import ROOT, cargo, copy_package, stagewise_table

SCRATCH = ROOT / "target/crossbeam-suite"

# These count the heap of the whole process, which every measured thread of another test adds to.
# Alone, the history that fills in a run's first second takes about two thirds of what they allow.
RUN_ALONE = {"golang": "select2::main"}


def run_file(suite: Path, name: str, selection: list[str], env: dict[str, str]) -> None:
    """The suite asserts on sleeps, which a busy host upsets, so a file gets three tries."""
    for tries_left in (2, 1, 0):
        try:
            harness = ["--test-threads=8", *selection]
            cargo("test", "--quiet", "--test", name, "--", *harness, cwd=suite, env=env)
            return
        except subprocess.CalledProcessError:
            if not tries_left:
                raise
            print(f"RETRYING {name}", flush=True)


def main() -> None:
    locked = tomllib.loads((ROOT / "Cargo.lock").read_text())["package"]
    version = next(p["version"] for p in locked if p["name"] == "crossbeam-channel")
    original = copy_package("crossbeam-channel", version, SCRATCH)
    needed = tomllib.loads((original / "Cargo.toml").read_text())
    helpers = needed["dependencies"] | needed["dev-dependencies"]

    suite = SCRATCH / "suite"
    shutil.rmtree(suite, ignore_errors=True)
    shutil.copytree(original / "tests", suite / "tests")
    (suite / "Cargo.toml").write_text(
        '[package]\nname = "suite"\nedition = "2021"\n[workspace]\n'
        '[profile.dev]\ndebug = false\n[profile.dev.package."*"]\nopt-level = 1\n'
        '[lints.rust]\nunexpected_cfgs = "allow"\n[dependencies]\n'
        + "".join(f'{name} = "{table["version"]}"\n' for name, table in helpers.items())
        + f"[dependencies.crossbeam-channel]\n{stagewise_table()}"
    )
    recordings = SCRATCH / "recordings"
    shutil.rmtree(recordings, ignore_errors=True)
    recordings.mkdir()
    base = os.environ | {"CARGO_TARGET_DIR": str(SCRATCH / "target")}
    measuring = {"STAGEWISE": "", "STAGEWISE_OUT": str(recordings / "{pid}.json")}
    for mode in ({"STAGEWISE": "off"}, measuring):
        print(f"crossbeam-channel {version} with {mode}", flush=True)
        for file in sorted((suite / "tests").glob("*.rs")):
            alone = RUN_ALONE.get(file.stem)
            for selection in [["--skip", alone], ["--exact", alone]] if alone else [[]]:
                run_file(suite, file.stem, selection, base | mode)
    if not any('"items"' in path.read_text() for path in recordings.glob("*.json")):
        raise SystemExit("the suite passed, but nothing was measured")


if __name__ == "__main__":
    main()
