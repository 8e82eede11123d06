"""Options for the files that are written, and for the run itself."""

from geoidw.options.option import Group, Option

DTYPES = ("float32", "float64", "uint8", "int16", "uint16", "int32", "uint32")

OVERWRITE = Option("overwrite", "flag", "Replace outputs that exist. An input is never replaced.")
OUT_LAYER = Option(
    "out_layer",
    "text",
    "The layer to write, in a GeoPackage. By default it is named after the file.",
    metavar="NAME",
)

LAYER_OUTPUT = Group("Output", (OUT_LAYER, OVERWRITE))

RASTER_OUTPUT = Group(
    "Output",
    (
        Option("dtype", "text", "The cells' data type.", default="float32", choices=DTYPES),
        Option(
            "nodata",
            "float",
            "The value of empty cells. By default NaN, or for integers the end of their range.",
            metavar="VALUE",
        ),
        Option(
            "co",
            "text",
            "A GDAL creation option, such as COMPRESS=NONE.",
            metavar="KEY=VALUE",
            multiple=True,
        ),
        Option("cog", "flag", "Write a Cloud Optimized GeoTIFF, with overviews."),
        *LAYER_OUTPUT.options,
    ),
)

RUN = Group(
    "Run",
    (Option("threads", "int", "How many threads to use. By default, one a core.", metavar="N"),),
)

# Every command has these. The Python functions print nothing, and return the summary.
DISPLAY = Group(
    "Run",
    (
        Option("quiet", "flag", "Show only warnings and errors."),
        Option("json", "flag", "Print the summary as JSON on standard output."),
    ),
)
