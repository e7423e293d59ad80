"""Sampling weights are never taken for numbers of cases without a word."""

import pickle
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import pyloglin as ll
import rcompat
from pyloglin.cli.main import main

SCHOOLS = pd.read_csv(Path(__file__).parents[3] / "fixtures" / "data" / "apiclus1.csv")
# R's column awards differs from comp.imp in these three schools.
SCHOOLS["awards"] = SCHOOLS["comp.imp"].mask(SCHOOLS.index.isin([14, 121, 149]), "No")
PAIR = ["stype", "awards"]
INDEPENDENCE = "~ stype + awards"
SURVEY = ll.SurveyDesign(SCHOOLS, weights="pw", psu="dnum", fpc="fpc").table(PAIR)


def quietly(make):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ll.PyloglinWarning)
        return make()


def from_file(stream):
    with TemporaryDirectory() as folder:
        SCHOOLS.to_csv(file := Path(folder) / "schools.csv", index=False)
        return ll.read_table(file, PAIR, count="pw", stream=stream)


OF_RECORDS = {
    "frame": lambda: ll.Table.from_frame(SCHOOLS, PAIR, count="pw"),
    "any name": lambda: ll.Table.from_frame(SCHOOLS.assign(v9=SCHOOLS.pw), PAIR, count="v9"),
    "rounded": lambda: ll.Table.from_frame(SCHOOLS.assign(WEIGHT=34), PAIR, count="WEIGHT"),
    "file": lambda: from_file(False),
    "streamed": lambda: from_file(True),
    "xtabs": lambda: rcompat.xtabs("pw ~ stype + awards", SCHOOLS),
}
OF_CELLS = {
    "to_frame": lambda: ll.Table.from_frame(SURVEY.to_frame(), count="count"),
    "xtabs of to_frame": lambda: rcompat.xtabs("count ~ stype + awards", SURVEY.to_frame()),
    "with_counts": lambda: SURVEY.with_counts(SURVEY.counts),
    "with rounded counts": lambda: SURVEY.with_counts(SURVEY.counts.round()),
    "crosstab": lambda: ll.Table.from_crosstab(
        pd.crosstab(SCHOOLS.stype, SCHOOLS.awards, SCHOOLS.pw, aggfunc="sum")
    ),
    "groupby": lambda: ll.Table.from_frame(
        SCHOOLS.groupby(PAIR).pw.sum().round().reset_index(), count="pw"
    ),
}


@pytest.mark.parametrize("route", OF_RECORDS)
def test_tabulating_weights_warns(route):
    with pytest.warns(ll.DataWarning, match="sampling weights.*SurveyDesign"):
        OF_RECORDS[route]()


@pytest.mark.parametrize("route", OF_CELLS)
def test_weighted_cells_may_be_described_in_silence(route):
    assert OF_CELLS[route]().percentages().sum() == pytest.approx(100)


@pytest.mark.parametrize("route", OF_RECORDS | OF_CELLS)
def test_a_fit_to_summed_weights_warns(route, engine):
    table = quietly((OF_RECORDS | OF_CELLS)[route])
    with pytest.warns(ll.InferenceWarning, match="sampling weights.*SurveyDesign"):
        fit = ll.loglin(table, INDEPENDENCE, engine=engine)
    assert "SurveyDesign" in fit.summary()


@pytest.mark.parametrize(
    "analysis",
    [
        lambda t: ll.loglin(t, INDEPENDENCE, add=0.5),
        lambda t: ll.association(t, *PAIR, pattern="null"),
        lambda t: ll.gnm("count ~ stype + awards", t),
        lambda t: ll.gnm("count ~ stype + awards", t.to_frame(), family="poisson"),
        lambda t: ll.gnm("awards ~ stype", t.to_frame(), family="binomial", weights="count"),
        lambda t: rcompat.loglin(t, [1, 2], print=False),
        lambda t: rcompat.loglm("count ~ stype + awards", t.to_frame()),
        lambda t: t.odds_ratios(),
        lambda t: ll.measure_errors(t, *PAIR),
        ll.search,
        ll.term_tests,
        ll.shrink,
    ],
)
@pytest.mark.filterwarnings("ignore:No standard error exists")
def test_the_warning_follows_the_table(analysis):
    table = pickle.loads(pickle.dumps(quietly(OF_RECORDS["rounded"])))
    table = table.reorder({"stype": ["E", "M", "H"], "awards": ["No", "Yes"]}).margin(PAIR)
    with pytest.warns(ll.PyloglinWarning, match="sampling weights.*SurveyDesign"):
        analysis(table)


