"""A fitted hierarchical log-linear model."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from math import prod
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from pyloglin.advice import advice
from pyloglin.algebra.hierarchy import Margins, closure
from pyloglin.arrays import Ints
from pyloglin.errors import DataError, ModelError, check_choice, listing
from pyloglin.fitting.engines import EngineName
from pyloglin.models.loglinear.independence import independences
from pyloglin.models.loglinear.logit import LogitModel, implied_logit
from pyloglin.models.loglinear.notation import Model, read_term
from pyloglin.models.loglinear.released import released_call
from pyloglin.models.loglinear.solution import LoglinSolution
from pyloglin.models.loglinear.spec import HierarchicalSpec, loglin_spec
from pyloglin.models.loglinear.terms import additions, in_sequence, removals, updated
from pyloglin.progress import counted
from pyloglin.results import tidy
from pyloglin.results.deviance_table import deviance_table, test_between
from pyloglin.results.fit import Fit
from pyloglin.results.identified import Quantity, quantity
from pyloglin.results.parameters import PredictionType
from pyloglin.tables.frames import as_pandas
from pyloglin.tables.levels import recode
from pyloglin.tables.table import Table

Coding = Literal["sum", "treatment"]
Errors = Literal["ml", "goodman"]

# A summary leaves out the lambdas if they would fill more lines than this.
_MOST_PRINTED = 300


@dataclass(frozen=True, eq=False, repr=False)
class LoglinFit(Fit):
    """A fitted hierarchical log-linear model, the result of `loglin`.

    Its `coef` are treatment-coded, as those of R's glm are.
    For effects that sum to zero, see `lambdas`.

    Examples
    --------
    >>> fit = ll.loglin(ll.datasets.load("boston"), "{AS}{AO}{SO}{MA}{MO}", add=0.5)
    >>> fit
    <LoglinFit {AS}{AO}{SO}{MA}{MO}: deviance 35.39, df 44, native engine>
    """

    spec: HierarchicalSpec
    _kind = "Log-linear model"
    _specify = staticmethod(loglin_spec)
    _released_call = staticmethod(released_call)

    @cached_property
    def _solution(self) -> LoglinSolution:
        return self._as_solution(LoglinSolution)

    def _pick(self, which: Any) -> Ints:
        term = read_term(which, self.spec.table.names) if isinstance(which, str) else ()
        if term and (columns := self._solution.columns_of(term)).size:
            return columns
        return super()._pick(which)

    @property
    def margins(self) -> list[list[str]]:
        """The fitted margins, as lists of variables.

        Examples
        --------
        >>> fit = ll.loglin(ll.datasets.load("boston"), "{AS}{AO}{SO}{MA}{MO}", add=0.5)
        >>> fit.margins[:2]
        [['A', 'S'], ['A', 'O']]
        """
        return [[self.spec.table.names[axis] for axis in margin] for margin in self.spec.margins]

    @property
    def fitted(self) -> Table:
        """The fitted counts as a table, with 0 at structural zeros.

        Examples
        --------
        >>> fit = ll.loglin(ll.datasets.load("boston"), "{AS}{AO}{SO}{MA}{MO}", add=0.5)
        >>> round(fit.fitted.total)  # 1,724 men, and 0.5 in each of 80 cells
        1764
        """
        return self._fitted_table(self.spec.table)

    def lambdas(self, *, coding: Coding = "sum", errors: Errors = "ml") -> pd.DataFrame:
        """The effect of every level of every term.

        Parameters
        ----------
        coding : {"sum", "treatment"}
            Effects sum to zero, or are set against each variable's first level.
        errors : {"ml", "goodman"}
            "goodman" applies the saturated model's formula to the fitted counts, as Kousser, Cox
            and Galenson (1982) do. It overstates the errors of any smaller model.

        Returns
        -------
        DataFrame
            Columns term, level, estimate, se, z and tau = exp(estimate).
            A lambda that cannot be estimated is NaN.

        Examples
        --------
        >>> fit = ll.loglin(ll.datasets.load("boston"), "{AS}{AO}{SO}{MA}{MO}", add=0.5)
        >>> fit.lambdas().query("term == 'M'")["se"].round(3).tolist()
        [0.038, 0.038]
        """
        check_choice("coding", coding, get_args(Coding))
        check_choice("errors", errors, get_args(Errors))
        if errors == "goodman" and self.spec.survey is not None:
            raise ModelError("errors='goodman' would ignore the survey's design. Leave it out.")
        if errors == "goodman" and not self._solution.fitted.all():
            raise ModelError(
                "errors='goodman' divides by every fitted count, and some are zero. "
                "Use errors='ml', or fit with add=0.5 and no structural zeros."
            )
        self._diagnostics.warn_of_errors()
        return self._diagnostics.noted(self._solution.lambdas(coding, errors))

    def _tidy(self, level: float) -> Iterator[pd.DataFrame]:
        lambdas = self._solution.lambdas()
        table = tidy.tested(self._diagnostics.wald, lambdas["estimate"], lambdas["se"], level)
        yield tidy.block("lambda", table, lambdas["term"], lambdas["level"])

    def _conventions(self) -> list[str]:
        return ["Lambdas sum to zero over each variable."]

    def logit(self, response: str, *, reference: Any = None, coding: Coding = "sum") -> LogitModel:
        """The logit model that this fit implies for one variable.

        With two levels and sum coding, each coefficient is twice a lambda.

        Parameters
        ----------
        response : str
            The variable to explain.
        reference : object, optional
            The level that the others are set against, by default the last.
        coding : {"sum", "treatment"}
            The coding of the predictors, as in `lambdas`.

        Returns
        -------
        LogitModel
            Its ``coefficients`` have the estimates and their errors.

        Examples
        --------
        >>> fit = ll.loglin(ll.datasets.load("boston"), "{AS}{AO}{SO}{MA}{MO}", add=0.5)
        >>> fit.logit("M").formula
        'M ~ A + O'
        """
        check_choice("coding", coding, get_args(Coding))
        return implied_logit(self._solution, self._diagnostics, response, reference, coding)

    def predict(
        self,
        new: pd.DataFrame | None = None,
        *,
        type: PredictionType = "response",
        se: bool = False,
    ) -> Any:
        """The fitted count of each cell, or its log.

        Parameters
        ----------
        new : DataFrame, optional
            Rows that each name a cell, with a column for every variable. By default, all the cells.
        type : {"response", "link"}
            The count, or its log.
        se : bool
            Whether to give standard errors too.

        Returns
        -------
        Series or DataFrame
            With `se`, a frame of "estimate" and "se".
            A structural zero is NaN, and so is a row with a missing label.

        Examples
        --------
        >>> fit = ll.loglin(ll.datasets.load("ocg1962"), "{father}{husband}")
        >>> farmers = pd.DataFrame({"father": ["farm"], "husband": ["farm"]})
        >>> fit.predict(farmers, se=True).round(1)
           estimate   se
        0     206.9  9.4
        """
        spec = self.spec
        if new is None:
            index = spec.index
            cells: Ints = np.arange(len(index))
        else:
            new = as_pandas(new)
            cells = _cells_named(spec.table, new)
            index = new.index
        complete = (cells >= 0) & spec.included[cells]
        return self._predict(spec.general.predictor, complete, index, type, se, cells[complete])

    def update(
        self, model: Model | None = None, *, engine: EngineName | None = None, **options: Any
    ) -> "LoglinFit":
        """Fit again, with another model or other options.

        Robust or bootstrap errors carry over.

        Parameters
        ----------
        model : str or list, optional
            As for `loglin`. In a formula a dot stands for the present model, as in "~ . - A:B".
        engine : {"native", "r"}, optional
            By default, that of this fit.
        **options
            Any other arguments of `loglin`, such as ``add=`` or ``table=``.

        Returns
        -------
        LoglinFit
            The new fit.

        Examples
        --------
        >>> fit = ll.loglin(ll.datasets.load("boston"), "{AS}{AO}{SO}{MA}{MO}", add=0.5)
        >>> fit.update("~ . - S:O").model
        '{MA}{MO}{AS}{AO}'
        """
        if model is not None:
            options["model"] = updated(self.spec, model)
        return super().update(engine=engine, **options)

    def drop1(self, terms: Model | None = None) -> pd.DataFrame:
        """Test the removal of terms, one at a time.

        Parameters
        ----------
        terms : str or list, optional
            Terms such as "A:B" or "{AB}". By default, each that no other term contains.

        Returns
        -------
        DataFrame
            A row a term, with the df, deviance and AIC of the model that results, and the test.
            The first row is this fit. For a survey the tests are those of Rao and Scott.

        Examples
        --------
        >>> fit = ll.loglin(ll.datasets.load("boston"), "{AS}{AO}{SO}{MA}{MO}", add=0.5)
        >>> fit.drop1(["M:A", "M:O"])["delta_df"].tolist()
        [nan, 3.0, 4.0]
        """
        models = removals(self.spec, terms)
        fits = self._fits_of(models)
        tests = [test_between(fit, self) for fit in fits]
        return deviance_table(["<none>", *models], [self, *fits], tests)

    def add1(self, terms: Model | None = None) -> pd.DataFrame:
        """Test the addition of terms, one at a time.

        Parameters
        ----------
        terms : str or list, optional
            Terms such as "A:B" or "{AB}", each added with the lower terms that it implies.
            A formula such as "~ .^2" is a scope, as in R: of the terms within it, those are tried
            whose lower terms are all in the model. By default the scope is the saturated model.

        Returns
        -------
        DataFrame
            A row a term, with the df, deviance and AIC of the model that results, and the test.
            The first row is this fit. For a survey the tests are those of Rao and Scott.

        Examples
        --------
        >>> fit = ll.loglin(ll.datasets.load("boston"), "{AS}{AO}{SO}{MA}{MO}", add=0.5)
        >>> fit.add1().index.tolist()
        ['<none>', 'M:S', 'M:A:O', 'A:S:O']
        """
        models = additions(self.spec, terms)
        fits = self._fits_of(models)
        tests = [test_between(self, fit) for fit in fits]
        return deviance_table(["<none>", *models], [self, *fits], tests)

    def anova(self) -> pd.DataFrame:
        """Add the terms one by one, the lower orders first, and test each.

        Returns
        -------
        DataFrame
            A row a term, with the df, deviance and AIC so far, and the test against the row before.

        Examples
        --------
        >>> fit = ll.loglin(ll.datasets.load("ocg1962"), "{father,husband}")
        >>> fit.anova()["df_resid"].to_dict()
        {'NULL': 24, 'father': 20, 'husband': 16, 'father:husband': 0}
        """
        models = in_sequence(self.spec)
        fits = self._fits_of(models)
        tests = [test_between(small, large) for small, large in pairwise(fits)]
        return deviance_table(list(models), fits, tests)

    def _fits_of(self, models: Mapping[str, Margins]) -> list["LoglinFit"]:
        specs = [self.spec.with_margins(margins) for margins in models.values()]
        return [self._refitted(spec) for spec in counted(specs, "Terms")]

    def independences(self) -> list[str]:
        """What the model says is independent of what.

        Returns
        -------
        list of str
            Sentences that between them cover every pair of variables that share no margin.

        Examples
        --------
        >>> fit = ll.loglin(ll.datasets.load("boston"), "{AS}{AO}{SO}{MA}{MO}", add=0.5)
        >>> fit.independences()
        ['M is independent of S given A and O.']
        """
        start = self.spec.start
        provisos = []
        if start is not None and not start.all():
            provisos.append("the structural zeros")
        if start is not None and np.ptp(start[start > 0]) > 0:
            provisos.append("the offset")
        proviso = f", apart from {' and '.join(provisos)}" if provisos else ""
        return independences(self.spec.margins, self.spec.table.names, proviso)

    def identified(self) -> dict[str, Quantity]:
        """The quantities on which any two right fits must agree, the lambdas among them.

        Returns
        -------
        dict
            Each has its ``values``, and the ``kind`` that sets their tolerance.

        Examples
        --------
        >>> fit = ll.loglin(ll.datasets.load("ocg1962"), "{father}{husband}")
        >>> fit.identified()["lambdas"].values.size
        11
        """
        quantities = super().identified()
        if self._solution.quick:
            lambdas = self._solution.lambdas()
            quantities["lambdas"] = quantity("parameter", lambdas["estimate"])
            quantities["lambdas_se"] = quantity("se", lambdas["se"])
        return quantities

    @property
    def _printable(self) -> bool:
        shape = self.spec.table.shape
        sizes = (prod(shape[axis] for axis in term) for term in closure(self.spec.margins))
        return self._solution.quick and sum(sizes) <= _MOST_PRINTED

    def _notes(self) -> list[str]:
        remedy = advice("see .lambdas()", "use --format csv")
        more = [] if self._printable else [f"The lambdas are too many to print: {remedy}."]
        return [*super()._notes(), *self.independences(), *more]

    def _summary_tables(self) -> dict[str, pd.DataFrame]:
        return {"Lambdas (summing to zero)": self.lambdas()} if self._printable else {}


def _cells_named(table: Table, frame: pd.DataFrame) -> Ints:
    """The cell of each row of `frame`, or -1 if one of its labels is missing."""
    if not isinstance(frame, pd.DataFrame):
        raise DataError(f"predict takes a DataFrame, not {type(frame).__name__}.")
    if absent := [name for name in table.names if name not in frame.columns]:
        raise DataError(f"The new rows must name a cell, but lack {listing(absent)}. Add that.")
    codes = [recode(name, frame[name], levels) for name, levels in table.dims.items()]
    cells = np.ravel_multi_index(codes, table.shape, mode="clip")
    return np.where(np.min(codes, axis=0) >= 0, cells, -1)
