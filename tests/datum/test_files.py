"""The files as other programs see them: GDAL's drivers, cct, and the formats' own rules."""

import json
import shlex
import struct
import subprocess

import numpy as np
import pytest
import rasterio
from pyproj import Transformer

from tests.datum.known import (
    PLACES,
    QUARTERS,
    STRICT,
    apart,
    distorted,
    hgridshift,
    levelling,
    scatter,
    shift,
    table,
    through,
    vshift,
)

pytestmark = STRICT

HOME = QUARTERS["NW"]
BOUNDS = (-101.5, 38.75, -98.5, 41.25)
INNER = (-100.5, 39.5, -99.5, 40.5, 0.025)


@pytest.fixture
def gdalinfo(program):
    def run(path):
        done = subprocess.run([program("gdalinfo"), "-json", path], capture_output=True, check=True)
        assert not done.stderr
        return json.loads(done.stdout)

    return run


@pytest.fixture
def cct(program):
    """Run cct from a shell, with the pipeline as a user would paste it."""

    def run(pipeline, xyz):
        rows = "".join(f"{x:.12f} {y:.12f} {z:.6f} 0\n" for x, y, z in xyz)
        line = f"{shlex.quote(program('cct'))} -d 12 {pipeline}"
        done = subprocess.run(
            line, shell=True, input=rows, text=True, capture_output=True, check=True
        )
        return np.loadtxt(done.stdout.splitlines())[:, :3]

    return run


@pytest.mark.parametrize("place", ["SE", "west of 180", "east of 180"])
def test_cct_applies_every_format(place, cct, tmp_path):
    source, target = distorted(PLACES[place])
    lon, lat = PLACES[place]
    inner = (lon - 0.5, lat - 0.5, lon + 0.5, lat + 0.5, 0.025)
    for name in ("h.gsb", "h.tif"):
        pipeline = shift(table(source, target), tmp_path / name, subgrid=inner)["pipeline"]
        assert apart(cct(pipeline, np.c_[source, 0 * source[:, 0]])[:, :2], target).max() < 0.005
    points = levelling(PLACES[place])
    for name in ("v.gtx", "v.tif"):
        pipeline = vshift(points, tmp_path / name)["pipeline"]
        result = cct(pipeline, points[["lon", "lat", "h"]].to_numpy())
        assert np.abs(result - points[["lon", "lat", "H"]].to_numpy()).max() < 0.002


@pytest.mark.parametrize("folder", ["with space", "höhe", "a+b"])
def test_the_pipeline_survives_an_awkward_path(folder, cct, tmp_path):
    (tmp_path / folder).mkdir()
    source, target = distorted(HOME)
    pipeline = shift(table(source, target), tmp_path / folder / "my grid.gsb")["pipeline"]
    assert apart(through(pipeline, source), target).max() < 0.005
    assert apart(cct(pipeline, np.c_[source, 0 * source[:, 0]])[:, :2], target).max() < 0.005


@pytest.mark.parametrize(
    "name, driver", [("h.gsb", "NTv2"), ("h.tif", "GTiff"), ("v.gtx", "GTX"), ("v.tif", "GTiff")]
)
def test_gdalinfo_finds_the_nodes_on_the_bounds(name, driver, gdalinfo, tmp_path):
    job, points = (shift, table(*distorted(HOME))) if name[0] == "h" else (vshift, levelling(HOME))
    job(points, tmp_path / name, bounds=BOUNDS)
    info = gdalinfo(tmp_path / name)
    assert (info["driverShortName"], info["size"]) == (driver, [61, 51])
    assert info["geoTransform"] == pytest.approx([-101.525, 0.05, 0, 41.275, 0, -0.05])
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_ntv2_follows_its_specification(gsb):
    xy = scatter(HOME, 30)
    arc_seconds = (2, -1) + (xy - HOME) * (0.1, 0.2)
    systems = {"source_crs": 4267, "target_crs": 4269}
    shift(table(xy, xy + arc_seconds / 3600), gsb, **systems, bounds=BOUNDS, subgrid=INNER)
    content = gsb.read_bytes()

    def header(record, kinds):
        records = [content[16 * i : 16 * i + 16] for i in range(record, record + 11)]
        forms = [{"i": "<i4x", "d": "<d", "s": "8s"}[kind] for kind in kinds]
        return {
            r[:8].decode().strip(): struct.unpack(f, r[8:])[0]
            for r, f in zip(records, forms, strict=True)
        }

    assert header(0, "iiissssdddd") == {
        "NUM_OREC": 11, "NUM_SREC": 11, "NUM_FILE": 2, "GS_TYPE": b"SECONDS ",
        "VERSION": b"NTv2.0  ", "SYSTEM_F": b"NAD27   ", "SYSTEM_T": b"NAD83   ",
        "MAJOR_F": 6378206.4, "MINOR_F": pytest.approx(6356583.8),
        "MAJOR_T": 6378137, "MINOR_T": pytest.approx(6356752.314),
    }  # fmt: skip
    root, child = (list(header(at, "ssssddddddi").values()) for at in (11, 22 + 61 * 51))
    assert root[:2] + child[:2] == [b"MAIN    ", b"NONE    ", b"SUB1    ", b"MAIN    "]
    assert root[4:] == [139_500, 148_500, 354_600, 365_400, 180, 180, 61 * 51]
    assert child[4:] == [142_200, 145_800, 358_200, 361_800, 90, 90, 41 * 41]
    south_east, its_west = np.frombuffer(content, "<f4", 8, 22 * 16).reshape(2, 4)
    assert south_east[:2] == pytest.approx([-1.25, -2.15], abs=1e-5)
    assert its_west[:2] == pytest.approx([-1.25, -2.145], abs=1e-5)
    assert content[16 * (33 + 61 * 51 + 41 * 41) :] == b"END     " + bytes(8)


