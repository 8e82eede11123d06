"""Options of `geoidw shift` and `geoidw vshift`."""

from dataclasses import replace
from typing import Any

from geoidw.options.inputs import INPUT, TABLE
from geoidw.options.method import METHOD, METHOD_NAMES
from geoidw.options.option import Group, Option
from geoidw.options.outputs import OVERWRITE, RUN

TRENDS = ("auto", "helmert", "affine", "polynomial", "0", "1", "2", "3")


def _of_input(*names: str) -> tuple[Option, ...]:
    return tuple(option for option in INPUT.options if option.name in names)


_PAIRING = (
    Option(
        "id",
        "field",
        "The field that names the points, and joins two layers. By default one such as id or name.",
        metavar="NAME",
    ),
    Option("target_file", "source", "Take the target values from this file, joined by --id."),
    Option(
        "target_layer",
        "text",
        "Take the target values from this layer, joined by --id.",
        metavar="NAME",
    ),
    *_of_input("weight_field", "duplicates", "missing"),
    *TABLE.options,
)

_COORDINATES = Group(
    "Common points",
    (
        Option(
            "source",
            "field",
            "The columns of the source coordinates, longitude or easting first. By default the "
            "geometry.",
            metavar="X Y",
            count=2,
        ),
        Option(
            "target",
            "field",
            "The columns of the target coordinates, longitude or easting first. By default the "
            "geometry of a second layer.",
            metavar="X Y",
            count=2,
        ),
        Option("source_crs", "crs", "The CRS of the source coordinates.", metavar="CRS"),
        Option("target_crs", "crs", "The CRS of the target coordinates.", metavar="CRS"),
        *_PAIRING,
    ),
)

_HEIGHTS = Group(
    "Common points",
    (
        Option(
            "source",
            "field",
            "The field of the heights to convert from: for a geoid, the ellipsoidal ones.",
            metavar="NAME",
        ),
        Option(
            "target",
            "field",
            "The field of the heights to convert to: for a geoid, the levelled ones.",
            metavar="NAME",
        ),
        Option(
            "source_crs",
            "crs",
            "The CRS of the source heights: a vertical one, or a 3-D one for ellipsoidal heights.",
            metavar="CRS",
        ),
        Option("target_crs", "crs", "The vertical CRS of the target heights.", metavar="CRS"),
        Option(
            "kind",
            "text",
            "geoid: target = source − grid. offset: target = source + grid. By default offset if "
            "--source-crs is vertical, else geoid.",
            choices=("geoid", "offset"),
        ),
        Option("geoid", "source", "Fit a correction to this geoid grid, and write their sum."),
        *_of_input("x", "y", "crs"),
        *_PAIRING,
    ),
)

_NODES = (
    Option(
        "res",
        "length",
        "The spacing of the nodes, in the grid's unit or with its own (30arcsec, 2arcmin, 5km). "
        "By default the largest round one that costs little accuracy.",
    ),
    Option(
        "bounds",
        "float",
        "The outermost nodes, in the grid's coordinates. By default the points and a margin.",
        metavar="W S E N",
        count=4,
    ),
    Option(
        "subgrid",
        "text",
        "Nest a denser grid, whose spacing divides its parent's. Repeat it for several.",
        metavar="W S E N RES",
        count=5,
        multiple=True,
    ),
)
_GEOGRAPHIC = Option(
    "geographic",
    "flag",
    "Between two projected CRSs, write a .tif in longitude and latitude, as a .gsb always is.",
)

_EVIDENCE = Group(
    "Blunders and accuracy",
    (
        Option("reject", "flag", "Leave the suspected blunders out. They are always listed."),
        Option(
            "threshold",
            "float",
            "Suspect a point whose leave-one-out residual is this many times the usual one.",
            default=6.0,
            metavar="TIMES",
        ),
        Option("check", "source", "Test the grid on these points, with the same columns."),
        Option("check_layer", "text", "The layer of the check points' file.", metavar="NAME"),
        Option("check_where", "text", "Use only the check points that meet this.", metavar="SQL"),
        Option("residuals", "output", "Write every point's residuals, as a table or a layer."),
        Option("report", "output", "Write a page with the maps and figures.", metavar="FILE.html"),
    ),
)

_SIGMA: dict[str, Any] = {"help": "Standard error of the points' positions.", "metavar": "LENGTH"}

_OUTPUT = Group(
    "Output",
    (
        Option("area_of_use", "text", "Where the grid applies, for a .tif's tags.", metavar="TEXT"),
        Option("copyright", "text", "Its owner and terms, for a .tif's tags.", metavar="TEXT"),
        OVERWRITE,
    ),
)


def _method(trends: tuple[str, ...], trend_help: str) -> Group:
    """The usual method options. They shape the residuals, so the trend is a job of its own."""
    chosen, *parts = METHOD.without("trend", "clamp").options
    return Group(
        METHOD.title,
        (
            Option("trend", "text", trend_help, default="auto", choices=trends),
            replace(
                chosen,
                default="auto",
                help="How to interpolate what the trend leaves: auto chooses among continuous "
                f"surfaces by cross-validation; one of {', '.join(METHOD_NAMES)}; or a saved "
                "method file.",
            ),
            *(replace(part, **_SIGMA) if part.name == "sigma" else part for part in parts),
        ),
    )


SHIFT_GROUPS = (
    _COORDINATES,
    Group("Grid", (*_NODES, _GEOGRAPHIC)),
    _method(
        TRENDS,
        "What to remove before interpolating, and restore after. A number is a polynomial's "
        "degree; polynomial takes the better of 2 and 3, and auto of helmert and affine.",
    ),
    _EVIDENCE,
    _OUTPUT,
    RUN,
)

VSHIFT_GROUPS = (
    _HEIGHTS,
    Group("Grid", _NODES),
    _method(
        tuple(trend for trend in TRENDS if trend != "helmert"),
        "What to remove before interpolating, and restore after. A number is a polynomial's "
        "degree; polynomial takes the better of 2 and 3, and auto of 0 and affine, a tilted plane.",
    ),
    _EVIDENCE,
    _OUTPUT,
    RUN,
)
