"""The interpolation itself: arrays in, arrays out. No GIS library, no files."""
