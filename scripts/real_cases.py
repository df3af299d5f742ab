"""Records published programs of `real_programs.py` as cases of the corpus.

    python3 scripts/real_cases.py [--runs N] FOLDER NAME...

Run nothing else meanwhile. A program is built only if an earlier call has not built it.
"""

import argparse
import json
import lzma
from pathlib import Path

from packages import ROOT, cargo
from real_catalogue import PROGRAMS, Program
from real_commands import binaries, build, run
from real_inputs import SCRATCH

RERUNS = 5


def save(program: Program, runs: int, folder: Path) -> None:
    published, measured = binaries(program)
    # This fills the file cache.
    run(program, published, program.recorded)
    recording = SCRATCH / "run.json"
    for number in range(runs):
        run(program, measured, program.recorded, recording)
        packed = lzma.compress(recording.read_bytes())
        (folder / f"{program.binary}.{number}.json.xz").write_bytes(packed)

    def rerun(setting: int) -> dict[str, object]:
        change = {
            "workers": dict.fromkeys((program.stage, *program.other_stages), setting),
            "capacities": dict.fromkeys(program.channels, 2 * setting),
        }
        times = [{"wall": run(program, published, setting)} for _ in range(RERUNS)]
        return {"change": change, "runs": times}

    case = {
        "about": f"{program.package} {program.version}, recorded with {program.recorded}",
        "recordings": runs,
        "reruns": [rerun(setting) for setting in program.predicted],
    }
    (folder / f"{program.binary}.json").write_text(json.dumps(case) + "\n")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--runs", type=int, default=1)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="+", metavar="NAME", choices=[p.binary for p in PROGRAMS])
    options = parser.parse_args()
    chosen = [program for program in PROGRAMS if program.binary in options.names]
    for folder in (SCRATCH, options.folder):
        folder.mkdir(parents=True, exist_ok=True)
    if unbuilt := [p for p in chosen if not all(path.exists() for path in binaries(p))]:
        cargo("build", "--quiet", "--release", "--features=cli", cwd=ROOT)
        for program in unbuilt:
            build(program)
    for program in chosen:
        save(program, options.runs, options.folder)


if __name__ == "__main__":
    main()
