"""Reading a design, its tables and its domains."""

import pickle

import numpy as np
import pandas as pd
import pytest

import pyloglin as ll
from fixtures.cases.survey import DESIGNS, design, schools
from pyloglin.errors import DataError, DataWarning, ModelError

pytestmark = pytest.mark.doubtful

SCHOOLS = schools("apistrat").set_axis(range(100, 300))
REPLICATES = {f"pw{at}": SCHOOLS.pw * (1 + 0.5 * np.cos(at * SCHOOLS.index)) for at in (1, 2, 3)}
WIDE = SCHOOLS.assign(**REPLICATES, unit=SCHOOLS.index % 5)
DRAWN = {"weights": "pw", "strata": "stype", "psu": "unit", "fpc": "fpc"}
GIVEN = {"weights": "pw", "replicate_weights": list(REPLICATES), "replicate_type": "brr"}


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[(name, x) for name in ("pw", "pw2", "fpc") for x in (-1, np.nan, "many")],
        ("pw", np.inf),
        ("stype", None),
        ("unit", np.nan),
        ("fpc", 5000),
    ],
)
def test_a_bad_value_is_named_by_column_and_first_row(name, value):
    frame = WIDE.astype({name: object})
    frame.loc[[107, 250], name] = value
    with pytest.raises(DataError, match=f"'{name}'.* row 107"):
        ll.SurveyDesign(frame, **GIVEN if name == "pw2" else DRAWN)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": "w"}, "no column 'w'"),
        ({"weights": np.ones(199)}, "200 rows"),
        ({"weights": np.zeros(200)}, "Every weight is 0"),
        ({"weights": pd.Series(np.ones(200))}, "index"),
        ({"strata": 3}, "constant or a column"),
        ({"strata": "stype", "fpc": 60}, "below the number of units"),
        ({"fpc": 0}, "gives no weight"),
        ({"psu": ["unit", "g"], "fpc": "fpc"}, "every stage or none"),
        ({"psu": np.zeros(200), "lonely_psu": "adjust"}, "only one sampling unit"),
        ({"lonely_psu": "drop"}, "certainty"),
        ({"df": 0}, "above 0"),
        ({"rho": 0.5}, "need replicate_weights"),
        (GIVEN | {"strata": "stype"}, "take the place"),
        (GIVEN | {"replicate_weights": np.ones((150, 3))}, "150 rows.*from row 150"),
        (GIVEN | {"replicate_weights": [[1, 2], [1]]}, "rows by replicates"),
        (GIVEN | {"replicate_weights": np.ones((200, 3))}, "multipliers"),
        (GIVEN | {"replicate_weights": ["pw", "pw1", "pw2"]}, "full-sample weight"),
        (GIVEN | {"replicate_weights": ["pw1", "pw2", "pw1"]}, "'pw1' twice"),
        (GIVEN | {"replicate_weights": "pw["}, "no regular expression"),
        (GIVEN | {"replicate_weights": "rep"}, "picks 0 columns"),
        (GIVEN | {"replicate_type": None}, "replicate_type"),
        (GIVEN | {"replicate_type": "fay"}, "needs rho"),
        (GIVEN | {"replicate_type": "fay", "rho": 1}, "from 0 up to 1"),
        (GIVEN | {"replicate_type": "jkn"}, "needs scale"),
        (GIVEN | {"scale": [1, 1]}, "each of the 3"),
        (GIVEN | {"scale": 0}, "no variance"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises((DataError, ModelError), match=message):
        ll.SurveyDesign(WIDE, **options)


@pytest.mark.parametrize("seed", range(4))
def test_a_table_has_the_levels_and_counts_of_from_frame(seed):
    rng = np.random.default_rng(seed)
    choices = {
        "text": ["b", "a", "10", "2"],
        "number": [3.0, 1.0, 2.5, np.nan],
        "truth": [True, False],
        "date": pd.to_datetime(["2001-01-01", "2000-01-01"]),
    }
    frame = pd.DataFrame({name: rng.choice(values, 80) for name, values in choices.items()})
    frame["ordered"] = pd.Categorical(rng.choice(["lo", "hi"], 80), ["lo", "hi"])
    names = list(frame)
    frame = frame.assign(w=rng.uniform(1, 5, 80)).set_axis(np.arange(80) // 2)
    before = frame.copy()
    with pytest.warns(DataWarning, match="Dropped"):
        ours = ll.SurveyDesign(frame, weights="w").table(names)
        theirs = ll.Table.from_frame(frame, names, count="w")
    assert (ours.dims, ours.n_dropped) == (theirs.dims, theirs.n_dropped)
    np.testing.assert_allclose(ours.counts, theirs.counts)
    pd.testing.assert_frame_equal(frame, before)


def test_a_column_of_counts_is_pointed_out_unless_the_design_uses_it():
    frame = SCHOOLS.assign(count=3)
    with pytest.warns(DataWarning, match="'count' looks like counts"):
        ll.SurveyDesign(frame, weights="pw").table("g")
    assert ll.SurveyDesign(frame, weights="count").table("g").total == 600


@pytest.mark.parametrize("name", DESIGNS)
@pytest.mark.parametrize("variance", ["linearization", "jackknife"])
def test_derived_tables_keep_the_design(name, variance):
    whole = design(name)
    table = whole.table(["e", "comp.imp", "g"])
    pooled = schools(name).replace({"g": {2: 1}})
    pairs = [
        (table.margin("g", "e"), whole),
        (table.margin("g", "e").subset({"g": [0, 1]}), whole.subset("g < 2")),
        (table.margin("g", "e").subset({"g": [0, 1]}), whole.subset(schools(name).g < 2)),
        (
            table.merge("g", {1: [1, 2]}).margin("g", "e"),
            ll.SurveyDesign(pooled, weights="pw", **DESIGNS[name]),
        ),
    ]
    for derived, source in pairs:
        tables = derived, source.table(["g", "e"])
        ours, theirs = (ll.loglin(each, "~ g + e", variance=variance) for each in tables)
        np.testing.assert_allclose(ours.se, theirs.se, 1e-8)
        assert ours.design_df == theirs.design_df


@pytest.mark.parametrize("variance", ["linearization", "jackknife"])
def test_errors_ignore_the_order_of_records_and_the_unit_of_weight(variance):
    other = WIDE.sample(frac=1, random_state=1).assign(pw=lambda frame: frame.pw * 1e-9)
    errors = [
        ll.gnm("~ g + e", ll.SurveyDesign(frame, **DRAWN).table(["g", "e"]), variance=variance).se
        for frame in (WIDE, other)
    ]
    np.testing.assert_allclose(*errors, 1e-8)


@pytest.mark.parametrize("variance", ["linearization", "jackknife"])
def test_update_predict_and_pickle_keep_the_design(variance, engine):
    data, options = design("apiclus1"), {"variance": variance, "engine": engine}
    direct = ll.gnm("api00 ~ ell + growth", data, **options)
    updated = ll.gnm("api00 ~ ell", data, **options).update(". ~ . + growth")
    np.testing.assert_allclose(pickle.loads(pickle.dumps(updated)).se, direct.se, 1e-8)
    origin = updated.predict(pd.DataFrame({"ell": [0], "growth": [0]}), se=True)
    assert origin["se"].item() == pytest.approx(direct.se.iloc[0])


def test_bad_domains():
    data = design("apiclus1")
    for condition, message in [("ell > 500", "No record"), ("ell", "true or false")]:
        with pytest.raises(DataError, match=message):
            data.subset(condition)
    with pytest.raises(DataError, match="Name the variables"):
        data.table([])


@pytest.mark.parametrize("option", ["weights", "fpc"])
@pytest.mark.parametrize("time", [pd.Timestamp("2020-01-01"), pd.Timedelta(days=1)])
def test_times_are_not_numbers(option, time):
    with pytest.raises(DataError, match=f"Column 'when' \\({option}\\) has .* in row 100"):
        ll.SurveyDesign(SCHOOLS.assign(when=time), **{option: "when"})
