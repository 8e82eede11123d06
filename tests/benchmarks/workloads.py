"""Synthetic samples for the benchmarks, in a 100 km square of UTM zone 33."""

import numpy as np
import shapely

SIDE = 100_000.0
WEST, SOUTH = 450_000.0, 5_400_000.0
BOUNDS = (WEST, SOUTH, WEST + SIDE, SOUTH + SIDE)
CRS = "EPSG:32633"
KINDS = {
    "uniform": "uniform",
    "cluster": "90% in 1% of the area",
    "lines": "50 survey lines",
    "lake": "an empty lake, half as wide as the area",
    "regional": "geodesic, 6° × 4°",
    "worldwide": "geodesic, worldwide",
}


def unit_square(count, kind="uniform"):
    random = np.random.default_rng(count)
    xy = random.uniform(0, 1, (2 * count if kind == "lake" else count, 2))
    if kind == "cluster":
        xy[count // 10 :] = 0.3 + 0.1 * xy[count // 10 :]
    elif kind == "lines":
        xy[:, 1] = (np.floor(xy[:, 1] * 50) + 0.5 + random.normal(0, 0.002, count)) / 50
    elif kind == "lake":
        xy = xy[np.hypot(*(xy - 0.5).T) > 0.25][:count]
    return xy


def values(unit):
    x, y = unit.T
    noise = np.random.default_rng(0).normal(0, 2, len(unit))
    return 100 + 40 * np.sin(9 * x) * np.cos(7 * y) + 10 * np.sin(60 * x + 35 * y) + noise


def samples(count, kind="uniform"):
    """Positions and values. "regional" and "worldwide" are in degrees."""
    unit = unit_square(count, kind)
    x, y = unit.T
    if kind == "regional":
        return np.column_stack([10 + 6 * x, 48 + 4 * y]), values(unit)
    if kind == "worldwide":
        return np.column_stack([360 * x - 180, np.degrees(np.arcsin(2 * y - 1))]), values(unit)
    return unit * SIDE + (WEST, SOUTH), values(unit)


def extent(kind):
    """Bounds and CRS."""
    in_degrees = {"regional": (10, 48, 16, 52), "worldwide": (-180, -90, 180, 90)}
    return (in_degrees[kind], "EPSG:4326") if kind in in_degrees else (BOUNDS, CRS)


def barriers():
    """10,000 segments: five winding rivers, and ten lakes."""
    along = np.linspace(0, 1, 1601)
    rivers = [
        np.column_stack([0.1 + 0.2 * i + 0.04 * np.sin(40 * along + i), 0.05 + 0.9 * along])
        for i in range(5)
    ]
    turn = np.exp(2j * np.pi * np.r_[np.arange(200), 0] / 200)
    shores = [0.2 + 0.2 * (i % 4) + (0.08 + 0.09 * i) * 1j + 0.03 * turn for i in range(10)]
    lines = rivers + [np.column_stack([shore.real, shore.imag]) for shore in shores]
    return shapely.MultiLineString([line * SIDE + (WEST, SOUTH) for line in lines])
