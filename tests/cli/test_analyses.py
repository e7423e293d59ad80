"""The commands give the library's numbers, and keep their promises about files and streams."""

import io
import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import pyloglin as ll
from pyloglin.cli.fit import _Searches
from pyloglin.cli.main import main
from pyloglin.cli.wording import reworded


@pytest.fixture(autouse=True)
def people(tmp_path, monkeypatch):
    """A simulated survey."""
    monkeypatch.chdir(tmp_path)
    draw, n = np.random.default_rng(0), 400
    frame = pd.DataFrame({name: draw.integers(1, 4, n) for name in "abhp"})
    frame = frame.assign(w=draw.uniform(1, 3, n).round(2), y=frame["a"] + draw.normal(size=n))
    frame["y"] += frame["b"]
    frame = frame.assign(**{f"rep{k}": frame["w"] * draw.poisson(1, n) for k in range(12)})
    frame.to_csv("people.csv", index=False)
    return frame


def run(line):
    return CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)


def data(line):
    result = run(f"{line} --format json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout, parse_constant=pytest.fail)


def cells(line):
    return pd.DataFrame(data(line)["tables"]["cells"])


def test_xies_unidiff():
    line = "association yamaguchi father son --layer country --diagonal exclude"
    found = data(f"{line} --layer-effect multiplicative")
    assert found["statistics"]["deviance"] == pytest.approx(30.94, abs=0.005)
    grid = data(f"{line} --layer-effect homogeneous --layer-effect multiplicative")
    assert [row["df_resid"] for row in grid["tables"]["table"]] == [22, 20]


def test_a_matrix_of_levels_from_a_file():
    np.savetxt("m.txt", np.diag([1, 2, 3, 4, 5]), "%d")
    line = "association ocg1962 father husband --pattern"
    one, other = (data(f"{line} {p}")["statistics"] for p in ("levels:m.txt", "quasi-independence"))
    assert one["deviance"] == pytest.approx(other["deviance"])
    assert run(f"{line} levels:m.txt -o m.txt").exit_code == 2
    zeros = " ".join(
        f"--structural-zero 'father={k},husband={k}'"
        for k in ll.datasets.load("ocg1962").dims["father"]
    )
    found = data(f"fit ocg1962 {{father}}{{husband}} {zeros}")["statistics"]
    assert found["deviance"] == pytest.approx(one["deviance"])


@pytest.mark.parametrize(
    ("options", "design", "domain", "fitting"),
    [
        ("--strata h --psu p", {"strata": "h", "psu": "p"}, None, {}),
        ("--strata h --psu p --subset 'p < 3'", {"strata": "h", "psu": "p"}, "p < 3", {}),
        ("--strata h --psu p --only p=1,2", {"strata": "h", "psu": "p"}, "p < 3", {}),
        ("--psu p --variance jackknife", {"psu": "p"}, None, {"variance": "jackknife"}),
        (
            "--replicate-weights rep --replicate-type bootstrap --no-mse",
            {"replicate_weights": "rep", "replicate_type": "bootstrap", "mse": False},
            None,
            {},
        ),
    ],
)
def test_surveys(people, options, design, domain, fitting):
    design = ll.SurveyDesign(people, weights="w", **design)
    table = (design.subset(domain) if domain else design).table(["a", "b"])
    found = data(f"fit people.csv {{ab}} --variables a,b --weights w {options}")["tables"]
    expected = ll.loglin(table, "{ab}", **fitting).tidy()[["estimate", "se", "upper"]]
    np.testing.assert_allclose(pd.DataFrame(found["estimates"])[list(expected)], expected, 1e-8)


def test_records(people):
    found = data("gnm people.csv 'y ~ a' --subset 'h == 1' --case-weights w")["tables"]["estimates"]
    own = people[people["h"] == 1]
    assert found[1]["estimate"] == pytest.approx(np.polyfit(own.a, own.y, 1, w=own.w**0.5)[0])
    found = data("diagonal people.csv y a b --classes 3,2,1 --mobility upward")["tables"]
    fit = ll.diagonal_reference(people, "y", "a", "b", classes=[3, 2, 1], mobility="upward")
    assert [row["estimate"] for row in found["estimates"]] == pytest.approx(
        list(fit.tidy()["estimate"])
    )


def test_a_formula_may_name_the_files_counts():
    Path("t.csv").write_text("a,b,n\nx,u,3\nx,v,1\ny,u,1\ny,v,3\n")
    found = data("gnm t.csv 'n ~ a + b' --count n")["statistics"]
    assert found["deviance"] == pytest.approx(12 * np.log(1.5) + 4 * np.log(0.5))


def test_reshaping_and_percentages(people):
    found = cells("table people.csv --margin a,b --only h=1,2 --merge b:low=1,2 --within a")
    own = people[people["h"] < 3]
    assert list(found["percent"][::2]) == pytest.approx(
        list(100 * (own.b < 3).groupby(own.a).mean())
    )
    assert "3 < 1 < 2" in run("measures people.csv a b --levels a=3,1,2").stdout


def test_a_subset_keeps_labels_and_leaves_out_totals():
    rows = [f"{k},{a},{n}" for k in "xy" for a, n in (("01", 1), ("02", 2), ("Total", 3))]
    Path("t.csv").write_text("\n".join(["k,a,n", *rows]))
    found = cells("table t.csv --count n --subset \"k == 'x'\"")
    assert dict(zip(found["a"], found["count"], strict=True)) == {"01": 1, "02": 2}
    Path("t.csv").write_text("k,a\nx,01\nx,02\ny,01")
    assert list(cells("table t.csv --subset \"k == 'x'\"")["a"]) == ["01", "02"]


@pytest.mark.parametrize(
    ("choice", "expected"),
    [
        ("--subset \"a != 'p'\" --variables k", {"x": 9, "y": 60}),
        ("--subset 'year > 1990' --variables k", {"x": 12, "y": 80}),
        ("--subset 'n > 6' --variables a", {"p": 30, "q": 67}),
    ],
)
def test_totals_are_left_out_before_a_subset_is_taken(choice, expected):
    rows = "x,p,1990,1 x,q,1990,2 x,p,2000,5 x,q,2000,7 y,p,2000,20 y,q,2000,60 y,p,1990,10"
    totals = "x,Total,Total,15 y,Total,Total,90"
    Path("t.csv").write_text("\n".join(f"k,a,year,n {rows} {totals}".split()))
    found = data(f"table t.csv --count n {choice}")
    assert {row[choice[-1]]: row["count"] for row in found["tables"]["cells"]} == expected
    assert "They add up" in str(found["warnings"])


@pytest.mark.parametrize("design", ["", "--weights w --strata h --psu p"])
def test_streaming_gives_the_same_fit(design):
    line = f"fit people.csv {{ab}} --variables a,b {design}"
    parts, whole = (
        pd.DataFrame(data(f"{line} {flag}")["tables"]["estimates"])[["estimate", "se"]]
        for flag in ("--stream", "--no-stream")
    )
    np.testing.assert_allclose(parts, whole, 1e-8)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("table people.csv --variables a --subset 'h == 1'", "--subset needs the whole file"),
        ("gnm people.csv 'y ~ a'", "A model of records needs the whole file"),
        ("fit people.csv {a} --variables a --weights w --variance jackknife", "--no-stream"),
        ("table book.xlsx --variables a", "can be streamed. Drop --stream"),
    ],
)
def test_what_cannot_be_streamed_is_refused(line, message):
    Path("book.xlsx").write_bytes(b"PK\x03\x04")
    result = run(f"{line} --stream")
    assert result.exit_code and message in result.stderr


