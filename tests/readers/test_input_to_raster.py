"""From awkward input all the way to the written cells."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from numpy.testing import assert_allclose, assert_array_equal

import geoidw
from geoidw import GeoidwWarning

TEN = {"bounds": (0, 0, 10, 10), "res": 1}


@pytest.fixture
def grid(tmp_path):
    def grid(source, **options):
        if isinstance(source, str):
            (tmp_path / "in.csv").write_text(source)
            source = tmp_path / "in.csv"
        path = tmp_path / "out.tif"
        summary = geoidw.grid(source, path, overwrite=True, dtype="float64", **options)
        with rasterio.open(path) as raster:
            return raster.read(), summary, raster.descriptions

    return grid


def test_a_missing_centre_leaves_the_corners_value(grid):
    cells, summary, _ = grid("x,y,z\n0,0,10\n10,0,10\n5,5,NULL\n0,10,10\n10,10,10\n", **TEN)
    assert_allclose(cells, 10, rtol=1e-14)
    assert summary["samples"]["dropped"] == 1


def test_duplicates_give_their_mean_at_their_place(grid):
    cells, summary, _ = grid("x,y,z\n2.5,7.5,10\n9,1,0\n2.5,7.5,20\n", **TEN)
    assert (cells[0, 2, 2], summary["samples"]["merged"]) == (15, 1)


def test_shuffled_rows_give_the_same_raster(grid):
    random = np.random.default_rng(0)
    frame = pd.DataFrame(random.integers(0, 11, (90, 2)), columns=["x", "y"])
    frame["z"] = random.random(90)
    assert_allclose(grid(frame, **TEN)[0], grid(frame[::-1], **TEN)[0], atol=1e-12)


@pytest.mark.parametrize("east", [-179.5, 180.5])
def test_the_antimeridian_is_no_edge(grid, east):
    cells, summary, _ = grid(f"lon,lat,z\n179.5,0,0\n{east},0,10\n", size=(5, 1))
    assert cells[0, 0, 2] == pytest.approx(5)
    assert summary["grid"]["bounds"][::2] == pytest.approx([179.5, 180.5])


def test_a_stray_makes_no_huge_raster(grid):
    text = "x,y,z\n500000,5500000,1\n501000,5500000,2\n0,0,9\n500000,5501000,3\n"
    with pytest.warns(GeoidwWarning, match=r"row 4, at \(0, 0\)"):
        assert grid(text, crs=32633, res=100)[0].shape == (1, 10, 10)


def test_each_day_is_the_surface_of_its_own_stations(grid):
    random = np.random.default_rng(1)
    stations = pd.DataFrame(random.random((30, 2)) * 10, columns=["x", "y"])
    days = [stations.assign(day=f"d{day}", mm=random.random(30)).iloc[day:] for day in range(3)]
    cells, _, names = grid(pd.concat([*days, stations.assign(day="d3")]), by="day", **TEN)
    assert names == ("d0", "d1", "d2", "d3")
    assert_allclose(cells[:3], [grid(day, **TEN)[0][0] for day in days], atol=1e-12)
    assert np.isnan(cells[3]).all()


@pytest.mark.parametrize("mask_crs", [32633, 4326, 3857])
def test_a_mask_in_another_crs_covers_the_same_cells(grid, tmp_path, mask_crs):
    area = gpd.GeoSeries([shapely.box(500_200, 5_500_000, 500_500, 5_501_000)], crs=32633)
    area.to_crs(mask_crs).to_file(mask := tmp_path / "mask.shp")
    cells, _, _ = grid("x,y,z\n500000,5500000,1\n501000,5501000,2\n", crs=32633, res=100, mask=mask)
    assert_array_equal(np.isfinite(cells[0]), [[2 <= column < 5 for column in range(10)]] * 10)


def test_a_barrier_in_another_crs_parts_the_samples(grid):
    fault = gpd.GeoSeries([shapely.LineString([(15, 49), (15, 50)])], crs=4326)
    text = "x,y,z\n499000,5500000,1\n501000,5501000,2\n"
    cells, _, _ = grid(text, crs=32633, res=500, barriers=fault)
    assert_allclose(cells[0], [[1, 1, 2, 2]] * 2)


def test_a_length_with_a_unit_is_right_in_us_feet(grid):
    text = "x,y,z\n1000000,200000,1\n1010000,200000,2\n"
    bounds = (1_000_000, 199_950, 1_005_000, 200_050)
    cells, _, _ = grid(text, crs=2263, bounds=bounds, res=100, method="idw", radius="1km")
    assert np.isfinite(cells).sum() == 33  # a kilometre is 3,280.8 feet
