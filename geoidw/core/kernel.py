"""The tile kernel: every method is these five stages, run on 16 neighbouring targets at once.

1. gather candidates  2. distances  3. neighbourhood  4. weights  5. blend

How far to gather is guessed from the previous tile and then proved: if a target's neighbourhood
turns out to reach farther than was gathered, the first three stages run again.
"""

import math

import numpy as np
from numpy.typing import NDArray

from geoidw.core import neighbourhood as hood
from geoidw.core.barriers import apply_barriers
from geoidw.core.blend import add_slopes, sum_values
from geoidw.core.jit import entry, stage
from geoidw.core.lanes import Lanes, broadcast, largest, load, minimum, sqrt, store, where
from geoidw.core.layout import (
    HIPFEAD,
    RADIUS,
    REACHED,
    RENKA,
    SHEPARD,
    TRIANGLE,
    WIDTH,
    Floats,
    Indices,
    Results,
    Rules,
    Samples,
    Scratch,
    Targets,
    Tree,
)
from geoidw.core.metrics import fill_distances
from geoidw.core.search import (
    farthest_corner,
    frame_tile,
    gather,
    gather_by_quadrant,
    straight_bound,
)
from geoidw.core.shielding import fill_bearings, shield
from geoidw.core.weights import fill_bases, fill_corner_bases, raise_bases, shepard_radius

SPARE_CANDIDATES = 8  # a gather may pass its budget by one leaf
_TRIED, _NEEDED, _TOO_SHORT = range(3)
_CROWD = 384  # with more candidates than this, a wide tile is quicker in halves


@stage
def _load_tile(
    positions: Floats,
    order: Indices,
    skip: Indices,
    sight: Floats,
    start: int,
    size: int,
    tile: Floats,
) -> None:
    """Copy the targets into the lanes. Spare lanes repeat the last target."""
    coordinates = len(positions)
    for lane in range(WIDTH):
        target = start + min(lane, size - 1)
        for row in range(coordinates):
            tile[row, lane] = positions[row, order[target]]
        for row in range(skip.shape[1]):
            tile[coordinates + row, lane] = skip[target, row]
        tile[-1, lane] = sight[target] if len(sight) else np.inf


@stage
def _gather_corners(corners: Indices, candidates: Indices) -> int:
    count = 0
    for lane in range(len(corners)):
        for corner in range(3):
            candidates[count] = corners[lane, corner]
            first = 0
            while candidates[first] != candidates[count]:
                first += 1
            count += first == count and candidates[count] >= 0
    return count


@stage
def _fill_rows(
    candidates: Indices,
    count: int,
    stand_ins: Indices,
    start: int,
    end: int,
    offset: int,
    rows: Indices,
) -> None:
    for candidate in range(count):
        rows[candidate] = candidates[candidate]
        for index in range(start, end):
            if stand_ins[index] == candidates[candidate]:
                rows[candidate] = offset + index


@stage
def _widen(reach: Floats, everything: float, typical: float) -> bool:
    """Lengthen each reach that fell short of the need, and say whether any did."""
    short = False
    for quadrant in range(reach.shape[1]):
        tried, needed = reach[_TRIED, quadrant], reach[_NEEDED, quadrant]
        if tried < needed and tried < everything:
            short = True
            reach[_TOO_SHORT, quadrant] = tried
            reach[_TRIED, quadrant] = min(needed * 1.000001, 2 * tried if tried else typical)
        else:
            reach[_TOO_SHORT, quadrant] = reach[_TRIED, quadrant] = min(tried, needed * 1.000001)
    return short


@stage
def _list_nearest(
    candidates: Indices,
    count: int,
    squared: Floats,
    start: int,
    size: int,
    distances: Floats,
    nearest: Indices,
) -> None:
    last = len(nearest) - 1
    for lane in range(size):
        target, listed = start + lane, 0
        for rank in range(last + 1):
            distances[rank, target], nearest[rank, target] = np.inf, -1
        for candidate in range(count):
            if squared[candidate, lane] == np.inf:
                continue
            distance, rank = math.sqrt(squared[candidate, lane]), min(listed, last)
            if distance >= distances[rank, target]:
                continue
            while rank and distances[rank - 1, target] > distance:
                distances[rank, target] = distances[rank - 1, target]
                nearest[rank, target] = nearest[rank - 1, target]
                rank -= 1
            distances[rank, target], nearest[rank, target] = distance, candidates[candidate]
            listed += 1


