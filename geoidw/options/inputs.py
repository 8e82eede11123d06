"""Options that say which samples to read, and how."""

from geoidw.options.option import Group, Option

DUPLICATE_RULES = ("mean", "median", "min", "max", "first", "last", "error")

TABLE = Group(
    "Table",
    (
        Option(
            "layer",
            "text",
            "The layer, or a workbook's sheet. By default the only one that fits.",
            metavar="NAME",
        ),
        Option(
            "where",
            "text",
            'Use only the rows that meet this SQL condition, such as "depth < 5".',
            metavar="SQL",
        ),
        Option(
            "encoding",
            "text",
            "The text's encoding, such as cp1252. Detected by default.",
            metavar="NAME",
        ),
        Option(
            "delimiter",
            "text",
            "What separates a text file's columns: a character, tab or space. Detected by default.",
            metavar="CHAR",
        ),
        Option(
            "decimal",
            "text",
            "The decimal mark of numbers stored as text. Detected by default.",
            choices=("point", "comma"),
        ),
        Option(
            "header_row",
            "int",
            "The row that names a table's columns, or 0 if none does. Detected by default.",
            metavar="N",
        ),
    ),
)

INPUT = Group(
    "Input",
    (
        Option(
            "field",
            "field",
            "The field to interpolate, or a pattern such as 'rain_*'. Repeat it for several. "
            "By default the geometry's Z, or the only numeric field.",
            metavar="NAME",
            multiple=True,
        ),
        Option("x", "field", "The column of x, easting or longitude.", metavar="NAME"),
        Option("y", "field", "The column of y, northing or latitude.", metavar="NAME"),
        Option("crs", "crs", "Declare the CRS that the coordinates are in.", metavar="CRS"),
        Option("to_crs", "crs", "Reproject the samples to this CRS.", metavar="CRS"),
        Option(
            "duplicates",
            "text",
            "What to make of several samples at one place.",
            default="mean",
            choices=DUPLICATE_RULES,
        ),
        Option(
            "missing",
            "text",
            "A number or a word that means no value, such as -9999. Repeat it for several.",
            metavar="VALUE",
            multiple=True,
        ),
        Option("vertices", "flag", "Use the vertices of lines and polygons.", default=False),
        Option(
            "by",
            "field",
            "Make one surface for each value of this column, such as a date.",
            metavar="NAME",
        ),
        Option(
            "weight_field",
            "field",
            "The field of reliabilities, which multiply the samples' weights.",
            metavar="NAME",
        ),
        *TABLE.options,
    ),
)
