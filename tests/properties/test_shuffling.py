"""Shuffling records, or adding an unused column, changes no result without a warning."""

import datetime
import decimal
import warnings

import numpy as np
import pandas as pd
import pytest

import pyloglin as ll

LABELS = {
    "numbers": (["class 1", "class 2", "class 10"], ["<1935", "1935-44", "1945-54", "1955+"]),
    "words": (["service", "routine", "manual"], ["prewar", "war", "boom", "late"]),
}
SIDES = "origin", "destination"
VARIABLES = [*SIDES, "cohort"]


def records(kind):
    classes, cohorts = LABELS[kind]
    rng, n = np.random.default_rng(7), 2400
    origin, cohort = rng.integers(3, size=n), rng.integers(4, size=n)
    pattern = 0.6 * np.outer([-1, 0, 1], [-1, 0, 1]) + 0.4 * np.eye(3)
    utility = (1.4 - 0.25 * cohort)[:, None] * pattern[origin] + rng.gumbel(size=(n, 3))
    destination = utility.argmax(axis=1)
    means = np.array([0.0, 0.5, 3.0])
    return pd.DataFrame(
        {
            "origin": np.take(classes, origin),
            "destination": np.take(classes, destination),
            "cohort": np.take(cohorts, cohort),
            "y": 0.4 * means[origin] + 0.6 * means[destination] + rng.normal(size=n),
            "vote": rng.choice(["no", "yes"], n, p=[0.3, 0.7]),
            "weight": rng.uniform(1, 3, n),
            "stratum": rng.choice(["north", "south", "east"], n),
            "psu": rng.integers(80, size=n).astype(str),
        }
    )


def table(people):
    return ll.Table.from_frame(people, VARIABLES)


def design(people):
    return ll.SurveyDesign(people, weights="weight", strata="stratum", psu="psu")


def weighted(people):
    return design(people).table(VARIABLES)


def trend(counts, **options):
    fit = ll.unidiff(counts, *VARIABLES, layer_formula="~ as.numeric(cohort)", **options)
    return fit.layer_coefficients().table


def mobility(counts, **options):
    return ll.association(counts, *SIDES, **options)


def diagonal(data, **options):
    return ll.diagonal_reference(data, "y", *SIDES, starts=1, **options)


def votes(people):
    cells = ll.Table.from_frame(people, ["vote", "cohort"])
    return ll.gnm("vote ~ 1", cells.to_frame(), weights="count", family="binomial").coef


UPPER = np.triu(np.ones((3, 3)))
BY_CELL = UPPER[:, :, None] * np.ones(4)
SCORED = "~ origin + destination + as.numeric(origin):as.numeric(destination)"

# These need no order, so they never warn.
NOMINAL = {
    "loglin": lambda p: ll.loglin(table(p), "~ origin*destination + cohort").fitted,
    "unidiff": lambda p: ll.unidiff(table(p), *VARIABLES).phi_table().table,
    "rc": lambda p: ll.rc(table(p), *SIDES).scores().table,
    "quasi-symmetry": lambda p: mobility(table(p), pattern="quasi-symmetry").deviance,
    "no diagonal": lambda p: (
        ll.loglin(
            table(p).margin(*SIDES), "~ origin + destination", structural_zeros=np.eye(3)
        ).deviance
    ),
    "homogeneity": lambda p: np.sort(ll.marginal_homogeneity(table(p), *SIDES)["pvalue"]),
    "gnm of a table": lambda p: (
        ll.gnm("~ origin + destination + Diag(origin, destination)", table(p)).deviance
    ),
    "gnm of records": lambda p: ll.gnm("y ~ origin + cohort", p).coef,
    "diagonal": lambda p: diagonal(p, covariates=["cohort"]).class_profiles(),
    "standardize": lambda p: ll.standardize(table(p), list(SIDES)),
    "shrink": lambda p: ll.shrink(table(p)).table,
    "survey loglin": lambda p: ll.loglin(weighted(p), "~ origin*destination + cohort").pvalue,
    "survey unidiff": lambda p: ll.unidiff(weighted(p), *VARIABLES).phi_table().table,
    "survey gnm": lambda p: ll.gnm("y ~ cohort", design(p), variance="jackknife").se,
    "survey diagonal": lambda p: diagonal(design(p)).weights(),
}
# These need an order, which only numbers give.
ORDINAL = {
    "trend": lambda p: trend(table(p)),
    "survey trend": lambda p: trend(weighted(p)),
    "layer data": lambda p: (
        ll.unidiff(table(p), *VARIABLES, layer_formula="~ x", layer_data={"x": [0, 1, 3, 7]}).phi
    ),
    "uniform": lambda p: mobility(table(p), pattern="uniform").pattern_parameters().table,
    "row effects": lambda p: mobility(table(p), pattern="row").deviance,
    "crossings": lambda p: mobility(table(p), pattern="crossings").deviance,
    "levels": lambda p: mobility(table(p), pattern=ll.Levels(UPPER)).deviance,
    "uniform layers": lambda p: (
        mobility(table(p), layer="cohort", layer_effect="uniform").beta_table().table
    ),
    "local odds ratios": lambda p: table(p).odds_ratios(*SIDES),
    "fitted odds ratios": lambda p: mobility(table(p)).local_log_odds_ratios().table,
    "measures": lambda p: ll.measures(table(p), *SIDES),
    "survey measures": lambda p: ll.measure_errors(weighted(p), "destination", "cohort"),
    "scores in gnm": lambda p: ll.gnm(SCORED, table(p)).coef.iloc[-1],
    "polynomial": lambda p: ll.gnm("~ ordered(cohort)", table(p)).coef,
    "steps": lambda p: diagonal(p, mobility=["upward"]).mobility_effects(),
    "survey steps": lambda p: diagonal(design(p), mobility=["upward"]).mobility_effects(),
    "targets": lambda p: ll.standardize(table(p), {"origin": [1, 2, 3]}),
    "offset": lambda p: ll.loglin(table(p), "~ origin + cohort", offset=BY_CELL).deviance,
    "offset in gnm": lambda p: ll.gnm("~ origin", table(p), offset=BY_CELL.ravel()).deviance,
    "zeros": lambda p: (
        table(p).with_structural_zeros(1 - BY_CELL).structural_zeros * table(p).counts
    ),
    "prior": lambda p: ll.shrink(table(p), 1 + BY_CELL).k,
    "scores of records": lambda p: ll.gnm("y ~ as.numeric(cohort)", p).coef,
}


