"""geoidw vshift"""

from typing import Any

import geoidw
from geoidw.cli.command import Summary, command
from geoidw.cli.shift import summarize
from geoidw.options.shift import VSHIFT_GROUPS


@command("vshift", VSHIFT_GROUPS, summarize)
def vshift(common: str, out: str, **options: Any) -> Summary:
    """Make a geoid or height-offset grid from points with two heights.

    OUT is GTX (.gtx) or a Geodetic TIFF (.tif). The file is then applied with PROJ, and its
    residuals are reported in metres.

    \b
    Examples:
      geoidw vshift levelling.csv geoid.gtx --source ellipsoidal --target levelled --crs EPSG:4269
      geoidw vshift marks.csv offset.tif --source n60 --target n2000 --crs EPSG:2393 \\
          --source-crs EPSG:5717 --target-crs EPSG:3900
    """
    return geoidw.vshift(common, out, **options)
