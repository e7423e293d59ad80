"""`pyloglin association`: patterns of association, and how they vary between layers."""

from typing import TYPE_CHECKING, Any

import click

from pyloglin.cli import options as o
from pyloglin.cli.command import Outcome, analysis

if TYPE_CHECKING:
    from pyloglin.cli.reading import Data

_PATTERNS = (
    "null, uniform, row, column, row+column, rc, quasi-independence, quasi-symmetry, symmetry, "
    "crossings, full (the default), or levels:FILE or covariate:FILE for a bare matrix. Commas "
    "add patterns together. Repeat it for a grid."
)


def _pattern(data: "Data", text: str) -> Any:
    from pyloglin.specs.patterns import Covariate, Levels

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
    o.ESTIMATES,
    o.choice("--diagonal", "include exclude common layer", "How the diagonal is treated."),
    o.option("--ndim", type=int, metavar="M", help="Dimensions of an RC model."),
    o.option(
        "--equal-scores", is_flag=True, default=None, help="RC rows and columns share scores."
    ),
    o.option("--baseline", metavar="NAME", help="A pattern common to all layers."),
    o.listed("--row-scores", "Fixed scores. Default: 1, 2, ...", "X,Y", float),
    o.listed("--column-scores", "The same for columns.", "X,Y", float),
    o.option("--layer-formula", metavar="TEXT", help='The layer effect, as in "~ year".'),
    o.ADD,
    *o.TABLE,
    *o.FITTING,
    *o.STARTS,
    *o.plotting("layer-scores rc-scores pattern residuals mosaic"),
    *o.SCRIPT,
    examples=[
        "yamaguchi father son --layer country --layer-effect multiplicative --diagonal exclude",
        "yamaguchi father son --layer country --diagonal exclude --grid --format markdown",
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
    estimates: bool,
    layer: list[str] | None = None,
    pattern: tuple[str, ...] = (),
    layer_effect: tuple[str, ...] = (),
    **options: Any,
) -> Outcome:
    """Fit association models: UNIDIFF, RC and others.

    ROW and COLUMN are the two variables. Any that are not these or layers are summed over.
    """
    from pyloglin.analysis.association_grid import association_grid
    from pyloglin.models.association import association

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
    fit = association(table, row, column, layer, **o.given(own), **options)
    if fit._strengths or fit._shifts:
        return Outcome(fit, [fit], "layer_scores")
    if fit._has_scores and fit.spec.plan.layer_effect == "homogeneous":
        return Outcome(fit, [fit], "rc_scores")
    return Outcome(fit, [fit], "pattern" if fit.spec.plan.patterns else "residuals")
