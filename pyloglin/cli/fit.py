"""`pyloglin fit` and `pyloglin search`: hierarchical log-linear models."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import click

from pyloglin.cli import options as o
from pyloglin.cli.command import Outcome, analysis

if TYPE_CHECKING:
    import pandas as pd

    from pyloglin.cli.reading import Data


def several(fits: list[Any], estimates: bool, plot: str) -> Outcome:
    """One fit as itself. Several as a comparison, or with their `estimates` side by side."""
    from pyloglin.analysis.compare import compare

    if len(fits) == 1:
        return Outcome(fits[0], fits, plot)
    return Outcome(fits if estimates else compare(fits), fits, plot)


@analysis(
    "model...",
    o.ADD,
    o.ESTIMATES,
    *o.VARIABLES,
    *o.TABLE,
    *o.FITTING,
    *o.plotting("mosaic residuals"),
    *o.SCRIPT,
    examples=[
        'boston "{AS}{AO}{SO}{MA}{MO}" --add 0.5',
        'boston "{ASO}{M}" "{ASO}{MA}" "{ASO}{MA}{MO}" --add 0.5 --format latex',
        'yamaguchi "~ country*father + country*son" --plot mosaic.png',
    ],
)
def fit(data: "Data", model: tuple[str, ...], estimates: bool, **options: Any) -> Outcome:
    """Fit a log-linear model, or compare several.

    MODEL lists the fitted margins, as in "{AS}{MO}" or "{Hair,Eye}{Sex}", or is a formula, as in
    "~ Hair*Eye + Sex". Of several models, each is tested against the one before.
    """
    from pyloglin.models.loglinear.function import loglin

    table = data.table()
    return several([loglin(table, each, **options) for each in model], estimates, "mosaic")


@dataclass(frozen=True)
class _Searches:
    """The same search on both engines."""

    native: "pd.DataFrame"
    r: "pd.DataFrame"

    @property
    def differences(self) -> "pd.DataFrame":
        import pandas as pd

        from pyloglin.analysis.tolerances import TOLERANCES, difference

        both = self.native.merge(self.r, "outer", on="model")
        rows = []
        for name, kind in (("deviance", "deviance"), ("df_resid", "df")):
            pairs = both[[f"{name}_x", f"{name}_y"]].to_numpy(dtype=float)
            gap = max(difference(kind, pair[:1], pair[1:]) for pair in pairs)
            rows.append((name, len(both), gap, TOLERANCES[kind], gap <= TOLERANCES[kind]))
        return pd.DataFrame(
            rows, columns=["quantity", "values", "difference", "tolerance", "agrees"]
        )

    @property
    def agrees(self) -> bool:
        converged = self.native["converged"].all() and self.r["converged"].all()
        return bool(converged and self.differences["agrees"].all())

    def __str__(self) -> str:
        verdict = "agree" if self.agrees else "DO NOT AGREE"
        return f"The engines {verdict} on the deviance and df of {len(self.native):,} models."


@analysis(
    "",
    o.choice("--criterion", "bic aic test", "Default: Raftery's BIC."),
    o.choice("--method", "auto all forward backward", "Default: all if few, else forward."),
    o.option("--lower", metavar="MODEL", help="Terms that every model has. Default: main effects."),
    o.option("--upper", metavar="MODEL", help="The largest model. Default: the saturated one."),
    o.option("--alpha", type=float, metavar="X", help="The level of tests. Default: 0.05."),
    o.option("--top", type=o.POSITIVE, metavar="N", help="Show only the first N models."),
    o.ADD,
    *o.VARIABLES,
    *o.LAYOUT,
    *o.STREAM,
    *o.READER,
    *o.SUBSET,
    *o.RESHAPE,
    *o.ENGINE,
    *o.PLOT,
    *o.SCRIPT,
    examples=[
        "boston --add 0.5 --top 5",
        'boston --add 0.5 --lower "{ASO}{M}" --criterion test --method backward',
    ],
)
def search(data: "Data", engine: str, top: int | None = None, **options: Any) -> Outcome:
    """Search the log-linear models of a table.

    The chosen model comes first, and is the one that --r-script repeats.
    """
    from pyloglin.models.loglinear.function import loglin
    from pyloglin.models.loglinear.search import search

    if "alpha" in options and options.get("criterion") != "test":
        raise click.UsageError("--alpha is the level of tests. Give --criterion test.")
    table = data.table()
    found = search(table, engine=engine, **options)
    chosen = []
    if click.get_current_context().params["r_script"]:
        chosen.append(loglin(table, found["model"].iloc[0], add=options.get("add", 0.0)))

    def check() -> _Searches:
        return _Searches(found, search(table, engine="r", **options))

    return Outcome(found.iloc[:top], chosen, "search", found, check)
