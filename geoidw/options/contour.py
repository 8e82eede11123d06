"""Options of `geoidw contour`, which `geoidw grid` shares."""

from geoidw.options.option import Group, Option
from geoidw.options.outputs import LAYER_OUTPUT

LEVELS = Group(
    "Contours",
    (
        Option(
            "interval",
            "float",
            "The step between contours. By default a round one that gives about ten.",
            metavar="I",
        ),
        Option("base", "float", "A level from which the interval counts, if not 0.", metavar="B"),
        Option(
            "levels",
            "text",
            "The levels themselves. With --filled, min and max may stand at the ends.",
            metavar="A,B,...",
        ),
        Option("filled", "flag", "Make polygons between the levels instead of lines."),
    ),
)

BAND = Option(
    "band", "text", "The band to contour or draw. By default the first.", metavar="NAME|N"
)

CONTOUR_GROUPS = (Group("Contours", (*LEVELS.options, BAND)), LAYER_OUTPUT)
