"""Predicts and tunes published programs, which `cargo stagewise` builds with no edit.

    python3 scripts/real_programs.py [--built] [NAME...]

Each round records a program once, predicts two other settings from that recording alone, and times
the program as published at every setting of a scan. It also records a fourth setting, and predicts
again with `--also`. `tune` then runs once, and its choice runs in turn with the scan's best.
Recordings and reports stay in target/real-programs. Run nothing else meanwhile.
hurl needs libclang and the headers of libxml2 and OpenSSL. Several programs run curl.

Building takes longer than the runs. `--built` uses the programs of an earlier call again, which is
enough after a change to the analysis: a program that writes a recording runs none of that.

An error has two parts. `luck` is how far the recorded run was from the published program's median
at the same setting, which includes the cost of measuring. `change` is the error of the predicted
ratio between the two settings. `cpu` is how much more CPU time the published program takes at each
predicted setting than at the recorded one, which one run cannot show. A prediction that
is far off is put down to one of these, and only a warning of that cause counts for it.
"""

import argparse
import json
import math
import shutil
import sys
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

from packages import ROOT, cargo
from real_catalogue import PROGRAMS, Program
from real_commands import (
    binaries,
    build,
    cpu_of_children,
    last_output,
    predict,
    predict_from_two,
    run,
    second_of,
    stagewise,
    tune,
)
from real_inputs import SCRATCH, WRITTEN
from real_misses import Miss, explain

ROUNDS = 5
# Telling 5% from the machine's noise takes so many pairs of runs.
PAIRS = 21
# The true median lies between the ratios that are so many from either end, 92 times in 100.
OUTER_PAIRS = 6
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
    has_warning: bool
    # The error with a second recording, unless the two were refused as runs of different work.
    with_second: float | None
    # If it is far off.
    miss: Miss | None = None

    def change(self) -> float:
        return (1 + self.error) / (1 + self.luck) - 1


@dataclass
class Result:
    program: Program
    # By setting, one for each round.
    predictions: dict[int, list[Prediction]]
    # How far each run of the published program was from the median at its setting.
    noise: list[float]
    # The time with the choice of `tune`, over that with the scan's: the median, and the least that
    # the noise allows.
    tuned: float
    tuned_at_least: float
    # Whether each recording's report advises more workers. Empty if the scan shows no clear gain.
    advised: list[bool]

    def all(self) -> list[Prediction]:
        return [prediction for made in self.predictions.values() for prediction in made]


def with_second(made: list[Prediction]) -> list[float]:
    return [p.with_second for p in made if p.with_second is not None]


def is_advised(stage: str, report: dict[str, Any]) -> bool:
    """A pool may be given by its package."""
    names = [row["name"] for row in report["stages"] if stage in (row["name"], row["package"])]
    return any(name in report["advice"]["workers"] for name in names)


