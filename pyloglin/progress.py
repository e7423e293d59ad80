"""Long jobs: spread over an executor, with a progress bar once they have taken a while."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import Any, TypeVar

from pyloglin.errors import ModelError

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")

PATIENCE = 3.0  # seconds


def bar(label: str, total: float | None, **options: Any) -> Any:
    """A bar on standard error. The environment variable TQDM_DISABLE=1 silences it."""
    from tqdm import tqdm

    return tqdm(desc=label, total=total, delay=PATIENCE, mininterval=1, leave=False, **options)


def mapped(
    function: Callable[[_Task], _Result],
    tasks: Sequence[_Task],
    executor: Executor | None,
    label: str,
    sizes: Sequence[int],
) -> list[_Result]:
    """The results in the tasks' order. `sizes` say how far each task moves the bar."""
    if executor is not None and not isinstance(executor, Executor):
        raise ModelError(
            f"executor must be a concurrent.futures executor, not {type(executor).__name__}. "
            "For Dask, pass client.get_executor()."
        )
    results = []
    with bar(label, sum(sizes)) as shown:
        found = (map if executor is None else executor.map)(function, tasks)
        for result, size in zip(found, sizes, strict=True):
            results.append(result)
            shown.update(size)
    return results
