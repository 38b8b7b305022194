"""Tasks of scheduled runs, in a process of their own.

For each line `JOB MOMENT CODE...` that it reads, it prints the seconds taken and the number of ticks published.
"""

import sys
from datetime import datetime, timedelta
from functools import partial
from time import perf_counter
from unittest.mock import patch

from indexcore.jobs import scheduled  # Its name in 0.1.0.
from indexcore.local.workspace import connect

#: How long after its moment a task is taken to run. The feeds ask for live quotes only for a tick that is recent.
DELAY = timedelta(seconds=20)

if __name__ == "__main__":
    db = connect()
    for job, when, *codes in map(str.split, sys.stdin):
        moment = datetime.fromisoformat(when)
        with patch("indexcore.feeds.clock.now", partial(moment.__add__, DELAY)):
            began = perf_counter()
            report = scheduled.run(db, job, codes, moment, actor="bench")
            seconds = perf_counter() - began
        published = sum("published 1 hourly value" in line for line in report.lines)
        if report.failed:
            sys.exit("\n".join(report.lines))
        print(seconds, published, flush=True)
