"""Coordinate reference systems, their units, and the spaces that distances are measured in."""
