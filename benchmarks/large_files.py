"""Time and peak memory of tabulating simulated records from CSV and Parquet.

python -m benchmarks.large_files [ROWS]

The files are written to a temporary folder: about 2.2 GB for the default 50 million rows.
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import pyloglin as ll
from benchmarks.measure import peak_mb

VARIABLES = ["origin", "destination", "sex"]
JOBS = {
    "counts": {},
    "weights, strata and psu": {"weights": "weight", "strata": "stratum", "psu": "psu"},
}


def write(folder: Path, rows: int) -> tuple[np.ndarray, np.ndarray]:
    """Write both files, and return the true tables of records and of weights."""
    import pyarrow as pa
    from pyarrow import csv, parquet

    rng, writers = np.random.default_rng(0), []
    classes, sexes = pa.array([f"class {k}" for k in range(5)]), pa.array(["f", "m"])
    counts, sums = np.zeros(50), np.zeros(50)
    for start in range(0, rows, 10**6):
        size = min(10**6, rows - start)
        cells, weights = rng.integers(50, size=size), rng.lognormal(4, 0.5, size).round(4)
        counts += np.bincount(cells, minlength=50)
        sums += np.bincount(cells, weights, 50)
        origin, destination, sex = np.unravel_index(cells, (5, 5, 2))
        labels = classes.take(origin), classes.take(destination), sexes.take(sex)
        design = rng.integers(50, size=size), rng.integers(10, size=size), weights
        part = pa.table([*labels, *design], [*VARIABLES, "stratum", "psu", "weight"])
        writers = writers or [
            csv.CSVWriter(folder / "records.csv", part.schema),
            parquet.ParquetWriter(folder / "records.parquet", part.schema),
        ]
        for writer in writers:
            writer.write_table(part)
    for writer in writers:
        writer.close()
    return counts.reshape(5, 5, 2), sums.reshape(5, 5, 2)


def read(path: Path, design: dict[str, str]) -> tuple[float, float, np.ndarray]:
    reader = ll.read_survey_table if design else ll.read_table
    started = time.perf_counter()
    table = reader(path, VARIABLES, stream=True, **design)
    seconds = time.perf_counter() - started
    ordered = table.reorder({name: sorted(levels) for name, levels in table.dims.items()})
    return seconds, peak_mb(), ordered.counts


def main(rows: int) -> None:
    with TemporaryDirectory() as folder:
        counts, sums = write(Path(folder), rows)
        for path in sorted(Path(folder).iterdir(), reverse=True):
            for job, design in JOBS.items():
                with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
                    seconds, peak, found = pool.submit(read, path, design).result()
                np.testing.assert_allclose(found, sums if design else counts, rtol=1e-10)
                size = f"{rows:,} rows, {path.stat().st_size / 2**20:,.0f} MB"
                print(f"{path.name} ({size}), {job}: {seconds:.0f} s, {peak:.0f} MB", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 50_000_000)