def test_targets_are_matched_by_label():
    Path("a.csv").write_text("A,share\n3,50\n1,20\n2,30\n")
    found = cells(
        "standardize people.csv --variables a,b --targets a.csv --target b=2:10,1:80,3:10"
    )
    assert list(found.groupby("a")["count"].sum()) == pytest.approx([20, 30, 50])
    assert list(found.groupby("b")["count"].sum()) == pytest.approx([80, 10, 10])


def test_warnings_go_to_stderr_and_json_and_not_into_csv():
    Path("t.csv").write_text("a,b\nx,u\nx,v\ny,u\ny,v\n,v\n")
    assert "missing" in data("fit t.csv {a}{b}")["warnings"][0]
    result = run("fit t.csv {a}{b} --format csv")
    assert "missing" in result.stderr and len(pd.read_csv(io.StringIO(result.stdout))) == 5


@pytest.mark.parametrize("option", ["--format csv --output", "--r-script"])
def test_the_input_is_never_overwritten(option):
    before = Path("people.csv").read_bytes()
    Path("link.csv").hardlink_to("people.csv")
    for name in ("people.csv", "./people.csv", "link.csv"):
        result = run(f"fit people.csv {{a}} --variables a {option} {name}")
        assert result.exit_code == 2 and "overwrite" in result.stderr
    assert Path("people.csv").read_bytes() == before


@pytest.mark.parametrize(
    "line",
    [
        "search abortion_religion",
        "association ocg1962 father husband --pattern uniform",
        "standardize ocg1962",
        "shrink ocg1962",
    ],
)
@pytest.mark.r
def test_both_engines_and_a_script(line):
    assert data(f"{line} --engine both --r-script x.R")["crosscheck"]["agrees"] is True
    assert "results" in Path("x.R").read_text(encoding="utf-8")


