"""geoidw contour"""

from collections.abc import Iterator
from typing import Any

import geoidw
from geoidw.cli.command import Summary, command
from geoidw.cli.display import Line
from geoidw.cli.wording import contour_lines
from geoidw.options.contour import CONTOUR_GROUPS


def _summarize(summary: Summary) -> Iterator[Line]:
    yield from contour_lines(summary)
    yield "Wrote", summary["output"]


@command("contour", CONTOUR_GROUPS, _summarize)
def contour(raster: str, out: str, **options: Any) -> Summary:
    """Trace a raster's contour lines or filled bands.

    Lines have the attribute level, and bands level_min and level_max. The extension of OUT picks
    the format: .gpkg, .shp, .geojson or .fgb.

    \b
    Example:
      geoidw contour rain.tif isohyets.gpkg --interval 10
    """
    return geoidw.contour(raster, out, **options)
