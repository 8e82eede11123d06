"""Where a raster's cells lie."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from pyproj import CRS

from geoidw.projection.crs import as_crs


@dataclass(frozen=True)
class Grid:
    """A north-up grid of `width` × `height` cells of size `res`, with values at their centres."""

    west: float
    north: float
    res: tuple[float, float]
    width: int
    height: int
    crs: CRS | None = None

    @classmethod
    def from_bounds(
        cls, bounds: tuple[float, float, float, float], *, res: float, crs: Any = None
    ) -> Self:
        west, south, east, north = bounds
        width, height = math.ceil((east - west) / res), math.ceil((north - south) / res)
        return cls(west, north, (res, res), width, height, as_crs(crs))

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        east, south = self.west + self.width * self.res[0], self.north - self.height * self.res[1]
        return self.west, south, east, self.north

    @property
    def x(self) -> NDArray[np.float64]:
        """The columns' centres, west to east."""
        return self.west + (np.arange(self.width) + 0.5) * self.res[0]

    @property
    def y(self) -> NDArray[np.float64]:
        """The rows' centres, north to south."""
        return self.north - (np.arange(self.height) + 0.5) * self.res[1]
