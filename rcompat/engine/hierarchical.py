"""Hierarchical models through stats::loglin and glm."""

from collections.abc import Sequence

import numpy as np

from pyloglin.algebra.estimates import Convergence, DenseCovariance, Estimates, Parameters
from pyloglin.algebra.hierarchy import Margins, closure
from pyloglin.errors import EngineError
from pyloglin.models.loglinear.spec import HierarchicalSpec
from rcompat.bridge import session


def _from_one(margins: Margins) -> list[object]:
    return [np.array(margin) + 1 for margin in margins if margin]


def _model(spec: HierarchicalSpec) -> dict[str, object]:
    shape = spec.table.shape
    # A variable with one level has no contrasts, and its terms have no parameters.
    terms = tuple(term for term in closure(spec.margins) if all(shape[a] > 1 for a in term))
    return {
        "shape": np.array(shape),
        "counts": spec.counts,
        "start": np.ones(shape) if spec.start is None else spec.start,
        "margins": _from_one(spec.margins),
        "terms": _from_one(terms),
    }


def estimate(spec: HierarchicalSpec) -> Estimates:
    control = spec.control
    reply = session.call(
        "hierarchical_fit", model=_model(spec), tol=control.tol, max_iter=control.max_iter
    )
    found = reply.value
    mean = found["fitted"].ravel()
    boundary = (mean == 0) & spec.included
    return Estimates(
        mean=mean,
        deviance=found["deviance"].item(),
        rank=int(found["rank"].item()),
        nominal_rank=int(found["nominal_rank"].item()),
        boundary=boundary if boundary.any() else None,
        convergence=Convergence(
            found["method"][0], bool(found["converged"].item()), change=found["change"].item()
        ),
        engine_warnings=tuple(reply.warnings),
    )


def parameters(spec: HierarchicalSpec, estimates: Estimates) -> Parameters:
    model = _model(spec.unweighted())
    fitted = spec.weighted_means(estimates)
    found = session.call("hierarchical_parameters", model=model, fitted=fitted).value
    return Parameters(found["values"], DenseCovariance(found["covariance"], found["null"]))


def fitted_object(
    spec: HierarchicalSpec, estimates: Estimates, names: Sequence[str]
) -> session.Reply:
    """R's `glm` "object" at the estimates, in the table's own variables, and its "deviance"."""
    if spec.response.size * len(names) > 2e7:
        raise EngineError(
            f"R's glm object would need a matrix of {spec.response.size:,} cells by {len(names):,} "
            "parameters. Pass rcompat.to_r(fit.fitted) to R instead."
        )
    model, shape = _model(spec), spec.table.shape
    cells = {"counts": spec.counts, "weights": spec.prior, "fitted": estimates.mean}
    return session.call(
        "objects_hierarchical",
        levels={name: list(map(str, levels)) for name, levels in spec.table.dims.items()},
        terms=model["terms"],
        start=np.ravel(np.asarray(model["start"]), order="F"),
        names=list(names),
        **{name: values.reshape(shape).ravel(order="F") for name, values in cells.items()},
    )
