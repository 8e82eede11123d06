"""Errors on test rows, against plain IDW and kriging, and how often the 90% interval holds.

python tests/benchmarks/accuracy.py FOLDER    for each NAME.train.csv and NAME.test.csv (x, y, z)
python tests/benchmarks/accuracy.py           on synthetic random fields
"""

import sys
from itertools import product
from pathlib import Path

import numpy as np
from kriging import krige

import geoidw

# RMSE of gstat 2.1's ordinary kriging, with the best automatic fit of a spherical, exponential or
# Matérn variogram, on the sets that docs/accuracy.md names. Any other set is kriged here.
GSTAT = {
    "sic97": 62.97,
    "meuse": 0.4368,
    "volcano": 1.525,
    "finland_east": 0.06624,
    "finland_height": 0.01063,
    "colorado_north": 0.1654,
}
COLUMNS = ("set", "samples", "IDW", "default", "kriging", "auto", "expected")
RATIOS = ("auto / kriging", "continuous / kriging")


def files(folder):
    for train in sorted(Path(folder).glob("*.train.csv")):
        name = train.name.removesuffix(".train.csv")
        paths = train, train.with_name(f"{name}.test.csv")
        yield name, *(np.loadtxt(path, delimiter=",", skiprows=1) for path in paths)


def random_fields():
    """Matérn fields of variance 1 in the unit square, as sums of random waves."""
    kinds = product((0.5, 1.5, 3), (1, 3), (0, 0.2), (100, 600))
    for seed, (smoothness, stretch, noise, count) in enumerate(kinds):
        random = np.random.default_rng(seed)
        spread = np.sqrt(random.chisquare(2 * smoothness, 1000) / (2 * smoothness))
        waves = (
            random.normal(0, 5, 1000) * stretch**0.5 + 1j * random.normal(0, 5, 1000) / stretch**0.5
        )
        waves *= np.exp(2j * np.pi * random.random()) / spread
        xy = random.random((count + 1000, 2))
        phases = xy @ [waves.real, waves.imag] + random.uniform(0, 2 * np.pi, 1000)
        z = np.cos(phases).sum(axis=1) / 500**0.5 + random.normal(0, noise, len(xy))
        rows = np.column_stack([xy, z])
        yield f"ν {smoothness}, stretch {stretch}, noise {noise}", rows[:count], rows[count:]


def measure(name, train, test):
    points, xy, truth = geoidw.Points(train[:, :2], train[:, 2]), test[:, :2], test[:, 2]

    def rmse(predicted):
        return np.sqrt(np.mean((predicted - truth) ** 2))

    tuning = geoidw.tune(points)
    methods = "idw", "hipfead", tuning, geoidw.tune(points, require="continuous")
    surfaces = [geoidw.Surface(points, method) for method in methods]
    idw, default, auto, continuous = (rmse(surface.predict(xy)) for surface in surfaces)
    kriging = GSTAT.get(name) or rmse(krige(points.xy, points.values, xy))
    held = np.abs(surfaces[2].predict(xy) - truth) <= 1.645 * surfaces[2].uncertainty(xy)
    errors = idw, default, kriging, auto, tuning.rmse
    return errors, (auto / kriging, continuous / kriging), held.mean()


def show(*cells):
    print(f"| {' | '.join(cells)} |", flush=True)


def main(folder=None):
    show(*COLUMNS, *RATIOS, "in the 90% interval")
    print("|---" * (len(COLUMNS) + len(RATIOS) + 1) + "|")
    results = []
    for name, train, test in files(folder) if folder else random_fields():
        errors, ratios, held = measure(name, train, test)
        results.append((*ratios, held))
        cells = [f"{error:#.4g}" for error in errors] + [f"{ratio:.2f}" for ratio in ratios]
        show(name, f"{len(train):,}", *cells, f"{held:.0%}")
    if not results:
        sys.exit(f"{folder} holds no NAME.train.csv.")
    means = np.exp(np.log(results).mean(axis=0))
    blank = [""] * (len(COLUMNS) - 1)
    show("geometric mean", *blank, f"{means[0]:.3f}", f"{means[1]:.3f}", f"{means[2]:.0%}")


if __name__ == "__main__":
    main(*sys.argv[1:])
