"""Samples: positions with values, cleaned of what cannot be used."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geoidw.projection.crs import as_crs, crs_label


class Points:
    """Samples to interpolate.

    `xy` has a row for each sample, x or longitude first, in any number of dimensions.
    `values` has one value for each, or a column for each surface; NaN leaves a sample out of
    that column only. `weights` are reliabilities and `sigma` position errors.
    """

    def __init__(
        self,
        xy: ArrayLike,
        values: ArrayLike,
        crs: Any = None,
        *,
        names: Sequence[str] | None = None,
        weights: ArrayLike | None = None,
        sigma: ArrayLike | None = None,
    ) -> None:
        self.crs = as_crs(crs)
        self.values: NDArray[np.float64] = np.array(values, dtype=np.float64)
        self.xy: NDArray[np.float64] = np.array(xy, dtype=np.float64).reshape(len(self.values), -1)
        count = self._columns.shape[1]
        default = ["value"] if count == 1 else [f"value_{i + 1}" for i in range(count)]
        self.names = tuple(default if names is None else names)
        self.weights = None if weights is None else np.array(weights, dtype=np.float64)
        self.sigma = None if sigma is None else np.array(sigma, dtype=np.float64)
        self.rows = np.arange(1, len(self) + 1)

    @property
    def _columns(self) -> NDArray[np.float64]:
        return self.values.reshape(len(self.values), -1)

    def __len__(self) -> int:
        return len(self.xy)

    def __getitem__(self, chosen: Any) -> Self:
        """The samples that a slice, a boolean mask or an array of indices selects."""
        part = object.__new__(type(self))
        part.__dict__.update(self.__dict__)
        for name in ("xy", "values", "weights", "sigma", "rows"):
            if getattr(self, name) is not None:
                setattr(part, name, getattr(self, name)[chosen])
        return part

    def __repr__(self) -> str:
        return f"<Points: {len(self):,} samples of {', '.join(self.names)}, {crs_label(self.crs)}>"