def outcome(analysis, people):
    """The numbers, in the order of their labels, and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.filterwarnings("ignore", "The intervals of tau_yx")  # cohorts differ little
        found = analysis(people)
    if isinstance(found, ll.Table):
        found = found.to_frame().set_index(list(found.names))
    if isinstance(found, pd.Series | pd.DataFrame):
        found = pd.DataFrame(found).select_dtypes("number")
        found = found.set_axis(list(map(str, found.index))).sort_index()
    return np.asarray(found, dtype=float), [str(each.message) for each in caught]


def assert_same(analysis, people, changed):
    expected, _ = outcome(analysis, people)
    found, messages = outcome(analysis, changed)
    assert not messages
    assert np.isfinite(expected).any()
    np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-7)


def shuffled(people, seed):
    return people.sample(frac=1, random_state=seed).reset_index(drop=True)


@pytest.mark.parametrize("name", NOMINAL | ORDINAL)
def test_labels_with_numbers_give_the_results_of_the_right_order(name):
    people = records("numbers")
    classes, cohorts = LABELS["numbers"]
    stated = people.astype(
        dict.fromkeys(SIDES, pd.CategoricalDtype(classes))
        | {"cohort": pd.CategoricalDtype(cohorts)}
    )
    # As in R, a formula on records takes the first text in the alphabet for its reference.
    reference = people if name in ("gnm of records", "survey gnm", "diagonal") else stated
    assert_same((NOMINAL | ORDINAL)[name], reference, shuffled(people, 1))


@pytest.mark.parametrize("name", NOMINAL)
def test_words_in_any_order_give_one_result(name):
    people = records("words")
    changed = shuffled(people, 2)
    assert all(table(people).dims[each] != table(changed).dims[each] for each in VARIABLES)
    assert_same(NOMINAL[name], people, changed)


@pytest.mark.parametrize("analysis", [*ORDINAL.values(), votes], ids=[*ORDINAL, "success"])
def test_what_needs_the_order_of_words_warns(analysis):
    _, messages = outcome(analysis, shuffled(records("words"), 2))
    assert any("order" in message and "levels=" in message for message in messages)


@pytest.mark.parametrize("stream", [False, True])
@pytest.mark.parametrize("read", [ll.read_table, ll.read_survey_table])
def test_files_are_ordered_as_frames_are(tmp_path, read, stream):
    def from_file(people):
        people[VARIABLES].to_csv(tmp_path / "people.csv", index=False)
        return trend(read(tmp_path / "people.csv", VARIABLES, stream=stream))["estimate"]

    people = records("numbers")
    found, messages = outcome(from_file, shuffled(people, 3))
    assert not messages
    np.testing.assert_allclose(found[:, 0], trend(table(people))["estimate"], rtol=1e-6)
    assert "levels=" in outcome(from_file, records("words"))[1][0]


def with_unused_columns(people):
    steps = np.arange(len(people))
    dates = pd.Timestamp("2001-01-01") + pd.to_timedelta(steps, "h")
    unused = {
        "date": dates,
        "zoned": dates.tz_localize("UTC"),
        "day": dates.date,
        "time": datetime.time(9, 30),
        "month": dates.to_period("M"),
        "wait": pd.to_timedelta(steps, "s"),
        "band": pd.cut(steps, 3),
        "id": steps,
        "remark": [f"case {step}" for step in steps],
        "empty": np.nan,
        "nothing": None,
        "gaps": pd.array([None, 1] * (len(people) // 2), "Int64"),
        "flag": steps % 2 == 0,
        "complex": steps * 1j,
        "money": decimal.Decimal("1.5"),
        "raw": b"\xff",
        "lists": [[step] for step in steps],
        "mappings": [{"a": step} for step in steps],
        "mixed": ["a", 1, None] * (len(people) // 3),
        "sparse": pd.arrays.SparseArray(steps % 2),
        7: "a name that is no text",
    }
    return pd.concat([pd.DataFrame(unused), people], axis=1)


@pytest.mark.parametrize("name", [*NOMINAL, "measures", "survey measures", "survey trend"])
def test_unused_columns_change_nothing(name):
    people = records("numbers")
    assert_same((NOMINAL | ORDINAL)[name], people, with_unused_columns(people))
