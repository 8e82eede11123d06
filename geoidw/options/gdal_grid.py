"""Options of `geoidw gdal-grid`, which are gdal_grid's and spelled as it spells them."""

from geoidw.options.option import Group, Option

DATA_TYPES = {
    "Byte": "uint8",
    "Int16": "int16",
    "UInt16": "uint16",
    "Int32": "int32",
    "UInt32": "uint32",
    "Float32": "float32",
    "Float64": "float64",
}


class _GdalOption(Option):
    @property
    def flag(self) -> str:
        return "-" + self.name


_BOX = "XMIN YMIN XMAX YMAX"

_SAMPLES = (
    _GdalOption("l", "text", "A layer to read. Each makes a band.", metavar="NAME", multiple=True),
    _GdalOption("where", "text", "Use only the features that meet this condition.", metavar="SQL"),
    _GdalOption("sql", "text", "A query whose result makes the first band.", metavar="SELECT"),
    _GdalOption("oo", "text", "An open option of the source.", metavar="KEY=VALUE", multiple=True),
    _GdalOption("zfield", "field", "The field to interpolate. By default the geometry's Z."),
    _GdalOption("z_increase", "float", "Add this to every value.", default=0, metavar="N"),
    _GdalOption("z_multiply", "float", "Then multiply it by this.", default=1, metavar="N"),
    _GdalOption("spat", "float", "Use only the points inside this box.", metavar=_BOX, count=4),
    _GdalOption(
        "clipsrc",
        "text",
        f"Use only the points inside a box ({_BOX}), a WKT polygon, a file's polygons or, with "
        "spat_extent, the box of -spat.",
        metavar="AREA",
    ),
    _GdalOption("clipsrclayer", "text", "The layer of that file.", metavar="NAME"),
    _GdalOption("clipsrcwhere", "text", "A condition on its polygons.", metavar="SQL"),
    _GdalOption("clipsrcsql", "text", "A query that selects its polygons.", metavar="SELECT"),
)

_ALGORITHM = _GdalOption(
    "a",
    "text",
    "invdist or invdistnn, and any of power, smoothing, radius, max_points, min_points, "
    "max_points_per_quadrant, min_points_per_quadrant and nodata. invdist also takes an ellipse: "
    "radius1, radius2 and angle.",
    default="invdist",
    metavar="NAME[:KEY=VALUE]...",
)

_GRID = (
    _GdalOption("txe", "float", "The west and east edges.", metavar="XMIN XMAX", count=2),
    _GdalOption("tye", "float", "The south and north edges.", metavar="YMIN YMAX", count=2),
    _GdalOption(
        "tr",
        "float",
        "The cell size, which is adjusted to fit -txe and -tye.",
        metavar="XRES YRES",
        count=2,
    ),
    _GdalOption("outsize", "int", "Columns and rows. By default 256 256.", metavar="W H", count=2),
    _GdalOption("a_srs", "crs", "The CRS to record in the output. Nothing is reprojected."),
)

_OUTPUT = (
    _GdalOption(
        "ot",
        "text",
        f"The cells' data type: {', '.join(DATA_TYPES)}.",
        default="Float64",
        metavar="TYPE",
        choices=tuple(DATA_TYPES),
    ),
    _GdalOption("of", "text", "The format. By default the extension's.", metavar="DRIVER"),
    _GdalOption("co", "text", "A creation option.", metavar="KEY=VALUE", multiple=True),
)

_CONFIG = Option(
    "config",
    "text",
    "A GDAL configuration option. GDAL_NUM_THREADS sets the number of threads.",
    metavar="KEY VALUE",
    count=2,
    multiple=True,
)

GDAL_GRID_GROUPS = (
    Group("Input", _SAMPLES),
    Group("Method", (_ALGORITHM,)),
    Group("Grid", _GRID),
    Group("Output", _OUTPUT),
    Group("Run", (_CONFIG,)),
)
