"""Runs the tests that the packages of tokio and futures hold, as `cargo stagewise` builds them and
with measuring on. It takes about ten minutes. Give patterns such as `sync_*` to run only some.

The tests are moved into a package of their own, so that they and their helpers use one tokio.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from packages import ROOT, cargo, copy_package
from published_suites import ENV, test_programs

SCRATCH = ROOT / "target/async-suites"
PACKAGES = {"tokio": "1.55.1", "futures": "0.3.34"}
# The tests ask for these features of their own package.
FEATURES = """full rt rt-multi-thread macros sync time net fs process signal io-util io-std
    test-util std alloc async-await executor thread-pool compat io-compat bilock""".split()
FUTURES_FEATURES = ["bilock", "io-compat", "thread-pool", "unstable"]
DEPENDENCIES = f"""
tokio = {{ version = "={PACKAGES["tokio"]}", features = ["full", "test-util"] }}
futures = {{ version = "={PACKAGES["futures"]}", features = {FUTURES_FEATURES} }}
assert_matches = "1"
async-stream = "0.3"
futures-concurrency = "7"
futures-core = "0.3"
futures-executor = "0.3"
futures-task = "0.3"
futures-test = "0.3"
futures-util = "0.3"
bytes = "1"
libc = "0.2"
mio = "1"
nix = {{ version = "0.32", features = ["fs", "socket"] }}
parking_lot = "0.12"
pin-project = "1"
pin-project-lite = "0.2"
proptest = "1"
rand = "0.10"
socket2 = "0.6"
static_assertions = "1"
tempfile = "3"
tokio-stream = "0.1"
tokio-test = "0.4"
tokio-util = {{ version = "0.7", features = ["rt"] }}
"""
# These need tokio 0.1, or only check the features.
LEFT_OUT = ["compat*", "_require_*"]


def package_of_tests(package: str, patterns: list[str]) -> Path:
    source, project = (
        copy_package(package, PACKAGES[package], SCRATCH),
        SCRATCH / f"{package}-tests",
    )
    shutil.rmtree(project, ignore_errors=True)
    shutil.copytree(source / "tests", project / "tests")
    for test in (project / "tests").glob("*.rs"):
        if any(map(test.match, LEFT_OUT)) or not any(map(test.match, patterns)):
            test.unlink()
    features = "".join(f"{feature} = []\n" for feature in FEATURES)
    (project / "Cargo.toml").write_text(
        "# One test looks for this in the manifest: https://tokio.rs\n"
        f'[package]\nname = "{package}-tests"\nedition = "2021"\n[workspace]\n'
        f"[features]\ndefault = {FEATURES}\n{features}[dependencies]{DEPENDENCIES}"
    )
    return project


def main() -> None:
    cargo("test", "--quiet", "--no-run", "--workspace", "--features=cli", cwd=ROOT)
    recordings = SCRATCH / "recordings"
    shutil.rmtree(recordings, ignore_errors=True)
    recordings.mkdir(parents=True)
    env, failed = ENV | {"STAGEWISE_OUT": str(recordings / "{pid}.json")}, []
    for package in PACKAGES:
        project = package_of_tests(package, sys.argv[1:] or ["*"])
        for program in test_programs(project) if any(project.glob("tests/*.rs")) else []:
            command = [program, "--quiet", "--test-threads=8"]
            # This one needs a file that it may not read.
            command += ["--exact", "--skip=try_exists"] if os.geteuid() == 0 else []
            if subprocess.run(command, cwd=project, env=env).returncode:
                failed.append(Path(program).name)
    if failed:
        raise SystemExit(f"these failed: {', '.join(failed)}")
    if not any('"windows"' in path.read_text() for path in recordings.glob("*.json")):
        raise SystemExit("the suites passed, but no task was measured")


if __name__ == "__main__":
    main()
