"""Sizes past which a job is refused before anything large is allocated.

The values are read at each call, so a user with the memory for it may raise them.
"""

from pyloglin.advice import advice
from pyloglin.errors import LimitError

MAX_CELLS = 50_000_000
MAX_VARIABLES = 30
MAX_TERMS = 100_000
MAX_PARAMETERS = 10_000
MAX_SPARSE_LEVELS = 500
MAX_GROUPS = 1_000_000
MAX_MODELS = 20_000
MAX_REPLICATES = 1_000_000
MAX_FORMULA_DEPTH = 50


def check(limit: str, size: int, subject: str, remedy: str) -> None:
    """Refuse a `size` above the named limit. `subject` has a `{}` where the size goes."""
    allowed = globals()[limit]
    if size > allowed:
        raise LimitError(
            f"{subject.replace('{}', f'{size:,}', 1)}; the limit is {allowed:,}. "
            f"{remedy}, or {advice('raise', 'work in Python and raise')} pyloglin.limits.{limit}."
        )