def test_a_geodetic_tiff_describes_itself(tif, gdalinfo):
    words = {"area_of_use": "Plains <&>", "copyright": "Survey, CC BY 4.0"}
    shift(table(*distorted(HOME)), tif, subgrid=INNER, **words)
    metadata = gdalinfo(tif)["metadata"]
    assert len(metadata["SUBDATASETS"]) == 2 * 2  # a name and a description for each
    assert metadata[""].items() >= {
        "TYPE": "HORIZONTAL_OFFSET", "AREA_OR_POINT": "Point", "target_crs_epsg_code": "4326",
        "area_of_use": "Plains <&>", "TIFFTAG_COPYRIGHT": "Survey, CC BY 4.0",
        "grid_name": "MAIN", "number_of_nested_grids": "1",
    }.items()  # fmt: skip
    with rasterio.open(tif) as file:
        assert file.crs.to_epsg() == 4322
        assert file.units == ("arc-second", "arc-second", "metre", "metre")
        assert file.descriptions == (
            "latitude_offset", "longitude_offset",
            "latitude_offset_accuracy", "longitude_offset_accuracy",
        )  # fmt: skip
        assert file.tags(2)["positive_value"] == "east"
    with rasterio.open(f"GTIFF_DIR:2:{tif}") as file:
        assert file.tags()["parent_grid_name"] == "MAIN"


@pytest.mark.parametrize(
    "source_crs, kind, band",
    [(4979, "GEOGRAPHIC", "geoid_undulation"), (7968, "VERTICAL", "vertical_offset")],
)
def test_a_height_tiff_describes_itself(source_crs, kind, band, tif):
    vshift(levelling(HOME), tif, source_crs=source_crs, target_crs=5703)
    with rasterio.open(tif) as file:
        assert file.descriptions == (band, f"{band}_accuracy")
        assert file.tags().items() >= {
            "TYPE": f"VERTICAL_OFFSET_{kind}_TO_VERTICAL",
            "source_crs_epsg_code": str(source_crs),
            "target_crs_epsg_code": "5703",
        }.items()  # fmt: skip


def test_a_grid_serves_in_a_crs(gsb, gtx):
    source, target = distorted(HOME)
    shift(table(source, target), gsb)
    old = f"+proj=longlat +ellps=WGS72 +nadgrids={gsb}"
    result = Transformer.from_crs(old, 4326, always_xy=True).transform(*source.T)
    assert apart(np.column_stack(result), target).max() < 0.005

    points = levelling(HOME)
    vshift(points, gtx)
    levelled = f"+proj=longlat +datum=WGS84 +geoidgrids={gtx}"
    result = Transformer.from_crs(4979, levelled, always_xy=True).transform(
        points.lon, points.lat, points.h
    )
    assert np.abs(result[2] - points.H).max() < 0.002


def test_the_second_run_is_judged_by_the_second_file(tif):
    xy = scatter(HOME, 20)
    for degrees in (1e-3, -2e-3):
        summary = shift(table(xy, xy + degrees), tif, overwrite=True)
        assert summary["residuals"]["common"]["max"] < 1e-4
        assert apart(hgridshift(tif, xy), xy + degrees).max() < 1e-4
