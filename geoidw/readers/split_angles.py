"""Angles whose minutes, seconds or sign stand beside the column of degrees, or in its name."""

import re
import warnings
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from geoidw.errors import DataError, GeoidwWarning
from geoidw.readers.names import counts_backwards

if TYPE_CHECKING:
    from geoidw.readers.table import Table

_OF_AN_AXIS = r"(lat|lon|lng)[a-z]*?[\W_]*"
_SIXTIETHS = (_OF_AN_AXIS + r"(m|min|minutes?)\W*", _OF_AN_AXIS + r"(s|sec|seconds?)\W*")
_HEMISPHERE = r"n\W?s.*|e\W?w.*|.*hemi.*|(lat|lon|lng).*|field_\d+"


def complete_angle(table: "Table", name: str, axis: int, degrees: NDArray[np.float64]) -> None:
    """Add to `degrees`, from the column `name`, what the next columns say about it."""
    following = table.names[table.names.index(name) + 1 :][:3]
    used = []
    for power, pattern in enumerate(_SIXTIETHS, 1):
        if not following or not re.fullmatch(pattern, following[0].lower()):
            break
        if power == 1 and (np.nan_to_num(degrees, posinf=0, neginf=0) % 1).any():
            break  # a lat_min beside decimal degrees is a minimum
        used.append(following.pop(0))
        part = table.numbers(used[-1])
        if (wrong := (part < 0) | (part > 60)).any():
            raise DataError(
                f"Row {table.rows[wrong][0]} of {table.label} has {part[wrong][0]:g} in "
                f"{used[-1]!r}, but minutes and seconds run from 0 to 60. Correct it."
            )
        degrees += np.copysign(part / 60**power, degrees)

    letters = ("EW", "NS")[axis]
    if following and re.fullmatch(_HEMISPHERE, following[0].lower()):
        seen = {text.upper() for text in table.first_texts(following[0])}
        if seen and seen <= set(letters):
            used.append(following[0])
            negative = np.strings.upper(table.text(following[0])) == letters[1]
            degrees[negative] = -np.abs(degrees[negative])
    if used:
        table.angular |= {name}
        table.companions |= set(used)
        _notify(f"Reading {name!r} together with {' and '.join(map(repr, used))} as one angle.")
    possible = np.abs(degrees) <= 360  # not a nodata code
    if counts_backwards(name) and not (degrees[possible] < 0).any():
        degrees[possible] *= -1
        _notify(f"{name!r} counts {('west', 'south')[axis]}ward, so its values are made negative.")


def _notify(message: str) -> None:
    warnings.warn(message, GeoidwWarning, stacklevel=4)
