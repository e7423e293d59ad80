"""Both engines, plain R and the published figures against the locked numbers."""

from contextlib import nullcontext
from functools import cache

import numpy as np
import pytest

from fixtures import locks
from fixtures.cases import FIXTURES, families
from pyloglin.validation import figures
from rcompat.bridge import session

FAMILIES = families()
every_case = pytest.mark.parametrize(
    ("family", "case"),
    [
        pytest.param(family, case, id=f"{family}-{case.name}")
        for family, cases in FAMILIES.items()
        for case in cases
    ],
)
plain_r = cache(locks.plain_r)
versions = cache(session.versions)


def identified(case, engine):
    with pytest.warns(case.warns) if case.warns else nullcontext():
        fit = case.fit(engine)
        quantities = fit.identified()
    assert fit.engine == engine and fit.converged
    return quantities


def locked(family, name):
    return locks.load(locks.path(family, name))


@pytest.mark.r
@every_case
def test_lock(family, case, file_regression):
    """The only test that can write a fixture, and it gets there only if the engines agree."""
    from_r = identified(case, "r")
    assert locks.disagreements(identified(case, "native"), from_r) == []

    def check(obtained, expected):
        assert locks.disagreements(locks.load(obtained), locks.load(expected)) == []

    file_regression.check(
        locks.dumps(from_r, versions()),
        extension=".json",
        fullpath=locks.path(family, case.name),
        check_fn=check,
    )


@every_case
def test_native_engine(family, case):
    assert locks.disagreements(identified(case, "native"), locked(family, case.name)) == []


@pytest.mark.r
@every_case
def test_plain_r(family, case):
    plain, expected = plain_r(family)[case.name], locked(family, case.name)
    obtained = {name: expected[name]._replace(values=values) for name, values in plain.items()}
    assert locks.disagreements(obtained, {name: expected[name] for name in plain}) == []


def test_cases_and_files_match_one_to_one():
    named = [locks.path(family, case.name) for family in FAMILIES for case in FAMILIES[family]]
    assert sorted(named) == sorted(FIXTURES.glob("locked/*/*.json"))


@pytest.mark.parametrize("factor", [1.0001, np.nan])
def test_a_changed_number_is_noticed(factor):
    expected = locked("loglin", "boston_34")
    for name, numbers in expected.items():
        values = numbers.values.copy()
        values[np.argmax(np.abs(values))] *= factor
        changed = expected | {name: numbers._replace(values=values)}
        assert len(locks.disagreements(changed, expected)) == 1, name


def test_kousser_table_10():
    published = figures.published("kousser_table10")
    assert len(published) == 37
    for row in published.itertuples():
        numbers = locked("loglin", f"boston_{row.model:02d}")
        # Above 100 the paper prints whole numbers, and 1566.50 as 1566.
        printed = 0.501 if row.published_g2 > 100 else 0.005
        assert numbers["deviance"].values == pytest.approx(row.published_g2, abs=printed)
        assert numbers["df_resid"].values == row.published_df
