"""Long jobs: spread over an executor, with a progress bar once they have taken a while."""

import threading
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from typing import Any, TypeVar

from pyloglin.errors import ModelError

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")

PATIENCE = 3.0  # seconds before a bar appears
REFRESH = 1.0  # seconds between its updates
QUICK = 0.1  # seconds; a job that has run longer can afford to start a thread
FEW_ROWS = 1000  # with fewer, no single step of a native solver takes seconds


def bar(label: str, total: float | None, **options: Any) -> Any:
    """A bar on standard error. The environment variable TQDM_DISABLE=1 silences it."""
    from tqdm import tqdm

    options = {"delay": PATIENCE, "mininterval": REFRESH, "leave": False} | options
    return tqdm(desc=label, total=total, **options)


def counted(items: Collection[_Task], label: str) -> Iterator[_Task]:
    """The items in turn, with a bar of how many have been dealt with."""
    yield from bar(label, len(items), iterable=items)


class _Job:
    """Work of unknown length. The solvers say how far it has come, and a thread shows that.

    It takes a thread because one step can be long: a factorization, or a call of R.
    """

    def __init__(self, label: str, *, shown: bool = True) -> None:
        self.label = label
        self.stage = ""
        self.iterations = 0
        self.began = time.monotonic()
        self.needs_watcher = shown
        self._finished = threading.Event()
        self._watcher: threading.Thread | None = None

    def start_watcher(self) -> None:
        """Start the thread that shows the job, unless that has been done or is not wanted."""
        if self.needs_watcher:
            self.needs_watcher = False
            thread = threading.Thread(target=self._show, daemon=True)
            with suppress(RuntimeError):  # Python in a browser has no threads, and a fit needs none
                thread.start()
                self._watcher = thread

    def finish(self) -> None:
        """Clear the bar and end its thread."""
        self.needs_watcher = False
        if self._watcher is not None:
            self._finished.set()
            self._watcher.join()

    def _status(self) -> str:
        minutes, seconds = divmod(int(time.monotonic() - self.began), 60)
        iteration = f"iteration {self.iterations:,}" if self.iterations else ""
        parts = f"{self.label}: {minutes:02}:{seconds:02}", self.stage, iteration
        return ", ".join(part for part in parts if part)

    def _show(self) -> None:
        if self._finished.wait(self.began + PATIENCE - time.monotonic()):
            return
        with bar(self._status(), None, delay=0, bar_format="{desc}") as progress:
            while not self._finished.wait(REFRESH):
                progress.set_description_str(self._status())


_JOB: ContextVar[_Job | None] = ContextVar("job", default=None)


def count_iteration() -> None:
    """Record that a solver has begun an iteration."""
    if job := _JOB.get():
        job.iterations += 1
        if job.needs_watcher and time.monotonic() - job.began > QUICK:
            job.start_watcher()


def enter_stage(stage: str) -> None:
    """Record a stage, such as "start 2 of 6", whose iterations are counted afresh."""
    if job := _JOB.get():
        job.stage = stage
        job.iterations = 0


@contextmanager
def watched(label: str, *, rows: int | None = None) -> Iterator[None]:
    """Show the time and the iterations of a job of unknown length, once it has taken a while.

    A job inside another counts towards the outer one. If it has few `rows` of data, or cells,
    it is spared the cost of a thread until its iterations show that it is not quick.
    """
    outer = _JOB.get()
    job = outer or _Job(label)
    token = _JOB.set(job)
    try:
        if rows is None or rows >= FEW_ROWS:
            job.start_watcher()
        yield
    finally:
        _JOB.reset(token)
        if outer is None:
            job.finish()


def check_executor(executor: object) -> None:
    """Refuse what is neither an executor nor None."""
    if executor is not None and not isinstance(executor, Executor):
        raise ModelError(
            f"executor= must be a concurrent.futures executor, not {type(executor).__name__}. "
            "For Dask, pass client.get_executor()."
        )


def _unwatched(function: Callable[[_Task], _Result], task: _Task) -> _Result:
    """Do a task with no bar of its own, since those of several workers would collide."""
    token = _JOB.set(_Job("", shown=False))
    try:
        return function(task)
    finally:
        _JOB.reset(token)


def mapped(
    function: Callable[[_Task], _Result],
    tasks: Sequence[_Task],
    executor: Executor | None,
    label: str,
    sizes: Sequence[int],
) -> list[_Result]:
    """Call `function` on each task, keeping their order. `sizes` are their shares of the bar."""
    check_executor(executor)
    results = []
    with bar(label, sum(sizes)) as progress:
        in_worker = partial(_unwatched, function)
        pending = map(function, tasks) if executor is None else executor.map(in_worker, tasks)
        for result, size in zip(pending, sizes, strict=True):
            results.append(result)
            progress.update(size)
    return results
