"""Rasters, layers and pictures to files, each complete or absent."""
