"""Progress as a bar in a terminal, or as lines for another program to read."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

import click

from geoidw.progress import Advance, Display

if TYPE_CHECKING:
    from rich.progress import Progress

_PATIENCE = 0.5  # seconds: shorter work needs no bar, and so no import of rich


def choose_display(quiet: bool) -> Display | None:
    if os.environ.get("GEOIDW_PROGRESS") == "lines":
        return _lines
    return _Bars().task if sys.stderr.isatty() and not quiet else None


@contextmanager
def _lines(title: str, total: float) -> Iterator[Advance]:
    """`Progress: 42% Interpolating`, once for each whole percent that is reached."""
    done, shown = 0.0, -1

    def advance(amount: float) -> None:
        nonlocal done, shown
        done += amount
        percent = min(100, int(100 * done / total)) if total else 100
        if percent > shown:
            shown = percent
            click.echo(f"Progress: {percent}% {title}", file=sys.stderr)

    advance(0)
    yield advance


class _Bars:
    """One live display for all tasks, since a task may start inside another."""

    def __init__(self) -> None:
        self._display: Progress | None = None

    @contextmanager
    def task(self, title: str, total: float) -> Iterator[Advance]:
        started, done = time.monotonic(), 0.0
        move: Advance | None = None

        def advance(amount: float) -> None:
            nonlocal done, move
            done += amount
            if move is not None:
                move(amount)
            elif time.monotonic() - started > _PATIENCE and done < total:
                move = stack.enter_context(self._bar(title, total, done))

        with ExitStack() as stack:
            yield advance

    @contextmanager
    def _bar(self, title: str, total: float, done: float) -> Iterator[Advance]:
        from rich.console import Console
        from rich.markup import escape
        from rich.progress import Progress

        display = self._display or Progress(console=Console(file=sys.stderr), transient=True)
        self._display = display
        bar = display.add_task(escape(title), total=total, completed=int(done))
        display.start()
        try:
            yield lambda amount: display.advance(bar, amount)
        finally:
            display.remove_task(bar)
            if not display.tasks:
                display.stop()
