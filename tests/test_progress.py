"""A long fit shows its progress, and a quick one neither shows any nor pays for it."""

import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import pyloglin as ll
from pyloglin import progress
from tests.properties.specimens import records, table

FITS = {
    "proportional fitting": lambda **how: ll.loglin(table(), "{c,o}{c,d}{o,d}", **how),
    "sweeps": lambda **how: ll.unidiff(table(), "o", "d", "c", **how),
    "general": lambda **how: ll.gnm("count ~ o + d + Mult(o, d)", table(), **how),
    "diagonal": lambda **how: ll.diagonal_reference(records(), "y", "o", "d", **how),
    "raking": lambda **how: ll.standardize(table(), **how),
}


@pytest.fixture
def impatient(monkeypatch):
    """Bars are on, as the tests otherwise have them off, and appear at once."""
    import tqdm

    bar = progress.bar
    monkeypatch.setattr(progress, "bar", lambda *what, **how: bar(*what, disable=False, **how))
    monkeypatch.setattr(tqdm.tqdm, "monitor_interval", 0)
    for name, seconds in {"PATIENCE": 0, "QUICK": -1, "REFRESH": 0.005}.items():
        monkeypatch.setattr(progress, name, seconds)


@pytest.fixture
def slow_jobs(monkeypatch):
    """A job lasts for several updates of the bar."""
    start_watcher = progress._Job.start_watcher

    def slowly(job):
        is_first = job.needs_watcher
        start_watcher(job)
        time.sleep(0.05 * is_first)

    monkeypatch.setattr(progress._Job, "start_watcher", slowly)


@pytest.mark.parametrize("solver", FITS)
def test_a_long_fit_shows_its_progress(solver, engine, impatient, slow_jobs, capsys):
    FITS[solver](engine=engine)
    out, err = capsys.readouterr()
    assert ("Standardizing: 00:0" if solver == "raking" else "Fitting: 00:0") in err
    assert not out


@pytest.mark.parametrize("solver", FITS)
def test_every_solver_counts_its_iterations(solver, monkeypatch):
    # A job with few rows is watched only once a solver has counted an iteration.
    monkeypatch.setattr(progress, "QUICK", -1)
    monkeypatch.setattr(progress, "FEW_ROWS", 10_000)
    with progress.watched("Job", rows=1):
        FITS[solver]()
        assert not progress._JOB.get().needs_watcher


def test_the_bar_moves_during_one_long_step(impatient, capsys):
    with progress.watched("Fitting"):
        progress.enter_stage("start 2 of 6")
        progress.count_iteration()
        time.sleep(0.3)
    assert capsys.readouterr().err.count("start 2 of 6, iteration 1") > 1


def test_a_small_quick_fit_starts_no_thread(monkeypatch):
    monkeypatch.setattr(progress, "QUICK", 60)
    monkeypatch.setattr(threading.Thread, "start", lambda _: pytest.fail("A thread was started."))
    assert FITS["sweeps"]().converged


def test_a_quick_job_is_silent_and_leaves_no_thread(impatient, monkeypatch, capsys):
    monkeypatch.setattr(progress, "PATIENCE", 60)
    before = set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt), progress.watched("Fitting"):
        raise KeyboardInterrupt
    assert set(threading.enumerate()) <= before
    assert not capsys.readouterr().err


def test_workers_leave_the_bar_to_the_job_that_they_share(impatient, slow_jobs, capsys):
    with ThreadPoolExecutor(2) as pool:
        progress.mapped(lambda name: FITS[name](), ["diagonal"] * 2, pool, "Models", [1, 1])
    err = capsys.readouterr().err
    assert "Models" in err
    assert "Fitting" not in err


@pytest.mark.parametrize("switched_off", [False, True])
def test_the_environment_switches_the_bar_off(switched_off):
    code = (
        "import time, tqdm; from pyloglin import progress; progress.PATIENCE = 0\n"
        "with progress.watched('Fitting'): time.sleep(0.1)"
    )
    environment = {name: value for name, value in os.environ.items() if name != "TQDM_DISABLE"}
    environment |= {"TQDM_DISABLE": "1"} if switched_off else {}
    command = [sys.executable, "-c", code]
    run = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    assert ("Fitting" in run.stderr) != switched_off
