"""The R object behind a fit of the R engine, built when first asked for."""

from collections.abc import Sequence
from functools import singledispatch
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from pyloglin.algebra.estimates import Estimates
from pyloglin.errors import EngineError, InferenceWarning, warn
from pyloglin.fitting.spec import Spec
from pyloglin.models.loglinear.spec import HierarchicalSpec
from rcompat.bridge import session
from rcompat.engine import general, hierarchical

# Kept apart from the fits, so that they pickle without R.
_BUILT: WeakKeyDictionary[Estimates, session.Reply] = WeakKeyDictionary()


def remember(estimates: Estimates, model: Any) -> None:
    """Note that the estimates are those of a model that the user fitted in R."""
    deviance = np.array([estimates.deviance])
    _BUILT[estimates] = session.Reply({"object": model, "deviance": deviance}, ())


@singledispatch
def _fitted_object(spec: Spec, estimates: Estimates, names: Sequence[str]) -> session.Reply:
    return general.fitted_object(spec.held(estimates).general, estimates)


_fitted_object.register(HierarchicalSpec, hierarchical.fitted_object)


def _built(spec: Spec, estimates: Estimates, names: Sequence[str]) -> session.Reply:
    if estimates not in _BUILT:
        _BUILT[estimates] = _fitted_object(spec, estimates, names)
    return _BUILT[estimates]


def r_object(spec: Spec, estimates: Estimates, names: Sequence[str]) -> Any:
    found = _built(spec, estimates, names).value
    deviance = found["deviance"].item()
    if not np.isclose(deviance, estimates.deviance, rtol=1e-6, atol=1e-6):
        warn(
            f"R's object has deviance {deviance:.7g}, and this fit {estimates.deviance:.7g}: "
            "started at these estimates, R does not stay there. Report the fit's numbers.",
            InferenceWarning,
        )
    ordinary = estimates.boundary is estimates.diverging is estimates.pinned is None
    df = int(spec.included.sum()) - estimates.rank
    if ordinary and "df" in found and found["df"].item() != df:
        warn(
            f"R's object has {found['df'].item():,.0f} residual df, and this fit {df:,}: R "
            "misjudges the rank, so the object's errors are wrong. Centre any covariate that lies "
            "far from 0, or report the fit's numbers.",
            InferenceWarning,
        )
    if spec.survey is not None:
        warn("The errors of R's object ignore the survey's design. Use fit.se.", InferenceWarning)
    return session.for_user(found["object"])


def r_warnings(spec: Spec, estimates: Estimates, names: Sequence[str]) -> tuple[str, ...]:
    try:
        more = _built(spec, estimates, names).warnings
    except EngineError:  # there is no object to warn about, and r_object says why
        more = ()
    return tuple(dict.fromkeys((*estimates.engine_warnings, *more)))
