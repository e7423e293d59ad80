"""The gnm package's `gnm`."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pyloglin import errors
from pyloglin.algebra.estimates import Control
from pyloglin.errors import ConvergenceWarning, DataError, ModelError, check_whole, listing, warn
from pyloglin.fitting.engines import EngineName
from pyloglin.fitting.source import Source
from pyloglin.models.nonlinear import function as native
from pyloglin.models.nonlinear.fit import GnmFit
from pyloglin.models.nonlinear.options import read_constraints
from pyloglin.models.nonlinear.spec import gnm_spec
from pyloglin.tables.levels import as_list
from pyloglin.tables.table import Table
from rcompat.functions import arguments
from rcompat.functions.arguments import NaAction, matched_as_in_r, no_effect
from rcompat.functions.rows import as_frame, subset_codes

# R's defaults for two arguments that mean nothing to our solver.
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
    na_action: NaAction | None = None,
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
    engine: EngineName = "native",
) -> GnmFit:
    """Fit a generalized nonlinear model: `pyloglin.gnm` under the arguments of R's ``gnm``.

    What R leaves unquoted is text here. An argument described as having no effect gives a warning.

    Parameters
    ----------
    formula : str
        The model, such as "Freq ~ a + b + Mult(a, b)".
    eliminate : str, optional
        A factor that is fitted but not reported.
    ofInterest : object, optional
        No effect. Pick coefficients by ``fit.coef.filter()``.
    constrain : str or list, optional
        The parameters to fix: positions from 1, names, a truth value for each parameter, or one
        regular expression.
    constrainTo : list of float, optional
        Their values, by default 0.
    family : str, default "gaussian"
        It is gaussian unless given, even for a table.
    data : DataFrame, dict of columns or Table
        The variables.
    subset : str or array_like, optional
        A condition, truth values, or a frame's row numbers from 1.
    weights : str or array_like, optional
        Prior weights, as in ``glm``.
    na_action : {"na.omit", "na.exclude", "na.fail"}, optional
        By default, rows with a missing value are dropped with a warning. "na.fail" refuses them.
        "na.exclude" pads no results, and warns.
    method : {"gnmFit"}
        R's other methods are refused.
    checkLinear : bool, default True
        No effect: a linear model is always fitted as one.
    offset : str or array_like, optional
        A known part of the predictor.
    start : array_like, optional
        Starting values of the parameters.
    etastart, mustart : array_like, optional
        No effect. See `start`, `starts` and `seed`.
    tolerance : float, default 1e-6
        The fit is at least this tight.
    iterStart : int, default 2
        No effect.
    iterMax : int, default 500
        The most iterations.
    trace : bool, default False
        No effect. The fit's ``summary()`` gives its iterations.
    verbose : bool, default True
        Accepted, but no progress is printed.
    model, x : bool, default True
        Accepted. The fit always keeps its data.
    termPredictors : bool, default False
        No effect. See the fit's ``predict()``.
    ridge : float, default 1e-8
        No effect.
    objects : dict, optional
        Arrays that the formula names, which R would find in the workspace.
    starts : int, optional
        How many starting points to try.
    seed : int, default 0
        The seed of the random starting points.
    engine : {"native", "r"}, default "native"
        Which engine fits the model.

    Returns
    -------
    GnmFit
        As from `pyloglin.gnm`.

    Examples
    --------
    >>> cells = ll.datasets.frame("ocg1962")
    >>> formula = "count ~ father + husband + Diag(father, husband)"
    >>> rcompat.gnm(formula, family="poisson", data=cells).df_resid
    11
    """
    errors.check_choice("method", method, ("gnmFit",))
    arguments.check_na_action(na_action)
    check_whole("iterMax", iterMax, 1)
    automatic = "the solver chooses its own starts and steps. See start=, starts= and seed="
    no_effect("etastart", etastart is not None, automatic)
    no_effect("mustart", mustart is not None, automatic)
    no_effect("iterStart", iterStart != _START_CYCLES, automatic)
    no_effect("ridge", ridge != _RIDGE, automatic)
    no_effect("checkLinear", not checkLinear, "a linear model is fit as such")
    no_effect("ofInterest", ofInterest is not None, "pick coefficients by fit.coef.filter()")
    no_effect("trace", trace, "see the fit's summary() for its iterations")
    no_effect("termPredictors", termPredictors, "see the fit's predict()")
    padded = "results keep the frame's index, so pad them with .reindex(data.index)"
    no_effect("na_action='na.exclude'", na_action == "na.exclude", padded)
    if not isinstance(data, Table):
        data = as_frame(data)
        subset = arguments.as_subset(subset, len(data))
    per_row = {"subset": subset, "weights": weights, "offset": offset}
    options = {"family": family, "eliminate": eliminate, "objects": objects, **per_row}
    fixed = None
    if constrain is not None or constrainTo is not None or na_action == "na.fail":
        spec = gnm_spec(formula, data, **options)
        # A table with missing values has been refused already.
        if na_action == "na.fail" and not isinstance(data, Table):
            wanted = np.count_nonzero(subset_codes(subset, Source(data).scope(objects or {})))
            if dropped := wanted - spec.rows.size:
                raise DataError(f"Rows with missing values: {dropped:,}. Use na_action='na.omit'.")
        fixed = _constraints(constrain, constrainTo, spec.names)
    tol = min(arguments.as_tolerance("tolerance", tolerance), Control.tol)
    options |= {"start": start, "starts": starts, "seed": seed, "tol": tol, "max_iter": iterMax}
    fit = native.gnm(formula, data, constrain=fixed, engine=engine, **options)
    if not fit.converged:
        warn(f"In rcompat.gnm, max_iter is called iterMax (now {iterMax}).", ConvergenceWarning)
    return fit


def _constraints(constrain: Any, values: Any, names: Sequence[str]) -> dict[str, Any]:
    """The value of each parameter that `constrain` picks among `names`."""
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
    """The positions, from 0, of the parameters that `keys` pick."""
    if keys and all(isinstance(key, bool | np.bool_) for key in keys):
        if len(keys) != len(names):
            raise ModelError(f"constrain needs a truth value for each of {len(names)} parameters.")
        return [place for place, key in enumerate(keys) if key]
    if len(keys) == 1 and isinstance(keys[0], str):
        return _matches(keys[0], names)
    return [
        next(iter(read_constraints(key, names)))
        if isinstance(key, str)
        else arguments.position("constrain", key, len(names))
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
        matching = [place for place, name in enumerate(names) if re.search(text, name)]
    except re.error:
        matching = []
    if not matching:
        raise ModelError(f"constrain={text!r} matches no parameter. They are {listing(names)}.")
    return matching
