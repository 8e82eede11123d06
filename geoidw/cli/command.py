"""Make a click command from a function and the option groups that it takes."""

import inspect
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import click

from geoidw.cli.display import Line, reporting, show_summary
from geoidw.options.option import Group, Option
from geoidw.options.outputs import DISPLAY

Summary = dict[str, Any]

_PATH = click.Path(readable=False)  # the readers say what is wrong with a file
_TYPES = {"int": click.INT, "float": click.FLOAT, "source": _PATH, "output": _PATH}
_METAVARS = {"length": "LENGTH", "source": "FILE", "output": "FILE", "field": "NAME", "crs": "CRS"}


class BriefErrors(click.Command):
    """Reports bad usage in two lines, without the synopsis that click puts first."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        with _brief(ctx):
            return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        with _brief(ctx):
            return super().invoke(ctx)


@contextmanager
def _brief(ctx: click.Context) -> Iterator[None]:
    try:
        yield
    except click.exceptions.NoArgsIsHelpError:
        raise
    except click.UsageError as error:
        click.echo(f"Error: {error.format_message()}\nSee '{ctx.command_path} --help'.", err=True)
        ctx.exit(2)


class GroupedCommand(BriefErrors):
    """Lists its options under their groups' titles."""

    groups: Sequence[Group] = ()

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        titles = {option.name: group.title for group in self.groups for option in group.options}
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                title = titles.get(str(parameter.name), DISPLAY.title)
                sections.setdefault(title, []).append(record)
        for title, records in sections.items():
            with formatter.section(title):
                formatter.write_dl(records, col_max=26)


def command(
    name: str,
    groups: Iterable[Group],
    summarize: Callable[[Summary], Iterable[Line]],
    kind: type[GroupedCommand] = GroupedCommand,
) -> Callable[[Callable[..., Summary]], click.Command]:
    """Turn `run(first, second, **options)`, which returns a summary, into a command.

    Its named parameters become the arguments and its docstring the help. It gets only the options
    that were given. `summarize` words the summary, as pairs of a label and a text.
    """
    every_group = (*groups, DISPLAY)

    def decorate(run: Callable[..., Summary]) -> click.Command:
        def callback(**values: Any) -> None:
            given = {key: value for key, value in values.items() if _is_given(value)}
            quiet, as_json = given.pop("quiet", False), given.pop("json", False)
            with reporting(quiet=quiet):
                summary = run(**given)
                if as_json:
                    click.echo(json.dumps(summary, indent=2, allow_nan=False))
                if not quiet:
                    show_summary(summarize(summary))

        arguments = [
            click.Argument([parameter.name], type=_PATH)
            for parameter in inspect.signature(run).parameters.values()
            if parameter.kind is not parameter.VAR_KEYWORD
        ]
        options = [_click_option(option) for group in every_group for option in group.options]
        made = kind(
            name,
            callback=callback,
            params=[*arguments, *options],
            help=run.__doc__,
            no_args_is_help=True,
            context_settings={"max_content_width": 100},
        )
        made.groups = every_group
        return made

    return decorate


def _is_given(value: Any) -> bool:
    return value is not None and value is not False and value != ()


def _click_option(option: Option) -> click.Option:
    names = [option.flag, option.name]
    if option.kind == "flag":
        return click.Option(names, is_flag=True, help=option.help)
    default = "" if option.default is None else f"  [default: {option.default}]"
    return click.Option(
        names,
        type=click.Choice(option.choices, case_sensitive=False)
        if option.choices
        else _TYPES.get(option.kind, click.STRING),
        nargs=option.count,
        multiple=True,
        callback=None if option.multiple else _only_once,
        metavar=option.metavar or "|".join(option.choices) or _METAVARS.get(option.kind),
        help=option.help + default,
    )


def _only_once(ctx: click.Context, parameter: click.Parameter, values: tuple[Any, ...]) -> Any:
    """Click would keep the last of two values and say nothing."""
    if len(set(values)) > 1:
        raise click.UsageError(f"{parameter.opts[0]} was given twice. Give it once.")
    return values[0] if values else None
