"""Options of `geoidw grid`."""

from geoidw.options.contour import BAND, LEVELS
from geoidw.options.inputs import INPUT
from geoidw.options.method import METHOD, UNCERTAINTY
from geoidw.options.option import Group, Option
from geoidw.options.outputs import RASTER_OUTPUT, RUN

GRID = Group(
    "Grid",
    (
        Option(
            "res",
            "length",
            "The cell size, in the CRS's unit or with its own (500m, 30arcsec). By default a "
            "round one from the samples' spacing.",
        ),
        Option("size", "int", "The number of columns and rows.", metavar="W H", count=2),
        Option("like", "source", "Use this raster's grid and CRS.", metavar="RASTER"),
        Option(
            "bounds",
            "float",
            "The outer edges, in the output's CRS. By default the samples' extent.",
            metavar="W S E N",
            count=4,
        ),
        Option(
            "mask",
            "source",
            "Leave nodata outside these polygons, or outside the samples' convex hull.",
            metavar="FILE|hull",
        ),
        Option("mask_layer", "text", "The layer of the mask's file.", metavar="NAME"),
        Option("crop", "flag", "Take the extent from the mask instead of the samples."),
    ),
)

EXTRAS = Group(
    "Contours and map",
    (
        Option("contours", "output", "Also write contours, as .gpkg, .shp or .geojson."),
        Option("plot", "output", "Also draw a map, as .png, .pdf or .svg."),
        *LEVELS.options,
        BAND,
    ),
)

CLUSTER = Group(
    "Run",
    (
        Option(
            "scheduler",
            "text",
            "Compute the cells on this Dask cluster, whose workers have geoidw installed.",
            metavar="ADDRESS",
        ),
    ),
)

GRID_GROUPS = (INPUT, GRID, METHOD, UNCERTAINTY, EXTRAS, RASTER_OUTPUT, RUN, CLUSTER)
