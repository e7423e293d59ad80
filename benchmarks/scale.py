"""How time and memory grow: `python -m benchmarks.scale [NAME ...]`"""

from functools import partial

import click

import pyloglin as ll
from benchmarks import data, measure
from benchmarks.workloads import WORKLOADS, tabulate

ROW = "{:<24}{:>10}{:>8}{:>12}{:>8}{:>9}"


def _layer_errors(table: "ll.Table") -> dict[str, float]:
    errors = ll.unidiff(table, "origin", "destination", "layer").phi_table().se
    return {"greatest_se": errors.max(skipna=False)}


def layer_errors(classes: int, layers: int) -> measure.Measurement:
    frame = data.mobility_tables(classes, layers)
    return measure.timed(lambda: partial(_layer_errors, tabulate(frame)), 2)


def conditional(strata: int) -> measure.Measurement:
    frame = data.matched_sets(strata)

    def run() -> dict[str, float]:
        fit = ll.gnm("y ~ a + b + c", frame, family="poisson", eliminate="stratum")
        return {"greatest_se": fit.se.max(skipna=False)}

    return measure.timed(lambda: run, 2)


# Each job at a tenth of its full size, and in full.
JOBS = {
    **{
        name: [partial(measure.native, name, 2, None, tenfold) for tenfold in (False, True)]
        for name, workload in WORKLOADS.items()
        if workload.tenfold is not None
    },
    "errors_82x82x10": [partial(layer_errors, 26, 10), partial(layer_errors, 82, 10)],
    "errors_10x10x1000": [partial(layer_errors, 10, 100), partial(layer_errors, 10, 1000)],
    "strata_100000": [partial(conditional, 10_000), partial(conditional, 100_000)],
}


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(JOBS)))
def main(names: tuple[str, ...]) -> None:
    """Time the native engine on each job, and on one ten times as large."""
    click.echo(ROW.format("job", "s", "MB", "tenfold s", "MB", "growth"))
    for name in names or JOBS:
        small, large = map(measure.apart, JOBS[name])
        cells = [x for m in (small, large) for x in (f"{min(m.seconds):.3f}", f"{m.peak_mb:.0f}")]
        click.echo(ROW.format(name, *cells, f"{min(large.seconds) / min(small.seconds):.1f}x"))


if __name__ == "__main__":
    main()
