"""The predictor of a diagonal reference model, for the fitted rows and for new ones."""

from collections import Counter
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from pyloglin.arrays import Floats, Ints, Mask
from pyloglin.errors import DataError, ModelError, listing
from pyloglin.formula.scope import Scope
from pyloglin.models.diagonal.columns import MOBILITY, Columns, column_of
from pyloglin.models.diagonal.predictor import Diagonal
from pyloglin.tables.levels import recode

Side = Literal["origin", "destination"]
#: Whether a coefficient differs by class, or is common to all.
Variation = Literal["class", "common"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Recipe:
    """How rows of data become a `Diagonal`.

    `sides` names the origin and destination columns. `classes` are those of the rows used, and
    `ranks` their places in the whole order. `declared` is false if that order is an accident of
    the records. `built` names the built-in mobility variables, and `own` has the user's own.
    `moderators` are the ``weight_covariates``. `variables` names all the columns that the predictor
    reads, besides the two `sides`.
    """

    sides: tuple[str, str]
    classes: tuple[Any, ...]
    ranks: Ints
    variables: tuple[str, ...]
    covariates: Columns
    built: tuple[str, ...]
    own: Columns
    moderators: Columns | None
    intercepts: Variation
    slopes: Variation
    weights_by: Side | None
    declared: bool = True

    @property
    def mobility_names(self) -> tuple[str, ...]:
        return (*self.built, *self.own.names)

    @property
    def column_names(self) -> tuple[str, ...]:
        return ("(Intercept)", *self.covariates.names, *self.mobility_names)

    def built_in(self, origin: Ints, destination: Ints) -> list[Floats]:
        """The built-in mobility variables, from the codes of the classes."""
        steps = self.ranks[origin] - self.ranks[destination] if self.built else origin
        return [MOBILITY[name](steps) for name in self.built]

    def layout(self, scope: Scope, rows: Ints, origin: Ints, destination: Ints) -> Diagonal:
        """The predictor of `rows`, whose classes have the codes given."""
        covariates = self.covariates.read(scope, rows)
        mobility = [*self.built_in(origin, destination), *self.own.read(scope, rows)]
        moderators = None
        if self.moderators is not None:
            moderators = np.reshape(self.moderators.read(scope, rows), (-1, rows.size)).T
        kinds = [self.intercepts, *[self.slopes] * len(covariates)]
        return Diagonal(
            classes=len(self.classes),
            origin=origin,
            destination=destination,
            columns=np.array([np.ones(rows.size), *covariates, *mobility], dtype=float).T,
            covariates=len(covariates),
            by_class=tuple(at for at, kind in enumerate(kinds) if kind == "class"),
            weights_by=self.weights_by,
            moderators=moderators,
        )

    def layout_for(self, frame: pd.DataFrame) -> tuple[Diagonal | None, Mask]:
        """The predictor of the complete rows of new data, if there are any, and which those are."""
        if not isinstance(frame, pd.DataFrame):
            raise DataError(f"New rows must be a DataFrame, not {type(frame).__name__}.")
        scope = Scope(frame)
        origin, destination = (recode(k, column_of(scope, k), self.classes) for k in self.sides)
        complete = (origin >= 0) & (destination >= 0)
        for columns in filter(None, (self.covariates, self.own, self.moderators)):
            complete &= columns.complete(scope)
        rows = np.flatnonzero(complete)
        layout = self.layout(scope, rows, origin[rows], destination[rows]) if rows.size else None
        return layout, complete

    def names(self, layout: Diagonal) -> tuple[str, ...]:
        """The name of each parameter."""
        columns = self.column_names
        names = [f"{columns[at]}[{label}]" for at in layout.by_class for label in self.classes]
        names += [columns[at] for at in layout.common]
        if layout.weights.size:
            stem = "origin weight" if self.moderators is None else "logit origin weight"
            names += [f"{stem}[{label}]" for label in self.classes] if self.weights_by else [stem]
            names += [f"{stem}:{k}" for k in (self.moderators.names if self.moderators else ())]
        if twice := [name for name, count in Counter(names).items() if count > 1]:
            raise ModelError(
                f"Two parameters would be called {listing(twice)}. Give a variable as a covariate "
                "or as a mobility effect, not both, or rename it."
            )
        return tuple(names)
