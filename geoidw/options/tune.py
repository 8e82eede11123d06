"""Options of `geoidw tune`."""

from geoidw.options.inputs import INPUT
from geoidw.options.method import METHOD, METHOD_NAMES
from geoidw.options.option import Group, Option
from geoidw.options.outputs import RUN
from geoidw.options.validate import EVIDENCE

_FIXED = Group(
    "Method (what you set stays fixed)",
    (
        Option(
            "method",
            "text",
            f"The weight to tune: one of {', '.join(METHOD_NAMES)}. The default is hipfead.",
            metavar="NAME",
        ),
        *METHOD.without("method").options,
    ),
)

_OUTPUT = Group(
    "Output",
    (
        Option("save", "output", "Save the choice, for --method FILE.json.", metavar="FILE.json"),
        *EVIDENCE.options,
    ),
)

TUNE_GROUPS = (INPUT, _FIXED, _OUTPUT, RUN)
