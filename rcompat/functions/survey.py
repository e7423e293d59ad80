"""The survey package's `svydesign` and `svyloglin`."""

from typing import Any

import numpy as np
import pandas as pd

from pyloglin.errors import DataError, DataWarning, ModelError, warn
from pyloglin.fitting.engines import EngineName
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
from rcompat.functions.arguments import matched_as_in_r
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
    """Describe a survey's sampling, under the arguments of R's ``svydesign``.

    `ids`, `probs`, `strata`, `fpc` and `weights` are formulas with a term for each stage, such as
    "~dnum + snum", or else frames or vectors.

    Parameters
    ----------
    ids : str, DataFrame or array_like
        The clusters, or "~1" for none.
    probs : str, DataFrame or array_like, optional
        Sampling probabilities, in place of `weights`.
    strata : str, DataFrame or array_like, optional
        The strata.
    variables : str or DataFrame, optional
        The measured variables to keep. By default, all of `data`.
    fpc : str, DataFrame or array_like, optional
        Population sizes or sampling fractions.
    data : DataFrame or dict of columns
        A row for each record.
    nest : bool, default False
        Whether clusters are numbered within their strata. Otherwise each must lie in one stratum.
    check_strata : bool, optional
        False skips the check that each cluster lies in one stratum.
    weights : str, DataFrame or array_like, optional
        Sampling weights.
    pps : bool, default False
        Must be False: there are no variances for unequal probabilities without replacement.
    lonely_psu : {"fail", "remove", "certainty", "adjust", "average"}, default "fail"
        The rule for a stratum of one cluster, as in R's option "survey.lonely.psu".

    Returns
    -------
    SurveyDesign
        Every model of pyloglin accepts it.

    Examples
    --------
    >>> people = pd.DataFrame({"village": [1, 1, 2, 3], "w": [10, 10, 25, 5]})
    >>> design = rcompat.svydesign(id="~village", weights="~w", data=people)
    >>> len(design.frame)
    4
    """
    if pps is not False:
        raise ModelError(
            "pps cannot be honoured: there are no variances for unequal probabilities without "
            "replacement. Leave out pps and fpc for the with-replacement approximation."
        )
    if probs is not None and weights is not None:
        raise ModelError("Give probs or weights, not both: each is the inverse of the other.")
    frame = as_frame(variables if data is None else data)
    units = _columns(frame, ids)
    strata = _columns(frame, strata)
    sizes = _columns(frame, fpc)
    if len(strata) > max(len(units), 1):
        raise ModelError(
            "strata has more terms than ids has stages, and R would ignore the rest. "
            "To cross them write '~interaction(a, b)'."
        )
    if units and strata and not nest and (check_strata is None or check_strata):
        _check_nested(frame, units[0], strata[0])
    weight = _weights(frame, _columns(frame, weights), _columns(frame, probs))
    if weight is None and not sizes:
        warn("With no weights, probs or fpc, every record has weight 1.", DataWarning)
    if variables is not None:
        # The design's own columns may not be among the variables, so they go by value.
        units, strata, sizes, (weight,) = (
            [column(frame, key).to_numpy() if isinstance(key, str) else key for key in stages]
            for stages in (units, strata, sizes, [weight])
        )
        frame = _variables(frame, variables)
    stages: dict[str, Any] = {"psu": units or None, "strata": strata or None, "fpc": sizes or None}
    return SurveyDesign(frame, weights=weight, lonely_psu=lonely_psu, **stages)


def _columns(frame: pd.DataFrame, given: Any) -> list[Any]:
    """A column's name or its values, for each term of a formula."""
    if given is None:
        return []
    if isinstance(given, pd.DataFrame):
        return [values for _, values in given.items()]
    if not isinstance(given, str):
        return [given if isinstance(given, pd.Series) else np.asarray(given)]
    formula = parse(given)
    scope = Scope(frame)
    terms = plain_terms(formula, scope.columns)
    if formula.response is not None or any(len(term) > 1 for term in terms.terms):
        raise formula.error(formula.right, "Write a term for each stage, as in '~a + b'.")
    columns: list[Any] = []
    for (node,) in terms.terms:
        if isinstance(node, Name):
            columns.append(node.name)
            continue
        value = evaluate(formula, node, scope)
        if isinstance(value, Matrix):
            raise formula.error(node, "A matrix cannot be used here. Name its columns.")
        if isinstance(value, Factor):
            columns.append(np.array([*value.levels, None], dtype=object)[value.codes])
        else:
            columns.append(value)
    return columns


