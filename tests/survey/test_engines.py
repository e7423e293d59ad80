"""Both engines against plain calls of R's survey package, and against each other."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import hadamard

import pyloglin as ll
from fixtures.cases import FIXTURES
from fixtures.cases.survey import DESIGNS, design, hierarchical, rc, schools
from pyloglin.fitting import general_spec, native
from pyloglin.fitting.engines import get_engine
from pyloglin.solvers.loglinear import hierarchical as hierarchical_solver
from pyloglin.survey import plan, resampling, sampling
from rcompat.bridge import session

pytestmark = [pytest.mark.r, pytest.mark.doubtful]


def _frames():
    strat, clus1, clus2 = map(schools, DESIGNS)
    rows = np.arange(len(strat))
    strat["fraction"] = strat.groupby("stype").pw.transform("size") / strat.fpc
    strat["unit"] = rows % 6
    strat["lonely"] = strat.stype.mask(rows == 0, "x").mask(rows == 150, "y")
    clus2["more"] = clus2.fpc2 + 1
    clus1["patchy"] = clus1.ell.mask((clus1.dnum == 637) | (clus1.index % 9 == 0))
    clus1["some"] = clus1.pw * (clus1.dnum != 637) * (clus1.index % 9 > 0)
    for at, unit in enumerate(clus1.dnum.unique()):
        clus1[f"jk{at}"] = clus1.pw * (clus1.dnum != unit) * 15 / 14
    halves = strat.copy()
    for at, signs in enumerate(hadamard(8)[:, 1 + rows % 7] * (-1) ** (rows // 7)):
        halves[f"brr{at}"], halves[f"fay{at}"] = (halves.pw * (1 + k * signs) for k in (1, 0.7))
    return {"strat": strat, "clus1": clus1, "clus2": clus2, "halves": halves}


FRAMES = _frames()
RULES = ["remove", "certainty", "adjust", "average"]
JACKKNIFE = {"variance": "jackknife"}


def sample(name, **options):
    return ll.SurveyDesign(FRAMES[name], **{"weights": "pw"} | options)


def given(name, pattern, kind, **options):
    return sample(name, replicate_weights=pattern + r"\d", replicate_type=kind, **options)


def lonely(rule):
    return sample("strat", strata="lonely", psu="unit", fpc="fpc", lonely_psu=rule)


def later(rule):
    stages = {"psu": ["dnum", "snum"], "fpc": ["fpc1", "more"]}
    return sample("clus2", weights=None, lonely_psu=rule, **stages)


STRATIFIED, CLUSTERED = (
    sample("strat", **DESIGNS["apistrat"]),
    sample("clus1", **DESIGNS["apiclus1"]),
)
HIGH = {"formula": "I(api00 > 650) ~ ell", "family": "binomial"}
CASES = {
    "size": (STRATIFIED, {}),
    "fraction": (sample("strat", weights=None, strata="stype", fpc="fraction"), {}),
    "two stages": (sample("clus2", weights=None, **DESIGNS["apiclus2"]), {}),
    "two stages replaced": (sample("clus2", psu=["dnum", "snum"]), {}),
    "nested": (sample("strat", strata="stype", psu="unit"), {}),
    "domain": (CLUSTERED.subset("stype == 'H'"), {}),
    "domain jackknife": (CLUSTERED.subset("stype == 'H'"), JACKKNIFE),
    "missing": (CLUSTERED, {"formula": "api00 ~ patchy"}),
    "zero weights": (sample("clus1", weights="some", psu="dnum"), {}),
    "binomial": (CLUSTERED, HIGH),
    "probit jackknife": (CLUSTERED, HIGH | JACKKNIFE | {"link": "probit"}),
    "poisson": (STRATIFIED, {"formula": "emer ~ ell", "family": "poisson"}),
    **{rule: (lonely(rule), {}) for rule in RULES},
    **{f"{rule} jackknife": (lonely(rule), JACKKNIFE) for rule in RULES[:2]},
    **{f"{rule} later": (later(rule), {}) for rule in RULES[:2]},
    "brr": (given("halves", "brr", "brr"), {}),
    "fay": (given("halves", "fay", "fay", rho=0.3), {}),
    "sdr": (given("halves", "fay", "sdr"), {}),
    "bootstrap": (given("halves", "brr", "bootstrap"), {}),
    "centred": (given("halves", "brr", "brr", mse=False), {}),
    "jk1": (given("clus1", "jk", "jk1"), {}),
    "jkn": (given("clus1", "jk", "jkn", scale=np.arange(1, 16) / 15), {}),
}


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    for name, frame in FRAMES.items():
        # svyglm would mistake a column g for a variable of its own.
        frame.drop(columns="g").to_csv(folder / f"{name}.csv", index=False)
    script = Path(__file__).with_name("engines_reference.R")
    command = ["Rscript", "--no-init-file", script, folder]
    output = subprocess.run(command, cwd=FIXTURES, stdout=subprocess.PIPE, text=True, check=True)
    lines = (line.split("\t") for line in output.stdout.splitlines())
    return {(case, name): np.array(values, float) for case, name, *values in lines}


@pytest.mark.filterwarnings("ignore:.*missing value")
@pytest.mark.parametrize("case", CASES)
def test_regressions_match_svyglm(case, engine, plain):
    data, options = CASES[case]
    fit = ll.gnm(data=data, engine=engine, **{"formula": "api00 ~ ell"} | options)
    np.testing.assert_allclose(fit.coef, plain[case, "coef"], 1e-6)
    np.testing.assert_allclose(fit.se, plain[case, "se"], 1e-5)
    assert fit.design_df == plain[case, "df"]


@pytest.mark.parametrize("mse", [True, False])
def test_supplied_replicates_vary_a_tables_shares_as_in_svymean(mse, engine, plain):
    table = given("halves", "brr", "brr", mse=mse).table("stype", levels={"stype": list("EHM")})
    survey = ll.loglin(table, "~ stype").spec.survey
    found = get_engine(engine).survey_variance(survey, np.eye(3) / 200)
    np.testing.assert_allclose(found.ravel(), plain[str(mse).upper(), "shares"], 1e-9)


@pytest.mark.parametrize("rule", RULES)
def test_the_jackknife_of_a_mean_stays_near_its_linearization(rule, engine):
    """Plain R's does not under "average", which is why the engines depart from it."""
    fits = [ll.gnm("api00 ~ 1", lonely(rule), engine=engine, **how) for how in ({}, JACKKNIFE)]
    np.testing.assert_allclose(fits[0].se, fits[1].se, 2e-3)


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (lonely("adjust"), JACKKNIFE),
        (lonely("average"), JACKKNIFE),
        (lonely("average").subset("stype != 'H'"), {}),
        (lonely("adjust"), {"variance": "bootstrap", "replicates": 12, "seed": 3}),
        (later("average"), {}),
        (given("halves", "fay", "fay", rho=0.3), {}),
        *[
            (CLUSTERED, {"estimator": estimator, "variance": variance})
            for estimator in ("unweighted", "clogg-eliason", "efficient")
            for variance in ("linearization", "jackknife")
        ],
    ],
)
def test_engines_agree_where_plain_r_has_no_answer(data, options):
    check = ll.crosscheck(ll.loglin(data.table(["g", "e"]), "~ g + e", **options))
    assert check.agrees, check


