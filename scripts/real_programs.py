"""Predicts and tunes published programs, which `cargo stagewise` builds with no edit.

    python3 scripts/real_programs.py [--built] [NAME...]

Each round records a program once, predicts two other settings from that recording alone, and times
the program as published at every setting of a scan. `tune` then runs once, and its choice runs in
turn with the scan's best. Recordings and reports stay in target/real-programs. Run nothing else
meanwhile. hurl needs libclang and the headers of libxml2 and OpenSSL. Several programs run curl.

Building takes longer than the runs. `--built` uses the programs of an earlier call again, which is
enough after a change to the analysis: a program that writes a recording runs none of that.

An error has two parts. `luck` is how far the recorded run was from the published program's median
at the same setting, which includes the cost of measuring. `change` is the error of the predicted
ratio between the two settings. `cpu` is how much more CPU time the published program takes at each
predicted setting than at the recorded one, which one run cannot show.
"""

import argparse
import hashlib
import json
import os
import resource
import shlex
import shutil
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

from packages import ROOT, cargo, copy_package
from real_catalogue import PROGRAMS, Program
from real_inputs import SCRATCH, WRITTEN

COMMANDS = ROOT / "target/release"
ROUNDS = 5
# Telling 5% from the machine's noise takes so many pairs of runs.
PAIRS = 11
SCAN = (1, 2, 4, 8, 16)
# An error of this size needs a warning.
FAR_OFF = 0.25
# If the scan's best saves this share of the recorded setting's time, a report has to advise it.
CLEAR_GAIN = 0.2


@dataclass
class Prediction:
    error: float
    luck: float
    is_in_range: bool
    is_warned: bool

    def change(self) -> float:
        return (1 + self.error) / (1 + self.luck) - 1


@dataclass
class Result:
    program: Program
    # By setting, one for each round.
    predictions: dict[int, list[Prediction]]
    # How far each run of the published program was from the median at its setting.
    noise: list[float]
    # The time with the choice of `tune`, over that with the scan's.
    tuned: float
    # Whether each recording's report advises more workers. Empty if the scan shows no clear gain.
    advised: list[bool]

    def all(self) -> list[Prediction]:
        return [prediction for made in self.predictions.values() for prediction in made]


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


def predict(program: Program, recording: Path, setting: int) -> dict[str, Any]:
    flags = [f"--workers={stage}={setting}" for stage in (program.stage, *program.other_stages)]
    flags += [f"--capacity={channel}={2 * setting}" for channel in program.channels]
    answer: dict[str, Any] = json.loads(stagewise("predict", str(recording), "--json", *flags))
    return answer


def tune(program: Program, measured: Path) -> tuple[int, int]:
    """The setting that it chooses, and how many runs it takes."""
    command = [str(measured), *program.args()]
    if program.stdin:
        command = ["sh", "-c", 'exec "$@" < "$0"', program.stdin(), *command]
    folder = shlex.quote(str(WRITTEN))
    flags = [f"--knob=n={SCAN[0]}..{SCAN[-1]}", f"--prepare=rm -rf {folder}; mkdir {folder}"]
    flags += [f"--env={key}={text}" for key, text in program.env.items()]
    printed = stagewise("tune", "--json", *flags, "--", *command)
    (SCRATCH / f"{program.binary}-tune.json").write_text(printed)
    tuning = json.loads(printed)
    return tuning["best"]["knobs"]["n"], len(tuning["runs"])


