"""The methods that tuning tries, within what the user has fixed and requires."""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

from geoidw.errors import OptionError
from geoidw.model.method import Method
from geoidw.model.method_checks import HIPFEAD_NAMES
from geoidw.model.points import Points
from geoidw.validation.requirements import insist

Recipe = Mapping[str, Any]  # arguments of Method, with smoothing in sample spacings

_NOT_FOR = {
    "hisfead": ("power",),
    "hicfead": ("power",),
    "aidw": ("shielding",),
    "triangle": ("power", "neighbors", "smoothing", "shielding"),
}


def _weights(*rows: tuple[float, int, float, bool]) -> list[Recipe]:
    return [
        dict(zip(("power", "neighbors", "smoothing", "shielding"), r, strict=True)) for r in rows
    ]


_FLAT = _weights(*product((1, 2, 3), (8, 16, 48), (0, 1, 3), (False, True)))
_SLOPED = _weights(
    (1, 12, 0, True), (2, 12, 0, True), (2, 32, 0, True), (2, 16, 0, False), (3, 16, 0, False),
    (2, 24, 1, True), (2, 40, 3, False),
)  # fmt: skip
_NODAL = (("plane", 8), ("plane", 20), ("quadratic", 12), ("quadratic", 24))


def recipes() -> Iterator[Recipe]:
    yield from _FLAT
    for (nodal, count), weights in product(_NODAL, _SLOPED):
        yield {"nodal": nodal, "nodal_neighbors": count, **weights}


class Candidates:
    """Turns recipes into methods that keep the options of `fixed` and meet `require`."""

    def __init__(
        self, fixed: Method, require: frozenset[str], points: Points, has_barriers: bool
    ) -> None:
        self.fixed, self.require = fixed, require
        self._points, self._has_barriers = points, has_barriers
        if fixed.parts is not None:
            raise OptionError("A blend leaves nothing to tune. Name one weight as --method.")
        plain = {"neighbors": 16, "power": 3}
        self.baseline = self.allowed(fixed) or self._overlay(plain, 0.0)
        insist(require, self.baseline, points, has_barriers)

    def method(self, recipe: Recipe, spacing: float) -> Method | None:
        try:
            return self.allowed(self._overlay(recipe, spacing))
        except OptionError:
            return None

    def allowed(self, method: Method) -> Method | None:
        try:
            insist(self.require, method, self._points, self._has_barriers)
        except OptionError:
            return None
        return method

    def _overlay(self, recipe: Recipe, spacing: float) -> Method:
        fixed, continuous = self.fixed, "continuous" in self.require
        free = {name: value for name, value in recipe.items() if value}
        if "smoothing" in free:
            free["smoothing"] = float(f"{free['smoothing'] * spacing:.2g}")
        unwanted = [*_NOT_FOR.get(fixed.name, ())]
        unwanted += ["smoothing"] * ("exact" in self.require) + ["shielding"] * continuous
        unwanted += ["nodal_neighbors"] * (fixed.nodal == "constant")
        if fixed.name in HIPFEAD_NAMES:
            counts_cut = fixed.r_join not in (None, "auto")
        else:
            counts_cut = continuous and fixed.name != "renka"
            counts_cut &= fixed.name != "shepard" or fixed.radius is not None
        if counts_cut:
            free["neighbors"] = None if fixed.r_join else "all"
        free = {name: value for name, value in free.items() if name not in unwanted}
        return Method(fixed.name, **free | fixed.options)