def _check_nested(frame: pd.DataFrame, units: Any, strata: Any) -> None:
    codes, labels = read_codes(frame, units, "psu")
    n_strata = pd.Series(read_codes(frame, strata, "strata")[0]).groupby(codes).nunique()
    if n_strata.max() > 1:
        raise DataError(
            f"Cluster {labels[n_strata.idxmax()]} is in more than one stratum. If clusters are "
            "numbered within their strata, pass nest=True."
        )


def _weights(frame: pd.DataFrame, weights: list[Any], probs: list[Any]) -> Any:
    """The product over the stages. A lone column of weights keeps its name."""
    if len(weights) == 1:
        return weights[0]
    if weights:
        return np.prod([read_weights(frame, stage) for stage in weights], axis=0)
    if not probs:
        return None
    probabilities = np.prod([read_weights(frame, stage, "probs") for stage in probs], axis=0)
    if not probabilities.all():
        raise DataError("probs is 0 in some rows, which gives no weight. Correct or drop them.")
    if probabilities.max() > 1:
        warn("probs is above 1 in some rows. If these are weights, pass weights=.", DataWarning)
    return 1 / probabilities


def _variables(frame: pd.DataFrame, variables: Any) -> pd.DataFrame:
    """The frame of measured variables, given as a formula of columns or as a frame."""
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
        arguments = [value for _, value in node.written()]
        inner = arguments[0] if len(arguments) == 1 else node
    if not isinstance(inner, Name):
        raise formula.error(node, "svyloglin takes only columns. Compute this in the frame.")
    return inner.name


@matched_as_in_r
def svyloglin(formula: str, design: SurveyDesign, *, engine: EngineName = "native") -> LoglinFit:
    """Fit a log-linear model to a survey's table, as R's ``svyloglin`` does.

    Parameters
    ----------
    formula : str
        Such as "~ a*b + c". The table crosses these variables.
    design : SurveyDesign
        From `svydesign`.
    engine : {"native", "r"}, default "native"
        Which engine fits the model.

    Returns
    -------
    LoglinFit
        Its errors are design-based. R's ``coef`` are its ``lambdas()``, less the last level of
        each variable, and R's ``anova`` is its ``survey_tests``.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> people = pd.DataFrame(rng.choice(["no", "yes"], (400, 2)), columns=["union", "voted"])
    >>> people["w"] = rng.uniform(20, 40, 400)
    >>> design = rcompat.svydesign(id="~1", weights="~w", data=people)
    >>> rcompat.svyloglin("~ union + voted", design).df_resid
    1
    """
    if not isinstance(design, SurveyDesign):
        raise DataError(f"design must come from svydesign, but is {type(design).__name__}.")
    parsed = parse(formula)
    frame = design.frame
    if parsed.response is not None:
        raise parsed.error(parsed.response, "The counts come from the design. Start with the ~.")
    terms = plain_terms(parsed, list(map(str, frame.columns)))
    names = list(dict.fromkeys(_classifier(parsed, node) for node in terms.variables))
    complete = pd.DataFrame({name: column(frame, name) for name in names}).dropna()
    # R sorts text to make its levels.
    levels = {
        name: sorted(complete[name].unique(), key=sort_key)
        for name in names
        if pd.api.types.infer_dtype(complete[name]) == "string" and len(complete)
    }
    model = [[_classifier(parsed, node) for node in term] for term in terms.terms]
    if not terms.intercept:
        raise parsed.error(parsed.right, "A hierarchical model keeps its constant term.")
    return loglin(design.table(names, levels=levels), model, engine=engine)
