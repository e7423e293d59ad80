"""Any model written in terms, through gnm, or glm where it is linear.

The tree travels as numbers. R turns it into an expression, and differentiates that itself.
"""

import numpy as np
from scipy import sparse

from pyloglin.algebra.estimates import Convergence, Estimates, Parameters
from pyloglin.algebra.rebasing import rebase
from pyloglin.algebra.schur import SchurCovariance
from pyloglin.algebra.terms import Apply, Constant, Linear, Sum, Term, nodes, with_leaves
from pyloglin.arrays import Floats, Mask
from pyloglin.errors import EngineError
from pyloglin.fitting.general_spec import GeneralSpec
from rcompat.bridge import session

# R holds the derivatives as a dense matrix.
_LARGEST_JACOBIAN = 2e8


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
        "parts": np.array([numbers[child] for child in node.children]),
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


def _call(
    function: str, spec: GeneralSpec, term: Term | None = None, /, **arguments: object
) -> session.Reply:
    plain = spec.predictor.is_linear and spec.strata is None and spec.family.name != "wedderburn"
    packages = [] if plain else ["gnm"]
    return session.call(function, packages=packages, described=describe(spec, term), **arguments)


def _if_any(mask: Mask) -> Mask | None:
    return mask if mask.any() else None


def _estimates(reply: session.Reply) -> Estimates:
    found = reply.value
    return Estimates(
        mean=found["mean"],
        deviance=found["deviance"].item(),
        rank=int(found["rank"].item()),
        nominal_rank=int(found["nominal_rank"].item()),
        boundary=_if_any(found["boundary"]),
        convergence=Convergence(
            found["method"][0],
            bool(found["converged"].item()),
            int(found["iterations"].item()),
            found["change"].item(),
        ),
        engine_warnings=reply.warnings,
        values=found["values"],
        diverging=_if_any(found["diverging"]),
        optima=tuple(found["optima"].tolist()),
    )


def estimate(spec: GeneralSpec) -> Estimates:
    seed, rebased = int(spec.seed) % (2**31 - 1), rebase(spec.problem)
    term = with_leaves(spec.term, rebased.leaves)
    reply = _call("general_fit", spec, term, starts=spec.starts, seed=seed)
    if np.isinf(reply.value["deviance"].item()):
        raise spec.family.no_valid_start()
    return rebased.restore(_estimates(reply))


def refit(spec: GeneralSpec, values: Floats) -> Estimates:
    """Fit from the `values` that R found for similar data, with no search for other optima."""
    rebased = rebase(spec.problem)
    term, first = with_leaves(spec.term, rebased.leaves), rebased.inward(values)
    return rebased.restore(_estimates(_call("general_refit", spec, term, values=first)))


def fitted_object(spec: GeneralSpec, estimates: Estimates) -> session.Reply:
    """R's `gnm` or `glm` "object" at the estimates, with our names, and its "deviance"."""
    names = np.array(spec.names, dtype=object)
    return _call("objects_general", spec, values=estimates.values, names=names)


def parameters(spec: GeneralSpec, estimates: Estimates) -> Parameters:
    assert estimates.values is not None
    rows = spec.included if estimates.boundary is None else spec.included & ~estimates.boundary
    size, marked = len(spec.names), estimates.diverging
    diverging = None if marked is None else np.flatnonzero(marked[:size]) + 1
    state = {"values": estimates.values, "rows": rows, "diverging": diverging}
    found = _call("general_covariance", spec, **state).value
    informed = found["informed"]
    strata = sparse.csc_array(sparse.identity(informed.size))
    covariance = SchurCovariance(
        scale=found["scale"],
        local=size + np.arange(informed.size),
        shared=np.arange(size),
        local_root=strata[:, np.flatnonzero(informed)],
        local_null=strata[:, np.flatnonzero(~informed)],
        coupling=found["coupling"],
        root=found["root"],
        null=found["null"],
    )
    return Parameters(estimates.values, covariance)
