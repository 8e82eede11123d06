"""Datum-shift and height grids: from points known in two systems to a file that PROJ applies."""
