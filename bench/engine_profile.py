"""Where the engine's time goes at 50 shares: `python -m bench.engine_profile`.

It samples the stack on a timer. cProfile would add its own cost to each call, and calls are what is in question.
"""

import signal
from collections import Counter
from pathlib import Path
from types import FrameType

from bench import engine, work

_RUNS, _INTERVAL_SECONDS, _SHOWN = 100, 0.001, 15


def main() -> None:
    calculate = engine.prepared(work.random_walks(work.trading_days(work.LAUNCH, work.DAYS), min(work.ROUNDS)))
    samples = Counter[str]()

    def sample(_: int, frame: FrameType | None) -> None:
        if frame:
            samples[f"{Path(frame.f_code.co_filename).name}:{frame.f_lineno} {frame.f_code.co_qualname}"] += 1

    signal.signal(signal.SIGPROF, sample)
    signal.setitimer(signal.ITIMER_PROF, _INTERVAL_SECONDS, _INTERVAL_SECONDS)
    for _ in range(_RUNS):
        calculate()
    signal.setitimer(signal.ITIMER_PROF, 0)
    for place, count in samples.most_common(_SHOWN):
        print(f"{count / samples.total():6.1%}  {place}")


if __name__ == "__main__":
    main()
