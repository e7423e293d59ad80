"""Seeded random association models, each with a simulated table."""

import warnings

import pyloglin as ll
from differential.association import FLAWS, draw, simulate, table_of
from pyloglin.errors import PyloglinWarning

__all__ = ["FLAWS", "draw", "quietly", "simulate", "table_of"]


def quietly(table, *variables, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PyloglinWarning)
        return ll.association(table, *(variables or "RCL"), **options)
