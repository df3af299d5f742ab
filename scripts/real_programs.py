"""Measures published programs that use crossbeam-channel, changing only their dependency line.

    python3 scripts/real_programs.py [NAME...]

Each is built as published and with stagewise. Both run on real input, their outputs are compared,
and a prediction for another thread count is compared with a re-run. The input is the Rust
toolchain's documentation or the sources that cargo has downloaded. Recordings and reports stay in
target/real-programs. Run nothing else meanwhile.
"""

import hashlib
import json
import math
import os
import pty
import select
import shutil
import statistics
import struct
import subprocess
import sys
import termios
import time
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from packages import REGISTRY, ROOT, cargo, copy_package, replace_dependency, stagewise_table

SCRATCH = ROOT / "target/real-programs"
COPY = SCRATCH / "copy"
FRAMES = SCRATCH / "frames"
SOURCES = REGISTRY / "src"
SYSROOT = Path(subprocess.check_output(["rustc", "--print", "sysroot"], text=True).strip())
HTML = SYSROOT / "share/doc/rust/html"
DOCS, SOME_DOCS = (HTML, HTML / "std") if HTML.is_dir() else (SOURCES, SOURCES)
REPEATS = 3


@dataclass
class Run:
    """One way to run a program. `THREADS` in `args` stands for the thread count."""

    label: str
    args: list[str]
    # The count to record with, and the one to predict.
    threads: tuple[int, int] | None = None
    # For a program without a flag, the variable that sets it.
    variable: str | None = None
    # It draws a screen, which shows timings and so cannot be compared, and is ended with `q`.
    interactive: bool = False


@dataclass
class Program:
    package: str
    version: str
    binary: str
    runs: Callable[[], list[Run]]
    dependency: str = "crossbeam-channel"
    # A library of its own that has the dependency too.
    library: tuple[str, str] | None = None
    features: tuple[str, ...] = ()


