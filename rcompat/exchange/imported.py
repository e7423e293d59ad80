"""Models that a user fitted in R, as fits that hold R's own numbers.

The specification is rebuilt from R's formula and data, and is accepted only if R's coefficients
give R's predictor in it. So a formula that we read differently is refused, and never misreported.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from pyloglin.algebra.estimates import Convergence, Estimates
from pyloglin.arrays import Floats, Ints
from pyloglin.errors import InferenceWarning, ModelError, PyloglinError, listing, warn
from pyloglin.files.rdata.frames import frame_of
from pyloglin.files.rdata.objects import table_of
from pyloglin.fitting.call import Call
from pyloglin.formula.contrasts import CONTRASTS
from pyloglin.formula.nonlinear import RESERVED
from pyloglin.formula.tree import Name, deparse
from pyloglin.models.loglinear.fit import LoglinFit
from pyloglin.models.loglinear.function import loglin
from pyloglin.models.loglinear.spec import loglin_spec
from pyloglin.models.nonlinear.fit import GnmFit
from pyloglin.models.nonlinear.spec import GnmSpec, gnm_spec
from pyloglin.results.base import diagnostics_of
from pyloglin.results.fit import Fit
from rcompat.bridge import session
from rcompat.bridge.values import received
from rcompat.engine import objects

_Fit = TypeVar("_Fit", bound=Fit)
_Found = dict[str, Any]


def _refusal(reason: str) -> ModelError:
    return ModelError(f"This model cannot be taken from R: {reason}")


def _read(
    function: str, model: Any, packages: list[str], **more: Any
) -> tuple[_Found, tuple[str, ...]]:
    reply = session.call(function, packages=packages, fit=model, **more)
    if "refusal" in reply.value:
        raise _refusal(f"{reply.value['refusal'][0]}.")
    return reply.value, reply.warnings


def _convergence(function: str, setting: str, found: _Found) -> Convergence:
    method = f"as {function} left it, at {setting} = {found['tolerance'].item():g}"
    return Convergence(method, found["converged"].item(), int(found.get("iterations", [0])[0]))


def _finished(fit: _Fit, model: Any) -> _Fit:
    objects.remember(fit.estimates, model)
    diagnostics_of(fit).warn()
    return fit


def loglm(model: Any) -> LoglinFit:
    found, said = _read("objects_read_loglm", model, ["MASS"])
    table = table_of(received(found["table"]))
    margins = [[table.names[axis - 1] for axis in margin] for margin in found["margins"]]
    start = None if found["start"] is None else found["start"].reshape(table.shape)
    call = Call.of(loglin, table, margins or "{}", start=start)
    spec = loglin_spec(call)
    mean, df = found["fitted"].ravel(), int(found["df"].item())
    boundary, cells = (mean == 0) & spec.included, int(np.count_nonzero(mean))
    if df != (right := cells - int(found["rank"].item())):
        warn(
            f"loglm's {df} df do not allow for the cells fitted as zero, which leave {right}. This "
            "fit has R's numbers, so its tests and criteria are wrong. Use crosscheck(fit).native.",
            InferenceWarning,
        )
    if spec.response[~spec.included].any():
        warn(
            "loglm kept the counts of the structural zeros in its margins, so its fit and deviance "
            "are wrong. Set them to 0 in R, or use crosscheck(fit).native.",
            InferenceWarning,
        )
    estimates = Estimates(
        mean=mean,
        deviance=found["deviance"].item(),
        rank=cells - df,
        nominal_rank=int(spec.included.sum()) - df,
        boundary=boundary if boundary.any() else None,
        convergence=_convergence("loglm", "eps", found),
        engine_warnings=said,
    )
    return _finished(LoglinFit(spec, estimates, "r", call=call), model)


def glm(model: Any) -> GnmFit:
    return _formula_fit(model, "glm", "epsilon", [])


def gnm(model: Any) -> GnmFit:
    return _formula_fit(model, "gnm", "tolerance", ["gnm"])


def _formula_fit(model: Any, function: str, setting: str, packages: list[str]) -> GnmFit:
    found, _ = _read("objects_read_glm", model, packages, known=["c", *sorted(RESERVED)])
    if not found["usual_method"].item():
        raise _refusal("it was fitted by a method other than glm.fit, so may be no ML estimate.")
    fault: PyloglinError | None = None
    for data, order, options in _readings(found):
        try:
            spec = gnm_spec(found["formula"][0], data, **options)
            spec, values, mean = _matched(spec, found, order)
        except PyloglinError as error:
            fault = error
            continue
        estimates = Estimates(
            mean=mean,
            deviance=found["deviance"].item(),
            rank=int(found["rank"].item()),
            nominal_rank=int(found["rank"].item()),
            boundary=None,
            convergence=_convergence(function, setting, found),
            values=values,
        )
        return _finished(GnmFit(spec, estimates, "r", call=spec.as_call()), model)
    raise _refusal(str(fault)) from fault


def _contrasts(found: _Found) -> Iterator[dict[str, str] | None]:
    """gnm does not record options("contrasts"), so each is tried. The usual one comes first."""
    chosen = {name: own for name, (own,) in dict(found["contrasts"]).items()}
    if custom := [name for name, own in chosen.items() if own == "custom"]:
        raise _refusal(
            f"{listing(custom)} has contrasts of its own. Fit with one of {listing(CONTRASTS)}."
        )
    ordered = {name: own.item() for name, own in dict(found["ordered"]).items()}
    usual = {name: "poly" if ordered.get(name) else "treatment" for name in chosen}
    seen = []
    for defaults in product(CONTRASTS, ("poly", *CONTRASTS)):
        full = {name: own or defaults[ordered.get(name, False)] for name, own in chosen.items()}
        unusual = {name: own for name, own in full.items() if own != usual[name]}
        if unusual not in seen:
            seen.append(unusual)
            yield unusual or None


def _readings(found: _Found) -> Iterator[tuple[Any, Ints, dict[str, Any]]]:
    """Ways to state the model: data, the row of R's data for each of its rows, and options.

    A table gives a richer fit than a frame, and options as text serve new data, which values do
    not. So those are tried first.
    """
    frame = frame_of(received(found["frame"]))
    size, rows = len(frame), found["rows"] - 1
    sources: list[tuple[Any, Ints]] = [(frame, np.arange(size))]
    if found["table"] is not None and found["formula"][0].startswith("Freq ~"):
        table = table_of(received(found["table"])).with_structural_zeros(None)
        sources.insert(0, (table, np.arange(size).reshape(table.shape, order="F").ravel()))
    written = {name: text for name, (text,) in dict(found["options"]).items()}
    constants = {
        name: own[0] if np.shape(own) == (1,) else own
        for name, own in dict(found["objects"]).items()
    }
    common = {"family": found["family"][0], "link": found["link"][0], "objects": constants}
    # The last reading is the plainest, and its fault is the one to report.
    contrasts = list(_contrasts(found))
    for coding, (data, order) in product([*contrasts, *contrasts[:1]], sources):
        given: dict[str, Any] = {}
        for name in written:
            if found[name] is not None:
                full = np.full(size, found[name][0])
                full[rows] = found[name]
                given[name] = full[order]
        if "eliminate" in given:
            given["eliminate"] = pd.Categorical(given["eliminate"].astype(int))
        subset = None if rows.size == size else np.isin(order, rows)
        for per_row in [written, given] if written else [given]:
            yield data, order, {**common, **per_row, "subset": subset, "contrasts": coding}


def _same(ours: Floats, theirs: Floats) -> bool:
    return bool(np.allclose(ours, theirs, 1e-8, 1e-8 * np.abs(theirs).max(initial=0)))


def _matched(spec: GnmSpec, found: _Found, order: Ints) -> tuple[GnmSpec, Floats, Floats]:
    """The specification with R's constraints, R's parameters in our order, and R's means."""
    names, size = found["names"], len(spec.names)
    ours = list(spec.names)
    for text in found["computed"]:  # a column here, and so in backticks
        ours = [name.replace(deparse(Name(text)), text) for name in ours]
    if sorted(names) != sorted(ours):
        odd = sorted(set(names) ^ set(ours))
        raise ModelError(
            f"its formula gives other coefficients here than in R ({listing(odd)}). If the data "
            "have changed since, fit it again; otherwise write its terms as plain columns."
        )
    places = np.empty(size, dtype=np.intp)
    places[np.argsort(names, kind="stable")] = np.argsort(ours, kind="stable")
    held = places[found["constrain"] - 1].tolist()
    fixed = dict(zip(held, np.resize(found["constrain_to"], len(held)).tolist(), strict=True))
    spec = replace(spec, fixed=fixed)
    values = np.zeros(spec.predictor.size)
    values[places] = np.nan_to_num(found["values"])
    values[held] = list(fixed.values())

    at = pd.Index(found["rows"] - 1).get_indexer(pd.Index(order[spec.rows]))
    known, at = at >= 0, at[at >= 0]
    if spec.strata is not None:
        values[size + spec.strata[known]] = np.nan_to_num(found["eliminated"][at])
    eta, counted = spec.predictor(values), spec.included[known]
    if not (
        at.size == found["rows"].size
        and not spec.included[~known].any()
        and _same(spec.prior[known], found["prior"][at])
        and (found["y"] is None or _same(spec.response[known][counted], found["y"][at][counted]))
        and _same(eta[known][counted], found["eta"][at][counted])
    ):
        raise ModelError(
            "its formula and data do not give R's response, weights and predictor here. If the "
            "data have changed since, fit it again; otherwise write its terms as plain columns."
        )
    mean = spec.problem.mean(eta)
    mean[known] = found["mean"][at]
    return spec, values, mean
