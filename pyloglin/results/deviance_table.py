"""An analysis of deviance: a row for each fit, with its test against another."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pyloglin.inference.nesting import deviance_test, warn_of_tests
from pyloglin.results.base import solution_of
from pyloglin.results.fit import Fit


def test_between(small: Fit, large: Fit, scale: Fit | None = None) -> dict[str, Any]:
    """The columns of the test. An F test takes its dispersion from `scale`, or else `large`."""
    return deviance_test(solution_of(small), solution_of(large), solution_of(scale or large))


def deviance_table(
    labels: list[str], fits: Sequence[Fit | None], tests: list[dict[str, Any]]
) -> pd.DataFrame:
    """A row a fit. The first has no test."""
    fitted = [fit for fit in fits if fit is not None]
    warn_of_tests([fit.model for fit in fitted], list(map(solution_of, fitted)))
    rows = [
        {key: getattr(fit, key, np.nan) for key in ("df_resid", "deviance", "aic")} | test
        for fit, test in zip(fits, [{}, *tests], strict=True)
    ]
    frame = pd.DataFrame(rows, pd.Index(labels, name="term"))
    return frame.assign(note=["", *(test["note"] for test in tests)])
