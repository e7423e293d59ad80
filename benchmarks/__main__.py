"""`python -m benchmarks [WORKLOAD ...]`"""

import math
import shutil

import click

from benchmarks import measure
from benchmarks.workloads import WORKLOADS
from pyloglin.analysis.tolerances import TOLERANCES

ROW = "{:<13}{:>10}{:>10}{:>9}{:>8}{:>8}{:>11}{:>7}  {}"


def differences(ours: dict[str, float], theirs: dict[str, float]) -> list[str]:
    pairs = {name: (ours.get(name, math.nan), theirs.get(name, math.nan)) for name in ours | theirs}
    return [
        f"{name} is {a:.12g} but {b:.12g} in R"
        for name, (a, b) in pairs.items()
        if not math.isclose(a, b, rel_tol=TOLERANCES["deviance"])
    ]


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(WORKLOADS)))
@click.option("--repeats", type=click.IntRange(1), default=3, show_default=True)
def main(names: tuple[str, ...], repeats: int) -> None:
    """Time workloads natively and in plain R, and fail if their answers differ.

    Times are the best of the repeats on both sides. "first s" is the first native call, which
    includes imports. Memory is the peak of the whole process, with its data.
    """
    if not shutil.which("Rscript"):
        raise click.ClickException("The benchmarks compare with R. Run `make install-r`.")
    heads = "workload", "native s", "first s", "R s", "ratio", "target", "native MB", "R MB"
    click.echo(ROW.format(*heads, "answers"))
    failed = []
    for name in names or WORKLOADS:
        ours, theirs = measure.native(name, repeats), measure.plain_r(name, repeats)
        wrong = differences(ours.answers, theirs.answers)
        failed += [f"{name}: {sentence}" for sentence in wrong]
        best, best_r = min(ours.seconds), min(theirs.seconds)
        cells = [
            *(f"{seconds:.3f}" for seconds in (best, ours.seconds[0], best_r)),
            "FAILED" if wrong else f"{best_r / best:.1f}x",
            f"{WORKLOADS[name].target:g}x",
            *(f"{side.peak_mb:.0f}" for side in (ours, theirs)),
            ", ".join(f"{label} {value:.11g}" for label, value in ours.answers.items()),
        ]
        click.echo(ROW.format(name, *cells))
    if failed:
        raise click.ClickException("\n".join(failed))


if __name__ == "__main__":
    main()
