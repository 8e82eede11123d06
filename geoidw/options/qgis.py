"""Options of `geoidw qgis install`."""

from geoidw.options.option import Group, Option

INSTALL_GROUPS = (
    Group(
        "Output",
        (
            Option(
                "dir",
                "output",
                "A profile's python/plugins folder. By default that of the default profile.",
                metavar="PLUGINS",
            ),
            Option("zip", "output", "Write a zip for QGIS's Install from ZIP instead."),
        ),
    ),
)
