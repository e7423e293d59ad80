"""The six columns of Skinner and Vallet's Table 4 that need no records."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyloglin as ll
from pyloglin.validation.figures import published

PRINTED = published("skinner_vallet_table4", index_col=0).to_numpy()


@pytest.mark.parametrize(
    ("model", "printed", "deviances"),
    [
        ("initial", PRINTED[:, :6], [86.11, 77.12, 75.58]),
        ("final", PRINTED[:, 6:], [47.71, 33.69, 34.77]),
    ],
)
def test_table_4(engine, model, printed, deviances):
    tables = [ll.datasets.load("france1985", count=count) for count in ("unweighted", "weighted")]
    pair = ll.SurveyTable(*(each.with_structural_zeros(each.counts == 0) for each in tables))
    names = ll.datasets.frame("france1985")[f"{model}_level"]
    levels = names.map(
        {name: at for at, name in enumerate(["I", "II", "III", "IV", "V", "VI", "VII"])}
    )
    found = ll.compare_estimators(
        ll.gnm,
        "~ father + daughter + factor(level)",
        pair,
        objects={"level": levels.to_numpy()},
        contrasts="SAS",
        engine=engine,
    )
    # The paper's weighted table is rounded, as are its results.
    assert_allclose(found.table.iloc[1:], printed, atol=0.0015)
    assert_allclose(found.statistics.loc["deviance"].astype(float), deviances, atol=0.015)
    assert list(found.statistics.loc["df_resid"]) == [29] * 3
    assert found.statistics.loc["pvalue"].isna().all()
    assert "Clogg-Eliason errors are too small" in repr(found)


def test_any_model_and_quantity():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.integers(3, size=(500, 2)), columns=["a", "b"])
    design = ll.SurveyDesign(frame, weights=rng.uniform(1, 9, 500))
    table = design.table(["a", "b"])
    found = ll.compare_estimators(ll.loglin, table, "~ a + b", quantity=lambda fit: fit.lambdas())
    assert list(found.fits) == ["unweighted", "rescaled", "clogg-eliason", "pml", "efficient"]
    assert found.table.index.names == ["term", "level"]
    assert_allclose(found.table["pml", "se"], ll.loglin(table, "~ a + b").lambdas()["se"])
    plans = {"usual": {"estimator": "rescaled"}, "jackknife": {"variance": "jackknife"}}
    found = ll.compare_estimators(ll.gnm, "a ~ b", design, estimators=plans)
    assert_allclose(found.table["usual", "estimate"], found.table["jackknife", "estimate"])
    assert list(found.statistics.loc["variance"]) == ["model", "jackknife"]
    with pytest.raises(ll.ModelError, match="only for a survey"):
        ll.compare_estimators(ll.loglin, table.rescaled, "~ a + b")
    with pytest.raises(ll.ModelError, match="quantity"):
        ll.compare_estimators(ll.loglin, table, "~ a + b", quantity=lambda fit: fit.coef)
