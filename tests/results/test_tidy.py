import json

import numpy as np
import pandas as pd
import pytest

import pyloglin as ll

SMALL = ll.Table([[10, 20], [30, 80]], {"A": ["a", "b"], "B": ["c", "d"]})
XIE = ll.datasets.load("yamaguchi"), "father", "son", "country"


def test_a_lambda_is_a_quarter_of_the_log_odds_ratio(engine):
    row = ll.loglin(SMALL, "{AB}", engine=engine).tidy(level=0.9).set_index("level").loc["a:c"]
    estimate, se = np.log(800 / 600) / 4, np.sqrt((1 / SMALL.counts).sum()) / 4
    expected = [estimate, se, estimate / se, estimate + 1.6448536 * se]
    assert list(row[["estimate", "se", "statistic", "upper"]]) == pytest.approx(expected, rel=1e-5)


def test_every_family_has_the_same_columns():
    people = XIE[0].to_frame()
    people["y"] = people["father"].cat.codes + 2 * people["son"].cat.codes + people.index // 25 / 9
    fits = [
        ll.unidiff(*XIE, diagonal="exclude"),
        ll.loglin(SMALL, "{A}{B}"),
        ll.association(*XIE, pattern="null"),
        ll.gnm("count ~ father + son + Mult(father, son)", XIE[0], starts=1),
        ll.diagonal_reference(
            people, "y", "father", "son", weights_by="origin", bounded=False, starts=1
        ),
    ]
    tidied = [fit.tidy() for fit in fits]
    assert len({tuple(frame) for frame in tidied}) == 1
    glanced = pd.concat([fit.glance() for fit in fits])
    assert glanced.shape == (5, fits[0].glance().shape[1])
    # Xie (1992), Tables 2 and 3.
    assert list(glanced.iloc[0][["deviance", "df_resid"]]) == pytest.approx([30.94, 20], abs=0.005)
    phi = tidied[0].query("quantity == 'phi'").set_index("level")["estimate"]
    assert dict(phi) == pytest.approx({"US": 0.6064, "UK": 0.6305, "Japan": 0.4845}, abs=5e-5)
    assert tidied[3].loc[tidied[3]["term"].str.startswith("Mult"), "estimate"].isna().all()
    weights = tidied[4][tidied[4]["quantity"].str.endswith("_weight")]
    assert list(weights.groupby("level")["estimate"].sum()) == pytest.approx([1] * 5)
    assert "Raftery" not in ll.export(fits, "text") and "N" in ll.export(fits[2:3], "text")


def test_side_by_side():
    fits = {"one": ll.loglin(SMALL, "{A}{B}"), "two": ll.loglin(SMALL, "{AB}")}
    rows = [
        [c.strip() for c in line.split("|")[1:-1]]
        for line in ll.export(fits, "markdown").splitlines()
    ]
    assert ["lambda", "A:B", "a:c", "", "0.072 (0.111)"] in rows
    assert ["df", "", "", "1", "0"] in rows
    found = json.loads(ll.export(fits, "json"))
    assert [row["name"] for row in found["tables"]["estimates"]] == ["one"] * 5 + ["two"] * 9


@pytest.mark.parametrize("kind", ["markdown", "latex", "html", "text", "json"])
def test_warnings_travel(kind):
    with pytest.warns(ll.PyloglinWarning):
        stuck = ll.unidiff(*XIE, max_iter=1, starts=1)
        empty = ll.loglin(SMALL.with_counts([[0, 5], [5, 5]]), "{AB}")
        compared, searched = ll.compare(stuck), ll.search(empty.spec.table)
    for thing in (stuck, [stuck], stuck.tidy(), stuck.glance(), stuck.phi_table(), compared):
        assert "did not converge" in ll.export(thing, kind)
    for thing in (empty, empty.lambdas(), empty.logit("A"), searched):
        assert "as zero" in " ".join(ll.export(thing, kind).split())
    assert "Warning" not in ll.export(ll.loglin(SMALL, "{AB}"), kind)
