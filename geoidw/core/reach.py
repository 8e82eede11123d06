"""How far to gather for a tile: a table with a column for each quadrant, or just one."""

from geoidw.core.jit import formula
from geoidw.core.layout import Floats

TRIED, NEEDED, TOO_SHORT = range(3)


@formula
def guess(
    reach: Floats, most: float, by_count: bool, first: bool, typical: float, step: float
) -> None:
    """A little more than the previous tile, `step` away, needed."""
    for quadrant in range(reach.shape[1]):
        previous = reach[NEEDED, quadrant]
        likely = typical if first else min(1.12 * previous, previous + step)
        reach[TRIED, quadrant] = min(likely, most) if by_count else most
        reach[TOO_SHORT, quadrant] = 0.0


@formula
def longest(reach: Floats) -> float:
    tried = 0.0
    for quadrant in range(reach.shape[1]):
        tried = max(tried, reach[TRIED, quadrant])
    return tried


@formula
def widen(reach: Floats, everything: float, typical: float) -> bool:
    """Lengthen each reach that fell short of the need, and say whether any did."""
    short = False
    for quadrant in range(reach.shape[1]):
        tried, needed = reach[TRIED, quadrant], reach[NEEDED, quadrant]
        if tried < needed and tried < everything:
            short = True
            reach[TOO_SHORT, quadrant] = tried
            reach[TRIED, quadrant] = min(needed * 1.000001, 2 * tried if tried else typical)
        else:
            reach[TOO_SHORT, quadrant] = reach[TRIED, quadrant] = min(tried, needed * 1.000001)
    return short


@formula
def narrow(reach: Floats) -> None:
    """Go halfway back to what was too short. Next to a dense cluster, a little gathers a lot."""
    for quadrant in range(reach.shape[1]):
        reach[TRIED, quadrant] = (reach[TRIED, quadrant] + reach[TOO_SHORT, quadrant]) / 2