@pytest.mark.parametrize("options", [{}, JACKKNIFE])
def test_engines_agree_on_a_nonlinear_model_of_records(options):
    fit = ll.gnm("api00 ~ Exp(ell)", CLUSTERED, eliminate="stype", **options)
    assert ll.crosscheck(fit).agrees


@pytest.mark.parametrize("options", [{}, JACKKNIFE, {"variance": "bootstrap", "replicates": 5}])
@pytest.mark.parametrize("model", [hierarchical, rc])
def test_r_needs_no_native_variance_or_solver(model, options, monkeypatch):
    name = "apiclus2"
    expected = model(name, "native", **options).identified()

    def broken(*_, **__):
        raise AssertionError("native code was used")

    for owner, names in [
        (native, ["estimate", "parameters", "refit", "linearized", "survey_variance"]),
        (native, ["refit_many"]),
        (general_spec, ["fit_general"]),
        (hierarchical_solver, ["fit_hierarchical"]),
        (sampling.Sampling, ["root"]),
        (plan.Survey, ["loadings", "resampling"]),
        (resampling.Jackknife, ["__init__"]),
        # Only the bootstrap's draws, which fix what a seed means, rest on the native shares.
        (sampling.Stage, [] if "replicates" in options else ["shares"]),
    ]:
        for each in names:
            monkeypatch.setattr(owner, each, broken)
    found = model(name, "r", **options).identified()
    for key, quantity in expected.items():
        np.testing.assert_allclose(found[key].values, quantity.values, 1e-5, err_msg=key)
    with pytest.raises(AssertionError, match="native code"):
        model(name, "native", **options)


def test_the_users_survey_options_are_ignored_and_kept():
    session.versions()  # starts R
    mine = {"survey.lonely.psu": "remove", "survey.ultimate.cluster": True}
    from rpy2 import rinterface

    options = rinterface.baseenv["options"]
    before = options(**mine)
    try:
        fit = ll.gnm("api00 ~ ell", design("apiclus2"), engine="r")
        np.testing.assert_allclose(fit.se, ll.gnm("api00 ~ ell", design("apiclus2")).se, 1e-8)
        assert {name: options(name)[0][0] for name in mine} == mine
    finally:
        options(before)


def test_lonely_units_of_a_later_stage_are_centred_as_in_the_current_survey_package(engine):
    """From survey 4.5. Survey 4.1.1 centres on zero, and gives 23.1930, 26.2088 and 0.08804."""
    fit = ll.gnm("api00 ~ ell", later("adjust"), engine=engine)
    np.testing.assert_allclose(fit.se, [23.182026981095, 0.516253015536], 1e-8)
    frame = FRAMES["clus2"].assign(all=1, band=FRAMES["clus2"].stype == "E")
    stages = {"psu": ["dnum", "snum"], "strata": ["all", "band"], "fpc": ["fpc1", "more"]}
    banded = ll.SurveyDesign(frame, lonely_psu="adjust", **stages)
    fit = ll.gnm("api00 ~ ell", banded, engine=engine)
    np.testing.assert_allclose(fit.se, [26.137556089326, 0.511240455442], 1e-8)
    table = banded.table(["stype", "comp.imp"], levels={"stype": [*"EHM"]})
    errors = ll.loglin(table, "~ stype + comp.imp", engine=engine).lambdas()["se"][[1, 2, 4]]
    np.testing.assert_allclose(errors, [0.0886328214165, 0.3082836866987, 0.1819218259142], 1e-6)
