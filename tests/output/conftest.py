import subprocess
import sys
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest

from geoidw import Grid, Raster

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def python(monkeypatch):
    """Start Python in a process of its own, with this checkout's package."""
    monkeypatch.setenv("PYTHONPATH", str(ROOT))

    def start(*arguments, **options):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen([sys.executable, *arguments], **pipes | options)

    return start


@pytest.fixture
def layer():
    """Write rows of (x, y, z) as a point layer."""

    def write(path, rows, crs=32633, **columns):
        x, y, z = np.array(rows, dtype=float).T
        frame = gpd.GeoDataFrame({"z": z, **columns}, geometry=gpd.points_from_xy(x, y), crs=crs)
        frame.to_file(path)
        return frame

    return write


@pytest.fixture
def samples(layer):
    """in.gpkg: 60 samples in a 1,000 m square, whose z rises from 100 to 130 to the north-east."""
    xy = np.random.default_rng(1).uniform(5, 995, (60, 2))
    z = 100 + xy @ (0.01, 0.02)
    return layer("in.gpkg", np.column_stack([xy + np.array([500_000, 5_000_000]), z]))


@pytest.fixture
def hills():
    """300 × 270 cells, so more than one tile each way, with a corner of nodata."""
    grid = Grid.from_bounds((500_000, 5_000_000, 503_000, 5_002_700), res=10, crs=32633)
    x, y = np.meshgrid(grid.x - 500_000, grid.y - 5_000_000)
    values = (100 + 50 * np.sin(x / 300) * np.cos(y / 400)).astype("float32")
    values[:40, :50] = np.nan
    return Raster(values, grid, names=["zinc"], tags={"NOTE": "kept"})


@pytest.fixture
def listing(tmp_path):
    return lambda: sorted(str(path.relative_to(tmp_path)) for path in tmp_path.rglob("*"))
