"""An identifier or a continuous measurement, used as a classification, is named at once."""

import numpy as np
import pandas as pd
import pytest

import pyloglin as ll
import rcompat


def people(size):
    rng = np.random.default_rng(size)
    return pd.DataFrame(
        {
            "id": [f"p{number}" for number in range(size)],
            "income": rng.lognormal(size=size),
            "height": rng.normal(170, 9, size).round(1),
            "age": rng.integers(18, 90, size),
            "origin": rng.integers(4, size=size),
            "destination": rng.integers(4, size=size),
            "y": rng.normal(size=size),
            "pw": rng.uniform(1, 9, size),
        }
    )


MANY, FEW = people(3000), people(60)


def crossed(frame, name):
    with pytest.warns(ll.DataWarning, match=f"'{name}' has .* levels"):
        return ll.Table.from_frame(frame, [name, "origin"])


@pytest.mark.parametrize("name", ["id", "income", "height"])
def test_tabulation_names_the_column(name, tmp_path):
    MANY.to_csv(file := tmp_path / "people.csv", index=False)
    for tabulation in (
        lambda: ll.Table.from_frame(MANY, [name, "origin"]),
        lambda: ll.read_table(file, [name, "origin"]),
        lambda: ll.read_table(file, [name, "origin"], stream=True),
        lambda: ll.SurveyDesign(MANY, weights="pw").table([name, "origin"]),
        lambda: rcompat.xtabs(f"~ {name} + origin", MANY),
    ):
        with pytest.warns(ll.DataWarning, match=f"'{name}' has .* levels for 3,000 rows"):
            tabulation()
    listed = ll.Table.from_frame(MANY, [name], levels={name: MANY[name].unique()})
    assert listed.total == 3000


@pytest.mark.parametrize("name", ["id", "income"])
@pytest.mark.parametrize(
    "model",
    [
        lambda table, name: ll.loglin(table, [[name], ["origin"]]),
        lambda table, name: ll.rc(table, name, "origin"),
        lambda table, name: ll.rc(table, name, "origin", engine="r"),
        lambda table, name: ll.gnm(f"count ~ {name} + origin", table),
        lambda table, name: ll.search(table),
        lambda table, name: ll.gnm(f"y ~ factor({name})", MANY),
        lambda table, name: ll.gnm(f"y ~ Dref({name}, origin)", MANY),
        lambda table, name: ll.diagonal_reference(MANY, "y", name, "destination"),
        lambda table, name: ll.diagonal_reference(
            MANY, "y", "origin", "destination", covariates=f"factor({name})"
        ),
    ],
)
def test_models_refuse_a_large_identifier(model, name):
    with pytest.raises(ll.LimitError, match=f"{name}.* has 3,000 levels|3,000 classes of '{name}'"):
        model(crossed(MANY, name), name)


def test_a_small_identifier_warns():
    table = crossed(FEW, "id")
    with pytest.warns(ll.DataWarning, match="'id' has 60 levels"):
        assert ll.loglin(table, [["id"], ["origin"]]).df_resid == 59 * 3
    with pytest.warns(ll.DataWarning, match="'id' has 60 levels"):
        assert ll.gnm("y ~ id", FEW).df_resid == 0
    with pytest.warns(ll.DataWarning, match="'id' has 60 levels"):
        assert ll.gnm("y ~ 1", FEW, eliminate="id").df_resid == 0


def test_measures_warn_and_go_on():
    table = crossed(MANY, "income")
    with pytest.warns(ll.DataWarning, match="'income' has 3,000 levels"):
        assert ll.measures(table, "income", "origin")["cramers_v"] == pytest.approx(1)


@pytest.mark.parametrize("cases", [0.05, 2])
def test_a_table_too_large_for_an_association_model_names_its_variables(cases, monkeypatch):
    monkeypatch.setattr(ll.limits, "MAX_CELLS", 5_000_000)
    counts = np.random.default_rng(0).poisson(cases, (1500, 1500))
    with pytest.raises(ll.LimitError, match="'a' has 1,500, 'b' has 1,500"):
        ll.rc(ll.Table(counts, {"a": range(1500), "b": range(1500)}), "a", "b")


def test_a_regression_with_too_many_parameters_names_its_factors():
    rows = np.arange(20_000)
    frame = pd.DataFrame({"a": rows % 5000, "b": rows // 4, "y": rows % 7})
    with pytest.raises(ll.LimitError, match=r"factor\(a\)' has 5,000 levels"):
        ll.gnm("y ~ Mult(factor(a), factor(b))", frame)
    with pytest.raises(ll.LimitError, match="5,000 classes of 'a'"):
        ll.diagonal_reference(frame, "y", "a", "b")


def test_a_slow_diagonal_model_warns_before_it_is_fitted():
    rows = np.arange(6000)
    frame = pd.DataFrame({"a": rows % 600, "b": rows // 10, "y": rows % 7})
    with pytest.raises(ll.DataWarning, match="'a' has 600 classes"):  # warnings are errors here
        ll.diagonal_reference(frame, "y", "a", "b")


def test_many_levels_with_cases_enough_bring_no_warning():
    rng = np.random.default_rng(5)
    assert ll.loglin(ll.Table.from_frame(MANY, ["age", "origin"]), "~ age + origin").df_resid == 213
    dims = {"a": range(3), "b": range(3), "layer": range(1000)}
    layered = ll.Table(rng.poisson(30, (3, 3, 1000)), dims)
    assert ll.association(layered, "a", "b", "layer", pattern="full").df_resid == 999 * 4
    pairs = pd.DataFrame({"pair": np.arange(20_000) // 2, "x": rng.normal(size=20_000)})
    pairs["y"] = pairs.x + rng.normal(size=20_000)
    assert ll.gnm("y ~ x", pairs, eliminate="pair").df_resid == 9999
