"""Every option, declared once. The commands, Python functions and QGIS forms derive from these.

This package imports only the standard library, which keeps `--help` quick.
"""
