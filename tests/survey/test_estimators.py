"""The six columns of Skinner and Vallet's Table 4 that need no records."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyloglin as ll

# Estimates and errors, in thousandths: unweighted, rescaled and Clogg-Eliason, for the initial
# model and then the final. The rows are six of fathers, six of daughters and six of levels.
TABLE_4 = """
-1813  87 -1825  86 -1828  86   -1747  84 -1754  83 -1763  83
-2626 107 -2621 108 -2612 106   -2663 102 -2610 105 -2632 102
-1532  79 -1559  78 -1549  79   -1492  76 -1517  75 -1514  76
 -856  69  -857  67  -855  70    -633  61  -614  59  -643  61
-1134  72 -1104  72 -1111  73   -1036  67 -1013  65 -1021  67
  492  49   510  49   505  49     487  48   507  47   497  48
 2187 149  1179 139  1261 149    2177 148  1196 138  1238 148
  585 169  -269 169  -182 170     450 167  -373 167  -321 167
 2889 140  2360 120  2424 140    2855 139  2341 119  2376 139
 1473 147  1508 124  1555 148    1204 147  1253 124  1282 147
 3089 137  2895 116  2943 137    3167 137  2971 116  3003 137
 1605 146  1297 126  1349 146    1638 146  1340 126  1370 146
 3561 163  3451 146  3569 163    4163 228  4096 266  4138 228
 2730 119  2619 147  2660 118    3215 191  3104 251  3123 191
 2396 150  2297 189  2326 149    2276 187  2252 245  2275 187
 1683  86  1633  93  1700  85    1692 183  1658 243  1675 183
 1161  84  1078  92  1154  84    1245 181  1217 241  1240 181
  683  72   641  80   699  72     731 177   708 239   702 177
"""
PRINTED = np.array(TABLE_4.split(), dtype=float).reshape(18, 12) / 1000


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
