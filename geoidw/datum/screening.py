"""Find the points whose offsets disagree with those of their neighbours."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from geoidw.datum.field import Field
from geoidw.datum.pipeline import Floats
from geoidw.datum.trend import Flags, Trend
from geoidw.errors import DataError
from geoidw.model.method import Method
from geoidw.model.points import Points

_ROUNDS = 6
_NEIGHBOURS = 16
_FEWEST_KEPT = 5
_LEAST_USUAL = 0.001  # metres: exact data has no blunders, however its rounding errors spread
_METHOD = Method("hipfead", power=2)


@dataclass(frozen=True)
class Screening:
    """For each point: predicted minus observed, and its length over the usual one there."""

    suspects: Flags
    errors: Floats
    ratios: Floats


def screen(
    points: Points, trend: Trend, threshold: float, barriers: Any, threads: int | None
) -> Screening:
    """Judge each point by the others, without those that are in doubt themselves.

    A blunder also spoils its neighbours' residuals. So each round sets aside only the worst point
    of a neighbourhood, and does so generously; the verdict is that of the last round.
    """
    aside = np.zeros(len(points), dtype=bool)
    errors, ratios, worst = _judge(points, aside, trend, barriers, threads)
    for _ in range(_ROUNDS):
        doubtful = (worst | aside) & (ratios > threshold)
        if (doubtful == aside).all() or (~doubtful).sum() < _FEWEST_KEPT:
            break
        aside = doubtful
        try:
            errors, ratios, worst = _judge(points, aside, trend, barriers, threads)
        except DataError:  # the rest do not determine the trend
            break
    return Screening(ratios > threshold, errors, ratios)


def _judge(
    points: Points, aside: Flags, trend: Trend, barriers: Any, threads: int | None
) -> tuple[Floats, Floats, Flags]:
    """Each point's error, its ratio to the usual one, and whether no neighbour's is larger."""
    kept = points[~aside]
    trend = trend.refitted(kept, np.ones(len(kept), dtype=bool))
    field = Field(kept, trend, _METHOD, barriers, threads)
    errors = np.empty_like(points.values)
    errors[~aside] = field.leave_one_out()
    errors[aside] = field(points.xy[aside]) - points.values[aside]
    lengths = np.nan_to_num(np.linalg.norm(errors, axis=1))

    itself = np.where(aside, -1, np.cumsum(~aside) - 1)
    count = min(_NEIGHBOURS, len(kept) - 1)
    distances, neighbours = field._nearest(points.xy, count + 1)
    others = np.argsort(neighbours == itself[:, None], axis=1, kind="stable")[:, :count]
    distances = np.take_along_axis(distances, others, axis=1)
    neighbours = np.take_along_axis(neighbours, others, axis=1)
    around = lengths[~aside][neighbours]
    gaps = distances[:, :3].mean(axis=1)
    remoteness = np.maximum(1, gaps / np.median(gaps[~aside][neighbours], axis=1))
    usual = np.hypot(np.median(around, axis=1), np.median(lengths[~aside])) * np.sqrt(remoteness)
    usual *= 1 + 8 / len(kept)
    ratios = lengths / np.maximum(usual, _LEAST_USUAL)
    return errors, ratios, lengths >= around.max(axis=1)
