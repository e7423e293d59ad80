"""The survey package's `svydesign` and `svyloglin`."""

from typing import Any

import numpy as np
import pandas as pd

from pyloglin.errors import DataError, DataWarning, ModelError, check_flags, warn
from pyloglin.formula.collation import sort_key
from pyloglin.formula.evaluate import evaluate
from pyloglin.formula.parser import parse
from pyloglin.formula.scope import Scope
from pyloglin.formula.tree import Call, Formula, Name, Node
from pyloglin.formula.values import Factor, Matrix
from pyloglin.models.loglinear.fit import LoglinFit
from pyloglin.models.loglinear.function import loglin
from pyloglin.survey.columns import read_codes, read_weights
from pyloglin.survey.design import SurveyDesign
from pyloglin.survey.sampling import LonelyRule
from pyloglin.tables.tabulate import column
from rcompat.functions.arguments import flag, matched_as_in_r
from rcompat.functions.rows import as_frame, plain_terms


@matched_as_in_r
def svydesign(
    ids: Any,
    probs: Any = None,
    strata: Any = None,
    variables: Any = None,
    fpc: Any = None,
    data: Any = None,
    nest: bool = False,
    check_strata: bool | None = None,
    weights: Any = None,
    pps: Any = False,
    *,
    lonely_psu: LonelyRule = "fail",
) -> SurveyDesign:
    """A `SurveyDesign` from the arguments of R's `svydesign`.

    `ids`, `probs`, `strata`, `fpc` and `weights` are formulas with a term for each stage, such as
    "~1" or "~dnum + snum", or frames or vectors. Clusters must lie within strata unless `nest`.
    `lonely_psu` stands for R's option "survey.lonely.psu".
    """
    if pps is not False:
        raise ModelError(
            "pps cannot be honoured: there are no variances for unequal probabilities without "
            "replacement. Leave out pps and fpc for the with-replacement approximation."
        )
    if probs is not None and weights is not None:
        raise ModelError("Give probs or weights, not both: each is the inverse of the other.")
    frame = as_frame(variables if data is None else data)
    units, layers, sizes = (_columns(frame, given) for given in (ids, strata, fpc))
    if len(layers) > max(len(units), 1):
        raise ModelError(
            "strata has more terms than ids has stages, and R would ignore the rest. "
            "To cross them write '~interaction(a, b)'."
        )
    nest = flag("nest", nest)
    check_flags(check_strata=check_strata)
    if (
        units
        and layers
        and not nest
        and (check_strata is None or flag("check_strata", check_strata))
    ):
        _check_nested(frame, units[0], layers[0])
    weight = _weights(frame, _columns(frame, weights), _columns(frame, probs))
    if weight is None and not sizes:
        warn("With no weights, probs or fpc, every record has weight 1.", DataWarning)
    if variables is not None:
        units, layers, sizes, (weight,) = (
            [column(frame, each).to_numpy() if isinstance(each, str) else each for each in part]
            for part in (units, layers, sizes, [weight])
        )
        frame = _variables(frame, variables)
    return SurveyDesign(
        frame,
        weights=weight,
        strata=layers or None,
        psu=units or None,
        fpc=sizes or None,
        lonely_psu=lonely_psu,
    )


def _columns(frame: pd.DataFrame, given: Any) -> list[Any]:
    """A column's name or its values, for each term of a formula."""
    if given is None:
        return []
    if isinstance(given, pd.DataFrame):
        return [own for _, own in given.items()]
    if not isinstance(given, str):
        return [given if isinstance(given, pd.Series) else np.asarray(given)]
    formula, scope = parse(given), Scope(frame)
    terms = plain_terms(formula, scope.columns)
    if formula.response is not None or any(len(term) > 1 for term in terms.terms):
        raise formula.error(formula.right, "Write a term for each stage, as in '~a + b'.")
    found: list[Any] = []
    for (node,) in terms.terms:
        if isinstance(node, Name):
            found.append(node.name)
            continue
        value = evaluate(formula, node, scope)
        if isinstance(value, Matrix):
            raise formula.error(node, "A matrix cannot be used here. Name its columns.")
        if isinstance(value, Factor):
            found.append(np.array([*value.levels, None], dtype=object)[value.codes])
        else:
            found.append(value)
    return found


def _check_nested(frame: pd.DataFrame, units: Any, strata: Any) -> None:
    codes, labels = read_codes(frame, units, "psu")
    homes = pd.Series(read_codes(frame, strata, "strata")[0]).groupby(codes).nunique()
    if homes.max() > 1:
        raise DataError(
            f"Cluster {labels[homes.idxmax()]} is in more than one stratum. If clusters are "
            "numbered within their strata, pass nest=True."
        )


def _weights(frame: pd.DataFrame, weights: list[Any], probs: list[Any]) -> Any:
    """The product over the stages. A lone column of weights keeps its name."""
    if len(weights) == 1:
        return weights[0]
    if weights:
        return np.prod([read_weights(frame, each) for each in weights], axis=0)
    if not probs:
        return None
    chances = np.prod([read_weights(frame, each, "probs") for each in probs], axis=0)
    if not chances.all():
        raise DataError("probs is 0 in some rows, which gives no weight. Correct or drop them.")
    if chances.max() > 1:
        warn("probs is above 1 in some rows. If these are weights, pass weights=.", DataWarning)
    return 1 / chances


def _variables(frame: pd.DataFrame, variables: Any) -> pd.DataFrame:
    if isinstance(variables, str):
        names = _columns(frame, variables)
        if not all(isinstance(name, str) for name in names):
            raise ModelError("variables can only name columns. Compute the others in the frame.")
        return pd.DataFrame({name: column(frame, name) for name in names})
    measured = as_frame(variables)
    if not measured.index.equals(frame.index):
        raise DataError("variables must have the rows and the index of data. Reindex it.")
    return measured


def _classifier(formula: Formula, node: Node) -> str:
    """The column that a variable names. Each is a factor in a table, so factor(x) is just x."""
    inner = node
    if isinstance(node, Call) and node.function in ("factor", "as.factor"):
        (_, inner), *others = list(node.written()) or [(None, node)]
        inner = node if others else inner
    if not isinstance(inner, Name):
        raise formula.error(node, "svyloglin takes only columns. Compute this in the frame.")
    return inner.name


@matched_as_in_r
def svyloglin(formula: str, design: SurveyDesign, *, engine: str = "native") -> LoglinFit:
    """Fit "~ a*b + c" to a survey's table of those variables, with design-based errors.

    R's `coef` are the fit's `lambdas()`, less the last level of each variable, and R's `anova` is
    `survey_tests`.
    """
    if not isinstance(design, SurveyDesign):
        raise DataError(f"design must come from svydesign, but is {type(design).__name__}.")
    parsed, frame = parse(formula), design.frame
    if parsed.response is not None:
        raise parsed.error(parsed.response, "The counts come from the design. Start with the ~.")
    terms = plain_terms(parsed, list(map(str, frame.columns)))
    names = list(dict.fromkeys(_classifier(parsed, node) for node in terms.variables))
    complete = pd.DataFrame({name: column(frame, name) for name in names}).dropna()
    levels = {
        name: sorted(complete[name].unique(), key=sort_key)
        for name in names
        if pd.api.types.infer_dtype(complete[name]) == "string" and len(complete)
    }
    model = [[_classifier(parsed, node) for node in term] for term in terms.terms]
    if not terms.intercept:
        raise parsed.error(parsed.right, "A hierarchical model keeps its constant term.")
    return loglin(design.table(names, levels=levels), model, engine=engine)
