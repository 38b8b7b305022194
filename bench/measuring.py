"""Time, memory and agreement."""

import gc
import statistics
import subprocess
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import pandas as pd
import psutil

Given = TypeVar("Given")
Command = Sequence[str | Path]

ROOT = Path(__file__).resolve().parents[1]
#: Half a cent for our rounding to two decimals, and a little for the rounded coefficients and the peers' floats.
_TOLERANCE = 0.0051


def timed(work: Callable[[], Given]) -> tuple[float, Given]:
    """By the wall clock. The collector stays on, and starts with no one else's garbage."""
    gc.collect()
    began = time.perf_counter()
    given = work()
    return time.perf_counter() - began, given


def medians(rounds: Sequence[Mapping[str, float]]) -> dict[str, float]:
    """The sides take turns, round by round, so that a change in the machine's speed falls on all of them."""
    return {side: statistics.median(each[side] for each in rounds) for side in rounds[0]}


def run(command: Command, environment: Mapping[str, str] | None = None, typed: str = "") -> str:
    done = subprocess.run(command, env=environment, cwd=ROOT, input=typed, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"{Path(command[0]).name} failed:\n{done.stderr}")
    return done.stdout


def peak_memory(command: Command, environment: Mapping[str, str], server_pid: int) -> tuple[int, int]:
    """The most bytes held by the command, and by it and the server's processes together. Shared pages count once."""
    server, alone, together = psutil.Process(server_pid), 0, 0
    with psutil.Popen(command, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                own = process.memory_full_info().rss
                others = sum(each.memory_full_info().pss for each in (server, *server.children()))
                alone, together = max(alone, own), max(together, own + others)
            time.sleep(0.005)
    if process.returncode:
        raise SystemExit(f"{Path(command[0]).name} failed with status {process.returncode}")
    return alone, together


def require_agreement(ours: pd.Series, theirs: pd.Series, whose: str) -> float:
    """The largest difference, in index points. A time means nothing unless both sides did the same work."""
    differences = (ours - theirs).abs().fillna(float("inf"))
    if differences.empty or differences.max() > _TOLERANCE:
        at = None if differences.empty else differences.idxmax()
        raise SystemExit(f"the levels disagree at {at}: {ours.get(at)} here, {theirs.get(at)} from {whose}")
    return float(differences.max())
