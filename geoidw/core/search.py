"""Stage 1: gather the items near a tile from the tree."""

import math

from geoidw.core.jit import formula, stage
from geoidw.core.lanes import absolute, largest, load
from geoidw.core.layout import EAST, NORMAL, PLANAR, Floats, Indices, Rules, Tree

# Rows of the window: the tile's box, then its first target's east and north on the ellipsoid.
LOW, HIGH, FRAME, TURN = 0, 1, 2, 4
WINDOW_ROWS = 5


@stage
def frame_tile(rules: Rules, tile: Floats, axes: int, window: Floats) -> float:
    """Describe the tile in `window`, and return its diagonal."""
    squared = 0.0
    for axis in range(axes):
        window[LOW, axis] = -largest(0.0 - load(tile, axis))
        window[HIGH, axis] = largest(load(tile, axis))
        squared += (window[HIGH, axis] - window[LOW, axis]) ** 2
    if rules.per_quadrant and rules.metric != PLANAR:
        east_x, east_y, up_z = tile[EAST, 0], tile[EAST + 1, 0], tile[NORMAL + 2, 0]
        window[FRAME, 0], window[FRAME, 1], window[FRAME, 2] = east_x, east_y, 0.0
        window[FRAME + 1, 0], window[FRAME + 1, 1] = -up_z * east_y, up_z * east_x
        window[FRAME + 1, 2] = tile[NORMAL, 0] * east_y - tile[NORMAL + 1, 0] * east_x
        window[TURN, 0] = 1e-9  # at most how far any other target's frame is turned from it
        for row in range(NORMAL, EAST + 2):
            window[TURN, 0] += largest(absolute(load(tile, row) - tile[row, 0]))
    return math.sqrt(squared)


@stage
def farthest_corner(boxes: Floats, window: Floats) -> float:
    """A straight distance that no pair of a target and an item exceeds."""
    squared = 0.0
    for axis in range(boxes.shape[1] // 2):
        above = boxes[0, 2 * axis + 1] - window[LOW, axis]
        squared += max(above, window[HIGH, axis] - boxes[0, 2 * axis]) ** 2
    return math.sqrt(squared)


@formula
def straight_bound(rules: Rules, distance: float) -> float:
    """The longest straight line between two positions that the metric puts `distance` apart."""
    straight = distance * rules.straight_per_distance
    if rules.metric != PLANAR and straight > 0.1 * rules.semi_major:
        diameter = 2 * rules.semi_major / (1 - rules.flattening)  # of the flattest section
        return diameter * math.sin(min(straight / diameter, math.pi / 2))
    return straight


@formula
def _gap(low: float, high: float, tile_low: float, tile_high: float) -> float:
    """The squared distance between two intervals."""
    gap = low - tile_high if low - tile_high > tile_low - high else tile_low - high
    return gap * gap if gap > 0.0 else 0.0


@stage
def gather(tree: Tree, window: Floats, straight: float, found: Indices, budget: int) -> int:
    """List the items within `straight` of the tile. More than `budget` means it gave up."""
    positions, reach, boxes, links = tree
    axes = boxes.shape[1] // 2
    west, east, south, north = window[LOW, 0], window[HIGH, 0], window[LOW, 1], window[HIGH, 1]
    count = node = 0
    while node < len(links):
        gap = _gap(boxes[node, 0], boxes[node, 1], west, east)
        gap += _gap(boxes[node, 2], boxes[node, 3], south, north)
        for axis in range(2, axes):
            low, high = boxes[node, 2 * axis], boxes[node, 2 * axis + 1]
            gap += _gap(low, high, window[LOW, axis], window[HIGH, axis])
        if gap > (straight + boxes[node, 2 * axes]) ** 2:
            node = links[node, 2]
            continue
        if links[node, 2] == node + 1:
            for item in range(links[node, 0], links[node, 1]):
                x, y = positions[item, 0], positions[item, 1]
                gap = _gap(x, x, west, east) + _gap(y, y, south, north)
                for axis in range(2, axes):
                    z = positions[item, axis]
                    gap += _gap(z, z, window[LOW, axis], window[HIGH, axis])
                found[count] = item
                count += gap <= (straight + (reach[item] if len(reach) else 0.0)) ** 2
            if count > budget:
                break
        node += 1
    return count


@stage
def _wanted_by_a_quadrant(
    rules: Rules, bounds: Floats, row: int, step: int, window: Floats, reach: Floats
) -> bool:
    """Whether a box (step 2) or a point (step 1) may lie in some quadrant within its reach."""
    ahead = behind = 0  # the axes on which it may have either sign, as bits
    gap = span = 0.0
    for axis in range(rules.axes if rules.metric == PLANAR else 3):
        low, high = bounds[row, step * axis], bounds[row, step * axis + step - 1]
        gap += _gap(low, high, window[LOW, axis], window[HIGH, axis])
        span += max(high - window[LOW, axis], window[HIGH, axis] - low) ** 2
        ahead |= (high >= window[LOW, axis]) << axis
        behind |= (low < window[HIGH, axis]) << axis
    if rules.metric != PLANAR:
        ahead = behind = 0
        margin = window[TURN, 0] * math.sqrt(span) + 1e-6
        for direction in range(2):
            least = most = 0.0
            for axis in range(3):
                share = window[FRAME + direction, axis]
                low = share * (bounds[row, step * axis] - window[HIGH, axis])
                high = share * (bounds[row, step * axis + step - 1] - window[LOW, axis])
                least, most = least + min(low, high), most + max(low, high)
            ahead |= (most >= -margin) << direction
            behind |= (least <= margin) << direction
    for quadrant in range(len(reach)):
        possible = quadrant & ~behind == 0 and (len(reach) - 1 - quadrant) & ~ahead == 0
        if possible and gap <= (reach[quadrant] * rules.straight_per_distance) ** 2:
            return True
    return False


@stage
def gather_by_quadrant(
    rules: Rules, tree: Tree, window: Floats, reach: Floats, found: Indices, budget: int
) -> int:
    """Like `gather`, with a reach for each quadrant, so that an empty one costs only a strip."""
    count = node = 0
    while node < len(tree.links) and count <= budget:
        if not _wanted_by_a_quadrant(rules, tree.boxes, node, 2, window, reach):
            node = tree.links[node, 2]
            continue
        if tree.links[node, 2] == node + 1:
            for item in range(tree.links[node, 0], tree.links[node, 1]):
                found[count] = item
                count += _wanted_by_a_quadrant(rules, tree.positions, item, 1, window, reach)
        node += 1
    return count
