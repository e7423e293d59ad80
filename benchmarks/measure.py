"""Time one workload, each side in a fresh process so that its peak memory is its own."""

import math
import re
import subprocess
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.workloads import WORKLOADS


@dataclass(frozen=True)
class Measurement:
    """Seconds for each repeat, the process's peak memory with its data, and the answers."""

    seconds: list[float]
    peak_mb: float
    answers: dict[str, float]


def native(name: str, repeats: int) -> Measurement:
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(_native, name, repeats).result()


def _native(name: str, repeats: int) -> Measurement:
    workload = WORKLOADS[name]
    seconds = []
    for _ in range(repeats):
        # Fresh input each time, so that nothing remembered on it can help a later repeat.
        prepared = workload.prepare(workload.frame())
        started = time.perf_counter()
        answers = workload.run(prepared)
        seconds.append(time.perf_counter() - started)
    return Measurement(seconds, _peak_mb(), answers)


def _peak_mb() -> float:
    """From Linux's own record: `ru_maxrss` would count the parent's memory too."""
    status = Path("/proc/self/status")
    found = re.search(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else None
    return int(found[1]) / 1024 if found else math.nan


def plain_r(name: str, repeats: int) -> Measurement:
    with TemporaryDirectory() as folder:
        file = Path(folder) / "data.csv"
        WORKLOADS[name].frame().to_csv(file, index=False)
        command = ["Rscript", "--no-init-file", "measure.R", f"{name}.R", str(file), str(repeats)]
        scripts = Path(__file__).parent / "r"
        output = subprocess.run(command, cwd=scripts, stdout=subprocess.PIPE, text=True, check=True)
    rows = (line.split() for line in output.stdout.splitlines())
    values = {label: [float(number) for number in numbers] for label, *numbers in rows}
    seconds, (peak_mb,) = values.pop("seconds"), values.pop("peak_mb")
    return Measurement(seconds, peak_mb, {label: value for label, (value,) in values.items()})
