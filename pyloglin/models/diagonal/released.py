"""The call of a diagonal reference fit that release 42bcd97 pickled."""

import re
from typing import Any

import numpy as np

from pyloglin.arrays import Floats
from pyloglin.fitting.call import Call
from pyloglin.fitting.released import common_options
from pyloglin.models.diagonal.columns import MOBILITY, Columns
from pyloglin.models.diagonal.spec import DiagonalSpec


def released_call(spec: DiagonalSpec) -> Call:
    recipe = spec.recipe
    outcome: Any = re.split(": (?:one weight|weights by|no weights)", spec.label)[0]
    if outcome.strip("`=") == "outcome" and outcome not in spec.source.frame:  # it was an array
        outcome = _in_all_rows(spec, spec.response)
    weights = spec.prior if spec.survey is None else spec.survey.prior
    if spec.trials is not None:
        weights = weights / np.where(spec.trials > 0, spec.trials, 1) + (spec.trials == 0)
    # A class without records still counts as a step of mobility, but its label is lost.
    labels = dict(zip(recipe.ranks.tolist(), recipe.classes, strict=True))
    options = {"starts": spec.starts, "seed": spec.seed} | common_options(spec)
    return Call.named(
        "diagonal_reference",
        data=spec.source.data,
        outcome=outcome,
        origin=recipe.sides[0],
        destination=recipe.sides[1],
        covariates=_terms(recipe.covariates) or None,
        weights_by=recipe.weights_by,
        intercepts=recipe.intercepts,
        slopes=recipe.slopes,
        mobility=[*recipe.built, *_terms(recipe.own)] or None,
        classes=[labels.get(rank, f"unused class {rank + 1}") for rank in range(max(labels) + 1)],
        weight_covariates=recipe.moderators and (_terms(recipe.moderators) or ["1"]),
        bounded=spec.bounded,
        one_step=spec.one_step,
        family=spec.family.name,
        link=spec.family.link_name,
        weights=None if (weights == 1).all() else _in_all_rows(spec, weights),
        **options,
    )


def _in_all_rows(spec: DiagonalSpec, values: Floats) -> Floats:
    """Values of the rows used, with NaN in the data's other rows."""
    column = np.full(len(spec.source.frame), np.nan)
    column[spec.rows] = values
    return column


def _terms(columns: Columns) -> list[str]:
    terms = list(columns.names)
    if columns.design is not None:
        blocks = (codings for _, codings in columns.design.blocks if codings)
        terms = [":".join(coding.variable.label for coding in codings) for codings in blocks]
    # Without backticks, a column of such a name would be read as the built-in variable.
    return [f"`{term}`" if term in MOBILITY else term for term in terms]
