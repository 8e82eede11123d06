"""Options of `geoidw sample`."""

from geoidw.options.option import Group, Option
from geoidw.options.outputs import LAYER_OUTPUT
from geoidw.options.targets import TARGETS

RESAMPLINGS = ("nearest", "bilinear", "cubic")

SAMPLING = Group(
    "Sampling",
    (
        Option(
            "resampling",
            "text",
            "How to read between cell centres.",
            default="bilinear",
            choices=RESAMPLINGS,
        ),
        Option(
            "band",
            "text",
            "The band to read. Repeat it for several. By default all.",
            metavar="NAME|N",
            multiple=True,
        ),
    ),
)

SAMPLE_GROUPS = (SAMPLING, TARGETS, LAYER_OUTPUT)
