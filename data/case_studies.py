"""Repeat Ruffhead's three case studies beside the paper's figures: python data/case_studies.py

The paper gives neither its random samples, nor r_join, nor the corners of case 3's trapezoid. So
each figure here is the median RMS error of ten uniform draws, with r_join = 2000.
"""

from collections.abc import Iterator

import numpy as np
import shapely
import surfaces
from surfaces import Floats

import geoidw

DRAWS = 10
METHODS = {
    "`idw` 2": geoidw.Method("idw", power=2),
    "`idw` 3": geoidw.Method("idw", power=3),
    "`hisfead`": geoidw.Method("hisfead", r_join=2000),
    "`hicfead`": geoidw.Method("hicfead", r_join=2000),
}
# For each case and method: without a trend, and with a quadratic one.
PUBLISHED = {
    1: [(0.641, 0.446), (0.308, 0.234), (0.269, 0.228), (0.264, 0.226)],
    2: [(1.626, 1.146), (0.647, 0.569), (0.521, 0.471), (0.450, 0.405)],
    3: [(1.625, 0.065), (0.492, 0.031), (0.270, 0.022), (0.255, 0.020)],
}
TRAPEZOID = shapely.Polygon([(-16e3, -18e3), (16e3, -18e3), (10e3, 18e3), (-10e3, 18e3)])


def lattice(area: shapely.Geometry) -> Floats:
    west, south, east, north = area.bounds
    x, y = np.meshgrid(np.arange(west, east + 1, 1000), np.arange(south, north + 1, 1000))
    return np.column_stack([x.ravel(), y.ravel()])[shapely.intersects_xy(area, x, y).ravel()]


def circles() -> Floats:
    rings = [1000 * i * np.exp(2j * np.pi * np.arange(5 * i) / (5 * i)) for i in range(1, 26)]
    places = np.concatenate(rings)
    return np.column_stack([places.real, places.imag])


def draw(area: shapely.Geometry, count: int, seed: int) -> Floats:
    xy = np.random.default_rng(seed).uniform(area.bounds[:2], area.bounds[2:], (3 * count, 2))
    return xy[shapely.contains_xy(area, *xy.T)][:count]


def errors(case: int) -> Floats:
    """RMS errors, laid out as in PUBLISHED."""
    square, disc = shapely.box(0, 0, 40_000, 40_000), shapely.Point(0, 0).buffer(25_000, 256)
    truth, area, count, targets = {
        1: (surfaces.square, square, 1525, lattice(square)),
        2: (surfaces.disc, disc, 1564, circles()),
        3: (surfaces.trapezoid, TRAPEZOID, 1504, lattice(TRAPEZOID)),
    }[case]
    found = np.empty((DRAWS, len(METHODS), 2))
    for seed in range(DRAWS):
        xy = draw(area, count, seed)
        points = geoidw.Points(xy, truth(*xy.T))
        for column, method in enumerate(METHODS.values()):
            for with_trend in (0, 1):
                surface = geoidw.Surface(points, method.replace(trend=2 * with_trend))
                misses = surface.predict(targets) - truth(*targets.T)
                found[seed, column, with_trend] = np.sqrt(np.mean(misses**2))
    return np.median(found, axis=0)


def table() -> Iterator[str]:
    yield f"| case | | {' | '.join(METHODS)} |"
    yield "|---" * (2 + len(METHODS)) + "|"
    for case, published in PUBLISHED.items():
        for label, row in (("paper", published), ("geoidw", errors(case).tolist())):
            cells = " | ".join(f"{plain:.3f} ({trended:.3f})" for plain, trended in row)
            yield f"| {case} | {label} | {cells} |"


if __name__ == "__main__":
    print("\n".join(table()))