@stage
def _write(lanes: Floats, factor: Lanes, start: int, size: int, table: Floats) -> None:
    for row in range(len(table)):
        if size == WIDTH:
            store(table[row, start:], 0, load(lanes, row) * factor)
            continue
        store(lanes, row, load(lanes, row) * factor)
        for lane in range(size):
            table[row, start + lane] = lanes[row, lane]


@entry
def interpolate(
    options: NDArray[np.void],
    tree: Tree,
    samples: Samples,
    barriers: Tree,
    targets: Targets,
    scratch: Scratch,
    results: Results,
    stop: NDArray[np.bool_],
) -> bool:
    """Fill `results`, unless `stop[0]` is set. False means that `scratch` is too small."""
    rules: Rules = options[0]
    tile, candidates, rows, squared, weights, offsets, spare, sums, segments, window, reach = (
        scratch
    )
    positions, total = tree.positions, len(targets.order)
    capacity = len(candidates) - SPARE_CANDIDATES
    quadrants = reach.shape[1]
    searching = rules.weight != RENKA and rules.weight != TRIANGLE
    by_count = searching and (
        rules.neighbors > 0 or rules.per_quadrant > 0 or rules.adaptive_sum > 0
    )
    fixed_reach = min(rules.radius, rules.r_max)
    widest = 1 if len(targets.stand_in_range) else WIDTH
    start, size, count = 0, widest, 0
    for quadrant in range(quadrants):
        reach[_NEEDED, quadrant] = rules.typical_reach if by_count else fixed_reach

    while start < total and not stop[0]:
        size = min(size, total - start)
        step = 0.0  # from the previous tile
        for axis in range(tree.boxes.shape[1] // 2):
            step += (targets.positions[axis, targets.order[start]] - tile[axis, 0]) ** 2
        _load_tile(targets.positions, targets.order, targets.skip, targets.sight, start, size, tile)
        diagonal = frame_tile(rules, tile, tree.boxes.shape[1] // 2, window)
        everything = farthest_corner(tree.boxes, window) * rules.distance_per_straight
        cap = minimum(load(tile, len(tile) - 1), fixed_reach)
        for quadrant in range(quadrants):
            previous = reach[_NEEDED, quadrant]
            guess = min(1.12 * previous, previous + math.sqrt(step)) if start else previous
            guess = min(guess if by_count else np.inf, largest(cap), everything)
            reach[_TRIED, quadrant], reach[_TOO_SHORT, quadrant] = guess if searching else 0.0, 0.0
        budget = max(_CROWD, 4 * rules.neighbors, 2 * count)
        limit2, taper2 = cap * cap, broadcast(rules.r_max**2)
        halve = False

        while True:
            tried = 0.0
            for quadrant in range(quadrants):
                tried = max(tried, reach[_TRIED, quadrant])
            straight = straight_bound(rules, tried)
            wide = size > 1 and diagonal > 2 * (straight if searching else rules.typical_reach)
            allowed = min(_CROWD if wide else budget if by_count else capacity, capacity)
            if rules.weight == TRIANGLE:
                count = _gather_corners(targets.corners[start : start + size], candidates)
            elif rules.per_quadrant and searching:
                count = gather_by_quadrant(rules, tree, window, reach[_TRIED], candidates, allowed)
            else:
                count = gather(tree, window, straight, candidates, allowed)
            if count > allowed:
                if wide:
                    halve = True
                    break
                if allowed == capacity:
                    return False
                budget += budget // 2
                for quadrant in range(quadrants):
                    reach[_TRIED, quadrant] = (
                        reach[_TRIED, quadrant] + reach[_TOO_SHORT, quadrant]
                    ) / 2
                continue

            within = tried if searching and tried < everything else np.inf
            count = fill_distances(rules, tile, positions, candidates, count, within, squared)
            first = end = 0
            if len(targets.stand_in_range):
                first, end = targets.stand_in_range[start, 0], targets.stand_in_range[start, 1]
            _fill_rows(candidates, count, targets.stand_ins, first, end, len(positions), rows)
            if len(barriers.links) and count:
                if not searching:
                    for candidate in range(count):
                        straight = max(straight, math.sqrt(largest(load(squared, candidate))))
                    straight *= rules.straight_per_distance
                nearby = segments[
                    : gather(barriers, window, 1.01 * straight, segments, len(segments))
                ]
                if len(nearby):
                    apply_barriers(
                        rules, tile, positions, candidates, count, barriers.positions, nearby,
                        1.01 * straight, weights, squared,
                    )  # fmt: skip
            if targets.skip.shape[1]:
                hood.drop_skipped(tile[len(targets.positions) : -1], candidates, count, squared)
            if rules.has_ellipse:
                hood.drop_outside_ellipse(rules, tile, positions, candidates, count, squared)
            if rules.weight == RENKA:
                hood.drop_beyond_own_radius(samples.radius, rows, count, rules.tie, squared)

            limit2 = cap * cap
            if rules.adaptive_sum:
                taper2 = hood.adaptive_radius_squared(
                    squared, count, rules.adaptive_sum, 0.87 * tried
                )
                taper2 = minimum(taper2, rules.radius**2)
                limit2 = minimum(limit2, taper2)
            if rules.per_quadrant:
                hood.fill_quadrants(rules, tile, positions, candidates, count, weights)
                hood.keep_per_quadrant(
                    rules, weights, count, squared, offsets, spare, reach[_NEEDED]
                )
            if rules.neighbors:
                limit2 = minimum(limit2, hood.kth_smallest(squared, count, rules.neighbors, spare))
            needed = math.sqrt(largest(limit2))
            for quadrant in range(quadrants):
                if (
                    rules.adaptive_sum
                    or not rules.per_quadrant
                    or needed < reach[_NEEDED, quadrant]
                ):
                    reach[_NEEDED, quadrant] = needed
            if not by_count or not _widen(reach, everything, rules.typical_reach):
                break

        if halve:
            size, count = (size + 1) // 2, 0
            continue
        limit2 *= rules.tie
        if rules.weight == HIPFEAD:
            limit2 = minimum(limit2, taper2 * (1 - 1e-15))
        gathered = count
        if rules.in_turns:
            hood.keep_in_turns(rules.in_turns, weights, count, limit2, squared, spare)
        count, reached = hood.keep_within(limit2, candidates, rows, count, squared)

        if len(results.nearest):
            _list_nearest(candidates, count, squared, start, size, results.values, results.nearest)
        else:
            enough = reached >= rules.min_points
            if rules.min_per_quadrant:
                hood.fill_quadrants(rules, tile, positions, candidates, count, weights)
                fewest = hood.emptiest_quadrant(rules.axes, weights, count, squared)
                enough = enough & (fewest >= rules.min_per_quadrant)
            radius = sqrt(taper2)
            if rules.weight == SHEPARD and rules.r_max == np.inf:
                radius = shepard_radius(squared, count, rules.tie)
            if rules.weight == TRIANGLE:
                largest_base = fill_corner_bases(
                    targets.corners[start : start + size],
                    targets.corner_weights[start : start + size],
                    candidates, count, squared, weights,
                )  # fmt: skip
            else:
                largest_base = fill_bases(
                    rules, samples, candidates, rows, count, squared, radius, weights
                )
            if rules.shielding:
                fill_bearings(rules, tile, positions, candidates, count, squared, spare, offsets)
                largest_base = shield(rules, count, reached, spare, offsets, sums, weights)
            weight_sum = raise_bases(
                rules, samples.reliability, candidates, count, largest_base, weights
            )

            sum_values(samples.nodal, rows, count, weights, sums)
            if rules.nodal_degree:
                add_slopes(
                    rules, tile, positions, samples.nodal, candidates, rows, count, weights, spare, sums
                )  # fmt: skip
            _write(sums, where(enough, 1.0 / weight_sum, np.nan), start, size, results.values)
            store(spare, REACHED, reached)
            store(spare, RADIUS, radius)
            _write(spare, broadcast(1.0), start, size, results.notes)

        start += size
        size, count = min(start & -start, widest), gathered
    return True
