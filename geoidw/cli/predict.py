"""geoidw predict"""

from collections.abc import Iterator
from typing import Any

import geoidw
from geoidw.cli.command import Summary, command
from geoidw.cli.display import Line
from geoidw.cli.wording import method_lines, sample_lines, target_lines
from geoidw.options.predict import PREDICT_GROUPS


def _summarize(summary: Summary) -> Iterator[Line]:
    yield from sample_lines(summary)
    yield from method_lines(summary)
    yield from target_lines(summary)


@command("predict", PREDICT_GROUPS, _summarize)
def predict(points: str, targets: str, out: str, **options: Any) -> Summary:
    """Interpolate points at other points.

    OUT has the rows of TARGETS, in order, and a column <field>_predicted. Its extension picks the
    format: .csv, .tsv, .xlsx, .gpkg, .shp, .geojson or .fgb.

    \b
    Example:
      geoidw predict rain.gpkg farms.csv farms_rain.csv --field mm
    """
    return geoidw.predict(points, targets, out, **options)
