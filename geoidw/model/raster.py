"""A finished grid of values."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from geoidw.model.grid import Grid


class Raster:
    """Values on a grid: (rows, columns) for one band, (bands, rows, columns) for several.

    NaN is nodata.
    """

    def __init__(
        self,
        values: NDArray[np.floating],
        grid: Grid,
        *,
        names: Sequence[str] = ("value",),
        tags: Mapping[str, str] | None = None,
    ) -> None:
        self.values = values
        self.grid = grid
        self.names = tuple(names)
        self.tags = dict(tags or {})
