"""Time whole processes, and read their peak memory."""

import json
import subprocess
import sys
from typing import NamedTuple

# A child inherits its parent's peak memory, so a small process stands between.
_LAUNCHER = """
import json, os, subprocess, sys, time
start = time.perf_counter()
child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL)
_, status, usage = os.wait4(child.pid, 0)
peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
print(json.dumps([time.perf_counter() - start, peak, status]))
"""


class Cost(NamedTuple):
    seconds: float
    peak_bytes: int

    def __str__(self):
        return f"{self.seconds:.2f} s, {self.peak_bytes / 1e6:,.0f} MB"


def once(command, env=None):
    launch = [sys.executable, "-S", "-c", _LAUNCHER, *map(str, command)]
    done = subprocess.run(launch, env=env, capture_output=True, text=True, check=True)
    seconds, peak, status = json.loads(done.stdout)
    if status:
        raise RuntimeError(f"{command} failed:\n{done.stderr}")
    return Cost(seconds, peak)


def best(command, env=None, runs=5):
    """The fastest of a few runs. No new one starts after 20 s."""
    costs = []
    while len(costs) < runs and sum(cost.seconds for cost in costs) < 20:
        costs.append(once(command, env))
    return min(costs)
