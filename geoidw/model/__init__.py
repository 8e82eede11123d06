"""The objects that users hold: points, methods, surfaces, grids and rasters."""
