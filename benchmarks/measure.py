"""Time a job in a fresh process, so that its peak memory is its own."""

import math
import re
import subprocess
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

import pyloglin as ll
from benchmarks.workloads import WORKLOADS


@dataclass(frozen=True)
class Measurement:
    """Seconds for each repeat, the process's peak memory with its data, and the answers."""

    seconds: list[float]
    peak_mb: float
    answers: dict[str, float]


def apart(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def timed(ready: Callable[[], Callable[[], dict[str, float]]], repeats: int) -> Measurement:
    """Time what `ready` returns, afresh each time so that nothing remembered on the input helps.

    A quick job is repeated for a second in all, and a slow one stops after twenty.
    """
    warnings.simplefilter("ignore", ll.BoundaryWarning)  # simulated tables have empty cells
    seconds: list[float] = []
    while sum(seconds[1:]) < 1 or len(seconds) < repeats:
        run = ready()
        started = time.perf_counter()
        answers = run()
        seconds.append(time.perf_counter() - started)
        if sum(seconds) > 20:
            break
    return Measurement(seconds, peak_mb(), answers)


def peak_mb() -> float:
    """From Linux's own record: `ru_maxrss` would count the parent's memory too."""
    status = Path("/proc/self/status")
    found = re.search(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else None
    return int(found[1]) / 1024 if found else math.nan


def _frame(name: str, seed: int | None, tenfold: bool = False) -> pd.DataFrame:
    make = WORKLOADS[name].tenfold if tenfold else WORKLOADS[name].frame
    return make() if seed is None else make(seed=seed)


def native(name: str, repeats: int, seed: int | None = None, tenfold: bool = False) -> Measurement:
    workload, frame = WORKLOADS[name], _frame(name, seed, tenfold)
    return timed(lambda: partial(workload.run, workload.prepare(frame)), repeats)


def rival(name: str, repeats: int, seed: int | None) -> Measurement:
    workload, frame = WORKLOADS[name], _frame(name, seed)
    if workload.rival is not None:
        return timed(lambda: workload.rival(workload.prepare(frame)), repeats)
    with TemporaryDirectory() as folder:
        file = Path(folder) / "data.csv"
        frame.to_csv(file, index=False)
        command = ["Rscript", "--no-init-file", "measure.R", f"{name}.R", str(file), str(repeats)]
        scripts = Path(__file__).parent / "r"
        output = subprocess.run(command, cwd=scripts, stdout=subprocess.PIPE, text=True, check=True)
    rows = (line.split() for line in output.stdout.splitlines())
    values = {label: [float(number) for number in numbers] for label, *numbers in rows}
    seconds, (memory,) = values.pop("seconds"), values.pop("peak_mb")
    return Measurement(seconds, memory, {label: value for label, (value,) in values.items()})
