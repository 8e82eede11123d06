"""Options of `geoidw validate`."""

from geoidw.options.inputs import INPUT
from geoidw.options.method import METHOD
from geoidw.options.option import Group, Option
from geoidw.options.outputs import LAYER_OUTPUT, RUN

SCHEME = Group(
    "Validation",
    (
        Option("folds", "int", "Leave out K random groups in turn, not one sample.", metavar="K"),
        Option(
            "blocks", "int", "Leave out K compact areas in turn: the error in gaps.", metavar="K"
        ),
        Option("test", "source", "Score these other samples, which have the same columns."),
        Option("test_layer", "text", "The layer of the test samples' file.", metavar="NAME"),
        Option("test_where", "text", "Use only the test rows that meet this.", metavar="SQL"),
        Option(
            "compare",
            "text",
            "Also score this method, written as after --method: idw, auto, saved.json or "
            "'idw --neighbors 12'. Repeat it for several.",
            metavar="METHOD",
            multiple=True,
        ),
    ),
)

EVIDENCE = Group(
    "Output",
    (
        Option("residuals", "output", "Write each sample's residual, as a layer or a table."),
        Option("report", "output", "Write a page with the maps and figures.", metavar="FILE.html"),
        *LAYER_OUTPUT.options,
    ),
)

VALIDATE_GROUPS = (INPUT, SCHEME, METHOD, EVIDENCE, RUN)
