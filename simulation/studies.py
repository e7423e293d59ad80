"""All the studies, and how to tally one."""

from collections import defaultdict
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from itertools import chain

from pyloglin.progress import mapped
from simulation import measures, records, surveys, tables
from simulation.study import Outcome, run
from simulation.verdict import Tally

_RUNS_A_TASK = 20

STUDIES = [*tables.studies(), *records.studies(), *surveys.studies(), *measures.studies()]


def tally_study(
    position: int, runs: int, seed: int, executor: Executor | None = None, extension: int = 1
) -> dict[str, Tally]:
    """A tally for each method of a study. Those near a limit get `extension` times the `runs`."""
    names = [method.name for method in STUDIES[position].methods]
    outcomes = _outcomes(position, names, seed, range(runs), executor)
    close = [name for name, tally in _tallies(outcomes).items() if tally.is_close]
    if close:
        outcomes += _outcomes(position, close, seed, range(runs, extension * runs), executor)
    return _tallies(outcomes)


def _outcomes(
    position: int, names: list[str], seed: int, numbers: range, executor: Executor | None
) -> list[Outcome]:
    lots = [numbers[at : at + _RUNS_A_TASK] for at in range(0, len(numbers), _RUNS_A_TASK)]
    study = STUDIES[position]
    label = f"{study.family}, {study.situation}"
    task = partial(_run_lot, position, names, seed)
    return list(chain.from_iterable(mapped(task, lots, executor, label, list(map(len, lots)))))


def _run_lot(position: int, names: list[str], seed: int, numbers: range) -> list[Outcome]:
    """A study holds local functions, so a worker gets its position."""
    study = STUDIES[position]
    methods = [method for method in study.methods if method.name in names]
    return run(replace(study, methods=methods), seed, numbers)


def _tallies(outcomes: list[Outcome]) -> dict[str, Tally]:
    by_method = defaultdict(list)
    for outcome in outcomes:
        by_method[outcome.method].append(outcome)
    return {method: Tally.of(own) for method, own in by_method.items()}
