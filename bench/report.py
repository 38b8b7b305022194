"""A Markdown table of results, under the machine and the versions that gave them."""

import os
import platform
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import distributions
from pathlib import Path

import psutil

HEADER = "| Measure | indexcore | Compared with | Result | Target | Verdict |\n| --- | --- | --- | --- | --- | --- |"
_PACKAGES = {"indexcore", "bt", "py-beacon-kit", "vectorbt", "numba", "pandas"}


@dataclass(frozen=True)
class Result:
    measure: str
    ours: str
    theirs: str
    result: str
    #: A figure with no target is only reported.
    target: str = ""
    is_met: bool = True

    def __str__(self) -> str:
        verdict = ("met" if self.is_met else "**missed**") if self.target else ""
        return f"| {' | '.join((self.measure, self.ours, self.theirs, self.result, self.target, verdict))} |"


def no_slower(measure: str, times: Mapping[str, float]) -> Result:
    """`times` are of the `new` tree and the `old` release."""
    ratio, theirs = times["new"] / times["old"], f"release 0.1.0 {duration(times['old'])}"
    return Result(measure, duration(times["new"]), theirs, f"{ratio:.2f} times as long", "at most 1", ratio <= 1)


def duration(seconds: float) -> str:
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def machine() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    model = next((line.partition(": ")[2] for line in lines if line.startswith("model name")), platform.machine())
    versions = sorted({f"{each.name} {each.version}" for each in distributions() if each.name in _PACKAGES})
    return (
        f"{model}, {os.cpu_count()} cores, {psutil.virtual_memory().total / 2**30:.0f} GiB, "
        f"load {os.getloadavg()[0]:.1f} at the start. Python {platform.python_version()}, {', '.join(versions)}."
    )
