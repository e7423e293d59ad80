"""Published tables, each with its source."""

from pyloglin.datasets.catalogue import frame, load, names, path

__all__ = ["frame", "load", "names", "path"]
