"""Stage 2, continued: what the barriers between a target and a sample do to their distance."""

import math

import numpy as np

from geoidw.core.jit import stage
from geoidw.core.lanes import absolute, any_lane, fma, largest, load, maximum, store, where
from geoidw.core.layout import PLANAR, Floats, Items, Rules, Tree
from geoidw.core.search import gather
from geoidw.core.tree import build_tree, with_reach

_START, _END = 3, 6  # a segment's coordinates are its midpoint, its start and its end, in 3-D


def index_segments(starts: Floats, ends: Floats, axes: int) -> Tree:
    """The tree of segments between (coordinates, segments) positions, as balls around them."""
    segments = np.zeros((9, starts.shape[1]))
    segments[_START : _START + axes], segments[_END : _END + axes] = starts[:axes], ends[:axes]
    segments[:3] = (segments[_START:_END] + segments[_END:]) / 2
    tree, order = build_tree(segments, axes)
    lengths = np.linalg.norm(ends[:axes] - starts[:axes], axis=0)
    return with_reach(tree, 0.51 * lengths[order])


@stage
def apply_barriers(
    rules: Rules,
    tile: Floats,
    window: Floats,
    positions: Floats,
    candidates: Items,
    count: int,
    within: float,
    barriers: Tree,
    nearby: Items,
    crossings: Floats,
    squared: Floats,
) -> None:
    """Lengthen, or make infinite, each line of sight up to `within` that crosses a barrier.

    A vertex exactly on the line of sight counts as lying to its right, so a barrier has no gap
    and no double crossing at its joints. A point exactly on a barrier sees both sides.
    On the ellipsoid, lines are cut by planes through the Earth's centre.
    """
    if within == np.inf:
        longest2 = load(squared, 0)
        for candidate in range(count):
            longest2 = maximum(longest2, load(squared, candidate))
        within = math.sqrt(largest(longest2))
    straight = 1.01 * within * rules.straight_per_distance
    found, segments = gather(barriers, window, straight, nearby, len(nearby)), barriers.positions
    if not found:
        return
    flat = rules.metric == PLANAR
    x, y = load(tile, 0), load(tile, 1)
    z = x * 0.0 if flat else load(tile, 2)
    for candidate in range(count):
        store(crossings, candidate, 0.0)
    for index in range(found):
        segment = nearby[index]
        ax, ay, az = segments[segment, 3], segments[segment, 4], segments[segment, 5]
        bx, by, bz = segments[segment, 6], segments[segment, 7], segments[segment, 8]
        left_x, left_y, left_z = ay - by, bx - ax, 0.0
        if not flat:
            left_x, left_y = ay * (bz - az) - az * (by - ay), az * (bx - ax) - ax * (bz - az)
            left_z = ax * (by - ay) - ay * (bx - ax)
        target_side = (x - ax) * left_x + (y - ay) * left_y + (z - az) * left_z
        length = math.sqrt(left_x**2 + left_y**2 + left_z**2)
        if not any_lane(absolute(target_side) <= straight * length):
            continue
        for candidate in range(count):
            sample = candidates[candidate]
            sx, sy = positions[sample, 0], positions[sample, 1]
            sz = 0.0 if flat else positions[sample, 2]
            side = (sx - ax) * left_x + (sy - ay) * left_y + (sz - az) * left_z
            opposite = target_side * side < 0.0
            if not any_lane(opposite):
                continue
            if flat:
                start_side = (y - sy) * (ax - x) + (sx - x) * (ay - y)
                end_side = (y - sy) * (bx - x) + (sx - x) * (by - y)
            else:
                dx, dy, dz = sx - x, sy - y, sz - z
                nx, ny, nz = y * dz - z * dy, z * dx - x * dz, x * dy - y * dx
                start_side = nx * (ax - x) + ny * (ay - y) + nz * (az - z)
                end_side = nx * (bx - x) + ny * (by - y) + nz * (bz - z)
            if side > 0.0:
                start_side, end_side = end_side, start_side
            crossed = opposite & (start_side <= 0.0) & (end_side > 0.0)
            store(crossings, candidate, load(crossings, candidate) + where(crossed, 1.0, 0.0))
    for candidate in range(count):
        crossed_times = load(crossings, candidate)
        detour = where(crossed_times > 0.0, crossed_times * rules.barrier_cost, 0.0)
        store(squared, candidate, fma(detour, detour, load(squared, candidate)))
