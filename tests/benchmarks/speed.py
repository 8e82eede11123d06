"""Whole processes side by side: geoidw, gdal_grid, SAGA and a SciPy script.

    python -m tests.benchmarks.speed [peers] [layouts] [sizes] [start] [compute]

Run it with nothing else going. It prints Markdown tables, and stops if two rasters disagree.
"""

import math
import os
import platform
import shutil
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pyogrio.raw
import rasterio
import shapely

from geoidw.core.workers import available_cores
from tests.benchmarks import compute, workloads
from tests.benchmarks.processes import best, once
from tests.benchmarks.tables import row, table

GEOIDW = [sys.executable, "-m", "geoidw"]
GDAL_FLOAT64 = os.environ | {"GDAL_USE_AVX": "NO", "GDAL_USE_SSE": "NO"}
DEPENDENCIES = "import click, rich.console, numpy, numba, pyproj, rasterio, shapely, pyogrio"
SCRATCH = tempfile.TemporaryDirectory(prefix="geoidw-benchmark-")
FOLDER = Path(SCRATCH.name)
OURS, THEIRS = FOLDER / "ours.tif", FOLDER / "theirs.tif"


@cache
def layer(count, kind="uniform", suffix=".gpkg"):
    path = FOLDER / f"{kind}{count}{suffix}"
    xy, z = workloads.samples(count, kind)
    pyogrio.raw.write(
        path, shapely.to_wkb(shapely.points(xy)), [z], ["z"],
        geometry_type="Point", crs=workloads.extent(kind)[1], SPATIAL_INDEX="NO",
    )  # fmt: skip
    return path


def our_command(count, size, options="", kind="uniform"):
    cells = ["--size", size, size, "--bounds", *workloads.extent(kind)[0]]
    output = ["--co", "COMPRESS=NONE", "--overwrite", "--quiet"]
    return [*GEOIDW, "grid", layer(count, kind), OURS, *cells, *output, *options.split()]


@cache
def default(count, size, kind):
    return best(our_command(count, size, kind=kind))


def radius(count):
    """Holds 40 samples on average, so that nearly every cell has its 12."""
    return round(workloads.SIDE * math.sqrt(40 / math.pi / count))


def gdal_grid(count, size, algorithm, env=None):
    west, south, east, north = workloads.BOUNDS
    cells = ["-txe", west, east, "-tye", north, south, "-outsize", size, size, "-ot", "Float32"]
    threads = ["--config", "GDAL_NUM_THREADS", "ALL_CPUS"]
    command = ["gdal_grid", *threads, "-a", algorithm, "-zfield", "z", *cells, layer(count), THEIRS]
    return best(command, env), THEIRS


def gdal_nearest(count, size):
    return gdal_grid(count, size, f"invdistnn:power=2:radius={radius(count)}:max_points=12")


def saga(count, size):
    half, out = workloads.SIDE / size / 2, FOLDER / "theirs.sdat"
    west, south, east, north = workloads.BOUNDS
    options = {
        "POINTS": layer(count, suffix=".shp"), "FIELD": "z", "TARGET_OUT_GRID": out,
        "TARGET_USER_SIZE": 2 * half, "TARGET_USER_XMIN": west + half,
        "TARGET_USER_XMAX": east - half, "TARGET_USER_YMIN": south + half,
        "TARGET_USER_YMAX": north - half, "SEARCH_RANGE": 0, "SEARCH_RADIUS": radius(count),
        "SEARCH_POINTS_ALL": 0, "SEARCH_POINTS_MAX": 12, "DW_WEIGHTING": 1, "DW_IDW_POWER": 2,
    }  # fmt: skip
    return best(["saga_cmd", "grid_gridding", 1, *(f"-{k}={v}" for k, v in options.items())]), out


def scipy_script(count, size):
    script = [sys.executable, Path(__file__).with_name("scipy_idw.py"), layer(count), THEIRS]
    return best([*script, size, radius(count), *workloads.BOUNDS]), THEIRS


def difference(path):
    """The largest between our raster and theirs, as a share of the range."""
    with rasterio.open(OURS) as first, rasterio.open(path) as second:
        ours, theirs = first.read(1), second.read(1)[:: 1 if second.transform.e < 0 else -1]
    return float(np.abs(ours - theirs).max() / np.ptp(ours))


