"""Read and check the family, the response and the prior weights of a regression."""

from typing import Literal, NamedTuple

import numpy as np

from pyloglin.advice import advice
from pyloglin.algebra.families import Family
from pyloglin.arrays import Floats, Mask
from pyloglin.errors import DataError, ModelError, listing
from pyloglin.formula.parser import parse
from pyloglin.formula.tree import Call, String, deparse
from pyloglin.formula.values import Factor, Matrix, Value

FamilyName = Literal[
    "gaussian",
    "poisson",
    "quasipoisson",
    "binomial",
    "quasibinomial",
    "Gamma",
    "inverse.gaussian",
    "wedderburn",
]
LinkName = Literal[
    "identity", "log", "sqrt", "inverse", "1/mu^2", "logit", "probit", "cloglog", "cauchit"
]

# Successes this far from a whole number are not proportions that were rounded. R's glm agrees.
_NOT_WHOLE = 1e-3
_KEEP_LEVELS_APART = (
    "To keep the levels apart, tabulate the response with its predictors and fit a log-linear "
    "model, which implies a multinomial logit."
)


class Response(NamedTuple):
    """As in `Spec`. `cautions` deserve a warning as well as a note."""

    values: Floats
    weights: Floats | None
    trials: Floats | None
    notes: tuple[str, ...]
    cautions: tuple[str, ...]


def read_family(family: object, link: str | None) -> Family:
    """A family from its name, or from R's spelling such as "binomial(link = probit)"."""
    if not isinstance(family, str):
        raise ModelError(f"family must be text such as 'poisson', not {type(family).__name__}.")
    if "(" not in family:
        return Family.named(family, link)
    call = parse("~" + family).right
    written = call.written() if isinstance(call, Call) else []
    if not isinstance(call, Call) or [key for key, _ in written] not in ([], [None], ["link"]):
        raise ModelError(f"family={family!r} is not known. Write as in 'binomial(link = probit)'.")
    for _, node in written:
        inner = node.value if isinstance(node, String) else deparse(node)
        if link not in (None, inner):
            raise ModelError(f"family={family!r} and link={link!r} disagree. Give one link.")
        link = inner
    return Family.named(call.function, link)


def read_response(value: Value, label: str, family: Family, weights: Floats | None) -> Response:
    """The response `value`, called `label`, in rows that have no missing value."""
    if weights is not None:
        _refuse(~np.isfinite(weights) | (weights < 0), weights, "weights", "finite, 0 or more")
    binomial = family.name.endswith("binomial")
    y: Floats
    trials = None
    notes: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()
    if isinstance(value, Matrix) and len(value.names) > 1:
        if not binomial or len(value.names) > 2:
            raise DataError(
                f"The response {label} has {len(value.names)} columns. Give one, or "
                "cbind(successes, failures) with family='binomial' or 'quasibinomial'."
            )
        counts = value.values
        _refuse(~np.isfinite(counts) | (counts < 0), counts, label, "finite, 0 or more")
        trials = counts.sum(axis=1)
        y = counts[:, 0] / np.where(trials > 0, trials, 1)
        weights = trials if weights is None else weights * trials
    elif isinstance(value, Factor):
        y, notes, cautions = _successes(value, label, binomial)
    else:
        y = value.values[:, 0] if isinstance(value, Matrix) else value
    counted = np.ones(y.size, dtype=bool) if weights is None else weights > 0
    if not counted.any():
        raise DataError("Every row has weight 0, so there is nothing to fit. Check the weights.")
    _refuse(np.isinf(y), y, f"The response {label}", "finite")
    _check_range(y[counted], label, family)
    # Weights on outcomes of 0 and 1 are no numbers of trials: `case_weights` judges those.
    if family.name == "binomial" and (trials is not None or not np.isin(y, (0, 1)).all()):
        sizes = trials if trials is not None else weights
        successes = (y if sizes is None else y * sizes)[counted]
        if (np.abs(successes - successes.round()) > _NOT_WHOLE).any():
            cautions += (
                "The numbers of successes are not whole. Give the numbers of trials as "
                f"{advice('weights', '--case-weights')}, or use family='quasibinomial'. "
                "If they are sums of sampling weights, tests need the records and "
                f"{advice('a SurveyDesign', '--weights')}.",
            )
    return Response(y, weights, trials, notes, cautions)


def _successes(
    value: Factor, label: str, binomial: bool
) -> tuple[Floats, tuple[str, ...], tuple[str, ...]]:
    """A factor as 0 for its first level and 1 for the others, as in R; then notes and cautions."""
    if value.kind == "logical":
        return value.codes.astype(float), (), ()
    used = value.drop_unused()
    if not binomial:
        raise DataError(_not_numeric(used, label))
    value = used if len(used.levels) > 1 else value
    failure, *others = map(repr, value.levels)
    if not others:
        raise DataError(f"The response {label} is always {failure}. It needs two levels.")
    successes = (value.codes > 0).astype(float)
    split = f"Failure is {failure}, success {listing(others)}."
    if len(others) == 1:
        return successes, (split,), ()
    caution = (
        f"The response {label} has {len(value.levels):,} levels, but a binomial model has two "
        f"outcomes, so all levels but the first were pooled. {split} To choose the split yourself, "
        f"write the response as a condition, such as {label} == {others[-1]}. {_KEEP_LEVELS_APART}"
    )
    return successes, (), (caution,)


def _not_numeric(value: Factor, label: str) -> str:
    if len(value.levels) <= 2:
        return (
            f"The response {label} is a factor or text. Make it numeric, or use family='binomial'."
        )
    return (
        f"The response {label} is a factor or text with {len(value.levels):,} levels "
        f"({listing(map(repr, value.levels))}), and no family fits more than two. "
        f"Make it numeric, if its levels have scores. {_KEEP_LEVELS_APART}"
    )


def _check_range(y: Floats, label: str, family: Family) -> None:
    low, high = family.distribution.bounds
    if family.distribution.closed:
        bad = (y < low) | (y > high)
        rule = "0 or more" if high > 1 else "from 0 to 1"
    else:
        bad = y <= low
        rule = "above 0"
    remedy = "Correct those rows, or choose another family."
    if family.name.endswith("binomial"):
        remedy = (
            "Give counts as cbind(successes, failures), and coded categories as a condition, "
            f"such as {label} == {y.max():g}."
        )
    _refuse(bad, y, f"The response {label}", f"{rule} for the {family.name} family", remedy)


def _refuse(
    bad: Mask, values: Floats, subject: str, rule: str, remedy: str = "Correct those rows."
) -> None:
    if bad.any():
        raise DataError(
            f"{subject} must be {rule}, but {np.count_nonzero(bad):,} of its values are not, "
            f"such as {values[bad][0]:g}. {remedy}"
        )
