"""geoidw qgis install"""

from collections.abc import Iterator
from importlib import import_module
from typing import Any

import click

from geoidw.cli.command import BriefErrors, Summary, command
from geoidw.cli.display import Line
from geoidw.errors import OptionError
from geoidw.options.outputs import DISPLAY
from geoidw.options.qgis import INSTALL_GROUPS


class _Group(BriefErrors, click.Group):
    pass


def _summarize(summary: Summary) -> Iterator[Line]:
    for output in summary["outputs"]:
        yield "Wrote", output
    if summary["outputs"][0].lower().endswith(".zip"):
        yield "Next", "in QGIS, open Plugins > Manage and Install Plugins > Install from ZIP"
    else:
        yield "Next", "restart QGIS, and tick geoidw in Plugins > Manage and Install Plugins"
        yield "", "or, without a window: qgis_process plugins enable geoidw"


@command("install", INSTALL_GROUPS, _summarize)
def _install(**options: Any) -> Summary:
    """Add geoidw to QGIS's Processing Toolbox.

    The plugin runs geoidw with the Python that runs this command. Install it again after moving
    or upgrading geoidw.
    """
    from geoidw.qgis_plugin.tools import TOOLS
    from geoidw.writers import qgis_plugin

    if "zip" in options and "dir" in options:
        raise OptionError("--dir and --zip both say where the plugin goes. Give only one.")
    commands = [getattr(import_module(f"geoidw.cli.{t.command}"), t.command) for t in TOOLS]
    files = qgis_plugin.plugin_files(
        {each.name: [group for group in each.groups if group != DISPLAY] for each in commands}
    )
    if "zip" in options:
        return {"outputs": [str(qgis_plugin.write_zip(files, options["zip"]))]}
    folders = [options["dir"]] if "dir" in options else qgis_plugin.default_plugin_folders()
    return {"outputs": [str(qgis_plugin.install(files, folder)) for folder in folders]}


_install.no_args_is_help = False
qgis = _Group("qgis", [_install], help="Set up the QGIS plugin.")
