"""Builds, runs, predicts and tunes one program of `real_programs.py`."""

import hashlib
import json
import os
import resource
import shlex
import shutil
import subprocess
import time
from pathlib import Path
from typing import Any

from packages import ROOT, cargo, copy_package
from real_catalogue import Program
from real_inputs import SCRATCH, WRITTEN

COMMANDS = ROOT / "target/release"
# The exit status of `stagewise` for a request that it refuses.
BAD_INPUT = 2


def binaries(program: Program) -> tuple[Path, Path]:
    """The program as published, and as measured."""
    return SCRATCH / f"{program.binary}-{program.version}", SCRATCH / f"{program.binary}-measured"


def build(program: Program) -> None:
    source = SCRATCH / program.package
    published, measured = binaries(program)
    toolchain = subprocess.check_output(["rustup", "show", "active-toolchain"], text=True)
    env = os.environ | {
        "CARGO_TARGET_DIR": str(SCRATCH / "target"),
        # Some ask for a toolchain of their own, or for link-time optimisation, which takes minutes.
        "RUSTUP_TOOLCHAIN": toolchain.split()[0],
        "CARGO_PROFILE_RELEASE_LTO": "off",
        "CARGO_PROFILE_RELEASE_CODEGEN_UNITS": "16",
        "CARGO_PROFILE_RELEASE_OPT_LEVEL": "2",
        "CARGO_PROFILE_RELEASE_DEBUG": "false",
    }
    command = ["build", "--quiet", "--release", "--bin", program.binary, *program.features]
    if not published.exists():
        copy_package(program.package, program.version, SCRATCH)
        cargo(*command, cwd=source, env=env)
        shutil.copy(SCRATCH / "target/release" / program.binary, published)
    subprocess.run(
        [COMMANDS / "cargo-stagewise", "stagewise", *command], cwd=source, env=env, check=True
    )
    built = next((SCRATCH / "target/stagewise").glob(f"*/release/{program.binary}"))
    shutil.copy(built, measured)


def run(program: Program, binary: Path, setting: int, recording: Path | None = None) -> float:
    """The seconds that it takes."""
    shutil.rmtree(WRITTEN, ignore_errors=True)
    WRITTEN.mkdir()
    env = os.environ | {key: text.replace("{n}", str(setting)) for key, text in program.env.items()}
    env |= {"STAGEWISE_OUT": str(recording)} if recording else {}
    args = [arg.replace("{n}", str(setting)) for arg in program.args()]
    given = Path(program.stdin() if program.stdin else os.devnull)
    with given.open("rb") as stdin, (SCRATCH / "output").open("wb") as stdout:
        began = time.perf_counter()
        subprocess.run([binary, *args], env=env, check=True, stdin=stdin, stdout=stdout)
        return time.perf_counter() - began


def cpu_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def last_output(program: Program) -> str:
    """A digest of all that the last run printed or wrote, whatever the order of its lines."""
    parts = [] if program.prints_progress else (SCRATCH / "output").read_bytes().splitlines()
    files = (path for path in WRITTEN.rglob("*") if path.is_file())
    parts += [bytes(path) + hashlib.sha256(path.read_bytes()).digest() for path in files]
    if not parts:
        raise SystemExit("a program gave no output to compare")
    return hashlib.sha256(b"\n".join(sorted(parts))).hexdigest()


def stagewise(*args: str) -> str:
    return subprocess.check_output([COMMANDS / "stagewise", *args], text=True)


def predict(program: Program, recording: Path, setting: int, *more: str) -> dict[str, Any]:
    flags = [f"--workers={stage}={setting}" for stage in (program.stage, *program.other_stages)]
    flags += [f"--capacity={channel}={2 * setting}" for channel in program.channels]
    printed = stagewise("predict", str(recording), "--json", *flags, *more)
    answer: dict[str, Any] = json.loads(printed)
    return answer


def second_of(recording: Path) -> Path:
    return recording.with_suffix(".second.json")


def predict_from_two(program: Program, recording: Path, setting: int) -> float | None:
    """`None` if the command refuses, which says why on the error output."""
    try:
        answer = predict(program, recording, setting, f"--also={second_of(recording)}")
    except subprocess.CalledProcessError as error:
        if error.returncode != BAD_INPUT:
            raise
        return None
    return float(answer["wall"]["predicted"])


def tune(program: Program, least: int, most: int) -> tuple[int, int]:
    """The setting that it chooses, and how many runs it takes."""
    command = [str(binaries(program)[1]), *program.args()]
    if program.stdin:
        command = ["sh", "-c", 'exec "$@" < "$0"', program.stdin(), *command]
    folder = shlex.quote(str(WRITTEN))
    flags = [f"--knob=n={least}..{most}", f"--prepare=rm -rf {folder}; mkdir {folder}"]
    flags += [f"--env={key}={text}" for key, text in program.env.items()]
    printed = stagewise("tune", "--json", *flags, "--", *command)
    (SCRATCH / f"{program.binary}-tune.json").write_text(printed)
    tuning = json.loads(printed)
    return tuning["best"]["knobs"]["n"], len(tuning["runs"])
