"""The QGIS Processing plugin, which `geoidw qgis install` copies into a profile.

Pip's rasterio, pyproj and numba can crash QGIS, so nothing here imports more than the standard
library and qgis. The work is done by the geoidw command, in a process of its own. The imports are
relative because the installed copy stands alone.
"""

from typing import Any


def classFactory(iface: Any) -> Any:
    from .provider import Plugin

    return Plugin()