def compare(job, ours, peer, program, run, tolerance=1e-6):
    if not shutil.which(program):
        return row(job, ours, f"{peer}: not installed", "", "", "")
    theirs, path = run()
    apart = None if tolerance is None else difference(path)
    ratio = f"{theirs.seconds / ours.seconds:.1f}"
    row(job, ours, peer, theirs, ratio, "another method" if apart is None else f"{apart:.0e}")
    if apart is not None and not apart <= tolerance:
        raise SystemExit(f"The rasters of geoidw and {peer} disagree.")
    return None


def peers():
    table("job", "geoidw", "peer", "its cost", "times faster", "largest difference")
    job, nearest = "100,000 → 4000², 12 nearest", "--method idw --neighbors 12 --radius {}"
    ours = best(our_command(100_000, 4000, nearest.format(radius(100_000))))
    compare(job, ours, "gdal_grid invdistnn", "gdal_grid", lambda: gdal_nearest(100_000, 4000))
    compare(job, ours, "SAGA", "saga_cmd", lambda: saga(100_000, 4000))
    compare(job, ours, "SciPy script", sys.executable, lambda: scipy_script(100_000, 4000))

    job, ours = "1,000,000 → 4000², our default", default(10**6, 4000, "uniform")
    compare(job, ours, "gdal_grid invdistnn", "gdal_grid", lambda: gdal_nearest(10**6, 4000), None)

    job, ours = "100,000 → 2000², all points", best(our_command(100_000, 2000, "--method idw"))
    peer = "gdal_grid invdist, float32"  # it rounds the coordinates too, here to half a metre
    compare(job, ours, peer, "gdal_grid", lambda: gdal_grid(100_000, 2000, "invdist"), 0.1)

    job, ours = "2,000 → 2000², all points", best(our_command(2000, 2000, "--method idw"))
    compare(job, ours, peer, "gdal_grid", lambda: gdal_grid(2000, 2000, "invdist"), 0.1)
    peer = "gdal_grid invdist, float64"
    compare(job, ours, peer, "gdal_grid", lambda: gdal_grid(2000, 2000, "invdist", GDAL_FLOAT64))

    job, ours = "155 → 200², all points", best(our_command(155, 200, "--method idw"))
    compare(job, ours, peer, "gdal_grid", lambda: gdal_grid(155, 200, "invdist", GDAL_FLOAT64))


def layouts():
    counts = (100_000, 10**6)
    table("samples → 4000²", *(f"{count:,}" for count in counts))
    for kind, title in workloads.KINDS.items():
        costs = [
            (default(n, 4000, kind).seconds, default(n, 4000, "uniform").seconds) for n in counts
        ]
        row(title, *(f"{own:.2f} s ({own / uniform:.1f} ×)" for own, uniform in costs))


def sizes():
    table("samples", "cells", "cost")
    jobs = (10**5, 4000), (10**6, 4000), (10**7, 4000), (10**6, 12_650), (10**6, 20_000)
    for count, size in jobs:
        row(f"{count:,}", f"{size:,}²", default(count, size, "uniform"))


def start():
    table("run", "cost")
    row("`geoidw --help`", best([*GEOIDW, "--help"], runs=7))
    row("155 samples → 200²", best(our_command(155, 200), runs=7))
    row(
        "only importing the libraries that it uses",
        best([sys.executable, "-c", DEPENDENCIES], runs=7),
    )
    empty = os.environ | {"GEOIDW_CACHE_DIR": str(FOLDER / "cache")}
    row("the same job as the very first run", once(our_command(155, 200), empty))


def hardware():
    described = Path("/proc/cpuinfo")
    lines = described.read_text().splitlines() if described.exists() else []
    names = [line.split(": ")[1] for line in lines if line.startswith("model name")]
    print(f"{(names or [platform.processor()])[0]}, {available_cores()} cores")
    for program in filter(shutil.which, ("gdalinfo", "saga_cmd")):
        print(subprocess.check_output([program, "--version"], text=True).strip())


PARTS = {
    "peers": peers,
    "layouts": layouts,
    "sizes": sizes,
    "start": start,
    "compute": compute.main,
}

if __name__ == "__main__":
    if set(sys.argv[1:]) - set(PARTS):
        raise SystemExit(__doc__)
    with SCRATCH:
        hardware()
        for method in ("hipfead", "idw"):  # to compile
            once(our_command(2000, 500, f"--method {method}"))
        for name in sys.argv[1:] or PARTS:
            PARTS[name]()
