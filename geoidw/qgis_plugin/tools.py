"""The commands that the toolbox offers, and what their options alone do not say about a form."""

from __future__ import annotations

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Tool:
    """`input` and `output` are a kind and a label for the command's two arguments.

    `main` are the options shown at once, in order; the rest are advanced. `results` are an
    algorithm's further outputs, each with its label, its type and its place in the summary.
    """

    command: str
    title: str
    help: str
    input: tuple[str, str]
    output: tuple[str, str] | None
    main: tuple[str, ...]
    results: dict[str, tuple[str, type, tuple[str | int, ...]]] = field(default_factory=dict)


_PIPELINE: dict[str, tuple[str, type, tuple[str | int, ...]]] = {
    "PIPELINE": ("PROJ pipeline", str, ("pipeline",))
}

TOOLS = (
    Tool(
        "grid",
        "Interpolate points to a raster",
        "Makes a smooth surface through the values of a point layer. Only the layer and the field "
        "are needed.\nThe default method, HIPFEAD, is inverse distance weighting whose reach "
        "adapts to the density of the points. The method auto chooses by cross-validation, and is "
        "slower but usually more accurate.\nLengths are in the layer's unit, or take their own: "
        "5km, 30arcsec. In a geographic CRS, distances are geodesic.",
        ("points", "Points"),
        ("raster", "Surface"),
        ("field", "res", "method", "power", "bounds", "mask", "barriers", "interval"),
    ),
    Tool(
        "contour",
        "Contours from a raster",
        "Traces contour lines, with the attribute level, or filled bands, with level_min and "
        "level_max.",
        ("raster", "Raster"),
        ("layer", "Contours"),
        ("interval", "base", "levels", "filled"),
    ),
    Tool(
        "validate",
        "Cross-validate a method",
        "Predicts each point from the others, to tell how wrong the surface is likely to be. The "
        "log lists the errors and the likely outliers.",
        ("points", "Points"),
        None,
        ("field", "method", "power", "compare", "barriers"),
        {"RMSE": ("Root mean square error", float, ("scores", 0, "rmse"))},
    ),
    Tool(
        "tune",
        "Choose the best method",
        "Searches for the method that predicts the points best, and says what error to expect. "
        "The other algorithms take the saved file as their method file.",
        ("points", "Points"),
        None,
        ("field", "require", "barriers"),
    ),
    Tool(
        "shift",
        "Datum-shift grid",
        "Makes an NTv2 (.gsb) or Geodetic TIFF grid from points known in two datums, applies it "
        "with PROJ and reports the residuals in metres.\nGive longitude or easting as X, whatever "
        "the CRS's axis order.",
        ("table", "Common points"),
        ("NTv2 (*.gsb);;Geodetic TIFF (*.tif)", "Shift grid"),
        ("source", "target", "source_crs", "target_crs", "res", "reject"),
        _PIPELINE,
    ),
    Tool(
        "vshift",
        "Geoid or height-offset grid",
        "Makes a GTX or Geodetic TIFF grid from points with two heights, applies it with PROJ and "
        "reports the residuals in metres.",
        ("table", "Common points"),
        ("GTX (*.gtx);;Geodetic TIFF (*.tif)", "Height grid"),
        ("source", "target", "crs", "source_crs", "target_crs", "geoid", "res", "reject"),
        _PIPELINE,
    ),
)

# QGIS has opened the layers already, and names the outputs in its own way.
SETTLED_BY_QGIS = ("overwrite", "encoding", "delimiter", "header_row")

# Of the options that name a file: a kind of layer, or a file filter. Others are tables.
FILE_KINDS = {
    "mask": "polygons",
    "barriers": "outlines",
    "test": "points",
    "like": "raster",
    "geoid": "raster",
    "contours": "layer",
    "residuals": "layer",
    "plot": "PNG (*.png);;PDF (*.pdf);;SVG (*.svg)",
    "report": "HTML (*.html)",
    "save": "Method (*.json)",
}

# Where an option's name would be a poor label.
LABELS = {
    "field": "Field to interpolate",
    "res": "Cell size",
    "size": "Columns and rows",
    "like": "Match the grid of",
    "bounds": "Extent",
    "crop": "Crop to the mask",
    "crs": "Declare the CRS",
    "to_crs": "Reproject to",
    "source_crs": "Source CRS",
    "target_crs": "Target CRS",
    "x": "X column",
    "y": "Y column",
    "by": "One surface for each",
    "where": "SQL condition",
    "missing": "Values that mean no value",
    "decimal": "Decimal mark",
    "r_join": "Joining radius",
    "sigma": "Position error",
    "nodal": "Nodal functions",
    "interval": "Contour interval",
    "base": "Contour base",
    "levels": "Contour levels",
    "filled": "Filled bands",
    "plot": "Map picture",
    "dtype": "Data type",
    "co": "Creation options",
    "cog": "Cloud Optimized GeoTIFF",
    "reject": "Leave out suspected blunders",
    "geoid": "Geoid to correct",
    "save": "Chosen method",
    "test": "Test points",
    "check": "Check points",
}
