"""Options that choose and shape the interpolation."""

from geoidw.options.option import Group, Option

METHOD_NAMES = (
    "hipfead", "hisfead", "hicfead", "idw", "shepard", "renka", "triangle", "aidw", "lk",
)  # fmt: skip
DISTANCES = ("auto", "planar", "geodesic", "arc")
REQUIREMENTS = ("exact", "continuous", "smooth")
NODAL_DEGREES = {"constant": 0, "plane": 1, "quadratic": 2, "spline": 1, "cones": 1}
KNOT_POWERS = {"spline": 3, "cones": 1}

# Each of these is also an argument of Method. None leaves the choice to the method.
METHOD_PARTS = Group(
    "Method",
    (
        Option("power", "float", "How fast a sample's weight falls with distance.", metavar="P"),
        Option(
            "r_join",
            "length",
            "HIPFEAD's joining radius; samples reach twice as far. 'auto' takes one that leaves "
            "no cell empty. By default it adapts to the local density.",
            metavar="LENGTH|auto",
        ),
        Option(
            "neighbors",
            "text",
            "Use the K nearest samples, or all. With an adaptive radius, about K are in reach.",
            metavar="K|all",
        ),
        Option("per_quadrant", "int", "Use the K nearest samples in each quadrant.", metavar="K"),
        Option("radius", "length", "Use only samples within this distance."),
        Option("min_points", "int", "Leave nodata where fewer samples are in reach.", metavar="N"),
        Option(
            "min_per_quadrant",
            "int",
            "Leave nodata where any quadrant has fewer samples in reach.",
            metavar="N",
        ),
        Option(
            "trend",
            "int",
            "Remove a polynomial of this degree, interpolate the rest, and add it back.",
            metavar="0..3",
        ),
        Option(
            "nodal",
            "text",
            "Give each sample a surface fitted to its neighbours, which removes bull's-eyes.",
            choices=tuple(NODAL_DEGREES),
        ),
        Option(
            "nodal_neighbors",
            "text",
            "How many neighbours each nodal function is fitted to.",
            metavar="K|all",
        ),
        Option("smoothing", "length", "Let the surface pass near the samples, not through them."),
        Option(
            "sigma",
            "length",
            "Standard error of the samples' positions: a length, or a field that holds it.",
            metavar="LENGTH|FIELD",
        ),
        Option(
            "anisotropy",
            "float",
            "Influence reaches RATIO times farther along AZIMUTH (degrees clockwise from north).",
            metavar="RATIO AZIMUTH",
            count=2,
        ),
        Option("shielding", "flag", "Let a sample hide those behind it."),
        Option(
            "barrier_cost",
            "length",
            "Make the barriers permeable: each crossing costs this distance.",
        ),
        Option(
            "clamp",
            "text",
            "Keep the result within the data's range, or within these limits.",
            metavar="data|MIN,MAX",
        ),
        Option(
            "distance",
            "text",
            "How distance is measured. auto is geodesic in a geographic CRS, else planar.",
            choices=DISTANCES,
        ),
        Option(
            "direct_sum",
            "flag",
            "With all points, sum every sample at every cell instead of approximating the far "
            "ones to 1e-6 of the value range.",
        ),
    ),
)

UNCERTAINTY = Group(
    "Method",
    (
        Option(
            "uncertainty",
            "flag",
            "Add <field>_uncertainty, the local expected error. Nine errors in ten should be "
            "within 1.645 times it.",
        ),
    ),
)

METHOD = Group(
    "Method",
    (
        Option(
            "method",
            "text",
            f"One of {', '.join(METHOD_NAMES)}; auto, to choose by cross-validation; or a saved "
            "method file. The default is hipfead.",
            metavar="NAME|auto|FILE.json",
        ),
        Option(
            "require",
            "text",
            "Accept only a surface that passes through the samples (exact), has no steps "
            "(continuous), or no creases either (smooth). Repeat it for several.",
            choices=REQUIREMENTS,
            multiple=True,
        ),
        *METHOD_PARTS.options,
        Option("barriers", "source", "Lines or polygons that influence does not cross."),
        Option("barrier_layer", "text", "The layer of the barriers' file.", metavar="NAME"),
    ),
)
