"""The script that people write: IDW of the 12 nearest, by SciPy's k-d tree on all cores.

scipy_idw.py POINTS OUT.tif SIZE RADIUS WEST SOUTH EAST NORTH
"""

import sys

import numpy as np
import pyogrio
import rasterio
from scipy.spatial import KDTree

size, (radius, west, south, east, north) = int(sys.argv[3]), map(float, sys.argv[4:])
frame = pyogrio.read_dataframe(sys.argv[1])
tree, z = KDTree(frame.get_coordinates()), np.append(frame["z"], 0)
shares = (np.arange(size) + 0.5) / size
values = np.empty((size, size), dtype=np.float32)
for row in range(0, size, 100):
    x, y = np.meshgrid(west + shares * (east - west), north - shares[row:][:100] * (north - south))
    r, nearest = tree.query(np.dstack([x, y]), 12, distance_upper_bound=radius, workers=-1)
    values[row : row + 100] = (z[nearest] / r**2).sum(axis=2) / (1 / r**2).sum(axis=2)

transform = rasterio.transform.from_bounds(west, south, east, north, size, size)
with rasterio.open(
    sys.argv[2], "w", "GTiff", size, size, 1, frame.crs, transform, "float32"
) as out:
    out.write(values, 1)
