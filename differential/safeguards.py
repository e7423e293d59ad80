"""`python -m differential.safeguards --seeds N --seed S`"""

import time
import warnings
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any
from unittest.mock import patch

import click

import pyloglin as ll
from differential import realistic
from differential.case import Case
from differential.families import draw
from pyloglin.solvers.newton import safeguards

# For each safeguard, its function in `safeguards`, and a stand-in that does nothing.
SWITCHED_OFF: dict[str, tuple[str, Callable[..., Any]]] = {
    "screening": ("screen_starts", lambda starts: []),
    "poles": ("hold_at_pole", lambda descent, run: run),
    "restarts": ("restart", lambda descent, run: None),
}
COLUMNS = ["acts", "worse", "worse, converged", "worse, no warning", "divergence missed", "better"]
# Deviances that differ by less than this share are the same.
SAME_DEVIANCE = 1e-6


def _timed_fit(case: Case) -> tuple[ll.Fit, bool, float]:
    """The fit, whether it warned, and its CPU seconds."""
    began = time.process_time()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ll.PyloglinWarning)
        fit = case.run("native")
    return fit, bool(caught), time.process_time() - began


def compare(case: Case, tallies: dict[str, Counter[str]]) -> float:
    """Add what a case loses without each safeguard to its tally. Returns the full fit's seconds."""
    acted = set()

    def watch(name: str) -> Any:
        attribute, stand_in = SWITCHED_OFF[name]
        function = getattr(safeguards, attribute)

        def watched(*arguments: Any) -> Any:
            result = function(*arguments)
            if result != stand_in(*arguments):
                acted.add(name)
            return result

        return patch.object(safeguards, attribute, watched)

    with ExitStack() as stack:
        for name in SWITCHED_OFF:
            stack.enter_context(watch(name))
        full, _, seconds = _timed_fit(case)
    for name in sorted(acted):  # one that did not act cannot have changed the fit
        with patch.object(safeguards, *SWITCHED_OFF[name]):
            fit, warned, seconds_without = _timed_fit(case)
        diverges = fit.estimates.diverging is not None
        worse = fit.deviance > full.deviance * (1 + SAME_DEVIANCE)
        outcomes = {
            "acts": True,
            "worse": worse,
            "worse, converged": worse and fit.converged and not diverges,
            "worse, no warning": worse and not warned,
            "divergence missed": full.estimates.diverging is not None and not diverges,
            "better": fit.deviance < full.deviance * (1 - SAME_DEVIANCE),
        }
        tallies[name].update(column for column in COLUMNS if outcomes[column])
        tallies[name]["ms"] += round(1000 * (seconds - seconds_without))
    return seconds


@click.command()
@click.option("--seeds", type=click.IntRange(1), default=400, show_default=True)
@click.option("--seed", "first", type=click.IntRange(0), default=900_000, show_default=True)
def main(seeds: int, first: int) -> None:
    """Count the fits that get worse when each safeguard of the general solver is switched off.

    Each seed gives a nonlinear, a diagonal, an association and a realistic case. It needs no R.
    """
    tallies: dict[str, Counter[str]] = {name: Counter() for name in SWITCHED_OFF}
    seconds = []
    for seed in range(first, first + seeds):
        cases = [draw(family, seed) for family in ("nonlinear", "diagonal", "association")]
        for case in (*cases, realistic.draw(seed)):
            try:
                seconds.append(compare(case, tallies))
            except ll.PyloglinError:
                continue  # the generators also draw models that are refused
    click.echo(f"{len(seconds)} of {4 * seeds} cases were fitted, in {sum(seconds):.0f} CPU s.")
    click.echo(f"| Switched off | {' | '.join(COLUMNS)} | CPU s saved |")
    click.echo("|---" + "|--:" * (len(COLUMNS) + 1) + "|")
    for name, tally in tallies.items():
        counts = " | ".join(str(tally[column]) for column in COLUMNS)
        click.echo(f"| {name} | {counts} | {tally['ms'] / 1000:.0f} |")


if __name__ == "__main__":
    main()
