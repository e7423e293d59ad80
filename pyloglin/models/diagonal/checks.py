"""What to refuse or warn of in a diagonal reference model, and which lie within others."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from pyloglin.advice import advice
from pyloglin.algebra.estimates import Estimates
from pyloglin.arrays import Floats
from pyloglin.errors import BoundaryWarning, Caution, DataError, InferenceWarning, listing
from pyloglin.inference.aliasing import dependencies
from pyloglin.models.diagonal.estimation import ROUNDING
from pyloglin.models.diagonal.spec import DiagonalSpec


def refuse_collinear(spec: DiagonalSpec) -> None:
    """Name the covariates or mobility variables that others span."""
    layout, recipe, rows = spec.layout, spec.recipe, spec.included
    _refuse(layout.columns[rows], recipe.column_names)
    if layout.moderators is not None and recipe.moderators is not None:
        columns = np.column_stack([layout.columns[:, 0], layout.moderators])
        _refuse(columns[rows], ("(Intercept)", *recipe.moderators.names))


def _refuse(columns: Floats, names: Sequence[str]) -> None:
    spanned, weights = dependencies(sparse.csr_array(columns), None)
    faults = []
    for at, parts in zip(np.flatnonzero(spanned), weights.T, strict=True):
        others = [names[int(k)] for k in np.flatnonzero(parts) if k]
        reason = f"is a linear function of {listing(others)}" if others else "is constant"
        faults.append(f"{names[int(at)]} {reason}")
    if faults:
        raise DataError(
            f"Variables are collinear in the {len(columns):,} rows used: {'; '.join(faults[:8])}. "
            "Leave one of each set out."
        )


def diagonal_cautions(spec: DiagonalSpec, found: Estimates, values: Floats) -> Iterator[Caution]:
    """`values` are the coefficients, NaN where they are not determined."""
    layout = spec.layout

    def shown(places: Sequence[int]) -> str:
        return listing((f"{spec.names[at]} = {values[at]:.4g}" for at in places), 16)

    if found.nominal_rank < layout.size - len(spec.fixed):
        lost = [spec.names[at] for at in np.flatnonzero(np.isnan(values))]
        message = (
            f"The data determine {found.nominal_rank} of the {layout.size} parameters. These are "
            f"not identified, and are NaN: {listing(lost, 16)}. Merge thin classes, or simplify "
            "the weights, slopes or mobility effects."
        )
        if lost:
            yield InferenceWarning, message
    strays = [int(at) for at in layout.weights if abs(values[at] - 0.5) > 0.5 + ROUNDING]
    if strays and layout.moderators is None:
        message = (
            f"Weights lie outside [0, 1]: {shown(strays)}. "
            f"If their intervals{advice(' in .weights()', '')} do too, "
            "that is a sign of misspecification. bounded=True keeps them inside."
        )
        yield InferenceWarning, message
    if found.pinned is not None:
        message = (
            f"The fit is on the boundary: {shown(np.flatnonzero(found.pinned).tolist())}. Such a "
            "weight has no standard error, and the usual errors of the rest treat it as known. "
            "The model may be misspecified: see the fit with bounded=False."
        )
        yield BoundaryWarning, message
    if found.rough_start:
        message = (
            "Some class has too few stayers to estimate its regression, so the single step began "
            "from weights of a half and may fall well short of the maximum. Leave one_step out."
        )
        yield InferenceWarning, message


def plainly_within(small: DiagonalSpec, large: DiagonalSpec) -> bool:
    """Whether the options alone show that one model is a special case of the other."""
    one, other = small.layout, large.layout
    if small.family != large.family or large.fixed:
        return False
    if one.by_class and not (
        np.array_equal(one.cells, other.cells)
        and one.weights_by in (None, other.weights_by)
        and one.moderators is None
        and other.moderators is None
    ):
        return False
    places = {name: at for at, name in enumerate(large.recipe.column_names)}
    return all(
        name in places
        and np.array_equal(one.columns[:, at], other.columns[:, places[name]])
        and (at not in one.by_class or places[name] in other.by_class)
        for at, name in enumerate(small.recipe.column_names)
    )
