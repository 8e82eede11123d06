"""geoidw sample"""

from typing import Any

import geoidw
from geoidw.cli.command import Summary, command
from geoidw.cli.wording import target_lines
from geoidw.options.sample import SAMPLE_GROUPS


@command("sample", SAMPLE_GROUPS, target_lines)
def sample(raster: str, targets: str, out: str, **options: Any) -> Summary:
    """Read a raster's values at points.

    OUT has the rows of TARGETS, in order, and a column <band>_sampled. Its extension picks the
    format: .csv, .tsv, .xlsx, .gpkg, .shp, .geojson or .fgb.

    \b
    Example:
      geoidw sample rain.tif farms.csv farms_rain.csv --resampling cubic
    """
    return geoidw.sample(raster, targets, out, **options)
