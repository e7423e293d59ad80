"""The errors and warnings of both packages."""

import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral, Real
from types import FrameType
from typing import TypeAlias


class PyloglinError(Exception):
    """Root of every error that pyloglin raises on purpose."""


class DataError(PyloglinError, ValueError):
    """The data cannot be used as they are."""


class ModelError(PyloglinError, ValueError):
    """The model or one of its options makes no sense for these data."""


class FormulaError(ModelError):
    """A formula cannot be read. The message points at the place."""


class LimitError(PyloglinError):
    """The job is larger than a stated limit."""


class EngineError(PyloglinError, RuntimeError):
    """An engine is missing or failed."""


class MissingExtraError(PyloglinError, ImportError):
    """An optional library is not installed."""


class PyloglinWarning(UserWarning):
    """Root of every warning that pyloglin gives."""


class DataWarning(PyloglinWarning):
    """Something in the data was left out or needs a look."""


class ConvergenceWarning(PyloglinWarning):
    """The iterations stopped short of a solution, or met several."""


class BoundaryWarning(PyloglinWarning):
    """The best fit lies on a boundary, such as cells fitted as zero."""


class InferenceWarning(PyloglinWarning):
    """A test, error or prediction does not mean what it usually does."""


Caution: TypeAlias = tuple[type[PyloglinWarning], str]


_SILENCED: ContextVar[tuple[object, ...]] = ContextVar("silenced", default=())


@contextmanager
def silenced(subjects: Iterable[object]) -> Iterator[None]:
    """Keep `warn` from giving these messages, or any message on these topics."""
    token = _SILENCED.set((*_SILENCED.get(), *subjects))
    try:
        yield
    finally:
        _SILENCED.reset(token)


def warn(message: str, category: type[Warning], topic: object = None) -> None:
    """Warn at the first caller outside our packages, which is the line the user wrote."""
    if message in _SILENCED.get() or topic in _SILENCED.get():
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in ("pyloglin", "rcompat"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def listing(items: Iterable[object], most: int = 8, *, total: int | None = None) -> str:
    """Join items for a message and count those past `most`, out of `total` if given."""
    texts = [str(item) for item in items]
    shown = texts[:most]
    hidden = (len(texts) if total is None else total) - len(shown)
    return ", ".join(shown) + (f" and {hidden:,} more" if hidden > 0 else "")


def check_choice(option: str, value: object, choices: Iterable[object]) -> None:
    """Refuse a value of `option` that is not among `choices`."""
    allowed = list(choices)
    if not any(isinstance(value, type(choice)) and value == choice for choice in allowed):
        raise ModelError(
            f"{option}={value!r} is not known. Use one of {listing(map(repr, allowed), 20)}."
        )


def check_whole(option: str, value: object, least: int) -> None:
    """Refuse a `value` that is not a whole number from `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ModelError(f"{option}={value!r} must be a whole number, {least} or more.")


def check_flags(**flags: object) -> None:
    """Refuse a switch that is not True or False, since text such as "no" would count as True."""
    for option, value in flags.items():
        # NumPy's booleans, 0 and 1 are found by equality. None leaves a switch off, or to us.
        is_single = getattr(value, "ndim", 0) == 0
        if value is not None and not (is_single and value in (True, False)):
            raise ModelError(f"{option}={value!r} must be True or False.")


def check_proportion(option: str, value: object, example: float = 0.95) -> None:
    """Refuse a `value` that is not a number strictly between 0 and 1."""
    if not (isinstance(value, Real) and 0 < float(value) < 1):
        raise ModelError(f"{option}={value!r} must be a number between 0 and 1, such as {example}.")


def warn_unused(option: str, reason: str) -> None:
    """Warn of an option that cannot apply. `reason` completes "has no effect, because"."""
    warn(f"{option}= has no effect, because {reason}. Leave it out.", PyloglinWarning)
