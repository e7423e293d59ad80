"""Fits whose deviance is least where a pole, as of Inv or Log, falls on a row.

A row observed on a bound of its range is fitted better as the pole nears it, and worst once the
pole has passed. If the other rows draw the pole that way, it stops there: no optimum is attained.
"""

from dataclasses import replace

import numpy as np

from pyloglin.algebra.problem import Problem
from pyloglin.arrays import Floats, Mask
from pyloglin.solvers.newton.descent import Descent, Run

# A row is at a pole if its predictor is this large, towards its bound, and has this elasticity.
_LARGE_PREDICTOR = 10
_ELASTICITY = 1e8


def at_pole(problem: Problem, parameters: Floats, rows: Mask) -> tuple[Mask, Mask]:
    """Those `rows` that a pole sends to their bound, and the parameters that put it there."""
    predictor = problem.predictor
    pole_rows = np.zeros(rows.size, dtype=bool)
    pole_parameters = np.zeros(parameters.size, dtype=bool)
    inside = predictor.inside("inv", "log", "power") & ~problem.fixed
    if not inside.any():
        return pole_rows, pole_parameters
    with np.errstate(all="ignore"):
        eta = predictor(parameters)
        large = rows & np.isinf(problem.edges) & (eta * np.sign(problem.edges) > _LARGE_PREDICTOR)
        if large.any():
            slopes = predictor.jacobian(parameters, large / np.abs(eta).clip(1)).tocoo()
            elasticities = np.abs(slopes.data * parameters[slopes.col])
            steep = inside[slopes.col] & (elasticities > _ELASTICITY)
            pole_rows[slopes.row[steep]] = pole_parameters[slopes.col[steep]] = True
    return pole_rows, pole_parameters


def hold_at_pole(descent: Descent, run: Run) -> Run:
    """If a pole has stopped `run`, the best fit of the other parameters with it held there."""
    if run.converged:
        return run
    problem = descent.problem
    pole_rows, pole_parameters = at_pole(problem, run.parameters, run.rows)
    if not pole_rows.any():
        return run
    profile = replace(problem, fixed=problem.fixed | pole_parameters)
    rest = Descent(profile, run.parameters, run.rows & ~pole_rows)
    refit = rest.run(problem.control.max_iter // 10)
    rows = refit.rows | pole_rows
    deviance = problem.deviance_at(refit.parameters, rows)
    if deviance < run.deviance:
        run = replace(run, parameters=refit.parameters, rows=rows, deviance=deviance)
    return replace(run, diverging=pole_parameters)
