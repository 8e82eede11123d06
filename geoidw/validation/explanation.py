"""A method in plain words."""

from geoidw.model.defaults import with_defaults
from geoidw.model.method import Method

_NODAL = {"plane": "slope", "quadratic": "slope and curvature"}
_TRENDS = {1: "a tilted plane", 2: "a quadratic trend", 3: "a cubic trend"}


def explain(method: Method, dimension: int) -> list[str]:
    """A sentence for each part."""
    if method.parts is None:
        text = _describe(method, dimension)
        return [f"{text[0].upper()}{text[1:]}."]
    lines = [f"{share:.0%}: {_describe(part, dimension)}." for share, part in method.parts]
    if method.clamp is not None:
        lines.append(f"The blend is {_limits(method)}.")
    return lines


def _describe(method: Method, dimension: int) -> str:
    method = with_defaults(method, dimension)
    if method.name == "triangle":
        words = ["a mean of the enclosing triangle's corners"]
    else:
        count = method.neighbors
        reach = f"about {count} neighbours" if isinstance(count, int) else "all samples in reach"
        words = [f"a mean of {reach}, weighted by distance to the power −{method.power:g}"]
    if method.nodal in _NODAL:
        words.append(f"following the {_NODAL[method.nodal]} of {method.nodal_neighbors} samples")
    if method.trend:
        words.append(f"on top of {_TRENDS[method.trend]}")
    if method.smoothing:
        length = method.smoothing if isinstance(method.smoothing, str) else f"{method.smoothing:g}"
        words.append(f"smoothing noise over a distance of {length}")
    if method.shielding or method.name == "aidw":
        words.append("with near samples hiding those behind")
    if method.anisotropy and method.anisotropy[0] != 1:
        ratio, azimuth = method.anisotropy
        words.append(f"reaching {ratio:g} times as far along azimuth {azimuth:g}°")
    if method.clamp is not None:
        words.append(_limits(method))
    return ", ".join(words)


def _limits(method: Method) -> str:
    if isinstance(method.clamp, tuple):
        return "kept between {:g} and {:g}".format(*method.clamp)
    return "kept within the samples' range"
