"""Every pattern under every layer effect, as in Table 1 of Xie (1992)."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, get_args

import pandas as pd

from pyloglin.display.summary import Summarised, Summary
from pyloglin.errors import ModelError, check_choice, listing
from pyloglin.fitting.relay import relayed_once
from pyloglin.models.association.fit import AssociationFit
from pyloglin.models.association.function import association
from pyloglin.models.association.patterns import as_patterns, spell
from pyloglin.models.association.plan import LayerEffect, unused_scores
from pyloglin.progress import counted
from pyloglin.results.tidy import pvalues_of, warnings_of
from pyloglin.tables.levels import as_list
from pyloglin.tables.table import Table

_USUAL_EFFECTS: list[LayerEffect] = ["homogeneous", "uniform", "multiplicative"]
_STATISTICS = ("deviance", "df_resid", "pvalue", "raftery_bic", "dissimilarity", "converged")


@dataclass(frozen=True, eq=False, repr=False)
class AssociationGrid(Summarised):
    """The result of `association_grid`: several models of one table, side by side.

    Attributes
    ----------
    table : DataFrame
        A row a model, indexed by pattern and layer effect: its statistics of fit, and any phi.
    fits : dict of AssociationFit
        The fits, keyed by (pattern, layer effect).

    Examples
    --------
    >>> table = ll.datasets.load("yamaguchi")
    >>> grid = ll.association_grid(table, "father", "son", "country", patterns="full")
    >>> grid.fits["full", "multiplicative"].df_resid
    30
    """

    table: pd.DataFrame
    fits: Mapping[tuple[str, str], AssociationFit]

    def _account(self) -> Summary:
        shown = self.table.drop(columns="converged" if self.table["converged"].all() else [])
        notes = warnings_of((", ".join(key), fit) for key, fit in self.fits.items())
        return Summary("", {}, notes, {"": shown.reset_index()})


def association_grid(
    table: Table,
    row: str,
    column: str,
    layer: str | Sequence[str] | None = None,
    *,
    patterns: Any = ("null", "row", "column", "row+column", "rc", "full"),
    layer_effects: LayerEffect | Sequence[LayerEffect] | None = None,
    **options: Any,
) -> AssociationGrid:
    """Fit each pattern under each layer effect, as in Table 1 of Xie (1992).

    Parameters
    ----------
    table : Table
        Counts, or a survey's table. Variables not named below are summed over.
    row, column : str
        The two associated variables.
    layer : str or list of str, optional
        The variables whose levels are compared, such as country.
    patterns : list or mapping, optional
        Patterns as for `association`, or a mapping from names to them. "null" is fitted once. The
        default is "null", "row", "column", "row+column", "rc" and "full".
    layer_effects : str or list of str, optional
        By default "homogeneous", and with layers also "uniform" and "multiplicative".
    **options
        Passed to `association`. One such as ``ndim`` goes only to the models that it belongs to.

    Returns
    -------
    AssociationGrid
        A table of the models, and their fits.

    Examples
    --------
    >>> table = ll.datasets.load("yamaguchi")
    >>> grid = ll.association_grid(
    ...     table, "father", "son", "country", patterns=["null", "full"], diagonal="exclude"
    ... )
    >>> grid.table[["deviance", "df_resid"]].round(1)
                            deviance  df_resid
    pattern layer_effect
    null    homogeneous       1336.2        33
    full    homogeneous         36.2        22
            uniform             30.7        20
            multiplicative      30.9        20
    """
    if wrong := sorted({"pattern", "layer_effect"} & set(options)):
        raise ModelError(f"A grid takes {wrong[0]}s=, a list, in place of {wrong[0]}=.")
    if layer_effects is None:
        layer_effects = "homogeneous" if layer is None else _USUAL_EFFECTS
    effects = as_list(layer_effects)
    for effect in effects:
        check_choice("layer_effects", effect, get_args(LayerEffect))
    models = dict(_models(_named(patterns), effects, options))
    if not models:
        raise ModelError("The grid has no model. Give patterns and layer effects that go together.")
    if unused := [name for name in options if not any(name in used for used in models.values())]:
        raise ModelError(f"No model of this grid uses {listing(unused)}. Leave it out.")

    fit_one = partial(association, table, row, column, layer)
    keys = counted(list(models), "Models")
    works = ((", ".join(key), partial(fit_one, **models[key])) for key in keys)
    fits = dict(zip(models, relayed_once(works), strict=True))
    index = pd.MultiIndex.from_tuples(list(fits), names=["pattern", "layer_effect"])
    pvalues = pvalues_of((", ".join(key), fit) for key, fit in fits.items())
    return AssociationGrid(pd.DataFrame(list(map(_row, fits.values(), pvalues)), index), fits)


def _named(patterns: Any) -> dict[str, Any]:
    if isinstance(patterns, Mapping):
        return {str(name): pattern for name, pattern in patterns.items()}
    named = {}
    for pattern in patterns if isinstance(patterns, list | tuple) else [patterns]:
        name = spell(as_patterns(pattern, "patterns"), {})
        if name in named:
            raise ModelError(f"Two patterns are called {name!r}. Give a mapping from names.")
        named[name] = pattern
    return named


def _models(
    patterns: Mapping[str, Any], effects: Sequence[str], options: Mapping[str, Any]
) -> Iterator[tuple[tuple[str, str], dict[str, Any]]]:
    """Each model's key, and those of the options that belong to it."""
    baseline = as_patterns(options.get("baseline"), "baseline")
    for name, pattern in patterns.items():
        parts = as_patterns(pattern, "patterns")
        for effect in effects if parts else ["homogeneous"]:
            if "symmetry" in parts and effect == "uniform":
                continue
            unused = unused_scores((*parts, *baseline), effect)
            if "rc" not in (*parts, *baseline):
                unused += ["ndim", "equal_scores"]
            if effect not in ("uniform", "multiplicative"):
                unused += ["layer_formula", "layer_data"]
            used = {option: value for option, value in options.items() if option not in unused}
            yield (name, effect), used | {"pattern": pattern, "layer_effect": effect}


def _row(fit: AssociationFit, pvalue: float) -> dict[str, Any]:
    # Asking a fit for its own pvalue would give its warning a second time.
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
