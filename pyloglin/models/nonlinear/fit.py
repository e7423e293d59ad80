"""A fitted model that was given by a formula."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from pyloglin.arrays import Ints
from pyloglin.errors import DataError, DataWarning, ModelError, listing, warn
from pyloglin.fitting.call import Call
from pyloglin.formula.expand import Term, expand
from pyloglin.formula.instances import write_out_instances
from pyloglin.formula.parser import parse
from pyloglin.formula.tree import deparse
from pyloglin.formula.update import update_formula
from pyloglin.inference.coefficients import INTERCEPT
from pyloglin.inference.nesting import lies_within
from pyloglin.models.nonlinear.spec import GnmSpec, gnm_spec
from pyloglin.progress import counted
from pyloglin.results.base import solution_of
from pyloglin.results.deviance_table import deviance_table, test_between
from pyloglin.results.general import GeneralFit
from pyloglin.tables.frames import as_pandas
from pyloglin.tables.levels import as_list


@dataclass(frozen=True, eq=False, repr=False)
class GnmFit(GeneralFit):
    """The result of `gnm`."""

    spec: GnmSpec

    @property
    def _kind(self) -> str:  # type: ignore[override]
        return f"Generalized {'linear' if self.spec.predictor.is_linear else 'nonlinear'} model"

    @staticmethod
    def _specify(call: Call) -> GnmSpec:
        return _warned(gnm_spec(**call.arguments))

    def _pick(self, which: Any) -> Ints:
        if isinstance(which, str) and which in self.spec.term_columns:
            return np.array(self.spec.term_columns[which], dtype=int)
        return super()._pick(which)

    def predict(
        self,
        new: pd.DataFrame | None = None,
        *,
        type: str = "response",
        se: bool = False,
        offset: Any = None,
    ) -> Any:
        """The mean ("response") or predictor ("link") of each row; with `se`, a frame of both.

        The rows are those of `new`, or those fitted. `offset` is for `new`, if the fit was given
        one as values. A row is NaN if it has a missing value or the data do not determine it.
        """
        if new is None:
            if offset is not None:
                raise ModelError("offset is for new rows. Give a frame too, or leave it out.")
            return super().predict(type=type, se=se)
        new = as_pandas(new)
        if not isinstance(new, pd.DataFrame):
            raise DataError(f"predict takes a DataFrame, not {new.__class__.__name__}.")
        return self._predict(*self.spec.predictor_for(new, offset), new.index, type, se)

    def update(
        self, formula: str | None = None, *, engine: str | None = None, **options: Any
    ) -> "GnmFit":
        """Fit again with other options of `gnm`, or a formula in which a dot is what was there."""
        executor = options.pop("executor", None)
        spec = _warned(self.spec.rebuilt(formula, **options))
        return self._updated(spec.as_call(), spec, engine, executor, "data" in options)

    # Analysis of deviance.

    @property
    def _terms(self) -> dict[str, Term]:
        labels = (label for label in self.spec.term_columns if label != INTERCEPT)
        return {label: term for label in labels for term in _listed(label).values()}

    def _with(self, label: str) -> "GnmFit":
        return self._refitted(self.spec.rebuilt(f". ~ . + {label}", same_rows=True))

    def _without(self, labels: Sequence[str]) -> "GnmFit | None":
        """None if nothing is left to fit and a predictor of 0 gives no mean, as with 1 / 0."""
        spec = self.spec.rebuilt(" - ".join([". ~ .", *labels]), same_rows=True)
        if not spec.predictor.size:
            eta = spec.predictor(np.zeros(0))
            if not np.isfinite(spec.problem.deviance(eta, spec.included)):
                return None
        return self._refitted(spec)

    def anova(self) -> pd.DataFrame:
        """Add the terms in order, and test each by chi-square, or F with this fit's dispersion."""
        labels = list(self._terms)
        fits = [*(self._without(labels[at:]) for at in counted(range(len(labels)), "Terms")), self]
        tests = [_test(small, large, self) for small, large in pairwise(fits)]
        return deviance_table(["NULL", *labels], fits, tests)

    def drop1(self, terms: str | Sequence[str] | None = None) -> pd.DataFrame:
        """Test the removal of each of `terms`; by default, of each that no other contains."""
        own = {label: set(term) for label, term in self._terms.items()}
        if terms is None:
            labels = [k for k, term in own.items() if not any(term < t for t in own.values())]
        else:
            wanted = _listed(terms)
            labels = list(wanted)
            if absent := [k for k, term in wanted.items() if set(term) not in own.values()]:
                raise ModelError(f"The model has no term {listing(absent)}. It has {listing(own)}.")
        fits = [self._without([label]) for label in counted(labels, "Terms")]
        return deviance_table(
            ["<none>", *labels], [self, *fits], [_test(f, self, self) for f in fits]
        )

    def add1(self, terms: str | Sequence[str]) -> pd.DataFrame:
        """Test the addition of each of `terms`: a list, or a formula such as "~ .^2".

        As in R, a term waits while another candidate that it contains is not in the model.
        """
        own = [set(term) for term in self._terms.values()]
        new = {k: set(t) for k, t in _listed(terms, list(self._terms)).items() if set(t) not in own}
        labels = [k for k, term in new.items() if not any(t < term for t in new.values())]
        if not labels:
            raise ModelError(f"The model already has every term in {terms!r}. Name others.")
        fits = [self._with(label) for label in counted(labels, "Terms")]
        return deviance_table(
            ["<none>", *labels], [self, *fits], [test_between(self, f) for f in fits]
        )


def _warned(spec: GnmSpec) -> GnmSpec:
    for caution in spec.cautions:
        warn(caution, DataWarning)
    return spec


def _listed(terms: str | Sequence[str], dot: Sequence[str] = ()) -> dict[str, Term]:
    """The terms of a list or a formula, by label. A dot stands for the terms in `dot`."""
    listed = as_list(terms)
    if not all(isinstance(term, str) for term in listed):
        raise ModelError(f"terms={terms!r} must be text, such as 'a:b', or a list of such.")
    text = terms if isinstance(terms, str) else " + ".join(listed) or "1"
    if not text.replace(" ", "").startswith(("~", ".~")):
        text = f"~ {text}"
    text = f"~ {deparse(write_out_instances(parse(text)).right)}"
    formula = parse(update_formula(" + ".join(["~ 1", *dot]), text))
    found = expand(formula, formula.right)
    return dict(zip(found.labels, found.terms, strict=True))


def _test(small: GnmFit | None, large: GnmFit | None, scale: GnmFit) -> dict[str, Any]:
    if small is None or large is None:
        return {"note": "the smaller model has no valid means"}
    if any(large.spec.fixed.values()) and not lies_within(solution_of(small), solution_of(large)):
        return {"note": "not nested: the term is constrained away from 0"}
    return test_between(small, large, scale)
