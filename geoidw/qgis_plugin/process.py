"""Run the geoidw command in its own Python, and relay what it reports."""

from __future__ import annotations

import json
import os
import queue
import re
import shlex
import shutil
import subprocess
import tempfile
import threading
from functools import cache
from pathlib import Path
from typing import IO, Any

from qgis.core import QgsProcessingException

# QGIS points these at its own Python, PROJ and GDAL, whose files do not suit ours.
_FOREIGN = ("PYTHON", "PROJ_", "GDAL_", "__PYVENV")
_PROGRESS = re.compile(r"Progress: (\d+)% (.*)")
_SECONDS_TO_STOP = 5


@cache
def installation() -> dict[str, Any]:
    """What `geoidw qgis install` recorded: the interpreter, and each command's options."""
    return json.loads(Path(__file__).with_name("installation.json").read_text(encoding="utf-8"))


def run(arguments: list[str], feedback: Any) -> dict[str, Any]:
    """The command's summary, which is empty if the user cancelled."""
    feedback.pushCommandInfo(shlex.join(["geoidw", *arguments]))
    with tempfile.TemporaryFile() as summary:
        process = _start([arguments[0], "--json", *arguments[1:]], summary)
        try:
            report = _relay(process.stderr, feedback)
        except BaseException:
            _stop(process)
            raise
        if feedback.isCanceled():
            _stop(process)
            return {}
        if process.wait():
            raise QgsProcessingException(_cause(report, process.returncode))
        for line in report:
            feedback.pushConsoleInfo(line)
        summary.seek(0)
        return json.load(summary)


def _start(arguments: list[str], stdout: IO[bytes]) -> subprocess.Popen[str]:
    environment = {k: v for k, v in os.environ.items() if not k.upper().startswith(_FOREIGN)}
    environment.update(GEOIDW_PROGRESS="lines", PYTHONIOENCODING="utf-8")
    python, folder = installation()["python"], installation()["python_path"]
    if Path(python).exists():
        program = [python, "-P", "-m", "geoidw"]  # -P: not a geoidw in the working folder
        environment.update({"PYTHONPATH": folder} if folder else {})
    else:  # a zip from another computer
        program = [shutil.which("geoidw") or python]
    try:
        return subprocess.Popen(
            [*program, *arguments],
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=stdout,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            errors="replace",
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError as error:
        raise QgsProcessingException(
            f"Cannot start {program[0]}: {error.strerror}. Run 'geoidw qgis install' again, "
            "and restart QGIS."
        ) from None


def _relay(stream: Any, feedback: Any) -> list[str]:
    """Pass on progress and warnings until the end or a cancel, and return the other lines."""
    lines: queue.Queue[str | None] = queue.Queue()

    def read() -> None:
        with stream:
            for line in stream:
                lines.put(line.rstrip())
        lines.put(None)

    threading.Thread(target=read, daemon=True).start()
    report, stage = [], None
    while not feedback.isCanceled():
        try:
            line = lines.get(timeout=0.1)
        except queue.Empty:
            continue
        if line is None:
            break
        if progress := _PROGRESS.fullmatch(line):
            if stage != progress[2]:
                feedback.setProgressText(stage := progress[2])
            feedback.setProgress(int(progress[1]))
        elif line.startswith("Warning: "):
            feedback.pushWarning(line)
        elif line.startswith("Note: "):
            feedback.pushInfo(line)
        else:
            report.append(line)
    return report


def _stop(process: subprocess.Popen[str]) -> None:
    process.terminate()  # lets it remove its drafts
    try:
        process.wait(_SECONDS_TO_STOP)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()


def _cause(report: list[str], status: int) -> str:
    for line in report:
        if line.startswith("Error: "):
            return line.removeprefix("Error: ")
    return (
        f"geoidw ended with status {status}. {' '.join(report[-3:])}\n"
        "If it was moved or removed, run 'geoidw qgis install' again, and restart QGIS."
    )
