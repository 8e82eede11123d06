"""The `geoidw` command, and the table of its subcommands."""

from importlib import import_module

import click

from geoidw import __version__
from geoidw.cli.command import BriefErrors
from geoidw.options.option import suggestion

# Each module of geoidw.cli holds a click command of its own name, and is imported when needed.
COMMANDS = {
    "grid": "grid",
    "predict": "predict",
    "contour": "contour",
    "sample": "sample",
    "validate": "validate",
    "tune": "tune",
    "shift": "shift",
    "vshift": "vshift",
    "gdal-grid": "gdal_grid",
    "qgis": "qgis",
}


class _LazyGroup(BriefErrors, click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        if args[0] not in COMMANDS and not ctx.resilient_parsing:
            raise click.UsageError(f"No such command {args[0]!r}.{suggestion(args[0], COMMANDS)}")
        return super().resolve_command(ctx, args)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        module = COMMANDS.get(cmd_name)
        return None if module is None else getattr(import_module(f"geoidw.cli.{module}"), module)


@click.group("geoidw", cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, message="geoidw %(version)s")
def main() -> None:
    """Scattered points to surfaces, by HIPFEAD and the inverse distance weighting family.

    \b
    Start with:
      geoidw grid samples.gpkg surface.tif --field NAME --plot map.png
    """
