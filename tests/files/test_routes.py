"""NA, and the names of columns, are read by one rule on every route."""

import warnings

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from click.testing import CliRunner

import pyloglin as ll
from pyloglin.cli.main import main
from pyloglin.files.streaming import blocks
from pyloglin.files.streaming import text as streamed_text

ROUTES = {
    "table": lambda path, **more: ll.read_table(path, ["a"], **more),
    "streamed": lambda path, **more: ll.read_table(path, ["a"], stream=True, **more),
    "survey": lambda path, **more: ll.read_survey_table(path, ["a"], **more),
    "streamed survey": lambda path, **more: ll.read_survey_table(path, ["a"], stream=True, **more),
    "frame": lambda path, **more: ll.Table.from_frame(ll.read_frame(path, **more), ["a"]),
}


@pytest.fixture(params=ROUTES)
def read(request, tmp_path, monkeypatch):
    """Gives the number of records kept of 201, and what was said of NA."""
    monkeypatch.setattr(blocks, "BLOCK", 400)
    monkeypatch.setattr(streamed_text, "EDGE", 35)

    def outcome(header, labels, na, **options):
        rows = [f"{label},1" for label in (*labels * 50, na, *labels * 50)]
        (path := tmp_path / "a.csv").write_text("\n".join([header, *rows]))
        with warnings.catch_warnings(record=True) as seen:
            warnings.simplefilter("always")
            table = ROUTES[request.param](path, **options)
        return table.total, " ".join(str(each.message) for each in seen)

    return outcome


def test_bare_na_among_quoted_labels_is_missing(read):
    written = '"a","b"', ['"p"', '"q, r"'], "NA"
    total, said = read(*written)
    assert total == 200
    assert "missing value in 'a' (line 102)" in said
    assert "levels=" in said
    assert read(*written, levels={"a": ["p", "q, r", "NA"]}) == (201, "")
    assert "'NA'" not in read(*written, missing=["NA"])[1]


@pytest.mark.parametrize(
    "written", [("a,b", ["ZA", "BW"], "NA"), ('"a","b"', ['"ZA"', '"BW"'], '"NA"')]
)
def test_na_that_may_be_a_label_is_kept_with_a_word(read, written):
    total, said = read(*written)
    assert total == 201
    assert "kept as a label in 'a' (line 102)" in said
    assert read(*written, missing=["NA"])[0] == 200
    assert read(*written, levels={"a": ["ZA", "BW"]})[0] == 200
    assert read(*written, levels={"a": ["ZA", "BW", "NA"]}) == (201, "")


@pytest.mark.parametrize("labels", [["1", "2"], ["01", "02"], ["TRUE", "FALSE"]])
def test_na_among_numbers_is_missing(read, labels):
    total, said = read("a,b", labels, "NA")
    assert total == 200
    assert "Dropped 1 of 201" in said


def records():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({name: rng.choice(list("pqr"), 240) for name in "od"})
    frame = frame.assign(y=rng.normal(size=240), age=rng.integers(20, 60, 240), size=100)
    frame = frame.assign(weight=rng.uniform(1, 2, 240), stratum=np.arange(240) % 2)
    frame["unit"] = np.arange(240) % 12
    for k in range(4):
        frame[f"rep{k}"] = frame["weight"] * rng.uniform(0.5, 1.5, 240)
    return frame


def run(command, path):
    name, *rest = command.split()
    result = CliRunner().invoke(main, [name, str(path), *rest])
    assert result.exit_code == 0, result.output
    return result.output


@pytest.mark.parametrize(
    "command",
    [
        "table --variables o,d",
        "table --variables o,d --subset age>30",
        "measures o d",
        "association o d --weights weight",
        "association o d --weights weight --subset age>30",
        "gnm y~o",
        "diagonal y o d",
    ],
)
def test_na_from_r_on_the_command_line(tmp_path, command):
    frame = records()
    frame.loc[100:110, "o"] = "?"
    frame["unused"] = np.where(frame["age"] > 50, "?", "z")
    (path := tmp_path / "a.csv").write_text(frame.to_csv(quoting=2).replace('"?"', "NA"))
    output = run(command, path)
    assert output.count("'NA' was read as a missing value in 'o' (line 102).") == 1
    assert "unused" not in output


@pytest.mark.parametrize(
    "command",
    [
        "gnm y~o+log(age) --weights weight --strata stratum --psu unit --fpc size",
        "gnm y~o --case-weights weight --cluster unit --offset age --subset age>30",
        "gnm y~age --eliminate o",
        "diagonal y o d --covariates age --weights weight",
        "association o d --weights weight --psu unit --subset age>30",
        "association o d --weights weight --replicate-weights rep --replicate-type brr",
        "fit ~o+d --variables o,d --weights weight --replicate-weights rep1,rep2 "
        "--replicate-type brr",
        "table --variables o,d --subset age>30 --only stratum=1 --merge o:pq=p,q",
    ],
)
def test_every_option_finds_its_column_in_any_case(tmp_path, command):
    records().to_csv(path := tmp_path / "a.csv", index=False)
    expected = run(command, path)
    records().rename(columns=str.upper).to_csv(path, index=False)
    assert run(command, path) == expected


def test_a_table_of_all_columns_takes_the_spelling_of_the_command(tmp_path):
    command = "fit ~o+d --structural-zero o=p,d=p"
    records()[["o", "d"]].to_csv(path := tmp_path / "a.csv", index=False)
    expected = run(command, path)
    records()[["o", "d"]].rename(columns=str.upper).to_csv(path, index=False)
    assert run(command, path) == expected


def test_one_column_under_two_spellings(tmp_path):
    records().to_csv(path := tmp_path / "a.csv", index=False)
    assert run("gnm y~age --subset AGE>30", path) == run("gnm y~age --subset age>30", path)


def test_weights_with_a_value_label_stay_numbers(tmp_path):
    frame = records().assign(weight=np.arange(240) % 3 + 1.0)
    pyreadstat.write_sav(frame, path := tmp_path / "a.sav")
    expected = run("gnm y~o --weights weight", path)
    pyreadstat.write_sav(frame, path, variable_value_labels={"weight": {1: "not weighted"}})
    assert run("gnm y~o --weights WEIGHT", path) == expected