def evaluate(program: Program) -> Result:
    published, measured = binaries(program)
    run(program, published, program.recorded)
    expected = last_output(program)
    recordings = [SCRATCH / f"{program.binary}-{number}.json" for number in range(ROUNDS)]
    times: dict[int, list[float]] = {setting: [] for setting in SCAN}
    cpu: dict[int, list[float]] = {setting: [] for setting in SCAN}
    for recording in recordings:
        run(program, measured, program.recorded, recording)
        if last_output(program) != expected:
            raise SystemExit(f"{program.binary} gives other output when it is measured")
        for setting, seen in times.items():
            before = cpu_of_children()
            seen.append(run(program, published, setting))
            cpu[setting].append(cpu_of_children() - before)
    (SCRATCH / f"{program.binary}.txt").write_text(stagewise("report", str(recordings[0])))
    (SCRATCH / f"{program.binary}-times.json").write_text(json.dumps(times))
    reports = [json.loads(stagewise("report", str(path), "--json")) for path in recordings]

    def checked(recording: Path, setting: int) -> Prediction:
        answer, truth = predict(program, recording, setting), median(times[setting])
        wall, kinds = answer["wall"], {warning["kind"] for warning in answer["warnings"]}
        # That the rate varied says nothing against a wall time.
        is_warned = bool(kinds - {"unsteady"})
        luck = wall["observed"] / median(times[program.recorded]) - 1
        if abs(wall["predicted"] / truth - 1) > FAR_OFF:
            miss = f"luck {luck:+.0%}, {wall['predicted']:.2f} s for {truth:.2f} s"
            print(
                f"far off: {recording.name} at {setting}, {miss}, {sorted(kinds)}", file=sys.stderr
            )
        return Prediction(
            wall["predicted"] / truth - 1, luck, wall["low"] <= truth <= wall["high"], is_warned
        )

    predictions = {
        n: [checked(recording, n) for recording in recordings] for n in program.predicted
    }
    noise = [abs(seconds / median(seen) - 1) for seen in times.values() for seconds in seen]

    (chosen, runs), best = tune(program, measured), min(SCAN, key=lambda n: median(times[n]))
    pairs = range(PAIRS if chosen != best else 0)
    ratios = [run(program, published, chosen) / run(program, published, best) for _ in pairs]
    gain = 1 - median(times[best]) / median(times[program.recorded])
    is_due = best > program.recorded and gain >= CLEAR_GAIN
    advised = [program.stage in report["advice"]["workers"] for report in reports if is_due]
    result = Result(program, predictions, noise, median(ratios or [1.0]), advised)
    cells = [
        program.binary + " (unseen)" * program.is_unseen,
        f"{program.recorded}: {median(times[program.recorded]):.2f} s",
        *(
            f"{n}: {median(times[n]):.2f} s, {median(p.error for p in made):+.0%}"
            for n, made in predictions.items()
        ),
        f"{sum(p.is_warned for p in result.all())} of {len(result.all())}",
        f"{median(p.luck for p in result.all()):+.0%}",
        ", ".join(f"{median(p.change() for p in made):+.0%}" for made in predictions.values()),
        ", ".join(
            f"{median(cpu[n]) / median(cpu[program.recorded]) - 1:+.0%}" for n in predictions
        ),
        f"{median(noise):.0%}",
        f"{sum(advised)} of {len(advised)}",
        f"{chosen} in {runs} runs, against {best}: {result.tuned - 1:+.0%}",
    ]
    print("| " + " | ".join(cells) + " |", flush=True)
    return result


def summarise(label: str, results: list[Result]) -> None:
    made = [prediction for result in results for prediction in result.all()]
    if not made:
        return
    far = [p for p in made if abs(p.error) > FAR_OFF]
    print(
        f"{label}: {len(made)} predictions, median error {median(abs(p.error) for p in made):.1%}, "
        f"{sum(abs(p.error) <= 0.15 for p in made)} within 15%, {len(far)} off by over 25% "
        f"({sum(not p.is_warned for p in far)} with no warning), "
        f"{sum(p.is_in_range for p in made)} within their range; "
        f"median luck {median(abs(p.luck) for p in made):.1%}; "
        f"median error of the change {median(abs(p.change()) for p in made):.1%}, "
        f"{sum(abs(p.change()) <= 0.15 for p in made)} within 15%; "
        f"one run is {median(x for r in results for x in r.noise):.1%} from its median; "
        f"{sum(sum(r.advised) for r in results)} of {sum(len(r.advised) for r in results)} "
        "reports advise a clear gain; "
        f"tune within 5% for {sum(r.tuned <= 1.05 for r in results)} of {len(results)}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--built", action="store_true")
    parser.add_argument("names", nargs="*", metavar="NAME")
    options = parser.parse_args()
    if unknown := set(options.names) - {p.binary for p in PROGRAMS}:
        parser.error(f"no such program: {', '.join(sorted(unknown))}")
    chosen = [p for p in PROGRAMS if p.binary in options.names or not options.names]
    SCRATCH.mkdir(parents=True, exist_ok=True)
    cargo("build", "--quiet", "--release", "--features=cli", cwd=ROOT)
    for program in chosen:
        if not (options.built and all(path.exists() for path in binaries(program))):
            build(program)
    columns = ["recorded", *["predicted, error"] * 2, "warned", "luck", "change", "cpu", "noise"]
    columns += ["advised", "tune"]
    print("| program | " + " | ".join(columns) + " |\n|---|" + "--:|" * len(columns))
    results = [evaluate(program) for program in chosen]
    shutil.rmtree(WRITTEN, ignore_errors=True)
    summarise("used in development", [r for r in results if not r.program.is_unseen])
    summarise("unseen", [r for r in results if r.program.is_unseen])
    summarise("all", results)


if __name__ == "__main__":
    main()
