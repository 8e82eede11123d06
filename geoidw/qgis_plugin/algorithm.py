"""A geoidw command as a Processing algorithm."""

from __future__ import annotations

import html
import tempfile
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingAlgorithm, QgsProcessingOutputNumber, QgsProcessingOutputString

from . import parameters, process
from .controls import Control, control_for
from .request import Request
from .styles import style_when_loaded
from .tools import SETTLED_BY_QGIS, Tool


class Algorithm(QgsProcessingAlgorithm):
    def __init__(self, tool: Tool) -> None:
        super().__init__()
        self._tool = tool

    def createInstance(self) -> Algorithm:
        return Algorithm(self._tool)

    def name(self) -> str:
        return self._tool.command

    def displayName(self) -> str:
        return self._tool.title

    def tags(self) -> list[str]:
        return ["idw", "hipfead", "interpolation", "inverse", "distance", self._tool.command]

    def icon(self) -> Any:
        return self.provider().icon()

    def shortHelpString(self) -> str:
        return f"{html.escape(self._tool.help, quote=False)}\nPoint at a parameter to see its help."

    def initAlgorithm(self, configuration: Any = None) -> None:
        tool = self._tool
        self._controls = _controls(tool)
        self.addParameter(parameters.source("INPUT", tool.input[1], tool.input[0], optional=False))
        made = [(control, p) for control in self._controls for p in control.parameters]
        for control, parameter in made:
            if not parameter.isDestination():
                if control.option["name"] not in tool.main or _is_extra(control, parameter):
                    parameter.setFlags(parameter.flags() | parameters.ADVANCED)
                self.addParameter(parameter)
        if tool.output is not None:
            kind, label = tool.output
            self.addParameter(parameters.destination("OUTPUT", label, kind, optional=False))
        for _, parameter in made:
            if parameter.isDestination():
                self.addParameter(parameter)
        for name, (label, result, _) in tool.results.items():
            output = QgsProcessingOutputString if result is str else QgsProcessingOutputNumber
            self.addOutput(output(name, label))

    def processAlgorithm(
        self, values: dict[str, Any], context: Any, feedback: Any
    ) -> dict[str, Any]:
        with tempfile.TemporaryDirectory(prefix="geoidw-") as folder:
            request = Request(self, values, context, feedback, Path(folder))
            arguments = [self._tool.command, *request.input()]
            arguments += [request.output("OUTPUT")] if self._tool.output else []
            for control in self._controls:
                arguments += control.arguments(request)
            request.check_outputs()
            # Processing replaces its outputs, and its file dialog has asked.
            arguments += ["--overwrite"] if request.outputs else []
            summary = {} if feedback.isCanceled() else process.run(arguments, feedback)
        if feedback.isCanceled():
            context.setLayersToLoadOnCompletion({})
            return {}
        results: dict[str, Any] = dict(request.outputs)
        for path in request.outputs.values():
            style_when_loaded(path, context)
        for name, (_, _, place) in self._tool.results.items():
            results[name] = summary
            for key in place:
                results[name] = results[name][key]
        return results


def _controls(tool: Tool) -> list[Control]:
    """The main options in the tool's order, then the others in the command's."""
    options = [
        option
        for option in process.installation()["options"][tool.command]
        if option["name"] not in SETTLED_BY_QGIS and not option["name"].endswith("layer")
    ]
    rank = {name: index for index, name in enumerate(tool.main)}
    options.sort(key=lambda option: rank.get(option["name"], len(rank)))
    return [control_for(option, tool.command) for option in options]


def _is_extra(control: Control, parameter: Any) -> bool:
    """Such as METHOD_FILE beside METHOD, but not SOURCE_Y beside SOURCE_X."""
    return control.option["count"] == 1 and parameter is not control.parameters[0]
