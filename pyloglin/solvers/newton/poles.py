"""Fits whose deviance is least where a pole, as of Inv or Log, falls on a row.

A row observed at an end of its range gains as the pole nears it, and is sent to the other end once
the pole has passed. So the other rows can press the pole against it, and no optimum is attained.
"""

from dataclasses import replace

import numpy as np

from pyloglin.algebra.problem import Problem
from pyloglin.arrays import Floats, Mask
from pyloglin.solvers.linalg.blocks import Blocks
from pyloglin.solvers.newton.descent import Descent, Run

# A predictor this many times as sensitive as a parameter, in relative terms, is at a pole.
_STEEP = 1e8


def at_pole(problem: Problem, values: Floats, rows: Mask) -> tuple[Mask, Mask]:
    """Those `rows` that a pole sends to their end, and the parameters that put it there."""
    predictor = problem.predictor
    struck, placing = np.zeros(rows.size, dtype=bool), np.zeros(values.size, dtype=bool)
    inside = predictor.inside("inv", "log", "power") & ~problem.fixed
    if not inside.any():
        return struck, placing
    with np.errstate(all="ignore"):
        eta = predictor(values)
        ended = rows & np.isinf(problem.edges) & (eta * np.sign(problem.edges) > 10)
        if ended.any():
            slopes = predictor.jacobian(values, ended / np.abs(eta).clip(1)).tocoo()
            steep = inside[slopes.col] & (np.abs(slopes.data * values[slopes.col]) > _STEEP)
            struck[slopes.row[steep]] = placing[slopes.col[steep]] = True
    return struck, placing


def held_at_pole(problem: Problem, blocks: Blocks, run: Run) -> Run:
    """If a pole has stopped `run`, the best fit of the other parameters with it held there."""
    struck, placing = at_pole(problem, run.values, run.rows)
    if not struck.any():
        return run
    held = replace(problem, fixed=problem.fixed | placing)
    found = Descent(held, blocks, run.values, run.rows & ~struck).run(
        problem.control.max_iter // 10
    )
    rows = found.rows | struck
    deviance = problem.deviance(problem.predictor(found.values), rows)
    if deviance < run.deviance:
        run = replace(run, values=found.values, rows=rows, deviance=deviance)
    return replace(run, diverging=placing)
