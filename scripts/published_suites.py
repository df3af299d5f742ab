"""Runs the tests of the crates that get hooks, and of others that use std's channels, locks and
threads, crossbeam or flume, as `cargo stagewise` builds them and with measuring on."""

import json
import os
import shutil
import subprocess
from pathlib import Path

from packages import CACHE, ROOT, cargo, copy_package

SCRATCH = ROOT / "target/published-suites"
PACKAGES = {
    "threadpool": "1.8.1",
    "rayon-core": "1.13.0",
    "rayon": "1.11.0",
    "parking_lot": "0.12.5",
    "scoped_threadpool": "0.1.9",
    "pariter": "0.5.1",
}
ENV = os.environ | CACHE
ENV |= {"CARGO_TARGET_DIR": str(SCRATCH / "target"), "CARGO_PROFILE_DEV_DEBUG": "false"}


def test_programs(source: Path) -> list[str]:
    program = str(ROOT / "target/debug/cargo-stagewise")
    command = [program, "build", "--profile=dev", "--tests", "--message-format=json"]
    built = subprocess.run(command, cwd=source, env=ENV, text=True, capture_output=True)
    # A suite may bring an old rayon along, for its benchmarks.
    unmeasured = [line for line in built.stderr.splitlines() if "not measured" in line]
    if built.returncode or any("hooks" not in line or source.name in line for line in unmeasured):
        raise SystemExit(built.stderr)
    messages = map(json.loads, built.stdout.splitlines())
    return [m["executable"] for m in messages if m.get("executable") and m["profile"]["test"]]


def main() -> None:
    # This makes the commands too, and shares its build with the tests.
    cargo("test", "--quiet", "--no-run", "--workspace", "--features=cli", cwd=ROOT)
    for package, version in PACKAGES.items():
        source = copy_package(package, version, SCRATCH)
        recordings = SCRATCH / "recordings"
        shutil.rmtree(recordings, ignore_errors=True)
        recordings.mkdir()
        env = ENV | {"STAGEWISE_OUT": str(recordings / "{pid}.json")}
        print(f"{package} {version}", flush=True)
        for program in test_programs(source):
            # Many of their tests sleep for seconds.
            command = [program, "--quiet", "--test-threads=8"]
            subprocess.run(command, cwd=source, env=env, check=True)
        sign = '"seat"' if package.startswith("rayon") else '"items"'
        if not any(sign in path.read_text() for path in recordings.glob("*.json")):
            raise SystemExit(f"the suite of {package} passed, but nothing was measured")


if __name__ == "__main__":
    main()
