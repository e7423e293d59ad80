"""The tables of Kousser, Cox and Galenson (1982)."""

from functools import cache

import numpy as np
import pytest

import pyloglin as ll
from pyloglin.validation.figures import printed_tables, published

BOSTON = ll.datasets.load("boston")
PRINTED = printed_tables("kousser")
TABLE_10 = published("kousser_table10", index_col=0)


@cache
def model(number, engine):
    return ll.loglin(BOSTON, TABLE_10.loc[number, "margins"], add=0.5, engine=engine)


def check_lambdas(lambdas, column, printed):
    by_label = lambdas.set_index(lambdas["term"] + " " + lambdas["level"])[column]
    assert by_label[printed.index].to_dict() == pytest.approx(printed.to_dict(), abs=1.1e-3)


@pytest.mark.parametrize(("pair", "printed"), list(PRINTED["Table 5, X2"].items()))
def test_table_5(pair, printed, engine):
    fit = ll.loglin(BOSTON.margin(*pair), list(pair), engine=engine)
    assert fit.pearson == pytest.approx(printed, abs=0.006)


def test_table_9(engine):
    lambdas = model(18, engine).lambdas()
    assert lambdas["estimate"][0] == pytest.approx(1.780, abs=6e-4)
    check_lambdas(lambdas, "z", PRINTED["Table 9, z"])


@pytest.mark.parametrize("number", TABLE_10.index)
def test_table_10(number, engine):
    row, fit = TABLE_10.loc[number], model(number, engine)
    assert fit.df_resid == row["published_df"]
    assert fit.deviance == pytest.approx(row["published_g2"], abs=0.501 if number < 18 else 0.006)


# Models, the first term assessed, the differences in G² and df, and Table 12's percent reduction.
TESTS = [
    (18, 19, "MASO", 6.53, 12, None),
    (19, 20, "MSO", 3.73, 4, None),
    (20, 30, "MAO", 11.43, 12, None),
    # Test 4 prints the difference of models 20 and 28, which are not nested: see below.
    (21, 28, "MAO", 12.96, 12, 44.6),
    (21, 27, "MSO", 21.96, 8, None),
    (26, 23, "ASO", 9.47, 12, 19.9),
    (20, 29, "MAS", 14.23, 16, None),
    (27, 25, "MAS", 3.36, 4, 8.1),
    (20, 26, "MAO", 27.86, 16, 73.1),
    (29, 25, "SO", 16.96, 4, 40.9),
    (28, 24, "MAS", 16.59, 6, 36.3),
    (23, 22, "SO", 16.95, 4, 26.3),
    (28, 23, "MSO", 18.51, 8, 38.9),
    (30, 26, "MO", 16.43, 4, 43.1),
    (30, 22, "ASO", 42.85, 20, 66.4),
    (28, 17, "AO", 231.0, 12, 88.8),
    (29, 12, "AS", 1025.0, 3, 97.7),
    (28, 33, "MAS", 3.62, 7, None),
    (30, 33, "MAS", 11.01, 15, None),
    (30, 31, "MAS", 4.23, 4, 16.3),
    (29, 34, "MAO", 10.90, 12, 30.7),
    (31, 34, "ASO", 9.47, 12, None),
    (32, 33, "ASO", 9.49, 12, None),
    (33, 34, "MS", 2.69, 1, 7.6),
    (34, 35, "MO", 15.56, 4, 30.5),
    (34, 36, "MA", 21.95, 3, 38.3),
    (34, 37, "SO", 16.95, 4, 32.4),
]


# With 0.5 added to this sparse table, the larger models' tests of fit reject under 1% of true ones.
sparse = pytest.mark.filterwarnings(
    "ignore:.*expected counts are too small.*it understates significance"
)


@sparse
@pytest.mark.parametrize(("first", "second", "term", "drop", "df", "percent"), TESTS)
def test_tables_11_and_12(first, second, term, drop, df, percent, engine):
    row = ll.compare(model(first, engine), model(second, engine)).iloc[1]
    assert row["terms"].startswith("{" + term + "}")
    assert row["delta_df"] == df
    # The paper subtracts and divides rounded figures.
    assert row["delta_deviance"] == pytest.approx(drop, abs=0.5 if drop > 100 else 0.011)
    assert percent is None or row["percent_reduction"] == pytest.approx(percent, abs=0.11)


@sparse
def test_models_20_and_28_get_no_test():
    row = ll.compare(model(20, "native"), model(28, "native")).iloc[1]
    assert row["note"] == "not nested"
    assert np.isnan(row["delta_pvalue"])


def test_table_13(engine):
    lambdas = model(34, engine).lambdas(errors="goodman")
    assert lambdas["estimate"][0] == pytest.approx(1.765, abs=1.1e-3)
    check_lambdas(lambdas, "estimate", PRINTED["Table 13, lambda"])
    check_lambdas(lambdas, "se", PRINTED["Table 13, se"])


def test_maximum_likelihood_errors_are_the_default(engine):
    errors = model(34, engine).lambdas().set_index(["term", "level"])["se"]
    assert errors["M", "found"] == pytest.approx(0.0381, abs=5e-5)
    assert errors["M:A", "found:14-20"] == pytest.approx(0.0591, abs=5e-5)


@pytest.mark.parametrize("method", ["forward", "backward"])
def test_stepwise_tests_choose_model_34(method):
    found = ll.search(BOSTON, add=0.5, criterion="test", method=method)
    assert found["model"][0] == "{MA}{MO}{AS}{AO}{SO}"


def test_four_variables_have_114_models(engine):
    found = ll.search(BOSTON, add=0.5, engine=engine)
    assert len(found) == found["model"].nunique() == 114
    assert found["raftery_bic"].is_monotonic_increasing
