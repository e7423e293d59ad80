"""A study draws samples from a known population, and applies some methods to each."""

import warnings
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

import pyloglin as ll

ALPHA = 0.05
# A sample's power needs less precision than its size, so only one run in this many measures it.
POWER_EVERY = 4


class Sample:
    """One draw of `data`. Methods share its fits, and each hears the warnings of those it uses."""

    def __init__(self, data: Any) -> None:
        self.data = data
        self._fits: dict[str, tuple[Any, list[warnings.WarningMessage]]] = {}

    def fit(self, model: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        """`model(data, *arguments, **options)`, computed once."""
        key = repr((model, arguments, options))
        if key not in self._fits:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                self._fits[key] = model(self.data, *arguments, **options), caught
        result, caught = self._fits[key]
        for each in caught:
            warnings.warn(each.message, stacklevel=1)
        return result


class Answer(NamedTuple):
    """Whether a method `rejected`, or None if it gave no number; and any `note` beside it."""

    rejected: bool | None
    note: str = ""


def by_pvalue(pvalue: Any, note: Any = "") -> Answer:
    return Answer(None if np.isnan(pvalue) else bool(pvalue < ALPHA), str(note))


def by_limits(lower: Any, upper: Any, truth: float) -> Answer:
    """An interval rejects the truth if it misses it."""
    return Answer(None if np.isnan([lower, upper]).any() else not lower <= truth <= upper)


def by_row(row: Any, truth: float) -> Answer:
    return by_limits(row["lower"], row["upper"], truth)


@dataclass(frozen=True)
class Method:
    """A test, or if `is_interval` a 95% interval."""

    name: str
    apply: Callable[[Sample], Answer]
    is_interval: bool = False


def interval(name: str, apply: Callable[[Sample], Answer]) -> Method:
    return Method(name, apply, is_interval=True)


@dataclass(frozen=True)
class Study:
    """Some `methods` of one `family`, in one `situation`.

    `draw(rng, False)` gives data in which the hypothesis of every test is true. `draw(rng, True)`
    gives data with an effect: tests should find it, and intervals should cover its true size.
    """

    family: str
    situation: str
    draw: Callable[[np.random.Generator, bool], Any]
    methods: Sequence[Method]


class Outcome(NamedTuple):
    """What became of one `method` in one sample, where what it tested was `true` or not."""

    method: str
    true: bool
    rejected: bool
    warned: bool


def run(study: Study, seed: int, numbers: range) -> list[Outcome]:
    """The outcomes of the runs with these `numbers`, each of which has its own random stream."""
    outcomes = []
    name = zlib.crc32(f"{study.family}, {study.situation}".encode())
    for number in numbers:
        rng = np.random.default_rng([seed, name, number])
        without, with_effect = (Sample(study.draw(rng, effect)) for effect in (False, True))
        for method in study.methods:
            sample = with_effect if method.is_interval else without
            outcomes.append(_outcome(method, sample, true=True))
            if not method.is_interval and number % POWER_EVERY == 0:
                outcomes.append(_outcome(method, with_effect, true=False))
    return outcomes


def _outcome(method: Method, sample: Sample, true: bool) -> Outcome:
    """A refusal or a missing number misleads nobody, so each counts as a warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            answer = method.apply(sample)
        except ll.PyloglinError:
            answer = Answer(None)
    heard = any(issubclass(each.category, ll.PyloglinWarning) for each in caught)
    warned = heard or bool(answer.note) or answer.rejected is None
    return Outcome(method.name, true, bool(answer.rejected), warned)