def frames() -> list[str]:
    """A moving pattern as PNG files, for want of a film that every machine has."""
    FRAMES.mkdir(parents=True, exist_ok=True)
    width, height = 320, 240

    def chunk(kind: bytes, data: bytes) -> bytes:
        checksum = struct.pack(">I", zlib.crc32(kind + data))
        return struct.pack(">I", len(data)) + kind + data + checksum

    def row(y: int, shift: int) -> bytes:
        colours = ((x + shift, y * 2 + shift, (x + shift) * y // 64) for x in range(width))
        return b"\0" + bytes(part % 256 for colour in colours for part in colour)

    paths = [FRAMES / f"{frame:03}.png" for frame in range(80)]
    for frame, path in enumerate(paths):
        if not path.exists():
            header = chunk(b"IHDR", struct.pack(">IIBBBBB", width, height, 8, 2, 0, 0, 0))
            pixels = zlib.compress(b"".join(row(y, 3 * frame) for y in range(height)))
            path.write_bytes(
                b"\x89PNG\r\n\x1a\n" + header + chunk(b"IDAT", pixels) + chunk(b"IEND", b"")
            )
    return [str(path) for path in paths]


PROGRAMS = [
    Program("fd-find", "10.5.0", "fd", features=("--no-default-features",), runs=lambda: [
        Run("fd", ["-u", "-j", "THREADS", "--size", "+1k", ".", str(DOCS), str(SOURCES)], (1, 2)),
        Run("fd --exec", ["-u", "-j", "THREADS", "-tf", ".", str(SOME_DOCS), "-x", "cksum"],
            (1, 2)),
    ]),
    Program("gifski", "1.34.0", "gifski", runs=lambda: [
        Run("gifski", ["--quiet", "--output", "-", *frames()]),
    ]),
    Program("tokei", "15.0.0", "tokei", runs=lambda: [
        Run("tokei", ["--no-ignore", "--compact", str(SOME_DOCS)], (1, 2), "RAYON_NUM_THREADS"),
    ]),
    Program("xcp", "0.24.9", "xcp", library=("libxcp", "0.24.6"), runs=lambda: [
        Run("xcp", ["-r", "--no-progress", "-w", "THREADS", str(DOCS), str(COPY)], (1, 2)),
    ]),
    Program("dua-cli", "2.32.2", "dua", dependency="crossbeam", runs=lambda: [
        Run("dua", ["--threads", "THREADS", "aggregate", str(DOCS)], (1, 2)),
        Run("dua interactive", ["-t", "THREADS", "i", str(DOCS), str(SOURCES)], (1, 2), None, True),
    ]),
]  # fmt: skip


def build(program: Program) -> tuple[Path, Path]:
    """The program as published, and with stagewise."""
    source = copy_package(program.package, program.version, SCRATCH)
    env = os.environ | {
        "CARGO_TARGET_DIR": str(SCRATCH / "target"),
        # Their own profiles ask for link-time optimisation, which takes many minutes.
        "CARGO_PROFILE_RELEASE_LTO": "off",
        "CARGO_PROFILE_RELEASE_CODEGEN_UNITS": "16",
        "CARGO_PROFILE_RELEASE_OPT_LEVEL": "2",
        "CARGO_PROFILE_RELEASE_DEBUG": "false",
    }

    def binary(name: str) -> Path:
        cargo(
            "build",
            "--quiet",
            "--release",
            "--bin",
            program.binary,
            *program.features,
            cwd=source,
            env=env,
        )
        return Path(shutil.copy(SCRATCH / "target/release" / program.binary, SCRATCH / name))

    published = SCRATCH / f"{program.binary}-{program.version}"
    if not published.exists():
        binary(published.name)
    table = stagewise_table(*(["crossbeam"] if program.dependency == "crossbeam" else []))
    replace_dependency(source, program.dependency, table)
    if program.library:
        library = copy_package(*program.library, SCRATCH)
        replace_dependency(library, program.dependency, table)
        with (source / "Cargo.toml").open("a") as manifest:
            manifest.write(
                f"[patch.crates-io]\n{program.library[0]}.path = {json.dumps(str(library))}\n"
            )
    return published, binary(f"{program.binary}-measured")


def on_terminal(command: list[str], env: dict[str, str]) -> None:
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (30, 100))
    child = subprocess.Popen(command, env=env, stdin=theirs, stdout=theirs, stderr=theirs)
    began = time.monotonic()
    while child.poll() is None:
        if select.select([ours], [], [], 0.1)[0]:
            os.read(ours, 1 << 16)
        if time.monotonic() - began > 1.5:
            os.write(ours, b"q")
        if time.monotonic() - began > 20:
            child.kill()
    os.close(ours)
    os.close(theirs)


def execute(binary: Path, run: Run, threads: int, recording: Path | None) -> tuple[str, float]:
    """A digest of all that it printed or copied, whatever the order, and the seconds it took."""
    shutil.rmtree(COPY, ignore_errors=True)
    env = os.environ | ({run.variable: str(threads)} if run.variable else {})
    env |= {"STAGEWISE_OUT": str(recording)} if recording else {"STAGEWISE": "off"}
    args = [str(threads) if arg == "THREADS" else arg for arg in run.args]
    if run.interactive:
        on_terminal([str(binary), *args], env)
        return "", math.nan
    output = SCRATCH / "output"
    with output.open("wb") as sink:
        began = time.perf_counter()
        subprocess.run([binary, *args], env=env, check=True, stdout=sink, stdin=subprocess.DEVNULL)
        seconds = time.perf_counter() - began
    parts = output.read_bytes().splitlines()
    parts += [
        bytes(path) + str(zlib.crc32(path.read_bytes())).encode()
        for path in COPY.rglob("*")
        if path.is_file()
    ]
    return hashlib.sha256(b"\n".join(sorted(parts))).hexdigest(), seconds


def stagewise(*args: str) -> str:
    command = [str(ROOT / "target/release/stagewise"), *args]
    return subprocess.run(command, check=False, stdout=subprocess.PIPE, text=True).stdout


def ask(*args: str) -> dict[str, Any]:
    answer: dict[str, Any] = json.loads(stagewise(*args, "--json"))
    return answer


def evaluate(published: Path, measured: Path, run: Run) -> str:
    before, after = run.threads or (1, 1)
    name = run.label.replace(" --", "-").replace(" ", "-")
    recording, rerun = SCRATCH / f"{name}.json", SCRATCH / f"{name}-rerun.json"
    expected, _ = execute(published, run, before, None)
    same, misses, promised, achieved, whole = True, [], [], [], []
    for _ in range(REPEATS):
        same &= execute(measured, run, before, recording)[0] == expected
        report = ask("report", str(recording))
        rates = report["throughput"]
        if not rates["predicted"]:
            continue
        misses.append(rates["predicted"] / rates["observed"] - 1)
        if run.threads:
            execute(measured, run, after, rerun)
            second = ask("report", str(rerun))
            # The flag may size several stages and channels; the re-run shows which.
            sizes = {stage["name"]: stage["workers"] for stage in second["stages"]}
            known = [stage["name"] for stage in report["stages"] if stage["name"] in sizes]
            flags = [f"--workers={stage}={sizes[stage]}" for stage in known]
            for old, new in zip(report["channels"], second["channels"], strict=False):
                if old["name"] == new["name"] and old["capacity"] != new["capacity"]:
                    flags.append(f"--capacity={new['name']}={new['capacity']}")
            changed = ask("predict", str(recording), *flags)
            promised.append(changed["throughput"]["predicted"] / rates["observed"])
            achieved.append(second["throughput"]["observed"] / rates["observed"])
            whole.append(
                execute(published, run, before, None)[1] / execute(published, run, after, None)[1]
            )
    (SCRATCH / f"{name}.txt").write_text(stagewise("report", str(recording)))

    def median(values: list[float], form: str) -> str:
        return format(statistics.median(values), form).replace("nan", "-") if values else "-"

    stages = ", ".join(f"`{s['name']}` x{s['workers']}" for s in report["stages"]) or "none"
    cells = [
        run.label,
        "-" if run.interactive else "same" if same else "DIFFERENT",
        stages,
        report["bottleneck"]["name"] or "-",
        median(misses, "+.0%"),
        f"{before} to {after}" if run.threads else "-",
        *(median(values, ".2f") for values in (promised, achieved, whole)),
        ", ".join(sorted({warning["kind"] for warning in report["warnings"]})) or "-",
    ]
    return "| " + " | ".join(cells) + " |"


def main() -> None:
    chosen = [p for p in PROGRAMS if p.binary in sys.argv[1:] or len(sys.argv) == 1]
    cargo("build", "--quiet", "--release", "--features=cli", cwd=ROOT)
    built = [(program, build(program)) for program in chosen]
    print(
        "| program | output | stages | limit | as recorded | threads "
        "| promised | achieved | whole run | warnings |"
    )
    print("|---|---|---|---|--:|---|--:|--:|--:|---|")
    for program, binaries in built:
        for run in program.runs():
            print(evaluate(*binaries, run), flush=True)
    shutil.rmtree(COPY, ignore_errors=True)


if __name__ == "__main__":
    main()