def evaluate(program: Program) -> Result:
    published, measured = binaries(program)
    run(program, published, program.recorded)
    expected = last_output(program)
    recordings = [SCRATCH / f"{program.binary}-{number}.json" for number in range(ROUNDS)]
    times: dict[int, list[float]] = {setting: [] for setting in SCAN}
    cpu: dict[int, list[float]] = {setting: [] for setting in SCAN}
    second = min(n for n in SCAN if n > program.recorded and n not in program.predicted)
    for recording in recordings:
        run(program, measured, second, second_of(recording))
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
    more_cpu = {n: median(cpu[n]) / median(cpu[program.recorded]) - 1 for n in program.predicted}

    def checked(recording: Path, setting: int) -> Prediction:
        answer, truth = predict(program, recording, setting), median(times[setting])
        wall, kinds = answer["wall"], {warning["kind"] for warning in answer["warnings"]}
        from_two = predict_from_two(program, recording, setting)
        made = Prediction(
            error=wall["predicted"] / truth - 1,
            luck=wall["observed"] / median(times[program.recorded]) - 1,
            is_in_range=wall["low"] <= truth <= wall["high"],
            # That the rate varied says nothing against a wall time.
            has_warning=bool(kinds - {"unsteady"}),
            with_second=None if from_two is None else from_two / truth - 1,
        )
        if abs(made.error) > FAR_OFF:
            made.miss = explain(answer, made.luck, made.change(), more_cpu[setting])
            print(
                f"far off: {recording.name} at {setting}, {made.error:+.0%}, "
                f"luck {made.luck:+.0%}: {made.miss.cause}, named by {made.miss.named_by}; "
                f"warnings {sorted(kinds)}",
                file=sys.stderr,
            )
        return made

    predictions = {
        n: [checked(recording, n) for recording in recordings] for n in program.predicted
    }
    noise = [abs(seconds / median(seen) - 1) for seen in times.values() for seconds in seen]

    chosen, runs = tune(program, SCAN[0], SCAN[-1])
    best = min(SCAN, key=lambda n: median(times[n]))
    pairs = range(PAIRS if chosen != best else 0)
    ratios = [run(program, published, chosen) / run(program, published, best) for _ in pairs]
    ratios = sorted(ratios or [1.0] * PAIRS)
    low, high = ratios[OUTER_PAIRS], ratios[-1 - OUTER_PAIRS]
    gain = 1 - median(times[best]) / median(times[program.recorded])
    is_due = best > program.recorded and gain >= CLEAR_GAIN
    advised = [is_advised(program.stage, report) for report in reports if is_due]
    result = Result(program, predictions, noise, median(ratios), low, advised)
    cells = [
        program.binary + " (unseen)" * program.is_unseen,
        f"{program.recorded}: {median(times[program.recorded]):.2f} s",
        *(
            f"{n}: {median(times[n]):.2f} s, {median(p.error for p in made):+.0%}"
            for n, made in predictions.items()
        ),
        f"{sum(p.has_warning for p in result.all())} of {len(result.all())}",
        f"{median(p.luck for p in result.all()):+.0%}",
        ", ".join(f"{median(p.change() for p in made):+.0%}" for made in predictions.values()),
        ", ".join(f"{more:+.0%}" for more in more_cpu.values()),
        ", ".join(
            f"{median(errors):+.0%}" if (errors := with_second(made)) else "refused"
            for made in predictions.values()
        ),
        f"{median(noise):.0%}",
        f"{sum(advised)} of {len(advised)}",
        f"{chosen} in {runs} runs, against {best}: {result.tuned - 1:+.0%} "
        f"({low - 1:+.0%} to {high - 1:+.0%})",
    ]
    print("| " + " | ".join(cells) + " |", flush=True)
    return result


def summarise(label: str, results: list[Result]) -> None:
    made = [prediction for result in results for prediction in result.all()]
    if not made:
        return
    far = [p for p in made if p.miss]
    misses = Counter(f"{p.miss.cause} named by {p.miss.named_by}" for p in made if p.miss)
    from_two = [abs(error) for error in with_second(made)]
    print(
        f"{label}: {len(made)} predictions, median error {median(abs(p.error) for p in made):.1%}, "
        f"{sum(abs(p.error) <= 0.15 for p in made)} within 15%, {len(far)} off by over 25% "
        f"({sum(not p.has_warning for p in far)} with no warning at all; {dict(misses)}), "
        f"{sum(p.is_in_range for p in made)} within their range; "
        f"median luck {median(abs(p.luck) for p in made):.1%}; "
        f"median error of the change {median(abs(p.change()) for p in made):.1%}, "
        f"{sum(abs(p.change()) <= 0.15 for p in made)} within 15%; "
        f"with a second run {len(made) - len(from_two)} refused, "
        f"median error {median(from_two or [math.nan]):.1%}, "
        f"{sum(e <= 0.15 for e in from_two)} within 15%, "
        f"{sum(e > FAR_OFF for e in from_two)} off by over 25%; "
        f"one run is {median(x for r in results for x in r.noise):.1%} from its median; "
        f"{sum(sum(r.advised) for r in results)} of {sum(len(r.advised) for r in results)} "
        "reports advise a clear gain; "
        f"tune within 5% for {sum(r.tuned <= 1.05 for r in results)} of {len(results)}, "
        f"and beyond it by more than noise for {sum(r.tuned_at_least > 1.05 for r in results)}"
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
    columns = ["recorded", *["predicted, error"] * 2, "warned", "luck", "change", "cpu", "--also"]
    columns += ["noise", "advised", "tune"]
    print("| program | " + " | ".join(columns) + " |\n|---|" + "--:|" * len(columns))
    results = [evaluate(program) for program in chosen]
    shutil.rmtree(WRITTEN, ignore_errors=True)
    summarise("used in development", [r for r in results if not r.program.is_unseen])
    summarise("unseen", [r for r in results if r.program.is_unseen])
    summarise("all", results)


if __name__ == "__main__":
    main()
