"""Every pattern under every layer effect, as in Table 1 of Xie (1992)."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from pyloglin.display.summary import Summarised, Summary
from pyloglin.errors import ModelError, check_choice, listing
from pyloglin.fitting.relay import relayed_once
from pyloglin.models.association.fit import AssociationFit
from pyloglin.models.association.function import association
from pyloglin.models.association.patterns import as_patterns
from pyloglin.models.association.spec import LAYER_EFFECTS
from pyloglin.progress import counted
from pyloglin.results.tidy import pvalues_of, warnings_of
from pyloglin.tables.levels import as_list
from pyloglin.tables.table import Table

_STATISTICS = ("deviance", "df_resid", "pvalue", "raftery_bic", "dissimilarity", "converged")


@dataclass(frozen=True, eq=False)
class AssociationGrid(Summarised):
    """A `table` with a row a model, and the `fits`. Both are keyed by (pattern, layer effect)."""

    table: pd.DataFrame
    fits: Mapping[tuple[str, str], AssociationFit]

    def _account(self) -> Summary:
        shown = self.table.drop(columns="converged" if self.table["converged"].all() else [])
        notes = warnings_of((", ".join(key), fit) for key, fit in self.fits.items())
        return Summary("", {}, notes, {"": shown.reset_index()})

    def __repr__(self) -> str:
        return str(self._account())


def association_grid(
    table: Table,
    row: str,
    column: str,
    layer: str | Sequence[str] | None = None,
    *,
    patterns: Any = ("null", "row", "column", "row+column", "rc", "full"),
    layer_effects: str | Sequence[str] | None = None,
    **options: Any,
) -> AssociationGrid:
    """Fit each of `patterns` under each of `layer_effects`, with the `options` of `association`.

    `patterns` is a list, or a mapping from names to patterns. The effects are by default
    "homogeneous", "uniform" and "multiplicative". "null" is fitted once. An option such as `ndim`
    goes only to the models that it belongs to.
    """
    if wrong := sorted({"pattern", "layer_effect"} & set(options)):
        raise ModelError(f"A grid takes {wrong[0]}s=, a list, in place of {wrong[0]}=.")
    if layer_effects is None:
        layer_effects = LAYER_EFFECTS[: 1 if layer is None else 3]
    effects = as_list(layer_effects)
    for effect in effects:
        check_choice("layer_effects", effect, LAYER_EFFECTS)
    models = dict(_models(_named(patterns), effects, options))
    if not models:
        raise ModelError("The grid has no model. Give patterns and layer effects that go together.")
    used = {name for own in models.values() for name in own}
    if unused := [name for name in options if name not in used]:
        raise ModelError(f"No model of this grid uses {listing(unused)}. Leave it out.")

    works = (
        (", ".join(key), partial(association, table, row, column, layer, **own))
        for key, own in counted(models.items(), "Models")
    )
    fits = dict(zip(models, relayed_once(works), strict=True))
    index = pd.MultiIndex.from_tuples(list(fits), names=["pattern", "layer_effect"])
    pvalues = pvalues_of((", ".join(key), fit) for key, fit in fits.items())
    return AssociationGrid(pd.DataFrame(list(map(_row, fits.values(), pvalues)), index), fits)


def _named(patterns: Any) -> dict[str, Any]:
    if isinstance(patterns, Mapping):
        return {str(name): pattern for name, pattern in patterns.items()}
    named = {}
    for pattern in patterns if isinstance(patterns, list | tuple) else [patterns]:
        parts = as_patterns(pattern, "patterns")
        words = (part if isinstance(part, str) else type(part).__name__.lower() for part in parts)
        name = " + ".join(words) or "null"
        if name in named:
            raise ModelError(f"Two patterns are called {name!r}. Give a mapping from names.")
        named[name] = pattern
    return named


def _models(
    patterns: Mapping[str, Any], effects: Sequence[str], options: Mapping[str, Any]
) -> Iterator[tuple[tuple[str, str], dict[str, Any]]]:
    baseline = options.get("baseline")
    common = () if baseline is None else as_patterns(baseline, "baseline")
    for name, pattern in patterns.items():
        parts = as_patterns(pattern, "patterns")
        for effect in effects if parts else ["homogeneous"]:
            if "symmetry" in parts and effect == "uniform":
                continue
            foreign: list[str] = []
            if "rc" not in (*parts, *common):
                foreign += ["ndim", "equal_scores"]
            for option, user in (("row_scores", "column"), ("column_scores", "row")):
                if not {"uniform", "row+column", user} & {effect, *parts, *common}:
                    foreign.append(option)
            if effect not in ("uniform", "multiplicative"):
                foreign += ["layer_formula", "layer_data"]
            own = {option: value for option, value in options.items() if option not in foreign}
            yield (name, effect), own | {"pattern": pattern, "layer_effect": effect}


def _row(fit: AssociationFit, pvalue: float) -> dict[str, Any]:
    row = {name: pvalue if name == "pvalue" else getattr(fit, name) for name in _STATISTICS}
    plan = fit.spec.plan
    if fit.spec.survey is not None:
        del row["raftery_bic"]
    if plan.layer_effect == "multiplicative":
        stem = "centred_phi" if fit.phi_centred else "phi"
        for number, phi in pd.DataFrame(fit.phi).items():
            name = f"{stem}{number}" if plan.phi_by_dimension else stem
            row |= {f"{name}[{k}]": value for k, value in zip(plan.layers, phi, strict=True)}
    return row
