"""The figures in docs/guide-datum.md: python tests/benchmarks/datum.py FOLDER [JOB ...]

FOLDER holds the agencies' common points. Every fifth row is held out, the grid is made from the
rest with the default options, and PROJ applies the written file to the held-out points.
"""

import argparse
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
from pyproj import Geod, Transformer

import geoidw

NAD = {
    "source": ["src_lon", "src_lat"],
    "target": ["dst_lon", "dst_lat"],
    "source_crs": 4267,
    "target_crs": 4269,
}
YKJ = {
    "source": ["source_x", "source_y"],
    "target": ["target_x", "target_y"],
    "source_crs": 2393,
    "target_crs": 3067,
}
N60 = {"source": "source_z", "target": "target_z", "source_crs": 5717, "target_crs": 3900}


def split(file, usable="index >= 0"):
    table = pd.read_csv(file)
    held_out = (table.index + 1) % 5 == 0
    return table[~held_out].query(usable), table[held_out].query(usable)


def through(pipeline, coordinates, direction="FORWARD"):
    columns = np.array(coordinates).T.copy()
    transformer = Transformer.from_pipeline(pipeline)
    return np.column_stack(transformer.transform(*columns, direction=direction))


def on_ellipsoid(one, other):
    return Geod(ellps="GRS80").inv(*np.array(one).T, *np.array(other).T)[2]


def in_plane(one, other):
    return np.linalg.norm(np.array(one) - np.array(other), axis=1)


def rms(lengths):
    return float(np.sqrt(np.mean(lengths**2)))


def expected_errors(tiff, places):
    """The accuracy bands at the nearest nodes, as the length of an error."""
    with rasterio.open(tiff) as file:
        x, y = np.array(places).T
        if file.crs.is_geographic:
            x = file.bounds.left + (x - file.bounds.left) % 360
        bands = file.read()[file.count // 2 :]
        return np.linalg.norm(bands[:, *rasterio.transform.rowcol(file.transform, x, y)], axis=0)


def figures(summary, misses, expected):
    return {
        "held out": len(misses),
        "rms": rms(misses),
        "leave-one-out rms": summary["residuals"]["leave_one_out"]["rms"],
        "within twice the accuracy": float(np.mean(misses <= 2 * expected)),
        "res": summary["grids"][0]["res"],
    }


def nad(file, work, **options):
    common, unseen = split(file, "ngs_rejected == 0")
    source, target = unseen[NAD["source"]], unseen[NAD["target"]]
    summary = geoidw.shift(common, work / "nad.tif", **NAD, **options)
    with rasterio.open(work / "nad.tif") as file:  # its tags spare a second tuning
        method = geoidw.Method.from_json(file.tags()["GEOIDW_METHOD_JSON"])
    geoidw.shift(common, work / "nad.gsb", **NAD, **{**options, "method": method})
    results = []
    for name in ("nad.tif", "nad.gsb"):
        pipeline = f"+proj=hgridshift +grids={work / name}"
        results.append(through(pipeline, source))
    misses = on_ellipsoid(results[-1], target)
    found = figures(summary, misses, expected_errors(work / "nad.tif", source))
    found["between formats"] = on_ellipsoid(*results).max()
    found["round trip"] = on_ellipsoid(through(pipeline, results[-1], "INVERSE"), source).max()
    if (beyond := (source.src_lon > 0).to_numpy()).any():
        found |= {"held out beyond 180": int(beyond.sum()), "rms beyond 180": rms(misses[beyond])}
    return found


def colorado(folder, work):
    return nad(folder / "colorado_nad27_nad83.csv", work)


def alaska(folder, work, **options):
    return nad(folder / "alaska_nad27_nad83.csv", work, **options)


def screening(folder, work):
    """Among all of Colorado's rows. The screening does not depend on the method or the spacing."""
    table = pd.read_csv(folder / "colorado_nad27_nad83.csv")
    summary = geoidw.shift(table, work / "all.gsb", **NAD, method="hipfead", res=0.1)
    listed = table.pid.isin([suspect["id"] for suspect in summary["suspects"]])
    rejected = table.ngs_rejected == 1
    return {
        "rejected": int(rejected.sum()),
        "of which listed": int(listed[rejected].sum()),
        "share of the others listed": listed[~rejected].mean(),
    }


def finland(folder, work):
    common, unseen = split(folder / "finland_ykj_etrs35fin.csv")
    summary = geoidw.shift(common, work / "ykj.tif", **YKJ)
    pipeline, source = f"+proj=gridshift +grids={work / 'ykj.tif'}", unseen[YKJ["source"]]
    result = through(pipeline, source)
    misses = in_plane(result, unseen[YKJ["target"]])
    found = figures(summary, misses, expected_errors(work / "ykj.tif", source))
    return found | {"round trip": in_plane(through(pipeline, result, "INVERSE"), source).max()}


def finland_heights(folder, work):
    common, unseen = split(folder / "finland_n60_n2000.csv", "source_z != 0")
    places = through(
        Transformer.from_crs(2393, 4123, always_xy=True).to_proj4(), unseen[YKJ["source"]]
    )
    results = []
    for name in ("n60.tif", "n60.gtx"):
        summary = geoidw.vshift(common, work / name, **N60, x="source_x", y="source_y", crs=2393)
        pipeline = f"+proj=vgridshift +grids={work / name} +multiplier=1"
        results.append(through(pipeline, np.c_[places, unseen.source_z])[:, 2])
    misses = np.abs(results[-1] - unseen.target_z.to_numpy())
    found = figures(summary, misses, expected_errors(work / "n60.tif", places))
    return found | {"between formats": np.abs(results[0] - results[1]).max()}


def main():
    jobs = {job.__name__: job for job in (colorado, screening, finland, finland_heights, alaska)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("jobs", nargs="*", help=f"any of {', '.join(jobs)}; by default all")
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", "Suspected of blunders")
    for name in arguments.jobs or jobs:
        with tempfile.TemporaryDirectory() as work:
            found = jobs[name](arguments.folder, Path(work))
        print(
            name, *(f"  {key}: {value:.4g}" for key, value in found.items()), sep="\n", flush=True
        )


if __name__ == "__main__":
    main()
