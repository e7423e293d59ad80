"""Past each limit the refusal is quick and names the limit, in a process with little memory."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pyloglin as ll

ROOT = Path(__file__).parent.parent
MEMORY = 2 * 2**30
SECONDS = 8  # of processor time, which a busy machine does not stretch


def table(*shape):
    counts = np.random.default_rng(0).integers(1, 30, shape)
    return ll.Table(counts, {f"v{axis}": range(n) for axis, n in enumerate(shape)})


def records(rows, *levels):
    frame = pd.DataFrame({f"v{at}": np.arange(rows) % n for at, n in enumerate(levels)})
    return frame.astype("category").assign(y=np.random.default_rng(0).normal(size=rows))


def names(count):
    return [f"v{at}" for at in range(count)]


def joined(count, operator):
    return operator.join(names(count))


def survey_table(*levels):
    return ll.SurveyDesign(records(10_000, *levels), weights=np.ones(10_000)).table(
        names(len(levels))
    )


def gnm(formula, *levels, rows=60_000, **options):
    return ll.gnm(formula, records(rows, *levels), **options)


def square(size, *layers, **options):
    return ll.association(table(size, size, *layers), *names(2 + len(layers)), **options)


CASES = {
    "MAX_CELLS": {
        "records": lambda: ll.Table.from_frame(records(2000, *[2000] * 3), names(3)),
        "survey": lambda: survey_table(2000, 2000, 2000),
        "array": lambda: ll.Table(
            np.broadcast_to(1, (1000,) * 3), dict.fromkeys("ABC", range(1000))
        ),
        "classes": lambda: ll.diagonal_reference(records(9000, 9000, 9000), "y", "v0", "v1"),
        "contrasts": lambda: gnm("y ~ v0", 9000, contrasts="helmert"),
        "columns": lambda: gnm("y ~ v0:v1:v2", 999, 1000, 1001),
        "layers": lambda: square(100, 600, layer_effect="heterogeneous"),
        "crossings": lambda: square(1000, pattern="crossings"),
        "scores": lambda: square(500, pattern="rc", ndim=400),
        "full": lambda: square(2500),
        "quasi-symmetry": lambda: square(2500, pattern="quasi-symmetry"),
        "elimination": lambda: square(400, 2, pattern="quasi-symmetry").se,
        "poly": lambda: ll.gnm(
            "y ~ poly(x, 20000)", pd.DataFrame(dict.fromkeys("xy", range(30_000)))
        ),
        "measures": lambda: ll.compare_measures(survey_table(3, 7, 5000), *names(3)),
        "homogeneity": lambda: ll.marginal_homogeneity(survey_table(30, 30, 301), *names(3)),
    },
    "MAX_VARIABLES": {
        "records": lambda: ll.Table.from_frame(records(10, *[2] * 31), names(31)),
        "survey": lambda: survey_table(*[2] * 31),
    },
    "MAX_TERMS": {
        "product": lambda: gnm(f"y ~ {joined(40, '*')}", *[2] * 40, rows=10),
        "power": lambda: gnm(f"y ~ ({joined(60, '+')})^30", *[2] * 60, rows=10),
        "loglin formula": lambda: ll.loglin(table(*[2] * 18), f"~ {joined(18, '*')}"),
        "loglin margins": lambda: ll.loglin(table(*[2] * 19), [names(18), names(19)[1:]]).coef,
        "range": lambda: gnm("y ~ 1", 2, subset="v0 %in% 1:1e12"),
    },
    "MAX_PARAMETERS": {
        "factors": lambda: gnm("y ~ v0 + v1", 20_000, 20_001),
        "interaction": lambda: gnm("y ~ v0:v1", 5000, 5001),
        "product": lambda: gnm("y ~ Mult(v0, v1)", 20_000, 20_001),
        "instances": lambda: gnm("y ~ instances(Mult(v0, v1), 1000000)", 3, 4),
        "many instances": lambda: gnm("y ~ instances(Mult(v0, v1), 9000)", 3, 4),
        "association errors": lambda: square(110, 50).se,
        "association coefficients": lambda: square(4, 2600).coef,
        "association covariance": lambda: square(4, 2500).vcov,
        "loglin margin": lambda: ll.loglin(table(*[2] * 18), [names(18)]).coef,
        "loglin errors": lambda: ll.loglin(table(150, 150, 2), "~ v0*v1 + v2").se,
        "loglin covariance": lambda: ll.loglin(table(1000, 1000), "~ v0*v1").vcov,
    },
    "MAX_MODELS": {
        "all": lambda: ll.search(table(*[2] * 6), method="all"),
        "all of many": lambda: ll.search(table(*[2] * 20), method="all"),
        "all pairs": lambda: ll.search(
            table(*[2] * 16), method="all", upper=f"~ ({joined(16, '+')})^4"
        ),
        "term tests": lambda: ll.term_tests(table(*[2] * 16)),
    },
    "MAX_REPLICATES": {
        "bootstrap": lambda: square(3).bootstrap(10**12),
        "survey": lambda: ll.loglin(
            survey_table(2, 3), "~ v0 + v1", variance="bootstrap", replicates=10**12
        ),
    },
    "MAX_FORMULA_DEPTH": {
        "parentheses": lambda: gnm("y ~ " + "(" * 10**5 + "v0" + ")" * 10**5, 2),
        "calls": lambda: gnm("y ~ " + "Exp(" * 1000 + "v0" + ")" * 1000, 2),
        "signs": lambda: gnm("y ~ " + "-" * 10**4 + "v0", 2),
        "loglin": lambda: ll.loglin(table(2, 2), "~ " + "(" * 1000 + "v0" + ")" * 1000),
    },
    "MAX_SPARSE_LEVELS": {
        "identifier": lambda: gnm("y ~ v0", 5000, rows=5000),
        "empty": lambda: ll.rc(
            ll.Table.from_frame(records(50_000, 5000, 4999), names(2)), *names(2)
        ),
    },
    "MAX_GROUPS": {"file": lambda: ll.read_table("records.csv", stream=True)},
}


def run_capped():
    """Print what each case raises. One that crawls is interrupted."""
    import resource

    def interrupt(*_):
        raise TimeoutError(f"no refusal within {SECONDS} s")

    with Path("records.csv").open("w") as file:
        file.write("a,b\n")
        file.writelines(f"a{k // 1000},b{k % 1000}\n" for k in range(1_100_000))
    for name in ll.__all__:
        getattr(ll, name)
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
    signal.signal(signal.SIGPROF, interrupt)
    for limit, cases in CASES.items():
        for name, case in cases.items():
            began, outcome = time.process_time(), "no error"
            signal.setitimer(signal.ITIMER_PROF, SECONDS)
            try:
                case()
            except Exception as error:
                outcome = f"{type(error).__name__}: {error}"
            signal.setitimer(signal.ITIMER_PROF, 0)
            print(json.dumps([limit, name, time.process_time() - began, outcome]), flush=True)


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    if sys.platform != "linux":
        pytest.skip("Only Linux enforces RLIMIT_AS.")
    threads = dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"], "1")
    # These allocators would reserve over 1 GB of addresses that they never use.
    frugal = {"ARROW_DEFAULT_MEMORY_POOL": "system", "MALLOC_ARENA_MAX": "1"}
    done = subprocess.run(
        [sys.executable, __file__],
        cwd=tmp_path_factory.mktemp("limits"),
        env=os.environ | threads | frugal | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    return {tuple(row[:2]): row[2:] for row in map(json.loads, done.stdout.splitlines())}


@pytest.mark.parametrize(("limit", "name"), [(k, name) for k in CASES for name in CASES[k]])
def test_the_refusal_is_quick_and_names_the_limit(limit, name, outcomes):
    seconds, outcome = outcomes[limit, name]
    assert outcome.startswith("LimitError: ") and seconds < SECONDS
    assert f"the limit is {getattr(ll.limits, limit):,}" in outcome
    assert f"raise pyloglin.limits.{limit}" in outcome


def test_every_limit_is_tried_and_documented():
    limits = {name: value for name, value in vars(ll.limits).items() if name.startswith("MAX_")}
    assert set(CASES) == set(limits)
    page = (ROOT / "docs" / "limits.md").read_text(encoding="utf-8")
    assert all(f"| `{name}` | {value:,} |" in page for name, value in limits.items())


def test_a_limit_can_be_changed(monkeypatch):
    monkeypatch.setattr(ll.limits, "MAX_CELLS", 11)
    with pytest.raises(ll.LimitError, match="12 cells"):
        table(3, 4)
    monkeypatch.setattr(ll.limits, "MAX_CELLS", 12)
    assert table(3, 4).shape == (3, 4)


if __name__ == "__main__":
    run_capped()
