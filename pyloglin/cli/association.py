"""`pyloglin association`: patterns of association, and how they vary between layers."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from pyloglin.cli import options as o
from pyloglin.cli.command import Outcome, analysis

if TYPE_CHECKING:
    from pyloglin.cli.reading import Data
    from pyloglin.models.association.fit import AssociationFit

_PATTERNS = (
    "null, uniform, row, column, row+column, rc, quasi-independence, quasi-symmetry, symmetry, "
    "crossings, full (the default), or levels:FILE or covariate:FILE for a bare matrix. Commas "
    "add patterns together. Repeat it for a grid."
)


def _pattern(data: "Data", text: str) -> Any:
    from pyloglin.models.association.patterns import Covariate, Levels

    parts: list[Any] = []
    for part in o.split(text):
        kind, _, file = part.partition(":")
        if kind not in ("levels", "covariate") or not file:
            parts.append(part)
            continue
        lines = data.beside(file).read_text(encoding="utf-8-sig", errors="replace").splitlines()
        rows = [o.split(line) if "," in line else line.split() for line in lines if line.strip()]
        try:
            if len(set(map(len, rows))) != 1:
                raise ValueError
            matrix = [[float(cell) for cell in row] for row in rows]
        except ValueError:
            raise click.UsageError(
                f"{file} must hold only numbers, between commas or spaces, as many on each line."
            ) from None
        if all(cell.is_integer() for row in matrix for cell in row):
            matrix = [list(map(int, row)) for row in matrix]
        parts.append((Levels if kind == "levels" else Covariate)(matrix))
    return parts[0] if len(parts) == 1 else parts


def _nested_layer_effects(
    fit: "AssociationFit", model: Callable[..., "AssociationFit"], options: Mapping[str, Any]
) -> dict[str, "AssociationFit"]:
    """The homogeneous model, `fit`, and after a layer formula the free effect of the same kind."""
    from pyloglin.models.association.spec import scored_sides

    plan = fit.spec.plan
    free = {name: value for name, value in options.items() if name != "layer_formula"}
    homogeneous = free | {"layer_effect": "homogeneous"}
    needs = scored_sides(replace(plan, layer_effect="homogeneous"))
    for option, needed in zip(("row_scores", "column_scores"), needs, strict=True):
        if not needed:
            homogeneous.pop(option, None)
    fits = {"homogeneous": model(**homogeneous)}
    if plan.layer_formula is None:
        return fits | {plan.layer_effect: fit}
    return fits | {plan.layer_formula: fit, plan.layer_effect: model(**free)}


@analysis(
    "row column",
    o.listed("--layer", "The variable, or variables, whose levels are compared."),
    o.option("--pattern", multiple=True, metavar="NAME", help=_PATTERNS),
    o.choice(
        "--layer-effect",
        "homogeneous uniform multiplicative heterogeneous",
        "UNIDIFF is multiplicative. Repeat it for a grid.",
        multiple=True,
    ),
    o.flag("--grid", "Compare the usual patterns and layer effects, or those given."),
    o.flag(
        "--test-layers",
        "Test the layer effect against none, and a --layer-formula against a free effect.",
    ),
    o.ESTIMATES,
    o.choice("--diagonal", "include exclude common layer", "How the diagonal is treated."),
    o.option("--ndim", type=int, metavar="M", help="Dimensions of an RC model."),
    o.option(
        "--equal-scores", is_flag=True, default=None, help="RC rows and columns share scores."
    ),
    o.option("--baseline", metavar="NAME", help="A pattern common to all layers."),
    o.listed("--row-scores", "Fixed scores. Default: 1, 2, ...", "X,Y", float),
    o.listed("--column-scores", "The same for columns.", "X,Y", float),
    o.option(
        "--layer-formula",
        metavar="TEXT",
        help='A trend in the layer effect: "~ year", or for labels "~ as.numeric(cohort)".',
    ),
    o.ADD,
    *o.TABLE,
    *o.FITTING,
    *o.STARTS,
    *o.plotting("layer-scores rc-scores pattern residuals mosaic"),
    *o.SCRIPT,
    examples=[
        "yamaguchi father son --layer country --layer-effect multiplicative --diagonal exclude",
        "yamaguchi father son --layer country --diagonal exclude --grid --format markdown",
        "yamaguchi father son --layer country --layer-effect multiplicative --test-layers",
        "ocg1962 father husband --pattern rc --plot scores.pdf",
        "france1985 father daughter --pattern uniform --weighted-count weighted "
        "--estimator clogg-eliason",
    ],
)
def association(
    data: "Data",
    row: str,
    column: str,
    grid: bool,
    test_layers: bool,
    estimates: bool,
    layer: list[str] | None = None,
    pattern: tuple[str, ...] = (),
    layer_effect: tuple[str, ...] = (),
    **options: Any,
) -> Outcome:
    """Fit association models: UNIDIFF, RC and others.

    ROW and COLUMN are the two variables. Any that are not these or layers are summed over.
    """
    from pyloglin.analysis.compare import compare
    from pyloglin.models.association.function import association
    from pyloglin.models.association.grid import association_grid

    one_effect = len(layer_effect) == 1 and layer_effect != ("homogeneous",)
    if test_layers and (grid or len(pattern) > 1 or not one_effect):
        raise click.UsageError(
            "--test-layers is for one model whose layers differ. Give one --layer-effect, such as "
            "multiplicative, at most one --pattern, and no --grid."
        )
    table = data.table([*(layer or ()), row, column])
    patterns = {text: _pattern(data, text) for text in pattern}
    if "baseline" in options:
        options["baseline"] = _pattern(data, options["baseline"])
    if grid or len(pattern) > 1 or len(layer_effect) > 1:
        if not grid:
            patterns, layer_effect = patterns or {"full": "full"}, layer_effect or ("homogeneous",)
        own = o.given({"patterns": patterns, "layer_effects": layer_effect})
        found = association_grid(table, row, column, layer, **own, **options)
        fits = {", ".join(key): fit for key, fit in found.fits.items()}
        return Outcome(fits if estimates else found, list(fits.values()), "residuals")
    own = {
        "pattern": next(iter(patterns.values()), None),
        "layer_effect": next(iter(layer_effect), None),
    }
    model = partial(association, table, row, column, layer)
    options |= o.given(own)
    fit = model(**options)
    if test_layers:
        fits = _nested_layer_effects(fit, model, options)
        return Outcome(fits if estimates else compare(fits), list(fits.values()), "residuals")
    plan = fit.spec.plan
    if plan.layer_effect == "uniform" or (plan.layer_effect == "multiplicative" and plan.patterns):
        return Outcome(fit, [fit], "layer_scores")
    if "rc" in (*plan.patterns, *plan.baseline) and plan.layer_effect == "homogeneous":
        return Outcome(fit, [fit], "rc_scores")
    return Outcome(fit, [fit], "pattern" if fit.spec.plan.patterns else "residuals")
