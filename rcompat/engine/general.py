"""Any model written in terms, through gnm, or glm where it is linear.

The tree travels as numbers. R turns it into an expression, and differentiates that itself.
"""

from typing import Any

import numpy as np
from scipy import sparse

from pyloglin.algebra.estimates import Convergence, Estimates, Parameters
from pyloglin.algebra.rebasing import rebase
from pyloglin.algebra.schur import SchurCovariance
from pyloglin.algebra.terms import Apply, Constant, Linear, Sum, Term, nodes, with_leaves
from pyloglin.arrays import Floats, Mask
from pyloglin.errors import EngineError
from pyloglin.fitting.general_spec import GeneralSpec
from pyloglin.fitting.spec import Spec
from rcompat.bridge import session

# R holds the derivatives as a dense matrix, and this many entries take 1.6 GB.
_LARGEST_JACOBIAN = 2e8
_LARGEST_R_INTEGER = 2**31 - 1


def _node(node: Term, numbers: dict[Term, int]) -> dict[str, object]:
    if isinstance(node, Constant):
        return {"kind": "constant", "values": np.asarray(node.values, dtype=float)}
    if isinstance(node, Linear):
        entries = sparse.coo_array(node.matrix, copy=True)
        entries.sum_duplicates()
        return {
            "kind": "leaf",
            "row": entries.row + 1,
            "column": entries.col + 1,
            "values": entries.data.astype(float),
            "parameters": np.arange(node.columns.start, node.columns.stop) + 1,
        }
    operator = "sum" if isinstance(node, Sum) else "product"
    return {
        "kind": node.function if isinstance(node, Apply) else operator,
        "parts": np.array([numbers[child] for child in node.parts]),
    }


def describe(spec: GeneralSpec, term: Term | None = None) -> dict[str, object]:
    """The model as `general_model` in R takes it, with any other `term`. Positions count from 1."""
    size = len(spec.names)
    if spec.response.size * size > _LARGEST_JACOBIAN:
        raise EngineError(
            f"R would need a matrix of {spec.response.size:,} rows by {size:,} parameters. "
            "Eliminate the largest factor, or use engine='native'."
        )
    term = spec.term if term is None else term
    numbers = {node: number for number, node in enumerate(nodes(term), 1)}
    return {
        "nodes": [_node(node, numbers) for node in numbers],
        "family": spec.family.name,
        "link": spec.family.link_name,
        "y": spec.response.astype(float),
        "weights": spec.prior.astype(float),
        "strata": None if spec.strata is None else spec.strata + 1,
        "start": spec.problem.start[:size],
        "fixed": spec.problem.fixed[:size],
        "nonlinear": spec.predictor.nonlinear[:size],
        "tol": spec.control.tol,
        "max_iter": spec.control.max_iter,
    }


def _call(function: str, spec: GeneralSpec, term: Any = None, /, **more: object) -> session.Reply:
    plain = spec.predictor.is_linear and spec.strata is None and spec.family.name != "wedderburn"
    packages = [] if plain else ["gnm"]
    return session.call(function, packages=packages, described=describe(spec, term), **more)


def estimates_of(reply: session.Reply, mean: Floats, boundary: Mask, **more: Any) -> Estimates:
    """The estimates, from what each of our fitting functions in R returns."""
    fit = reply.value
    converged = bool(fit["converged"].item())
    iterations = int(fit.get("iterations", [0])[0])
    return Estimates(
        mean=mean,
        deviance=fit["deviance"].item(),
        rank=int(fit["rank"].item()),
        nominal_rank=int(fit["nominal_rank"].item()),
        boundary=boundary if boundary.any() else None,
        convergence=Convergence(fit["method"][0], converged, iterations, fit["change"].item()),
        engine_warnings=reply.warnings,
        **more,
    )


def _estimates(reply: session.Reply) -> Estimates:
    fit = reply.value
    diverging = fit["diverging"] if fit["diverging"].any() else None
    more = {"diverging": diverging, "optima": tuple(fit["optima"].tolist())}
    return estimates_of(reply, fit["mean"], fit["boundary"], values=fit["values"], **more)


def estimate(spec: GeneralSpec) -> Estimates:
    rebased = rebase(spec.problem)
    term = with_leaves(spec.term, rebased.leaves)
    seed = int(spec.seed) % _LARGEST_R_INTEGER
    reply = _call("general_fit", spec, term, starts=spec.starts, seed=seed)
    if np.isinf(reply.value["deviance"].item()):
        raise spec.family.no_valid_start()
    return rebased.restore(_estimates(reply))


def refit(spec: GeneralSpec, values: Floats) -> Estimates:
    """Fit from the `values` that R found for similar data, with no search for other optima."""
    rebased = rebase(spec.problem)
    term = with_leaves(spec.term, rebased.leaves)
    reply = _call("general_refit", spec, term, values=rebased.inward(values))
    return rebased.restore(_estimates(reply))


def fitted_object(spec: Spec, estimates: Estimates, names: object = None) -> session.Reply:
    """R's `gnm` or `glm` "object" at the estimates, and its "deviance".

    The coefficients are named as in the model of terms, whatever `names` the fit reports.
    """
    spec = spec.held(estimates).general
    names = np.array(spec.names, dtype=object)
    return _call("objects_general", spec, values=estimates.values, names=names)


def linearization(spec: Spec, rows: Mask) -> tuple[str, dict[str, object]]:
    """The function of survey.R that gives the variance of the scores, and what else it needs."""
    return "survey_scores", {"rows": rows}


def parameters(spec: Spec, estimates: Estimates) -> Parameters:
    assert estimates.values is not None
    spec = spec.held(estimates).general
    size = len(spec.names)
    rows = spec.included if estimates.boundary is None else spec.included & ~estimates.boundary
    marked = estimates.diverging
    diverging = None if marked is None else np.flatnonzero(marked[:size]) + 1
    state = {"values": estimates.values, "rows": rows, "diverging": diverging}
    reply = _call("general_covariance", spec, **state).value
    informed = reply["informed"]  # for each eliminated intercept, whether the data determine it
    strata = sparse.csc_array(sparse.identity(informed.size))
    covariance = SchurCovariance(
        local=size + np.arange(informed.size),
        shared=np.arange(size),
        local_root=strata[:, np.flatnonzero(informed)],
        local_null=strata[:, np.flatnonzero(~informed)],
        **{part: reply[part] for part in ("scale", "coupling", "root", "null")},
    )
    return Parameters(estimates.values, covariance)
