"""Options that say how to read the points at which values are wanted."""

from dataclasses import replace

from geoidw.options.inputs import TABLE
from geoidw.options.option import Group, Option

PREFIX = "target_"

TARGETS = Group(
    "Targets",
    (
        Option("target_x", "field", "The targets' column of x or longitude.", metavar="NAME"),
        Option("target_y", "field", "The targets' column of y or latitude.", metavar="NAME"),
        Option("target_crs", "crs", "Declare the CRS that the targets are in.", metavar="CRS"),
        *(replace(option, name=PREFIX + option.name) for option in TABLE.options),
    ),
)
