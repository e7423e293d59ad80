"""The gnm package's `gnm`."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pyloglin.algebra.estimates import Control
from pyloglin.errors import (
    ConvergenceWarning,
    DataError,
    ModelError,
    check_choice,
    check_flags,
    check_whole,
    listing,
    warn,
)
from pyloglin.models.nonlinear import function as native
from pyloglin.models.nonlinear.fit import GnmFit
from pyloglin.models.nonlinear.options import read_constraints
from pyloglin.models.nonlinear.spec import gnm_spec
from pyloglin.tables.levels import as_list
from pyloglin.tables.table import Table
from rcompat.functions.arguments import as_subset, bound, flag, matched_as_in_r, no_effect, position
from rcompat.functions.rows import as_frame

_START_CYCLES = 2
_RIDGE = 1e-8


@matched_as_in_r
def gnm(
    formula: str,
    eliminate: Any = None,
    ofInterest: Any = None,
    constrain: Any = None,
    constrainTo: Any = None,
    family: str = "gaussian",
    data: Any = None,
    subset: Any = None,
    weights: Any = None,
    na_action: str | None = None,
    method: str = "gnmFit",
    checkLinear: bool = True,
    offset: Any = None,
    start: Any = None,
    etastart: Any = None,
    mustart: Any = None,
    tolerance: float = 1e-6,
    iterStart: int = _START_CYCLES,
    iterMax: int = 500,
    trace: bool = False,
    verbose: bool = True,
    model: bool = True,
    x: bool = True,
    termPredictors: bool = False,
    ridge: float = _RIDGE,
    *,
    objects: Mapping[str, object] | None = None,
    starts: int | None = None,
    seed: int = 0,
    engine: str = "native",
) -> GnmFit:
    """`pyloglin.gnm` under the arguments of R's `gnm`. What R leaves unquoted is text here.

    The family is gaussian unless given, even for a table. `constrain` takes positions from 1,
    names, a truth value for each parameter, or one regular expression; `constrainTo` has their
    values. The fit is at least as tight as `tolerance`, prints no progress whatever `verbose` is,
    and always keeps its data. `objects` holds what R would find in the workspace.
    """
    check_choice("method", method, ("gnmFit",))
    check_choice("na_action", na_action, (None, "na.omit", "na.exclude", "na.fail"))
    check_flags(verbose=verbose, model=model, x=x)
    check_whole("iterMax", iterMax, 1)
    own = "the solver chooses its own starts and steps. See start, starts and seed"
    no_effect("etastart", etastart is not None, own)
    no_effect("mustart", mustart is not None, own)
    no_effect("iterStart", iterStart != _START_CYCLES, own)
    no_effect("ridge", ridge != _RIDGE, own)
    no_effect("checkLinear", not flag("checkLinear", checkLinear), "a linear model is fit as such")
    no_effect("ofInterest", ofInterest is not None, "pick coefficients by fit.coef.filter()")
    no_effect("trace", flag("trace", trace), "see the fit's summary() for its iterations")
    no_effect("termPredictors", flag("termPredictors", termPredictors), "see the fit's predict()")
    padded = "results keep the frame's index, so pad them with .reindex(data.index)"
    no_effect("na_action='na.exclude'", na_action == "na.exclude", padded)
    if not isinstance(data, Table):
        data = as_frame(data)
        subset = as_subset(subset, len(data))
    options = {
        "family": family,
        "weights": weights,
        "offset": offset,
        "eliminate": eliminate,
        "subset": subset,
        "objects": objects,
    }
    fixed = None
    if constrain is not None or constrainTo is not None or na_action == "na.fail":
        spec = gnm_spec(formula, data, **options)
        if na_action == "na.fail" and (gaps := [c for c in spec.cautions if "missing" in c]):
            raise DataError(f"na_action='na.fail' refuses what 'na.omit' would do: {gaps[0]}")
        fixed = _constraints(constrain, constrainTo, spec.names)
    fit = native.gnm(
        formula,
        data,
        constrain=fixed,
        start=start,
        starts=starts,
        seed=seed,
        tol=min(bound("tolerance", tolerance), Control.tol),
        max_iter=iterMax,
        engine=engine,
        **options,
    )
    if not fit.converged:
        warn(f"In rcompat.gnm, max_iter is called iterMax (now {iterMax}).", ConvergenceWarning)
    return fit


def _constraints(constrain: Any, values: Any, names: Sequence[str]) -> dict[str, Any]:
    places = _places([] if constrain is None else as_list(constrain), names)
    values = [0.0] * len(places) if values is None else as_list(values)
    if len(values) != len(places) or len(set(places)) < len(places):
        raise ModelError(
            f"constrainTo has {len(values)} values, and constrain picks "
            f"{listing(names[place] for place in places) or 'nothing'}. "
            "Pick each parameter once, and give one value for each."
        )
    return {names[place]: value for place, value in zip(places, values, strict=True)}


def _places(keys: list[Any], names: Sequence[str]) -> list[int]:
    if keys and all(isinstance(key, bool | np.bool_) for key in keys):
        if len(keys) != len(names):
            raise ModelError(f"constrain needs a truth value for each of {len(names)} parameters.")
        return [place for place, key in enumerate(keys) if key]
    if len(keys) == 1 and isinstance(keys[0], str):
        return _matches(keys[0], names)
    return [
        next(iter(read_constraints(key, names)))
        if isinstance(key, str)
        else position("constrain", key, len(names))
        for key in keys
    ]


def _matches(text: str, names: Sequence[str]) -> list[int]:
    """One text is a name if there is one like it, and otherwise a regular expression."""
    if text in names:
        return [names.index(text)]
    if text == "[?]" or "[:" in text.replace("[:]", ""):
        raise ModelError(
            f"constrain={text!r} needs R's dialog or its character classes. "
            "Give names, positions or a pattern for Python's re."
        )
    try:
        found = [place for place, name in enumerate(names) if re.search(text, name)]
    except re.error:
        found = []
    if not found:
        raise ModelError(f"constrain={text!r} matches no parameter. They are {listing(names)}.")
    return found