def test_whole_numbers_name_levels_that_are_stored_as_floats(people):
    people.astype({"a": float, "b": float}).to_csv("floats.csv", index=False)
    read = "floats.csv --variables a,b"
    assert cells(f"table {read} --only a=1,3")["count"].sum() == (people["a"] != 2).sum()
    assert len(cells(f"table {read} --merge a:low=1,2")) == 6
    assert cells(f"table {read} --structural-zero a=1,b=2")["structural_zero"].sum() == 1
    raked = cells(f"standardize {read} --target a=3:10,1:20,2:70")
    assert raked.groupby("a")["count"].sum().tolist() == pytest.approx([20, 70, 10])
    # Of two targets for one level, neither may be dropped.
    assert run(f"standardize {read} --target a=1:2,1.0:3,2:1,3:1").exit_code == 1


def test_searches_that_differ_disagree():
    found = ll.search(ll.datasets.load("yamaguchi"))
    assert _Searches(found, found[::-1]).agrees
    assert not _Searches(found, found[1:]).agrees
    assert not _Searches(found, found.assign(deviance=found["deviance"] * 1.001)).agrees


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("fit boston {A} --add -1", "--add -1"),
        ("fit boston {A} --estimator pml", "--weights"),
        ("fit boston {A} --weights count --count count", "--weighted-count"),
        ("fit boston {A} {M} --r-script x.R", "one model"),
        ("fit boston {A} -o x.docx", "--format"),
        ("fit boston {A} -o no/x.csv", "folder"),
        ("fit boston {A} --plot x.doc", ".png"),
        ("fit boston {A} --columns nope", "--columns"),
        ("table boston --levels A", "VAR=a,b"),
        ("table boston --only A=nope", "nope"),
        ("table boston --odds-ratios A", "two"),
        ("standardize ocg1962 --target father=a:1,2", "--target"),
        ("association ocg1962 father husband --row-scores a,b", "numbers"),
        ("association ocg1962 father husband --pattern nope", "--pattern nope"),
        ("diagonal people.csv y a b --all-models --covariates h --slopes class", "slopes"),
        ("diagonal people.csv y a b --one-step --bounded", "Leave --one-step out"),
        ("table people.csv --variables a,b --margin h", "'h'"),
        ("table boston --output b.rds --digits 2", "--digits"),
        ("search boston --alpha 0.01", "--criterion test"),
    ],
)
def test_one_message_in_the_words_of_the_command_line(line, named):
    result = run(line)
    assert result.exit_code != 0 and not result.stdout
    assert result.stderr.count("Error: ") == 1 and named in result.stderr


def test_rewording_spares_the_users_text():
    text = "In [count=3] and 'add=1', pass count='n', totals=False or add=0.5. Raise max_iter."
    expected = (
        "In [count=3] and 'add=1', pass --count n, --no-totals or --add 0.5. Raise --max-iter."
    )
    assert reworded(text, main.commands["fit"]) == expected


def test_whole_numbers_name_levels_that_were_read_as_floats(people):
    codes = (people[["a", "b"]] + 1_234_560).reindex(range(len(people) + 1))  # ends in a gap
    codes.assign(y=people["y"]).to_stata("codes.dta", write_index=False)
    kept = cells("table codes.dta --variables a --only a=1234561")
    assert kept["count"].tolist() == [(people["a"] == 1).sum()]
    line = "diagonal {} y a b --mobility direction --classes {}"
    found = data(line.format("codes.dta", "1234562,1234561,1234563"))["statistics"]
    wanted = data(line.format("people.csv", "2,1,3"))["statistics"]
    assert found["deviance"] == pytest.approx(wanted["deviance"])


def test_a_margin_is_that_of_the_variables_named(people):
    people.assign(a=people["a"].mask(people.index < 7)).to_csv("gaps.csv", index=False)
    assert cells("table gaps.csv --variables a,b --margin b")["count"].sum() == len(people) - 7


def test_a_search_can_stream():
    line = "search people.csv --variables a,b,h"
    assert data(f"{line} --stream")["tables"] == data(line)["tables"]


def test_a_diagonal_model_points_out_unused_counts():
    line = "diagonal yamaguchi \"country == 'Japan'\" father son --family binomial"
    assert "'count' looks like counts" in run(line).stderr
    assert "looks like counts" not in run(f"{line} --case-weights count").stderr


def test_a_lack_of_memory_is_one_message(monkeypatch):
    monkeypatch.setattr(ll.Table, "odds_ratios", lambda *_: np.empty(2**59))
    result = run("table ocg1962 --odds-ratios father,husband")
    assert result.exit_code == 1 and "Error: Out of memory" in result.stderr
