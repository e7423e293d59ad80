"""`pyloglin association`: patterns of association, and how they vary between layers."""

from functools import partial
from typing import TYPE_CHECKING, Any

import click

import pyloglin as ll
from pyloglin.cli import shared
from pyloglin.cli.command import Outcome, analysis
from pyloglin.cli.options import choice, flag, listed, option, split

if TYPE_CHECKING:
    from pyloglin.cli.reading import Data

_PATTERNS_HELP = (
    "null, uniform, row, column, row+column, rc, quasi-independence, quasi-symmetry, symmetry, "
    "crossings, full (the default), or levels:FILE or covariate:FILE for a bare matrix. Commas "
    "add patterns together. Repeat it for a grid."
)
_EFFECTS = "homogeneous uniform multiplicative heterogeneous"
_EFFECTS_HELP = "UNIDIFF is multiplicative. Repeat it for a grid."
_TEST_HELP = "Test the layer effect against none, and a --layer-formula against a free effect."
_TREND_HELP = 'A trend in the layer effect: "~ year", or for labels "~ as.numeric(cohort)".'
_PLOTS = shared.plotting("layer-scores rc-scores pattern residuals mosaic")


def _read_matrix(data: "Data", file: str) -> list[list[Any]]:
    """The numbers in a file with no labels. They are integers if all are whole."""
    lines = data.also_read(file).read_text(encoding="utf-8-sig", errors="replace").splitlines()
    rows = [split(line) if "," in line else line.split() for line in lines if line.strip()]
    try:
        matrix = [list(map(float, row)) for row in rows]
    except ValueError:
        matrix = []
    if len(set(map(len, matrix))) != 1:
        raise click.UsageError(
            f"{file} must hold only numbers, between commas or spaces, as many on each line."
        )
    all_whole = all(cell.is_integer() for row in matrix for cell in row)
    return [list(map(int, row)) for row in matrix] if all_whole else matrix


def _pattern(data: "Data", text: str) -> Any:
    """The library's `pattern` for the text of --pattern or --baseline."""
    kinds = {"levels": ll.Levels, "covariate": ll.Covariate}
    parts = []
    for part in split(text):
        kind, _, file = part.partition(":")
        parts.append(kinds[kind](_read_matrix(data, file)) if kind in kinds and file else part)
    return parts[0] if len(parts) == 1 else parts


def _nested_layer_effects(fit: Any, model: Any, options: dict[str, Any]) -> dict[str, Any]:
    """The homogeneous model, `fit`, and after a layer formula the free effect of the same kind.

    `fit` is `model(**options)`.
    """
    from pyloglin.models.association.plan import unused_scores

    plan = fit.spec.plan
    free = {name: value for name, value in options.items() if name != "layer_formula"}
    homogeneous = free | {"layer_effect": "homogeneous"}
    for name in unused_scores(plan.all_patterns, "homogeneous"):
        homogeneous.pop(name, None)
    fits = {"homogeneous": model(**homogeneous)}
    if plan.layer_formula is None:
        return fits | {plan.layer_effect: fit}
    return fits | {plan.layer_formula: fit, plan.layer_effect: model(**free)}


def _default_plot(fit: "ll.AssociationFit") -> str:
    plan = fit.spec.plan
    if plan.layer_effect == "uniform" or (plan.layer_effect == "multiplicative" and plan.patterns):
        return "layer_scores"
    if plan.layer_effect == "homogeneous" and "rc" in (*plan.patterns, *plan.baseline):
        return "rc_scores"
    return "pattern" if plan.patterns else "residuals"


@analysis(
    "row column",
    listed("--layer", "A,B", "The variable, or variables, whose levels are compared."),
    option("--pattern", "NAME", _PATTERNS_HELP, multiple=True),
    choice("--layer-effect", _EFFECTS, _EFFECTS_HELP, multiple=True),
    flag("--grid", "Compare the usual patterns and layer effects, or those given."),
    flag("--test-layers", _TEST_HELP),
    shared.ESTIMATES,
    choice("--diagonal", "include exclude common layer", "How the diagonal is treated."),
    option("--ndim", "M", "Dimensions of an RC model.", type=int),
    flag("--equal-scores", "RC rows and columns share scores."),
    option("--baseline", "NAME", "A pattern common to all layers."),
    listed("--row-scores", "X,Y", "Fixed scores. Default: 1, 2, ...", float),
    listed("--column-scores", "X,Y", "The same for columns.", float),
    option("--layer-formula", "TEXT", _TREND_HELP),
    shared=[shared.ADD, *shared.TABLE, *shared.FITTING, shared.STARTS, *_PLOTS, shared.SCRIPT],
)
def association(data: "Data", row: str, column: str, **options: Any) -> Outcome:
    """Fit association models: UNIDIFF, RC and others.

    ROW and COLUMN are the two variables. Any that are not these or layers are summed over.

    Examples
    --------
    pyloglin association yamaguchi father son --layer country --layer-effect multiplicative \
        --diagonal exclude
    pyloglin association yamaguchi father son --layer country --diagonal exclude --grid \
        --format markdown
    pyloglin association yamaguchi father son --layer country --layer-effect multiplicative \
        --test-layers
    pyloglin association ocg1962 father husband --pattern rc --plot scores.pdf
    pyloglin association france1985 father daughter --pattern uniform --weighted-count weighted \
        --estimator clogg-eliason
    """
    layer = options.pop("layer", None)
    pattern_texts = options.pop("pattern", ())
    effects = options.pop("layer_effect", ())
    usual_grid = options.pop("grid", False)
    test_layers = options.pop("test_layers", False)
    estimates = options.pop("estimates", False)
    is_grid = usual_grid or len(pattern_texts) > 1 or len(effects) > 1
    if test_layers and (is_grid or effects in ((), ("homogeneous",))):
        raise click.UsageError(
            "--test-layers is for one model whose layers differ. Give one --layer-effect, such as "
            "multiplicative, at most one --pattern, and no --grid."
        )
    table = data.table([*(layer or ()), row, column])
    patterns = {text: _pattern(data, text) for text in pattern_texts}
    if "baseline" in options:
        options["baseline"] = _pattern(data, options["baseline"])

    if is_grid:
        # What is not given takes all its usual values under --grid, and otherwise its default.
        if patterns or not usual_grid:
            options["patterns"] = patterns or {"full": "full"}
        if effects or not usual_grid:
            options["layer_effects"] = effects or ("homogeneous",)
        grid = ll.association_grid(table, row, column, layer, **options)
        fits = {", ".join(key): fit for key, fit in grid.fits.items()}
        return Outcome(fits if estimates else grid, list(fits.values()), "residuals")

    if patterns:
        options["pattern"] = patterns[pattern_texts[0]]
    if effects:
        options["layer_effect"] = effects[0]
    model = partial(ll.association, table, row, column, layer)
    fit = model(**options)
    if not test_layers:
        return Outcome(fit, [fit], _default_plot(fit))
    fits = _nested_layer_effects(fit, model, options)
    return Outcome(fits if estimates else ll.compare(fits), list(fits.values()), "residuals")