@pytest.mark.doubtful
def test_the_design_gives_the_right_test():
    with pytest.raises(ll.DataError, match=r"SurveyDesign\(frame, weights='pw'\)"):
        ll.Table.from_frame(SCHOOLS, PAIR, weights="pw")
    assert ll.loglin(SURVEY, INDEPENDENCE).pvalue == pytest.approx(0.0236, abs=5e-5)


@pytest.mark.parametrize(
    ("formula", "family"),
    [("awards ~ stype", "binomial"), ("ell ~ stype", "poisson"), ("api00 ~ stype", "gaussian")],
)
def test_weights_in_a_regression_of_records_warn(formula, family, engine):
    options = {"family": family, "engine": engine}
    with pytest.warns(ll.DataWarning, match="'pw' looks like sampling weights.*SurveyDesign"):
        fit = ll.gnm(formula, SCHOOLS, weights="pw", **options)
    meant = ll.gnm(formula, SCHOOLS.assign(fweight=SCHOOLS.pw), weights="fweight", **options)
    assert meant.deviance == pytest.approx(fit.deviance)


def test_weights_as_an_array_and_in_a_diagonal_model_warn():
    rng = np.random.default_rng(1)
    people = pd.DataFrame(rng.integers(3, size=(600, 2)), columns=["origin", "destination"])
    people["y"] = rng.random(600) < 0.2 + 0.15 * (people.origin + people.destination)
    options = {"family": "binomial", "weights": rng.uniform(0.3, 3, 600)}
    with pytest.warns(ll.DataWarning, match="SurveyDesign"):
        ll.diagonal_reference(people, "y", "origin", "destination", **options)
    with pytest.warns(ll.DataWarning, match="SurveyDesign"):
        rcompat.gnm("y ~ origin", data=people, **options)


@pytest.mark.parametrize(
    "arguments",
    [
        ["fit", "--count", "pw", "--variables", "stype,awards", INDEPENDENCE],
        ["gnm", "awards ~ stype", "--family", "binomial", "--case-weights", "pw"],
    ],
)
def test_the_command_line_names_its_own_option(arguments, tmp_path):
    SCHOOLS.to_csv(file := tmp_path / "schools.csv", index=False)
    result = CliRunner().invoke(main, [arguments[0], str(file), *arguments[1:]])
    assert result.exit_code == 0, result.output
    assert "sampling weights" in result.output and "--weights pw" in result.output


def test_a_user_who_means_it_can_say_so():
    named = ll.Table.from_frame(SCHOOLS.assign(fweight=SCHOOLS.pw), PAIR, count="fweight")
    stated = ll.Table(SURVEY.counts, SURVEY.dims)
    again = ll.Table.from_frame(stated.to_frame(), count="count")
    for table in (named, stated, again):
        fit = ll.loglin(table, INDEPENDENCE)
        assert 1e-85 < fit.pvalue < 1e-84 and "not whole numbers" in fit.summary()
    for table in (SURVEY.rescaled, SURVEY.unweighted):
        assert ll.loglin(table, INDEPENDENCE).fitted.total == pytest.approx(183)


@pytest.mark.parametrize("name", ll.datasets.names())
@pytest.mark.parametrize("column", ["n", "weight", "w"])
@pytest.mark.parametrize("add", [0, 0.5])
def test_real_frequencies_bring_no_warning(name, column, add):
    table = ll.datasets.load(name)
    cells = table.to_frame().rename(columns={"count": column})
    cells[column] += add
    first = table.names[0]
    fit = ll.loglin(ll.Table.from_frame(cells, [first], count=column), "{}", add=0.5)
    assert "sampling weights" not in fit.summary()
    fit = ll.gnm(
        f"{first} == {table.dims[first][0]!r} ~ 1", cells, family="binomial", weights=column
    )
    assert "sampling weights" not in fit.summary()


def test_exposures_and_trials_are_no_sampling_weights():
    rng = np.random.default_rng(2)
    rows = pd.DataFrame({"events": rng.poisson(5, 80), "w": rng.uniform(1, 9, 80), "n": 30})
    rates = ll.gnm("events / w ~ 1", rows, family="poisson", weights="w")
    assert rates.fitted.iloc[0] == pytest.approx(rows.events.sum() / rows.w.sum())
    shares = ll.gnm("events / n ~ 1", rows, family="binomial", weights="n")
    assert shares.fitted.iloc[0] == pytest.approx(rows.events.mean() / 30)
