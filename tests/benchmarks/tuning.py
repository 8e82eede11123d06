"""Seconds that geoidw.tune takes, once the kernels are compiled.

python tests/benchmarks/tuning.py [SAMPLES ...]
"""

import sys
import time

from workloads import extent, samples

import geoidw

KINDS = ("uniform", "lines", "regional")


def seconds(count, kind):
    """The values have stripes, so a direction is found and tried, which is the slow case."""
    xy, values = samples(count, kind)
    points = geoidw.Points(xy, values, crs=extent(kind)[1])
    start = time.perf_counter()
    geoidw.tune(points)
    return time.perf_counter() - start


def main(counts):
    geoidw.tune(geoidw.Points(*samples(30)))
    print(f"| samples | {' | '.join(KINDS)} |\n|---{'|---' * len(KINDS)}|")
    for count in counts or (100, 1_000, 10_000, 1_000_000):
        cells = " | ".join(f"{seconds(count, kind):.1f} s" for kind in KINDS)
        print(f"| {count:,} | {cells} |", flush=True)


if __name__ == "__main__":
    main([int(count) for count in sys.argv[1:]])
