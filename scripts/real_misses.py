"""Why a prediction of `real_programs.py` was far off, and whether its answer said so."""

from dataclasses import dataclass
from math import log1p
from typing import Any, Literal

Cause = Literal["luck", "more CPU time", "less CPU time", "unknown"]
Naming = Literal["a warning", "an assumption", "nothing"]

# A change in CPU time is the cause if it explains this share of the error of the ratio.
EXPLAINS = 0.5
# The warnings that name a cause: a kind, and words of the message where the kind is too wide.
SHARING = [("contention", ""), ("polling", ""), ("mismatch", "contend for a channel")]
WARNINGS: dict[Cause, list[tuple[str, str]]] = {
    "luck": [("cores_taken", "")],
    "more CPU time": SHARING,
    "less CPU time": [*SHARING, ("mismatch", "fewer and larger")],
    "unknown": [],
}


@dataclass
class Miss:
    cause: Cause
    named_by: Naming


def cause_of(luck: float, change: float, more_cpu: float) -> Cause:
    if abs(log1p(luck)) >= abs(log1p(change)):
        return "luck"
    if -log1p(more_cpu) / log1p(change) < EXPLAINS:
        return "unknown"
    return "more CPU time" if more_cpu > 0 else "less CPU time"


def explain(answer: dict[str, Any], luck: float, change: float, more_cpu: float) -> Miss:
    """`answer` is the JSON of the prediction. The others are as in the table of the benchmark."""
    cause = cause_of(luck, change, more_cpu)
    if any(
        warning["kind"] == kind and words in warning["message"]
        for warning in answer["warnings"]
        for kind, words in WARNINGS[cause]
    ):
        return Miss(cause, "a warning")
    assumed = {assumption["kind"] for assumption in answer["assumptions"]}
    if cause == "more CPU time" and "runs_in_parallel" in assumed:
        return Miss(cause, "an assumption")
    return Miss(cause, "nothing")
