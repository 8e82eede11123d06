"""Samples that disagree with their neighbours far more than others do."""

import numpy as np

from geoidw.core.layout import Floats
from geoidw.model.method import Method
from geoidw.model.points import Points
from geoidw.validation.geometry import straight_positions

_FEWEST = 10
_NEIGHBOURS = 24
_SHADOWED = 8  # a blunder spoils the predictions at about this many samples around it
_THRESHOLD = 5.0
_MEDIAN_OF_NORMAL = 0.6745  # of its absolute value


def find_outliers(points: Points, residuals: Floats, method: Method) -> Floats:
    """For (samples, columns) residuals: each outlier's size in robust deviations, else 0.

    The deviation is the larger of the whole set's and the neighbourhood's, so that rough ground is
    not taken for blunders.
    """
    from scipy.spatial import KDTree

    scores = np.zeros(residuals.shape)
    positions = straight_positions(points, method)
    for column, values in enumerate(points._columns.T):
        scored = np.flatnonzero(~np.isnan(residuals[:, column]))
        if len(scored) < _FEWEST:
            continue
        errors = residuals[scored, column]
        sizes = np.abs(errors - np.median(errors))
        rounding = max(1e-9 * np.abs(values[scored]).max(), np.finfo(float).tiny)
        # The mean serves where most residuals are 0, as on a day when few gauges saw rain.
        overall = max(np.median(sizes) / _MEDIAN_OF_NORMAL, sizes.mean() / 2, rounding)
        suspects = np.flatnonzero(sizes > _THRESHOLD * overall)
        if not len(suspects):
            continue
        places = positions[scored]
        _, near = KDTree(places).query(places[suspects], min(_NEIGHBOURS + 1, len(scored)))
        local = np.median(sizes[near[:, 1:]], axis=1) / _MEDIAN_OF_NORMAL
        score = sizes[suspects] / np.maximum(local, overall)
        # Next to a value that is too high, the predictions are too high: errors of the other sign.
        opposed = -np.sign(errors[suspects, None]) * errors[near[:, 1 : _SHADOWED + 1]]
        found = (score > _THRESHOLD) & (opposed.max(axis=1) <= np.abs(errors[suspects]))
        scores[scored[suspects[found]], column] = score[found]
    return scores
