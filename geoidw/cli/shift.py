"""geoidw shift"""

import re
import shlex
from collections.abc import Iterator
from typing import Any

import geoidw
from geoidw.cli.command import Summary, command
from geoidw.cli.display import Line
from geoidw.datum import wording
from geoidw.options.shift import SHIFT_GROUPS

_MOST_IN_FULL = 20


def summarize(summary: Summary) -> Iterator[Line]:
    yield from _suspect_lines(summary)
    yield from wording.fit_lines(summary)
    yield from wording.test_lines(summary)
    yield from wording.grid_lines(summary)
    pipeline = summary["pipeline"]
    yield "Pipeline", pipeline
    yield "", wording.pipeline_use(summary)
    if re.search(r'[$`!]|""|\\\\', pipeline):  # a shell acts on these even inside double quotes
        yield "For a shell", shlex.quote(pipeline)


def _suspect_lines(summary: Summary) -> Iterator[Line]:
    suspects = summary["suspects"]
    names = [f"row {s['row']}" + (f" ({s['id']})" if s["id"] else "") for s in suspects]
    yield "Blunders", wording.verdict(summary)
    for name, suspect in zip(names[:_MOST_IN_FULL], suspects, strict=False):
        size = wording.metres(suspect["residual"])
        yield "", f"{name}: {size} from its neighbours, {suspect['ratio']:.1f} times the usual"
    if names[_MOST_IN_FULL:]:
        yield "", f"and {', '.join(names[_MOST_IN_FULL:])}"


@command("shift", SHIFT_GROUPS, summarize)
def shift(common: str, out: str, **options: Any) -> Summary:
    """Make a datum-shift grid from points known in two datums.

    OUT is NTv2 (.gsb) or a Geodetic TIFF (.tif), which is projected if both CRSs are. The file is
    then applied with PROJ, and its residuals are reported in metres.

    \b
    Example:
      geoidw shift common.csv out.gsb --source src_lon src_lat --target dst_lon dst_lat \\
          --source-crs EPSG:4267 --target-crs EPSG:4269 --res 0.02
    """
    return geoidw.shift(common, out, **options)
