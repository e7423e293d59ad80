"""`python -m simulation --runs N --seed S [--only TEXT]`"""

from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from itertools import chain

import click
import numpy as np

from simulation.studies import STUDIES, tally_study
from simulation.verdict import Tally, Verdict

# A method whose verdict is close gets this many times the runs.
_EXTENSION = 5


def _cell(tally: Tally | None) -> str:
    if tally is None:
        return ""
    power = "" if np.isnan(tally.power) else f" ({100 * tally.power:.0f})"
    warned = f" w{100 * tally.warned:.0f}" if tally.warned > 0.005 else ""
    text = f"{100 * tally.size:.1f}{power}{warned}"
    marks = {Verdict.HOLDS: "{}", Verdict.WARNS: "*{}*", Verdict.UNEXPLAINED: "**{} UNEXPLAINED**"}
    return marks[tally.verdict()].format(text)


def _table(family: str, situations: dict[str, dict[str, Tally]]) -> str:
    rows = [[family, *situations], ["---"] + ["--:"] * len(situations)]
    longest = max(situations.values(), key=len)
    for method in dict.fromkeys(chain(longest, *situations.values())):
        rows.append([method, *(_cell(own.get(method)) for own in situations.values())])
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


@click.command()
@click.option("--runs", type=click.IntRange(4), default=400, show_default=True)
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True)
@click.option("--only", default="", help="Run the studies whose heading or column has this text.")
@click.option("--workers", type=click.IntRange(1), help="Processes. By default, one a core.")
def main(runs: int, seed: int, only: str, workers: int | None) -> None:
    """Print the size and power of each test, and how often each interval misses.

    Fail if any is out of range where it gives no warning. The figures do not depend on WORKERS.
    """
    families: dict[str, list[int]] = {}
    for position, study in enumerate(STUDIES):
        if only.lower() in f"{study.family}, {study.situation}".lower():
            families.setdefault(study.family, []).append(position)
    if not families:
        headings = "; ".join(dict.fromkeys(study.family for study in STUDIES))
        raise click.ClickException(f"No study is named by {only!r}. The headings are: {headings}.")
    verdicts: Counter[Verdict] = Counter()
    with ProcessPoolExecutor(workers) as pool:
        for family, positions in families.items():
            situations = {}
            for position in positions:
                situation = STUDIES[position].situation
                situations[situation] = tally_study(position, runs, seed, pool, _EXTENSION)
                verdicts.update(tally.verdict() for tally in situations[situation].values())
            click.echo(_table(family, situations))
    click.echo(", ".join(f"{verdict.value}: {verdicts[verdict]}" for verdict in Verdict))
    if verdicts[Verdict.UNEXPLAINED]:
        raise click.ClickException("Some methods are out of range, and give no warning.")


if __name__ == "__main__":
    main()
