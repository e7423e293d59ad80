"""Tests marked `r` are skipped without R, or fail if PYLOGLIN_REQUIRE_R=1."""

import os
from functools import cache

import pytest

from pyloglin.errors import EngineError

# On a busy machine any job may last long enough for a bar, which would be taken for output.
os.environ["TQDM_DISABLE"] = "1"

REQUIRE_R = os.environ.get("PYLOGLIN_REQUIRE_R", "") not in ("", "0")


@cache
def why_no_r():
    """None if R and the packages that the tests use can be loaded."""
    from rcompat.bridge import session

    try:
        found = session.versions()
    except EngineError as error:
        return str(error)
    missing = [name for name in ("gnm", "survey", "MASS", "vcd", "vcdExtra") if name not in found]
    return f"R lacks {', '.join(missing)}. Run `make install-r`." if missing else None


@pytest.fixture(params=["native", pytest.param("r", marks=pytest.mark.r)])
def engine(request):
    return request.param


def pytest_runtest_setup(item):
    if item.get_closest_marker("r") and why_no_r():
        pytest.skip(why_no_r())


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    skipped = report.skipped and not hasattr(report, "wasxfail")
    if skipped and item.get_closest_marker("r"):
        report.skipped_r = True
        # With R at hand, a test may still lack a data set that cannot be distributed.
        if REQUIRE_R and (why_no_r() or not item.get_closest_marker("outside_data")):
            report.outcome = "failed"
            report.longrepr = f"PYLOGLIN_REQUIRE_R forbids skipping: {report.longrepr[2]}"
    return report


def pytest_configure(config):
    config.addinivalue_line("markers", "outside_data: may skip for want of a data set")
    config.addinivalue_line("markers", "doubtful: checks numbers on samples too small to trust")


def pytest_collection_modifyitems(items):
    for item in items:
        if item.get_closest_marker("doubtful"):
            doubts = ".*(is unreliable|are unreliable|too weak for|reject too seldom)"
            item.add_marker(pytest.mark.filterwarnings(f"ignore:{doubts}"))


def pytest_terminal_summary(terminalreporter):
    reports = terminalreporter.stats.get("skipped", [])
    count = sum(getattr(report, "skipped_r", False) for report in reports)
    if count:
        terminalreporter.write_line(f"R tests skipped: {count}. {why_no_r() or ''}", yellow=True)
