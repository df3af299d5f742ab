"""Holds the shares of functions against those that perf finds, in two published programs.

    python3 scripts/perf_shares.py

Each program is built once by `cargo stagewise`, and run under that command and under `perf record`.
For both, a sample goes to the innermost function of the program's own source, and a share is of
all samples on the cores. It needs perf and addr2line, and the commands of a debug build.
"""

import json
import os
import re
import subprocess
from collections import Counter
from pathlib import Path

from packages import CACHE, ROOT, copy_package
from real_inputs import SCRATCH, poster, table

COMMAND = [str(ROOT / "target/debug/cargo-stagewise"), "stagewise"]
ENV = os.environ | CACHE | {"CARGO_TARGET_DIR": str(SCRATCH / "sampled")}
SHOWN = 4


def shares(weights: Counter[str]) -> dict[str, float]:
    return {name: weight / weights.total() for name, weight in weights.most_common() if name}


def ours(recording: Path) -> dict[str, float]:
    profile = json.loads(recording.read_text())["processes"][0]["profile"]
    weights: Counter[str] = Counter()
    for _, _, weight, frame, is_waiting in profile["samples"]:
        while frame is not None and "file" not in profile["functions"][profile["frames"][frame][1]]:
            frame = profile["frames"][frame][0]
        name = "" if frame is None else profile["functions"][profile["frames"][frame][1]]["name"]
        weights[name] += 0 if is_waiting else weight
    return shares(weights)


def of_perf(program: Path, args: list[str], source: Path) -> dict[str, float]:
    data = str(SCRATCH / "perf.data")
    record = ["perf", "record", "-q", "-e", "cpu-clock", "-F", "997", "--call-graph", "dwarf,16384"]
    subprocess.run([*record, "-o", data, program, *args], stdout=subprocess.DEVNULL, check=True)
    script = ["perf", "script", "-i", data, "-F", "ip,sym,srcline", "--full-source-path"]
    text = subprocess.run(script, capture_output=True, text=True, check=True).stdout
    weights: Counter[str] = Counter()
    for sample in filter(str.strip, text.split("\n\n")):
        frames = re.findall(r"^\t *[0-9a-f]+ (.*)\n *(.*)", sample, re.MULTILINE)
        own = next((name for name, line in frames if line.startswith(str(source))), "")
        weights[re.sub(r"(::\{.*| \(inlined\))$", "", own)] += 1
    return shares(weights)


def main() -> None:
    picture = [poster(), str(SCRATCH / "out.png")]
    print("| function | stagewise | perf |\n|---|--:|--:|")
    for name, version, options, args in [
        ("mtpng", "0.4.1", ["--features=cli"], ["--level", "9", "--repeat", "5", *picture]),
        ("xsv", "0.13.0", [], ["stats", "--everything", "--jobs", "2", table()]),
    ]:
        source, recording = copy_package(name, version, SCRATCH), SCRATCH / "sampled.json"
        run = [*COMMAND, "run", "--quiet", "--bin", name, *options, "--", *args]
        env = ENV | {"STAGEWISE_OUT": str(recording)}
        subprocess.run(run, cwd=source, env=env, stdout=subprocess.DEVNULL, check=True)
        program = next(SCRATCH.glob(f"sampled/stagewise/*/release/{name}"))
        found, theirs = ours(recording), of_perf(program, args, source)
        for function in dict.fromkeys([*list(found)[:SHOWN], *list(theirs)[:SHOWN]]):
            print(
                f"| `{function}` | {found.get(function, 0):.1%} | {theirs.get(function, 0):.1%} |"
            )


if __name__ == "__main__":
    main()
